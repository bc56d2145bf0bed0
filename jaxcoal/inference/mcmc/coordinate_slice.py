"""Slice sampling of one coordinate at a time (Neal 2003), for a few parameters of a jagged density.

The posterior of the time of a sudden change has a tooth at every coalescence and often several
modes. Its curvature says nothing of its width, so this sampler has wide brackets and no whitening.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcoal.inference.mcmc.chains import chain_key, run_chains
from jaxcoal.inference.posterior.target import Target
from jaxcoal.inference.problem import Estimate, Problem, Settings
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.threads import map_chains

_BLOCK, _SWEEPS, _WARM_UP_BLOCKS = 50, 4, 4
# A bracket is this many times a coordinate's start, or 1. Excess width costs only its logarithm.
_WIDTH = 8.0
_MOST_SHRINKS = 100


def run(problem: Problem, settings: Settings) -> Estimate:
    """Sample from starts spread about the model's own."""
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


def _block(target: Target, key: Any, position: Any) -> tuple[Any, dict, dict]:
    size = len(position)

    def draw(state: Any, key: Any) -> tuple[Any, Any]:
        def update(step: Any, state: Any) -> Any:
            return _update(target, jax.random.fold_in(key, step), step % size, *state)

        state = jax.lax.fori_loop(0, _SWEEPS * size, update, state)
        return state, state

    # A start of zero density falls back on the model's own.
    candidates = jnp.stack([position, target.start])
    values = jax.lax.map(target.log_density, candidates)
    usable = jnp.where(jnp.isfinite(values[0]), 0, 1)
    first = (candidates[usable], values[usable])
    _, (positions, values) = jax.lax.scan(draw, first, jax.random.split(key, _BLOCK))
    return positions[-1], jax.vmap(target.describe)(positions), {"lp": values}


def _update(target: Target, key: Any, index: Any, position: Any, value: Any) -> tuple[Any, Any]:
    """Shrink a randomly placed bracket toward the position until a point lies in the slice."""
    uniforms = jax.random.uniform(key, (_MOST_SHRINKS + 2,))
    level = value + jnp.log1p(-uniforms[-1])
    width = _WIDTH * jnp.maximum(jnp.abs(target.start[index]), 1.0)

    def shrink(carry: tuple) -> tuple:
        count, low, high, _, _ = carry
        shift = low + (high - low) * uniforms[count]
        low, high = jnp.where(shift < 0, shift, low), jnp.where(shift < 0, high, shift)
        return count + 1, low, high, shift, target.log_density(position.at[index].add(shift))

    first = (0, -width * uniforms[-2], width * (1 - uniforms[-2]), 0.0, -jnp.inf)
    *_, shift, found = jax.lax.while_loop(
        lambda carry: (carry[4] <= level) & (carry[0] < _MOST_SHRINKS), shrink, first
    )
    inside = found > level
    return position.at[index].add(jnp.where(inside, shift, 0.0)), jnp.where(inside, found, value)
