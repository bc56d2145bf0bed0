"""Slice sampling of one coordinate at a time (Neal 2003), for a few parameters of a jagged density.

The posterior of the time of a sudden change has a tooth at every coalescence and often several
modes. Its curvature says nothing of its width, so this sampler has wide brackets and no whitening.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.mcmc.slice import SliceState, fixed_order
from jaxtyping import Array

from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.mcmc.chains import POSITION, chain_key, run_chains
from jaxcoal.inference.method import Method
from jaxcoal.inference.needs import (
    Need,
    known_genealogies,
)
from jaxcoal.inference.posterior.target import Target
from jaxcoal.inference.problem import Problem
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings
from jaxcoal.runtime.threads import map_chains

_BLOCK, _SWEEPS, _WARM_UP_BLOCKS = 50, 4, 4
# A bracket is this many times a coordinate's start, or 1. Excess width costs only its logarithm.
_WIDTH = 8.0


@dataclass(frozen=True, kw_only=True)
class CoordinateSlice(Method):
    """Slice sampling of one parameter at a time, for an N that jumps at an estimated time."""

    name: ClassVar[str] = "coordinate-slice"
    title: ClassVar[str] = "slice sampling of one parameter at a time"
    needs: ClassVar[tuple[Need, ...]] = (known_genealogies,)

    def run(self, problem: Problem, settings: Settings) -> Estimate:
        target, block = problem.target(settings), compiled(_block, settings)

        def warm_up(chain: int) -> Any:
            random = np.random.default_rng(chain_key(settings.seed, 2, chain))
            position = target.start + random.normal(size=len(target.start))
            for number in range(_WARM_UP_BLOCKS):
                position = block(target, chain_key(settings.seed, 0, chain, number), position)[0]
            return np.asarray(position)

        settings.progress("warming up", None)
        states = map_chains(warm_up, range(settings.chains))
        estimate = run_chains(lambda key, position: block(target, key, position), states, settings)
        estimate.details |= {"warmup": _WARM_UP_BLOCKS * _BLOCK, "sweeps_per_draw": _SWEEPS}
        return estimate


def _block(target: Target, key: Array, position: Any) -> tuple[Any, dict, dict]:
    sweep = sampler(target).step

    def draw(state: SliceState, key: jax.Array) -> tuple[SliceState, SliceState]:
        state, _ = jax.lax.scan(lambda s, k: sweep(k, s), state, jax.random.split(key, _SWEEPS))
        return state, state

    # A start of zero density falls back on the model's own.
    candidates = jnp.stack([position, target.start])
    values = jax.lax.map(target.log_density, candidates)
    usable = jnp.where(jnp.isfinite(values[0]), 0, 1)
    first = SliceState(candidates[usable], values[usable])
    _, (positions, values) = jax.lax.scan(draw, first, jax.random.split(key, _BLOCK))
    return positions[-1], jax.vmap(target.describe)(positions), {"lp": values, POSITION: positions}


def sampler(target: Target) -> blackjax.base.SamplingAlgorithm:
    """Each step is a sweep through the coordinates."""
    widths = _WIDTH * jnp.maximum(jnp.abs(target.start), 1.0)
    return blackjax.coordinate_slice(
        target.log_density, initial_widths=widths, interval=_bracket, coordinate_order=fixed_order
    )


def _bracket(key: jax.Array, in_slice: object, width: jax.Array, max_expansions: int) -> tuple:
    """Placed at random and never widened: BlackJAX's doubling takes six times the evaluations."""
    left = -width * jax.random.uniform(key)
    return left, left + width, 0, lambda shift: True
