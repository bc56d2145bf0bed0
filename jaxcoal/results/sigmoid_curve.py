"""log N at any time, from draws of the grid-free sampler's process at its knots.

Between the knots and beyond the root the process follows its prior. Each gap is halved again and
again, and the noise of each midpoint has a seed of its own. So every draw is one fixed function of
time, whichever times are asked for and in whichever order.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxcoal.data.gaussian_processes import PROCESSES, Process

_HALVINGS = 8  # what is left to interpolate has under 0.4% of a gap's variance
_FIRST_GAP_BEYOND, _WIDENING = 1 / 128, 1.25
_FARTHEST = 1e30  # in root ages


def log_size(
    knot_times: np.ndarray,
    at_knots: np.ndarray,
    draws: Mapping[str, np.ndarray],
    details: Mapping[str, Any],
    times: np.ndarray,
) -> np.ndarray:
    """(draws, times) log N, from its (draws, knots) values and the sampler's other draws."""
    process = PROCESSES[details["process"]](**details["process_options"])
    level, log_bound = draws["level"].ravel(), np.log(draws["bound"]).ravel()
    scale = details["process_unit"] * draws["scale"].ravel()
    ages = np.minimum(times / knot_times[-1], _FARTHEST)
    knots = list(knot_times / knot_times[-1])
    states = list(_states(at_knots.T + log_bound, level, draws.get("slope")) / scale)
    while knots[-1] <= ages.max(initial=0):
        gap = _FIRST_GAP_BEYOND * _WIDENING ** (len(knots) - len(knot_times))
        states.append(_step(process, states[-1], gap, np.random.default_rng([len(knots), 0])))
        knots.append(knots[-1] + gap)
    cells = np.searchsorted(knots, ages, side="right") - 1
    values = np.empty((len(times), len(level)))
    for cell in np.unique(cells):
        wanted, width = np.flatnonzero(cells == cell), knots[cell + 1] - knots[cell]
        shares = (ages[wanted] - knots[cell]) / width
        ends = states[cell], states[cell + 1]
        for indices, found in _descend(process, ends, width, wanted, shares, (cell, 1)):
            values[indices] = found
    return (np.logaddexp(0.0, -(level + scale * values)) - log_bound).T


def _states(excess: np.ndarray, level: np.ndarray, slope: np.ndarray | None) -> np.ndarray:
    """(knots, order, draws) states of the process, from (knots, draws) log of N x bound."""
    excess = np.maximum(excess, 1e-16)
    states = [-excess - np.log(-np.expm1(-excess)) - level]
    if slope is not None:
        states.append(slope.reshape(len(level), -1).T)
    return np.stack(states, axis=1)


def _step(process: Process, state: np.ndarray, gap: float, rng: np.random.Generator) -> np.ndarray:
    drift, spread = process.transition(np.array(gap))
    return drift @ state + spread @ rng.standard_normal(state.shape)


def _descend(
    process: Process,
    ends: tuple[np.ndarray, np.ndarray],
    width: float,
    wanted: np.ndarray,
    shares: np.ndarray,
    place: tuple[int, int],
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Values at `shares` of a gap. `place` is its cell, and its node in the tree of halves."""
    cell, node = place
    if node >= 2**_HALVINGS or not shares.any():
        weights = process.bridge(shares, np.full_like(shares, width))[0]
        yield wanted, weights.T @ np.concatenate(ends)
        return
    rng = np.random.default_rng(place)
    free_middle = _step(process, ends[0], width / 2, rng)
    miss = ends[1] - _step(process, free_middle, width / 2, rng)
    middle = free_middle + process.bridge(np.array(0.5), np.array(width))[:, process.order :] @ miss
    for side, half in enumerate([(ends[0], middle), (middle, ends[1])]):
        if (inside := (shares >= 0.5) == side).any():
            within = wanted[inside], 2 * shares[inside] - side
            yield from _descend(process, half, width / 2, *within, (cell, 2 * node + side))
