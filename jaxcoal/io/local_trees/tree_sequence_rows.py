"""From the edge table of a tree sequence to one row of arrays per tree, without a loop on trees."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxcoal.data.base import IfTimesKnown
from jaxcoal.data.local_trees import Link, LocalTrees
from jaxcoal.data.local_trees.batches import batches, node_type
from jaxcoal.data.local_trees.container import MAX_ENTRIES
from jaxcoal.data.local_trees.moves import find_moves
from jaxcoal.errors import InputError

if TYPE_CHECKING:
    import tskit

# Leaving out unfinished trees drops the oldest roots, so only a small share may go.
_MOST_UNFINISHED = 0.01
_RUN_OF_TREES = 20
# tskit's simplify is quadratic in the number of trees, so it gets this many at a time.
_TREES_PER_WINDOW = 10_000


class Edges(NamedTuple):
    """Edges in order of their parents' times. Each covers `start` up to `stop`."""

    parent: np.ndarray
    child: np.ndarray
    start: np.ndarray
    stop: np.ndarray

    def by_tree(self, starts: np.ndarray) -> Edges:
        """With positions replaced by the indices of the trees that begin at `starts`."""
        first, last = np.searchsorted(starts, self.start), np.searchsorted(starts, self.stop)
        return self._replace(start=first, stop=last)

    def overlapping(self, windows: Iterable[tuple[float, float]]) -> Iterator[Edges]:
        """The edges in each of the successive windows, cut to it and still in order."""
        arriving = np.argsort(self.start, kind="stable")
        arrivals, live = self.start[arriving], arriving[:0]
        for start, stop in windows:
            new = arriving[slice(*np.searchsorted(arrivals, [start, stop]))]
            live = np.sort(np.concatenate([live[self.stop[live] > start], new]))
            cut = np.maximum(self.start[live], start), np.minimum(self.stop[live], stop)
            yield Edges(self.parent[live], self.child[live], *cut)


def local_trees(sequence: tskit.TreeSequence, nodes: np.ndarray) -> LocalTrees:
    """The trees of these sample nodes. Where one of them is missing, there is a gap."""
    edges, node_times = _simplified(sequence, nodes)
    tips, youngest = len(nodes), node_times[: len(nodes)].min()
    breakpoints = np.unique(
        np.concatenate([[0, sequence.sequence_length], edges.start, edges.stop])
    )
    complete, notes = _complete_trees(edges.by_tree(breakpoints), breakpoints, tips)
    kept, warnings = _within_limit(complete, tips)
    if youngest != 0:
        notes.append(f"Time zero is the youngest sample, at {youngest:g} in the tree sequence.")
    node_times = node_times - youngest
    starts = breakpoints[kept]
    times, children, binary = _rows(edges.by_tree(starts), node_times, len(kept), tips)
    link = np.where(binary & np.roll(binary, -1), Link.VISIBLE, Link.UNRESOLVED)
    link[np.diff(kept, append=-1) != 1] = Link.END
    distinct = np.unique(node_times[tips:])
    return LocalTrees(
        sample_times=node_times[:tips].copy(),
        coalescent_times=times,
        children=children,
        moves=find_moves(times, children, link),
        chromosome=np.zeros(len(kept), np.int32),
        positions=starts,
        spans=breakpoints[kept + 1] - starts,
        time_points=distinct if 2 * len(distinct) < len(node_times) - tips else None,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _simplified(sequence: tskit.TreeSequence, samples: np.ndarray) -> tuple[Edges, np.ndarray]:
    """Edges and node times. Samples become nodes 0 to n - 1, and their mergers follow by age."""
    given = Edges(
        sequence.edges_parent, sequence.edges_child, sequence.edges_left, sequence.edges_right
    )
    cuts = np.append(sequence.breakpoints(True)[:-1:_TREES_PER_WINDOW], sequence.sequence_length)
    windows = given.overlapping(pairwise(cuts))
    parts = [_simplify(each, sequence, samples) for each in windows]
    parent, child, start, stop = map(np.concatenate, zip(*parts, strict=True))
    mergers = np.unique(parent)
    if len(ancestors := np.intersect1d(mergers, samples)):
        raise InputError(
            f"the sample node {ancestors[0]} is an ancestor of other samples, "
            "which the coalescent does not allow",
            "Leave such nodes out with --samples.",
        )
    nodes = np.append(samples, mergers[np.argsort(sequence.nodes_time[mergers], kind="stable")])
    renamed = np.empty(sequence.num_nodes, np.int64)
    renamed[nodes] = np.arange(len(nodes))
    return _joined(Edges(renamed[parent], renamed[child], start, stop)), sequence.nodes_time[nodes]


def _simplify(edges: Edges, sequence: tskit.TreeSequence, samples: np.ndarray) -> Edges:
    """Without unary nodes and other samples' branches, and with the nodes' IDs as they were."""
    import tskit

    used, local = np.unique(np.concatenate([*edges[:2], samples]), return_inverse=True)
    parent, child, chosen = np.split(local.astype(np.int32), np.cumsum([len(edges.child)] * 2))
    tables = tskit.TableCollection(sequence.sequence_length)
    tables.nodes.set_columns(flags=np.zeros(len(used), np.uint32), time=sequence.nodes_time[used])
    tables.edges.set_columns(left=edges.start, right=edges.stop, parent=parent, child=child)
    tables.simplify(chosen, filter_nodes=False, record_provenance=False)
    kept = tables.edges
    return Edges(used[kept.parent], used[kept.child], kept.left, kept.right)


def _joined(edges: Edges) -> Edges:
    """Sorted by parent, with the pieces that the windows made of one edge put together."""
    pair = edges.parent << 32 | edges.child
    order = np.argsort(pair, kind="stable")
    parent, child, start, stop = (column[order] for column in edges)
    opens = (np.diff(pair[order], prepend=-1) != 0) | (start != np.roll(stop, 1))
    return Edges(parent[opens], child[opens], start[opens], stop[np.roll(opens, -1)])


def _complete_trees(
    edges: Edges, breakpoints: np.ndarray, tips: int
) -> tuple[np.ndarray, list[str]]:
    """Indices of the trees that join all samples under one root, and notes on the others."""
    spans = np.diff(breakpoints)

    def count(first: np.ndarray, last: np.ndarray) -> np.ndarray:
        opened, closed = (np.bincount(x, minlength=len(breakpoints)) for x in (first, last))
        return np.cumsum(opened - closed)[:-1]

    # With each node's trees shifted past those of the node before, one pass finds its stretches.
    shift = edges.parent * len(breakpoints)
    order = np.argsort(edges.start + shift, kind="stable")
    first, reach = (edges.start + shift)[order], np.maximum.accumulate((edges.stop + shift)[order])
    first[1:] = np.maximum(first[1:], reach[:-1])
    inner_nodes = count(first % len(breakpoints), reach % len(breakpoints))
    of_tips = edges.child < tips
    joined = count(edges.start[of_tips], edges.stop[of_tips])
    roots = joined + inner_nodes - count(edges.start, edges.stop)

    if spans[roots > 1].sum() > _MOST_UNFINISHED * spans[roots > 0].sum():
        raise InputError(
            f"{np.sum(roots > 1):,} trees have several roots, so the samples have not coalesced",
            "Finish the simulation, for instance with pyslim.recapitate.",
        )
    complete = (roots == 1) & (joined == tips)
    if not complete.any():
        raise InputError(
            "no tree joins all of the samples", "Leave out those with missing data by --samples."
        )
    notes: list[str] = []
    for left_out, why in ((roots == 0, "have no tree"), (~complete & (roots > 0), "lack samples")):
        if left_out.any():
            text = f"{spans[left_out].sum():,.0f} sites {why} and are treated as gaps."
            notes.append(IfTimesKnown(text))
    return np.flatnonzero(complete), notes


def _within_limit(trees: np.ndarray, tips: int) -> tuple[np.ndarray, list[str]]:
    """Evenly spaced runs of the trees, if they are too many to hold."""
    stride = -(-len(trees) * tips // MAX_ENTRIES)
    if stride == 1:
        return trees, []
    kept = trees[np.arange(len(trees)) // _RUN_OF_TREES % stride == 0]
    text = (
        f"Trees times samples exceed the limit of {MAX_ENTRIES:,}, so {len(kept):,} of the "
        f"{len(trees):,} trees are used, in evenly spaced runs. Fewer samples would use them all."
    )
    return kept, [IfTimesKnown(text)]


def _rows(
    edges: Edges, node_times: np.ndarray, trees: int, tips: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Coalescent times, children, and whether each tree has no polytomy."""
    times = np.empty((trees, tips - 1))
    children = np.empty((trees, tips - 1, 2), node_type(tips))
    binary = np.empty(trees, bool)
    for batch, tree, parent, child in _edges_by_tree(edges, trees, tips):
        node = tree * len(node_times) + parent
        # Each child of a node, but for the first, makes one merger.
        later = np.append(False, node[1:] == node[:-1])
        merger = np.flatnonzero(later)
        found = np.searchsorted(node[merger], node - parent + child, side="right") - 1
        child = np.where(child < tips, child, tips + found % (tips - 1))
        chained = later[merger - 1]
        previous = tips + np.arange(len(merger)) % (tips - 1) - 1
        pairs = [np.where(chained, previous, child[merger - 1]), child[merger]]
        children[batch] = np.stack(pairs, axis=-1).reshape(-1, tips - 1, 2)
        times[batch] = node_times[parent[merger]].reshape(-1, tips - 1)
        binary[batch] = ~chained.reshape(-1, tips - 1).any(axis=1)
    return times, children, binary


def _edges_by_tree(
    edges: Edges, trees: int, tips: int
) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
    """For each batch, the tree within it, parent and child of every branch, tree by tree."""
    slices = list(batches(trees, tips))
    windows = edges.overlapping((batch.start, batch.stop) for batch in slices)
    for batch, live in zip(slices, windows, strict=True):
        counts = live.stop - live.start
        offsets = live.start - batch.start - (np.cumsum(counts) - counts)
        tree = np.arange(counts.sum()) + np.repeat(offsets, counts)
        order = np.argsort(tree.astype(np.uint16), kind="stable")  # a radix sort
        edge = np.repeat(np.arange(len(counts)), counts)[order]
        yield batch, tree[order], live.parent[edge], live.child[edge]
