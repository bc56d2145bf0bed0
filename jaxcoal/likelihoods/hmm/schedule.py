"""Runs packed into the fixed shapes that the run-skipping recursion steps through.

A *step* is a homozygous run and then, unless it is padding, a heterozygous site. A *round* is
some steps and then a *hole*: a homozygous run and an uncalled one, or the end of a sequence.
A *block* is rounds of 64 steps in all. Consecutive blocks fill a *stretch*, and the stretches of a
*tile* advance side by side, which turns many small products into one matrix product.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from jaxcoal.likelihoods.hmm.tracks import BREAK, DIFFER, MARK, SAME, Runs
from jaxcoal.runtime.devices import is_wide

STEPS_PER_BLOCK = 64
# On a CPU, and at most on an accelerator.
STRETCHES, MOST_STRETCHES = 16, 8192
LEAST_BLOCKS_PER_STRETCH, MOST_BLOCKS_PER_STRETCH = 3, 24
# In `uncalled`: the sequence ends here, or the last one has already ended.
END, IDLE = -1, -2


class Schedule(NamedTuple):
    """Lengths in sites. The shapes begin with (tiles, blocks, rounds) and end with stretches.

    Attributes:
        same, differ: (..., steps, stretches) each step's run, and whether a het follows it.
        lead, uncalled: (..., stretches) each hole's two runs.
    """

    same: Array
    differ: Array
    lead: Array
    uncalled: Array


def pack(runs: Runs) -> tuple[Schedule, np.ndarray]:
    """The runs in rounds as long as suits the mask, and each MARK's step in genome order."""
    events = np.flatnonzero(runs.kinds != SAME)
    kinds = runs.kinds[events]
    before = np.diff(np.cumsum(runs.lengths * (runs.kinds == SAME))[events], prepend=0)
    is_step = (kinds == DIFFER) | (kinds == MARK)
    holes, ends = np.flatnonzero(~is_step), kinds[~is_step] == BREAK
    waiting = np.diff(holes, prepend=-1) - 1  # steps before each hole

    # A hole costs about as much as three steps.
    steps = min((64, 16, 4, 1), key=lambda n: (n + 3) * _rounds(waiting, n).sum())
    per_block, rounds = STEPS_PER_BLOCK // steps, _rounds(waiting, steps)
    hole_at = np.cumsum(rounds) - 1
    offset = (hole_at + 1 - rounds) * steps - (np.cumsum(waiting) - waiting)
    step_at = np.repeat(offset, waiting) + np.arange(waiting.sum())

    blocks = -(-int(rounds.sum()) // per_block)
    stretches = _stretches(blocks)
    tiles = -(-blocks // (stretches * MOST_BLOCKS_PER_STRETCH))
    shape = (tiles, stretches, -(-blocks // (stretches * tiles)), per_block)
    uncalled = np.where(ends, END, runs.lengths[events[holes]])
    idle = np.arange(rounds.sum(), np.prod(shape))
    same = _laid_out(before[is_step], step_at, (*shape, steps))
    differ = _laid_out(kinds[is_step] == DIFFER, step_at, (*shape, steps))
    lead = _laid_out(before[holes], hole_at, shape)
    uncalled = _laid_out(np.append(uncalled, 0 * idle + IDLE), np.append(hole_at, idle), shape)
    return Schedule._make([same, differ, lead, uncalled]), step_at[kinds[is_step] == MARK]


def in_genome_order(values: np.ndarray) -> np.ndarray:
    """(tiles, ..., stretches, k) results as (n, k) rows along the genome."""
    return np.moveaxis(np.asarray(values), -2, 1).reshape(-1, values.shape[-1])


def _stretches(blocks: int) -> int:
    """A power of two, so that several devices can share them."""
    fitting = 1 << max((blocks // LEAST_BLOCKS_PER_STRETCH).bit_length() - 1, 0)
    return min(max(fitting, STRETCHES), MOST_STRETCHES) if is_wide() else STRETCHES


def _rounds(waiting: np.ndarray, steps: int) -> np.ndarray:
    return np.maximum(-(-waiting // steps), 1)


def _laid_out(values: np.ndarray, places: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    flat = np.zeros(np.prod(shape), dtype=values.dtype)
    flat[places] = values
    return np.ascontiguousarray(np.moveaxis(flat.reshape(shape), 1, -1))
