"""Maximum likelihood and the posterior mode: optax's L-BFGS, finished by Newton's method."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from jaxcoal.inference.approximate.gaussian import around_optimum
from jaxcoal.inference.posterior.modes import Surface, best_of
from jaxcoal.inference.posterior.target import Target
from jaxcoal.inference.problem import Estimate, Problem, Settings
from jaxcoal.runtime.compilation import compiled

_MOST_STEPS = 100
_TOLERANCE = 1e-12


def descend(target: Target) -> Any:
    """A position near the mode at the starting scale, by gradients alone."""
    free = len(target.start) - bool(target.layout.precision_power)
    solver = optax.lbfgs()

    def loss(part: Any) -> Any:
        return -target.log_density(jnp.concatenate([part, target.start[free:]]))

    def step(carry: tuple) -> tuple:
        part, state, count, _ = carry
        value, gradient = optax.value_and_grad_from_state(loss)(part, state=state)
        change, state = solver.update(
            gradient, state, part, value=value, grad=gradient, value_fn=loss
        )
        gain = value - optax.tree.get(state, "value")
        return jnp.where(gain > 0, part + change, part), state, count + 1, gain

    def gaining(carry: tuple) -> Any:
        return (carry[2] < _MOST_STEPS) & (carry[3] > 1e-3)

    first = jnp.asarray(target.start[:free])
    part, *_ = jax.lax.while_loop(gaining, step, (first, solver.init(first), 0, jnp.inf))
    return jnp.concatenate([part, target.start[free:]])


def near_mode(target: Target, settings: Settings) -> tuple[Surface, np.ndarray]:
    """A target's surface, and a position from which Newton's method needs few Hessians."""
    settings.progress("finding the mode", None)
    return Surface(target, settings), np.asarray(compiled(descend, settings)(target))


def run_ml(problem: Problem, settings: Settings) -> Estimate:
    """Maximise the likelihood of a size per cell, or of a parametric history."""
    target = replace(problem.target(settings), use_prior=False)
    surface, start = near_mode(target, settings)
    mode = surface.climb(start, _TOLERANCE)
    estimate = around_optimum(target, mode, settings)
    estimate.details["log_likelihood"] = mode.value
    return estimate


def run_map(problem: Problem, settings: Settings) -> Estimate:
    """The mode in unconstrained coordinates, at the most probable smoothing scale.

    The joint mode would be a flat line with a scale of zero, so the scale is set by its marginal.
    """
    target = problem.target(settings)
    surface, start = near_mode(target, settings)
    modes = surface.scan(start)
    mode = surface.climb(best_of(surface.fill(modes, 0.25)).position, _TOLERANCE)
    estimate = around_optimum(target, mode, settings)
    if len(modes) > 1:
        estimate.notes.append(
            "The smoothing scale is held at its most probable value, so the band leaves out its "
            "uncertainty; --method laplace includes it."
        )
    return estimate
