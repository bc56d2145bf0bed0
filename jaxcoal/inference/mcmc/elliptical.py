"""Elliptical slice sampling (Murray, Adams and MacKay 2010), which needs no gradients."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from blackjax.mcmc import elliptical_slice
from jaxtyping import Array

from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.mcmc.sampling import Kernel, sample
from jaxcoal.inference.method import Method
from jaxcoal.inference.problem import Problem
from jaxcoal.runtime.settings import Settings

# Sweeps per kept draw: one moves little.
_SWEEPS = 10
# The last coordinate, the smoothing scale where it is free, has long tails, so it gets an
# ellipse of its own that is this much wider.
_WIDENING = 2.5


def _update(
    key: Array, part: Array, value: Array, log_density: Callable, sd: float
) -> tuple[Array, Array]:
    """Move `part`, with a normal of the given sd as the ellipse's prior."""

    def ellipse(point: Array) -> Array:
        return -jnp.sum(point**2) / (2 * sd**2)

    kernel = elliptical_slice.build_kernel(jnp.full(part.shape, sd**2), jnp.zeros_like(part))
    state = elliptical_slice.EllipSliceState(part, value - ellipse(part))
    state, _ = kernel(key, state, lambda point: log_density(point) - ellipse(point))
    return state.position, state.logdensity + ellipse(state.position)


def _step(key: Array, state: Any, log_density: Callable, step_size: Array) -> tuple[Any, dict]:
    def sweep(state: Any, keys: Array) -> tuple[Any, None]:
        field, last, value = state.position[:-1], state.position[-1:], state.logdensity
        if field.size:
            field, value = _update(
                keys[0], field, value, lambda x: log_density(jnp.append(x, last)), 1.0
            )
        last, value = _update(
            keys[1], last, value, lambda x: log_density(jnp.append(field, x)), _WIDENING
        )
        return elliptical_slice.EllipSliceState(jnp.append(field, last), value), None

    state, _ = jax.lax.scan(sweep, state, jax.random.split(key, (_SWEEPS, 2)))
    return state, {"lp": state.logdensity}


SLICE = Kernel(elliptical_slice.init, _step)


@dataclass(frozen=True, kw_only=True)
class EllipticalSlice(Method):
    """Elliptical slice sampling, which needs no gradients."""

    name: ClassVar[str] = "slice"
    title: ClassVar[str] = "elliptical slice sampling"

    def run(self, problem: Problem, settings: Settings) -> Estimate:
        estimate = sample(problem.target(settings), SLICE, settings)
        del estimate.details["target_acceptance"]
        return estimate
