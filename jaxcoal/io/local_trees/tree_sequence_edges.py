"""The edges that join a chosen set of samples, in time linear in the length of the sequence."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxcoal.errors import InputError

if TYPE_CHECKING:
    import tskit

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


def simplified(sequence: tskit.TreeSequence, samples: np.ndarray) -> tuple[Edges, np.ndarray]:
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
