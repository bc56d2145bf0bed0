"""A nested Laplace approximation: a mixture of normals over a grid of smoothing scales."""

from dataclasses import dataclass
from typing import ClassVar

import jax
import numpy as np
from jaxtyping import Array

from jaxcoal.inference.approximate.gaussian import (
    DRAWS_PER_CHAIN,
    as_chains,
    described,
    displacements,
)
from jaxcoal.inference.approximate.optimise import near_mode, normality_warnings
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.method import Method
from jaxcoal.inference.needs import (
    Need,
    known_genealogies,
    one_scale,
    smooth_density,
)
from jaxcoal.inference.posterior.modes import Mode, best_of, scale_weights
from jaxcoal.inference.posterior.target import Target
from jaxcoal.inference.problem import Problem
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings

# A mean this many posterior standard deviations from the mode marks a poor approximation.
_TOLERATED_SKEW = 0.75


def _probe(target: Target, positions: Array) -> Array:
    return jax.lax.map(jax.grad(target.log_density), positions)


def _mean_offset(target: Target, mode: Mode, settings: Settings) -> np.ndarray:
    """The step from the mode to the mean, in white units, to first order in the skewness.

    The gradient averages zero over the posterior. Its average over the normal, from a pair of
    points on each axis, is what the step must cancel.
    """
    axes = displacements(mode, np.eye(len(mode.root)))
    points = mode.position + np.concatenate([0 * axes[:1], axes, -axes])
    gradients = np.asarray(compiled(_probe, settings)(target, points))
    return axes @ (gradients[0] + (gradients[1:] - gradients[0]).sum(axis=0) / 2)


@dataclass(frozen=True, kw_only=True)
class Laplace(Method):
    """Integrates over the smoothing scale numerically, and over the rest by shifted normals."""

    name: ClassVar[str] = "laplace"
    title: ClassVar[str] = "a nested Laplace approximation"
    needs: ClassVar[tuple[Need, ...]] = (
        known_genealogies,
        smooth_density,
        one_scale,
    )

    def run(self, problem: Problem, settings: Settings) -> Estimate:
        target = problem.target(settings)
        surface, start = near_mode(target, settings)
        modes = surface.fill(surface.scan(start), 0.35)
        total = settings.chains * DRAWS_PER_CHAIN
        counts = np.diff(np.round(np.cumsum(scale_weights(modes)) * total), prepend=0).astype(int)
        random, positions, skew = np.random.default_rng(settings.seed), [], 0.0
        for mode, count in zip(modes, counts, strict=True):
            if count:
                offset = _mean_offset(target, mode, settings)
                normals = offset + random.normal(size=(count, len(offset)))
                positions.append(mode.position + displacements(mode, normals))
                sd = np.linalg.norm(displacements(mode, np.eye(len(offset))), axis=0)[: len(offset)]
                shift = displacements(mode, offset[None])[0, : len(offset)]
                skew += count / total * np.abs(shift / sd).max()
        drawn = random.permutation(np.concatenate(positions))
        estimate = Estimate(
            draws=as_chains(described(target, drawn, settings), settings.chains),
            positions=drawn.reshape(settings.chains, DRAWS_PER_CHAIN, -1),
            converged=all(mode.converged for mode, n in zip(modes, counts, strict=True) if n),
            details={"scales": int(np.count_nonzero(counts)), "largest_skew_shift": skew},
        )
        if not (estimate.converged and skew < _TOLERATED_SKEW and problem.prior.gaussian):
            estimate.warnings.append(
                "The posterior is far from normal, so the Laplace approximation may misplace the "
                "band. Use --method nuts."
            )
        estimate.warnings += normality_warnings(problem, surface, best_of(modes), settings)
        return estimate
