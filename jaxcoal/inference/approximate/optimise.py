"""Maximum likelihood and the posterior mode: optax's L-BFGS, finished by Newton's method."""

from dataclasses import dataclass, replace
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from jaxcoal.inference.approximate.gaussian import around_optimum, displacements
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.method import Method
from jaxcoal.inference.needs import (
    Need,
    known_genealogies,
    no_hierarchy,
    no_rate_priors,
    one_scale,
    smooth_density,
)
from jaxcoal.inference.posterior.modes import Mode, Surface, best_of
from jaxcoal.inference.posterior.target import Target
from jaxcoal.inference.problem import Problem
from jaxcoal.models import Prior
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings

_MOST_STEPS = 100
_TOLERANCE = 1e-12
_PROBES = 24
# The spread of log(posterior / normal), over draws from the normal, that still gives a fair band.
_TOLERATED_SPREAD = 2.0


def descend(target: Target) -> Array:
    """A position near the mode at the starting scale, by gradients alone."""
    free = len(target.start) - bool(target.layout.precision_power)
    solver = optax.lbfgs()

    def loss(part: Array) -> Array:
        return -target.log_density(jnp.concatenate([part, target.start[free:]]))

    def step(carry: tuple) -> tuple:
        part, state, count, _ = carry
        value, gradient = optax.value_and_grad_from_state(loss)(part, state=state)
        change, state = solver.update(
            gradient, state, part, value=value, grad=gradient, value_fn=loss
        )
        gain = value - optax.tree.get(state, "value")
        return jnp.where(gain > 0, part + change, part), state, count + 1, gain

    def gaining(carry: tuple) -> Array:
        return (carry[2] < _MOST_STEPS) & (carry[3] > 1e-3)

    first = jnp.asarray(target.start[:free])
    part, *_ = jax.lax.while_loop(gaining, step, (first, solver.init(first), 0, jnp.inf))
    return jnp.concatenate([part, target.start[free:]])


def near_mode(target: Target, settings: Settings) -> tuple[Surface, np.ndarray]:
    """A target's surface, and a position from which Newton's method needs few Hessians."""
    settings.progress("finding the mode", None)
    return Surface(target, settings), np.asarray(compiled(descend, settings)(target))


def normality_warnings(
    problem: Problem, surface: Surface, mode: Mode, settings: Settings
) -> list[str]:
    """A warning if a custom posterior is far from the normal that a method took it for."""
    if problem.prior.name != Prior.name:
        return []
    normals = np.random.default_rng(settings.seed).normal(size=(_PROBES, surface.free))
    values = [surface.slope(mode.position + step)[0] for step in displacements(mode, normals)]
    with np.errstate(invalid="ignore"):
        if np.std(values + np.sum(normals**2, axis=1) / 2) < _TOLERATED_SPREAD:
            return []
    return [
        "This model's posterior is far from normal about its mode, so the estimate and its band "
        "can both be far off. Use method='nuts'."
    ]


@dataclass(frozen=True, kw_only=True)
class MaximumLikelihood(Method):
    """Maximises the likelihood of a size per cell, or of a parametric history."""

    name: ClassVar[str] = "ml"
    title: ClassVar[str] = "maximum likelihood"
    needs: ClassVar[tuple[Need, ...]] = (
        known_genealogies,
        smooth_density,
        no_hierarchy,
        no_rate_priors,
    )
    smooths: ClassVar[bool] = False
    fits_parametric: ClassVar[bool] = True

    def run(self, problem: Problem, settings: Settings) -> Estimate:
        target = replace(problem.target(settings), use_prior=False)
        surface, start = near_mode(target, settings)
        mode = surface.climb(start, _TOLERANCE)
        estimate = around_optimum(target, mode, settings)
        estimate.details["log_likelihood"] = mode.value
        return estimate


@dataclass(frozen=True, kw_only=True)
class MAP(Method):
    """The mode in unconstrained coordinates, at the most probable smoothing scale.

    The joint mode would be a flat line with a scale of zero, so the scale is set by its marginal.
    """

    name: ClassVar[str] = "map"
    title: ClassVar[str] = "the posterior mode"
    needs: ClassVar[tuple[Need, ...]] = (
        known_genealogies,
        smooth_density,
        one_scale,
    )

    def run(self, problem: Problem, settings: Settings) -> Estimate:
        target = problem.target(settings)
        surface, start = near_mode(target, settings)
        modes = surface.scan(start)
        mode = surface.climb(best_of(surface.fill(modes, 0.25)).position, _TOLERANCE)
        estimate = around_optimum(target, mode, settings)
        if len(modes) > 1:
            estimate.notes.append(
                "The smoothing scale is held at its most probable value, so the band leaves out "
                "its uncertainty; --method laplace includes it."
            )
        estimate.warnings += normality_warnings(problem, surface, best_of(modes), settings)
        return estimate
