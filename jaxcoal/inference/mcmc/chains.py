"""Run Markov chains side by side, block after block, until they have converged."""

import math
from collections.abc import Callable
from time import monotonic
from typing import Any

import jax
import numpy as np

from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.mcmc.diagnostics import worst
from jaxcoal.inference.mcmc.forecast import Forecast, shortfall
from jaxcoal.runtime.checkpoint import is_recording, journal
from jaxcoal.runtime.settings import Settings
from jaxcoal.runtime.threads import map_chains

Arrays = dict[str, np.ndarray]
Stretch = tuple[Any, list[tuple[Arrays, Arrays]]]
Advance = Callable[[Any, Any], tuple[Any, dict[str, Any], dict[str, Any]]]

# A statistic of this name becomes `Estimate.positions`.
POSITION = "position"
# One of this name may be any pytree. It goes to `Estimate.by_block` as it is.
BY_BLOCK = "by_block"
# R-hat cannot settle on chains much shorter than this.
_LEAST_DRAWS = 200
_SPOT_CHECK = 8


def chain_key(seed: int, *path: int) -> np.ndarray:
    """A JAX random key for each seed and path, made without compiling anything."""
    return np.random.SeedSequence(seed, spawn_key=path).generate_state(2)


def run_chains(advance: Advance, states: list[Any], settings: Settings) -> Estimate:
    """Sample from warmed-up `states` until R-hat and ESS are met or `max_draws` is reached.

    `advance(key, state)` runs one chain for one block. It returns the new state and two
    dictionaries of (block, ...) arrays: the draws, which are diagnosed, and statistics.
    `states` is left holding the last states.
    """
    chains = [_Chain(settings.seed, index, state) for index, state in enumerate(states)]
    goal = min(max(_LEAST_DRAWS, math.ceil(settings.min_ess / len(chains))), settings.max_draws)
    forecast = Forecast(settings, lambda: _stack([each.draws for each in chains], chains[0].length))
    while True:
        _extend(chains, advance, goal, forecast)
        length = min(chains[0].length, settings.max_draws)
        draws = _stack([chain.draws for chain in chains], length)
        ess, rhat, converged = _judge(draws, settings, is_last=length >= settings.max_draws)
        if converged or length >= settings.max_draws:
            break
        needed = shortfall(ess, rhat, settings)
        goal = min(math.ceil(length * np.clip(needed, 1.125, 3.0)), settings.max_draws)
    states[:] = [chain.state for chain in chains]
    by_block = [each.pop(BY_BLOCK) for chain in chains for each in chain.stats if BY_BLOCK in each]
    stats = _stack([chain.stats for chain in chains], length)
    estimate = Estimate(
        draws=draws,
        positions=stats.pop(POSITION, None),
        by_block=by_block,
        stats=stats,
        converged=converged,
        min_ess=ess,
        max_rhat=min(rhat, 1e9),
    )
    if not converged:
        estimate.warnings.append(
            f"The sampler has not converged at the cap of {length:,} draws per chain: the least "
            f"effective sample size is {ess:,.0f} (wanted {settings.min_ess:,.0f}) and the largest "
            f"R-hat {rhat:.3f} (wanted under {settings.max_rhat}). Do not use these numbers. "
            "If the input was read as you meant it (`jaxcoal check` shows how), raise --max-draws "
            "or try another method."
        )
    return estimate


def _judge(draws: Arrays, settings: Settings, is_last: bool) -> tuple[float, float, bool]:
    """The least ESS, the largest R-hat, and whether both will do.

    A few of the quantities can show, for far less work, that the chains are too short.
    """
    for every in (1,) if is_last else (_SPOT_CHECK, 1):
        ess, rhat = worst(draws, every)
        if not (ess >= settings.min_ess and rhat < settings.max_rhat):
            return ess, rhat, False
    return ess, rhat, True


class _Chain:
    def __init__(self, seed: int, index: int, state: Any) -> None:
        self.seed, self.index, self.state, self.length = seed, index, state, 0
        self.draws: list[Arrays] = []
        self.stats: list[Arrays] = []

    def beyond(self, advance: Advance, length: int) -> Stretch:
        """The state, and the further blocks of draws and statistics, on reaching `length`."""
        state, reached, blocks = self.state, self.length, list[tuple[Arrays, Arrays]]()
        while reached < length:
            key = chain_key(self.seed, 1, self.index, len(self.draws) + len(blocks))
            state, draws, stats = advance(key, state)
            blocks.append((_on_host(draws), _on_host(stats)))
            reached += len(next(iter(draws.values())))
        return state, blocks

    def append(self, stretch: Stretch) -> None:
        self.state, blocks = stretch
        for draws, stats in blocks:
            self.draws.append(draws)
            self.stats.append(stats)
            self.length += len(next(iter(draws.values())))


def _extend(chains: list[_Chain], advance: Advance, goal: int, forecast: Forecast) -> None:
    """Bring every chain to `goal` in stretches. How long they are does not change the draws."""
    longest = max(goal // 4, _LEAST_DRAWS)
    # Several processes must make their calls in one order, which their clocks would upset.
    paced = is_recording() or (forecast.is_heard and jax.process_count() == 1)
    stride = 1 if paced else longest
    while (length := chains[0].length) < goal:
        forecast.report(length, goal)
        seconds = _stretch(chains, advance, min(goal, length + stride))
        drawn = chains[0].length - length
        if seconds is not None:
            forecast.count(drawn, seconds)
        if paced:
            stride = min(_next_stride(drawn, seconds), longest)


def _stretch(chains: list[_Chain], advance: Advance, stop: int) -> float | None:
    """Advance every chain. Returns the seconds taken, or None if a checkpoint held the draws."""
    began, computed = monotonic(), []

    def run(chain: _Chain) -> Stretch:
        computed.append(chain)
        return chain.beyond(advance, stop)

    for chain, stretch in zip(chains, map_chains(run, chains), strict=True):
        chain.append(stretch)
    return monotonic() - began if computed else None


def _next_stride(drawn: int, seconds: float | None) -> int:
    """Long enough to be worth a write of the checkpoint, and short enough to show progress."""
    if seconds is None or seconds > 2 * journal.SECONDS_BETWEEN_WRITES:
        return math.ceil(drawn / 2)
    return 2 * drawn if seconds < journal.SECONDS_BETWEEN_WRITES else drawn


def _on_host(arrays: dict[str, Any]) -> Arrays:
    return {name: x if name == BY_BLOCK else np.asarray(x) for name, x in arrays.items()}


def _stack(chains: list[list[Arrays]], length: int) -> Arrays:
    return {
        name: np.stack([np.concatenate([b[name] for b in blocks])[:length] for blocks in chains])
        for name in chains[0][0]
    }
