"""Forward and backward recursions over a schedule, skipping each run in one step.

Where a genome is cut changes nothing. A stretch needs the vectors that its neighbours end with.
The chain forgets, so these can be guessed from a few blocks; a tile whose guesses prove wrong is
run again with the true ones. Every sequence ends with an operator of rank one, so the stretches
close into a ring whose trace is the likelihood.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PyTree

from jaxcoal.likelihoods.hmm.schedule import END, Schedule
from jaxcoal.likelihoods.hmm.spectrum import Spectrum

Pair = tuple[Array, Array]
Arrays = tuple[Array, ...]
Results = TypeVar("Results")

_WARM_UP_BLOCKS = 2
# The disagreement allowed per step, which is about the relative error of the log-likelihood.
_TOLERANCE = 1e-10
_summed = partial(jax.tree.map, partial(jnp.sum, axis=0))


class Vectors(NamedTuple):
    """What a block's rounds held, scaled so that forward times backward is one at every place.

    Attributes:
        run_ends: (rounds, steps, stretches, d) forward, between each step's run and its site.
        step_ends: (rounds, steps, stretches, d) backward, after each step.
        hole_starts, hole_ends: (rounds, stretches, d) forward before a hole, backward after it.
        occupancy: (stretches, d) forward times backward, summed over the sites of the steps' runs.
        first, last: the (stretches, d) forward and backward vectors at the block's two ends.
    """

    run_ends: Array
    step_ends: Array
    hole_starts: Array
    hole_ends: Array
    occupancy: Array
    first: tuple[Array, Array]
    last: tuple[Array, Array]


def forward(spectrum: Spectrum, schedule: Schedule) -> Float[Array, ""]:
    """The log-likelihood."""

    def tile(blocks: Schedule, given: Array) -> tuple[Array, Array]:
        end, (scales, *_) = _forward_blocks(spectrum, blocks, given[0])
        return _unit(end)[None], jnp.log(scales).sum() + jnp.log(_size(end)).sum()

    values = _until_settled(tile, schedule, [_guess_forward(spectrum, schedule)])
    return values.sum() + _set_aside(spectrum, schedule)


def forward_backward(
    spectrum: Spectrum,
    schedule: Schedule,
    collect: Callable[[Schedule, Vectors], Results],
    total: bool = False,
) -> tuple[Float[Array, ""], Results]:
    """The log-likelihood, and `collect` of each block: (tiles, blocks, ...) or their `total`."""

    def block(behind: Array, inputs: tuple[Schedule, Arrays]) -> tuple[Array, Results]:
        rounds, (scales, run_ends, hole_starts, first, last) = inputs
        ahead, (step_ends, hole_ends, occupancy) = _backward_block(
            spectrum, behind, rounds, scales, run_ends
        )
        ends = (first, ahead), (last, behind)
        vectors = Vectors(run_ends, step_ends, hole_starts, hole_ends, occupancy, *ends)
        return ahead, collect(rounds, vectors)

    def tile(blocks: Schedule, given: Array) -> tuple[Array, tuple[Array, Results]]:
        end, kept = _forward_blocks(spectrum, blocks, given[0])
        behind = given[1] / jnp.sum(given[1] * end, axis=-1, keepdims=True)
        ahead, results = lax.scan(block, behind, (blocks, kept), reverse=True)
        value = jnp.log(kept[0]).sum() + jnp.log(_size(end)).sum()
        return _unit(jnp.stack([end, ahead])), (value, _summed(results) if total else results)

    guesses = [_guess_forward(spectrum, schedule), _guess_backward(spectrum, schedule)]
    values, results = _until_settled(tile, schedule, guesses)
    return values.sum() + _set_aside(spectrum, schedule), _summed(results) if total else results


def cross_hole(spectrum: Spectrum, vector: Array, lead: Array, uncalled: Array) -> Array:
    """Carry (..., d) forward vectors over holes."""
    return _cross_uncalled(spectrum, vector * _powers(spectrum, lead), uncalled)


def cross_site(spectrum: Spectrum, vector: Array, differ: Array) -> Array:
    """Carry (..., d) vectors, in either direction, over a heterozygous site where there is one."""
    return jnp.where(differ[..., None], vector @ spectrum.differ, vector)


def _cross_uncalled(spectrum: Spectrum, vector: Array, uncalled: Array) -> Array:
    turned, length = vector @ spectrum.turn, uncalled[..., None]
    start, logs = (_aligned(each, turned) for each in (spectrum.start, spectrum.log_uncalled))
    # An idle hole projects on the start, which changes nothing but lets stretches forget at once.
    closed = (turned @ spectrum.start)[..., None]
    restarted = jnp.where(length == END, closed, closed / (spectrum.start @ spectrum.start)) * start
    moved = turned * jnp.exp(jnp.maximum(length, 0).astype(logs.dtype) * logs)
    return jnp.where(length < 0, restarted, moved) @ spectrum.turn.T


def _powers(spectrum: Spectrum, lengths: Array) -> Array:
    """Homozygous runs, over the largest eigenvalue's power so that megabases do not underflow."""
    logs = spectrum.log_same - lax.stop_gradient(spectrum.log_same[0])
    lengths = lengths[..., None].astype(logs.dtype)
    return jnp.exp(lengths * _aligned(logs, lengths))


def _set_aside(spectrum: Spectrum, schedule: Schedule) -> Array:
    """The logarithm of what `_powers` divided by."""
    largest = lax.stop_gradient(spectrum.log_same[0])
    return largest * sum(
        each.astype(largest.dtype).sum() for each in (schedule.same, schedule.lead)
    )


def _forward_blocks(spectrum: Spectrum, blocks: Schedule, start: Array) -> tuple[Array, Arrays]:
    def step(vector: Array, inputs: Pair) -> tuple[Array, Arrays]:
        scale = _rough_size(vector)
        run_end = vector * _powers(spectrum, inputs[0]) * (1 / scale)
        return cross_site(spectrum, run_end, inputs[1]), (scale, run_end)

    def one_round(vector: Array, steps: Schedule) -> tuple[Array, Arrays]:
        vector, kept = lax.scan(step, vector, (steps.same, steps.differ))
        return cross_hole(spectrum, vector, steps.lead, steps.uncalled), (*kept, vector)

    def block(first: Array, rounds: Schedule) -> tuple[Array, Arrays]:
        last, kept = lax.scan(one_round, first, rounds)
        return last, (*kept, first, last)

    return lax.scan(block, start, blocks)


def _backward_block(
    spectrum: Spectrum, behind: Array, rounds: Schedule, scales: Array, run_ends: Array
) -> tuple[Array, Arrays]:
    def step(carry: Pair, inputs: Arrays) -> tuple[Pair, Array]:
        (vector, occupancy), (same, differ, scale, run_end) = carry, inputs
        crossed = cross_site(spectrum, vector, differ)
        occupancy += same[:, None].astype(crossed.dtype) * run_end * crossed
        return (crossed * _powers(spectrum, same) * (1 / scale), occupancy), vector

    def one_round(carry: Pair, inputs: tuple[Schedule, Array, Array]) -> tuple[Pair, Arrays]:
        (hole_end, occupancy), (steps, *kept) = carry, inputs
        vector = _cross_uncalled(spectrum, hole_end, steps.uncalled) * _powers(spectrum, steps.lead)
        each = (steps.same, steps.differ, *kept)
        carry, step_ends = lax.scan(step, (vector, occupancy), each, reverse=True)
        return carry, (step_ends, hole_end)

    carry = (behind, jnp.zeros_like(behind))
    (ahead, occupancy), kept = lax.scan(one_round, carry, (rounds, scales, run_ends), reverse=True)
    return ahead, (*kept, occupancy)


def _guess_forward(spectrum: Spectrum, schedule: Schedule) -> Array:
    """The vector that each stretch ends with, from its last blocks alone."""

    def tile(blocks: Schedule) -> Array:
        return _unit(_forward_blocks(spectrum, blocks, _uninformed(spectrum, schedule))[0])

    tails = jax.tree.map(lambda each: each[:, -_WARM_UP_BLOCKS:], schedule)
    return lax.map(tile, tails)


def _guess_backward(spectrum: Spectrum, schedule: Schedule) -> Array:
    """The backward vector at the start of each stretch, from its first blocks alone."""

    def step(vector: Array, inputs: Pair) -> tuple[Array, None]:
        crossed = cross_site(spectrum, vector / _rough_size(vector), inputs[1])
        return crossed * _powers(spectrum, inputs[0]), None

    def one_round(vector: Array, steps: Schedule) -> tuple[Array, None]:
        vector = _cross_uncalled(spectrum, vector, steps.uncalled) * _powers(spectrum, steps.lead)
        return lax.scan(step, vector, (steps.same, steps.differ), reverse=True)

    def tile(blocks: Schedule) -> Array:
        rounds = jax.tree.map(lambda each: each.reshape(-1, *each.shape[2:]), blocks)
        return _unit(lax.scan(one_round, _uninformed(spectrum, schedule), rounds, reverse=True)[0])

    heads = jax.tree.map(lambda each: each[:, :_WARM_UP_BLOCKS], schedule)
    return lax.map(tile, heads)


def _uninformed(spectrum: Spectrum, schedule: Schedule) -> Array:
    return jnp.tile(spectrum.turn @ spectrum.start, (schedule.lead.shape[-1], 1))


def _aligned(row: Array, like: Array) -> Array:
    return row.reshape((1,) * (like.ndim - 1) + (-1,))


def _rough_size(vectors: Array) -> Array:
    """Enough to prevent underflow, without a sum. The first eigenvector is positive."""
    middle = vectors.shape[-1] // 2
    return jnp.abs(vectors[:, :1]) + jnp.abs(vectors[:, middle : middle + 1])


def _size(vectors: Array) -> Array:
    return jnp.sqrt(jnp.sum(vectors * vectors, axis=-1, keepdims=True))


def _unit(vectors: Array) -> Array:
    return vectors / _size(vectors)


class _Ring(NamedTuple):
    """What each tile was last given, and the vectors and results that it then returned."""

    given: Array
    returned: Array
    results: PyTree[Array]
    sweeps: Array


def _until_settled(
    tile: Callable[[Schedule, Array], tuple[Array, Results]],
    schedule: Schedule,
    guesses: Sequence[Array],
) -> Results:
    """Every tile's results, once each stretch has been given what its neighbours return.

    Args:
        tile: maps one tile and its (directions, stretches, d) unit vectors, forward and perhaps
            backward, to those at the stretches' other ends and any results.
        guesses: for each direction, (tiles, stretches, d) guesses at the vectors to be returned.
    """
    first = jnp.stack(guesses, axis=1)
    tiles, _, stretches, _ = first.shape
    tolerance = schedule.same.size / tiles * max(_TOLERANCE, float(jnp.finfo(first.dtype).eps))

    def stale(state: _Ring) -> Array:
        errors = jnp.abs(_handed_on(state.returned) - state.given).max(axis=-1)
        return (state.sweeps == 0) | (errors.sum(axis=(1, 2)) > tolerance)

    def visit(inputs: tuple[Array, Schedule, Array, tuple]) -> tuple[Array, Array, Results]:
        needed, blocks, given, before = inputs
        return lax.cond(needed, lambda: (given, *tile(blocks, given)), lambda: before)

    def sweep(state: _Ring) -> _Ring:
        inputs = (stale(state), schedule, _handed_on(state.returned), state[:3])
        given, returned, results = lax.map(visit, inputs)
        return _Ring(given, returned, results, state.sweeps + 1)

    shapes = jax.eval_shape(tile, jax.tree.map(lambda each: each[0], schedule), first[0])[1]
    blank = jax.tree.map(lambda each: jnp.zeros((tiles, *each.shape), each.dtype), shapes)
    start = _Ring(first, first, blank, jnp.zeros((), int))
    # Each sweep makes at least one more stretch exact, so this many always suffice.
    most = tiles * stretches + 1
    return lax.while_loop(lambda s: stale(s).any() & (s.sweeps < most), sweep, start).results


def _handed_on(vectors: Array) -> Array:
    """Give forward vectors to the next stretch of the ring, and backward ones to the previous."""
    tiles, directions, stretches, d = vectors.shape
    rolled = [
        jnp.roll(vectors[:, i].reshape(-1, d), (1, -1)[i], axis=0).reshape(tiles, stretches, d)
        for i in range(directions)
    ]
    return jnp.stack(rolled, axis=1)
