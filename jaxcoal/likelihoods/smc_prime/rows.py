"""The host step: what the density needs to know of each tree and of the move that follows it."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, PyTree

from jaxcoal.data.local_trees import Link, LocalTrees
from jaxcoal.data.local_trees.batches import batches, node_type, parent_nodes
from jaxcoal.likelihoods.smc_prime.timeline import timeline
from jaxcoal.runtime.devices import is_wide
from jaxcoal.runtime.padding import size_class

Table = Array | np.ndarray  # made on the host, and traced in a likelihood

# Trees are evaluated in chunks whose temporaries stay in the processor's cache, or in an
# accelerator's memory.
_CHUNK_ENTRIES, _WIDE_CHUNK_ENTRIES = 6_000, 4_000_000
# Beyond this, idle chunks would cost more than compiling for each data set.
_MOST_PADDED_CHUNKS = 64


class Weights(NamedTuple):
    """Each tree's coefficient of four terms. L is its length and V its invisible part.

    Attributes:
        move: of the log of the integral over pruning points that lead to the next tree.
        repeat: of log V.
        change: of log(L - V).
        span: of V times the recombination rate.
    """

    move: Table
    repeat: Table
    change: Table
    span: Table


class TreeRows(NamedTuple):
    """Trees along the last axis. In a likelihood, chunks of them are stacked along a first axis.

    Attributes:
        times: (events, trees) a `Timeline` with a mark at the next tree's new merger.
        cells: (events, trees) the grid cell of each time; None without a grid.
        lineages: (events - 1, trees) those that a pruned lineage can join, between two events.
        parents: (events, trees) the event above each merger; its own index at all other events.
        landmarks: (5, trees) the events where each of two pruned branches starts, where they end,
            where the new merger is, and where the root is.
        late_tips: (2, samples after time zero, trees) the events at both ends of their branches.
        length: (trees,) total branch length.
    """

    times: Table
    cells: Any
    lineages: Table
    parents: Table
    landmarks: Table
    late_tips: Table
    length: Table
    weights: Weights


def tabulate(
    data: LocalTrees, weights: Weights, starts: np.ndarray | None, *, prime: bool
) -> TreeRows:
    """Chunks of the trees that have any weight. `starts` are those of the grid's cells."""
    wanted = np.flatnonzero(np.any(weights, axis=0))
    trees, real = fill_chunks(wanted, data.tips)
    result: PyTree[np.ndarray] = None
    for batch in batches(len(trees), trees.shape[1] * data.tips, least=1):
        chosen = trees[batch].ravel()
        kept = Weights(*(each[chosen] * real[batch].ravel() for each in weights))
        part = chunked(_rows(data, chosen, kept, starts, prime), trees.shape[1])
        if result is None:
            result = jax.tree.map(lambda x: np.empty((len(trees), *x.shape[1:]), x.dtype), part)
        for whole, piece in zip(jax.tree.leaves(result), jax.tree.leaves(part), strict=True):
            whole[batch] = piece
    return result


def fill_chunks(trees: np.ndarray, tips: int) -> tuple[np.ndarray, np.ndarray]:
    """(chunks, size) the indices, filled up with zeros, and which of them are real."""
    entries = _WIDE_CHUNK_ENTRIES if is_wide() else _CHUNK_ENTRIES
    size = min(size_class(len(trees)), size_class(entries // tips))
    chunks = max(-(-len(trees) // size), 1)
    if 4 < chunks < _MOST_PADDED_CHUNKS:
        chunks = size_class(chunks, least=4)
    filled = np.pad(trees, (0, chunks * size - len(trees))).reshape(chunks, size)
    return filled, np.arange(chunks * size).reshape(chunks, size) < len(trees)


def chunked(rows: TreeRows, size: int) -> TreeRows:
    """Split the last axis into chunks of `size`, stacked along a new first axis."""
    chunks = len(rows.length) // size
    return jax.tree.map(lambda x: np.moveaxis(x.reshape(*x.shape[:-1], chunks, size), -2, 0), rows)


def _rows(
    data: LocalTrees, trees: np.ndarray, weights: Weights, starts: np.ndarray | None, prime: bool
) -> TreeRows:
    tips, row = data.tips, np.arange(len(trees))[:, None]
    children, merger_times = data.children[trees], data.coalescent_times[trees]
    link, deleted, pruned, new_time = (column[trees] for column in data.moves)
    pruned = pruned & (link == Link.VISIBLE)[:, None]
    branches = children[row[:, 0], deleted]
    # Rounding can leave the new merger a little below the branch that it joins.
    node_times = np.hstack([np.tile(data.sample_times, (len(trees), 1)), merger_times])
    new_time = np.maximum(new_time, (node_times[row, branches] * pruned).max(axis=1))
    times, lineages, columns = timeline(data.sample_times, merger_times, new_time[:, None])

    lost, new, root = columns[row, tips + deleted[:, None]], columns[:, -1:], columns[:, -2:-1]
    end = np.minimum(lost, new)
    landmarks = np.hstack([np.where(pruned, columns[row, branches], end), end, new, root])
    above = columns[row, parent_nodes(children)]
    events = np.arange(times.shape[1])
    parents = np.tile(events, (len(trees), 1))
    parents[row, columns[:, tips:-1]] = above[:, tips:]
    late = np.flatnonzero(data.sample_times > 0)
    if not prime:
        # In the plain SMC the pruned branch is gone, and cannot be rejoined.
        lineages = np.maximum(lineages - (events < lost), 0)
    small = node_type(tips)
    return TreeRows(
        times=times.T,
        cells=None
        if starts is None
        else np.searchsorted(starts[1:], times.T, "right").astype("i2"),
        lineages=lineages[:, :-1].T.astype(small),
        parents=parents.T.astype(small),
        landmarks=landmarks.T.astype(small),
        late_tips=np.stack([columns[:, late].T, above[:, late].T]).astype(small),
        length=merger_times.sum(axis=1) + merger_times[:, -1] - data.sample_times.sum(),
        weights=weights,
    )
