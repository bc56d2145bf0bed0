"""The integrals over pruning points, in O(n) per tree and with no positive exponent.

H(t) is the hazard that a loose lineage meets up to t: the integral of lineages x pair rate.
Everything follows from G(t), the integral of exp(H(u) - H(t)) over u < t. While there are `a`
lineages, G differs only by a decaying term from W_a, the same integral with `a` lineages
throughout. W_a is tabulated once for all trees, so their cost does not grow with the grid.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxcoal.likelihoods.smc_prime.rows import Table, TreeRows


class RateGrid(NamedTuple):
    """A pair's coalescence rate on cells of time, the last of them open.

    Attributes:
        starts, rates: (cells,).
        before: (cells,) the integral of the rate up to each start.
        afloat: (cells, n + 1) W_a at each start.
        intensity: the integral of the rate up to any time, if it varies within cells.
    """

    starts: Array
    rates: Any
    before: Array
    afloat: Array
    intensity: Callable[[Table], Array] | None = None

    @classmethod
    def of_steps(cls, starts: Table, rates: Array, tips: int) -> Self:
        """For a rate that is constant within cells: exact."""
        rises = jnp.diff(starts) * rates[:-1]
        before = jnp.cumulative_sum(rises, include_initial=True)
        return cls(jnp.asarray(starts), rates, before, _tabulate(starts, rises, None, tips))

    @classmethod
    def of_curve(cls, starts: Array, intensity: Callable[[Table], Array], tips: int) -> Self:
        """For any rate: of fourth order in the cells' widths."""
        before = intensity(starts)
        bends = intensity((starts[1:] + starts[:-1]) / 2) - (before[1:] + before[:-1]) / 2
        table = _tabulate(starts, jnp.diff(before), bends[:, None], tips)
        return cls(starts, None, before, table, intensity)


class Walk(NamedTuple):
    """H and G at each event, as (events, trees), and the decay exp(-dH) between events."""

    hazard: Array
    afloat: Array
    decay: Array


def walk(cells: RateGrid, rows: TreeRows) -> Walk:
    """Go up each tree from time zero."""
    cell = rows.cells
    if cell is None:
        cell = jnp.searchsorted(cells.starts[1:], rows.times, side="right")
    offset, before = rows.times - _take(cells.starts, cell), _take(cells.before, cell)
    if cells.intensity is None:
        within, bends = offset * _take(cells.rates, cell), None
    else:
        within = cells.intensity(rows.times) - before
        bends = cells.intensity(rows.times - offset / 2) - before - within / 2
    lineages = rows.lineages.astype(offset.dtype)

    def tabulated(ends: slice) -> Array:
        index = cell[ends].astype(jnp.int32) * cells.afloat.shape[1] + rows.lineages
        decay, mean = _survival(lineages, within[ends], None if bends is None else bends[ends])
        return _take(cells.afloat.ravel(), index) * decay + offset[ends] * mean

    rise = lineages * (jnp.diff(before, axis=0) + jnp.diff(within, axis=0))
    decay = jnp.exp(-rise)
    inflow = tabulated(slice(1, None)) - decay * tabulated(slice(None, -1))

    def step(state: tuple[Array, Array], interval: tuple[Array, ...]) -> tuple[tuple, tuple]:
        state = state[0] + interval[0], state[1] * interval[1] + interval[2]
        return state, state

    zero = jnp.zeros_like(rise[0])
    _, states = jax.lax.scan(step, (zero, zero), (rise, decay, inflow))
    hazard, afloat = (jnp.pad(each, ((1, 0), (0, 0))) for each in states)
    return Walk(hazard, afloat, decay)


def log_move(path: Walk, rows: TreeRows) -> Float[Array, " trees"]:
    """Log of the integral of exp(H(u) - H(new merger)) over the pruning points u of each move."""
    times, hazard, afloat = (
        _pick(each, rows.landmarks[:4]) for each in (rows.times, path.hazard, path.afloat)
    )
    lengths, decay = times[2] - times[:2], jnp.exp(hazard[:2] - hazard[2])
    # A difference loses its digits on a very short branch, where these two bounds are tight.
    integral = afloat[2] - decay * afloat[:2]
    integral = jnp.where(integral < decay * lengths, decay * lengths, integral)
    integral = jnp.where(integral > lengths, lengths, integral).sum(axis=0)
    # A branch whose length was rounded to zero leaves out a factor that is free of N.
    return jnp.log(jnp.where(lengths.sum(axis=0) > 0, integral, 1.0)) + hazard[2] - hazard[3]


def invisible_length(path: Walk, rows: TreeRows) -> Float[Array, " trees"]:
    """V: each tree's length times the chance that a pruned lineage rejoins its own branch.

    If every branch reached down to time zero, V would be T - G(T) at the root's time T. From
    that, each branch's share of the pruning points below its lower end is taken away.
    """

    def step(above: Array, interval: tuple[Array, Array]) -> tuple[Array, Array]:
        below = interval[0] + interval[1] * above
        return below, below

    # The chance that a lineage loose at an event joins one given line of descent above it.
    caught = (1 - path.decay) / jnp.maximum(rows.lineages, 1).astype(path.decay.dtype)
    _, joins = jax.lax.scan(step, jnp.zeros_like(caught[0]), (caught, path.decay), reverse=True)
    joins = jnp.pad(joins, ((0, 1), (0, 0)))

    def from_below(afloat: Array, hazard: Array, lower: Array, upper: Table) -> Array:
        beyond = jnp.exp(hazard - _pick(path.hazard, upper)) * _pick(joins, upper)
        return jnp.sum(afloat * (lower - beyond), axis=0)

    total = _pick(rows.times - path.afloat, rows.landmarks[4:])[0]
    total -= from_below(path.afloat, path.hazard, joins, rows.parents)
    if rows.late_tips.size:
        lower, upper = rows.late_tips
        afloat, hazard, at_tips = (_pick(x, lower) for x in (path.afloat, path.hazard, joins))
        total -= from_below(afloat, hazard, at_tips, upper)
    return total


def _tabulate(
    starts: ArrayLike, rises: Array, bends: Array | None, tips: int
) -> Float[Array, "cells lineages"]:
    decay, mean = _survival(jnp.arange(tips + 1.0)[None], rises[:, None], bends)

    def step(afloat: Array, cell: tuple[Array, Array]) -> tuple[Array, Array]:
        return afloat * cell[0] + cell[1], afloat

    inflow = jnp.diff(starts)[:, None] * mean
    last, table = jax.lax.scan(step, jnp.zeros(tips + 1, decay.dtype), (decay, inflow))
    return jnp.vstack([table, last])


def _survival(lineages: Table, rise: Array, bend: Array | None) -> tuple[Array, Array]:
    """The chance to stay loose up to the end of a stretch: from its start, and on average.

    `rise` is the integral of the pair rate over the stretch, and `bend` how far that integral is
    above its chord halfway.
    """
    x = lineages * rise
    # The mean is (1 - exp(-x)) / x. A series near zero saves a call to expm1.
    decay, small = jnp.exp(-x), x < 0.02
    near, series = jnp.where(small, x, 0.0), jnp.ones_like(x)
    for order in range(7, 1, -1):
        series = 1 - series * near * (1 / order)
    mean = jnp.where(small, series, (1 - decay) / jnp.where(small, 1.0, x))
    if bend is None:
        return decay, mean
    # The mean of a parabola, weighted by survival: 2/3 of its height, or 4/x where x is large.
    return decay, mean * jnp.exp(4 * lineages * bend / jnp.hypot(6.0, x))


def _take(table: Array, index: Table) -> Array:
    return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _pick(values: Table, events: Table) -> Array:
    """Each tree's values at its own events."""
    trees = values.shape[1]
    return _take(jnp.ravel(values), events.astype(jnp.int32) * trees + jnp.arange(trees)[None])
