"""The clades of sampled trees: how often each occurs, and the best tree that they make."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from jaxcoal.phylogeny.timetree import TimeTree


class Layout(NamedTuple):
    """A binary tree's tips in a row, in which every clade is one stretch.

    Attributes:
        children: (n-1, 2) of each merger, the smaller clade first.
        start, size: (2n-1,) the place of each node's first tip, and its number of tips.
    """

    children: np.ndarray
    start: np.ndarray
    size: np.ndarray

    @classmethod
    def of(cls, parent: np.ndarray, time: np.ndarray) -> Self:
        """From (2n-1,) arrays with the tips first. `time` need only rise toward the root."""
        tips = (len(parent) + 1) // 2
        children = np.argsort(parent, kind="stable")[1:].reshape(-1, 2)
        upward = np.argsort(time[tips:], kind="stable")
        mergers = np.column_stack([upward + tips, children[upward]]).tolist()
        size, start = [1] * len(parent), [0] * len(parent)
        for node, left, right in mergers:
            size[node] = size[left] + size[right]
        for node, left, right in reversed(mergers):
            if size[left] > size[right]:
                left, right = right, left
            start[left], start[right] = start[node], start[node] + size[left]
        starts = np.array(start)
        in_order = np.take_along_axis(children, np.argsort(starts[children], axis=1), axis=1)
        return cls(in_order, starts, np.array(size))

    @property
    def tips(self) -> int:
        return len(self.children) + 1

    @property
    def row(self) -> np.ndarray:
        """(n,) the tips, in order."""
        return np.argsort(self.start[: self.tips])


class Clades(NamedTuple):
    """The distinct sets of tips below the nodes of some trees.

    Attributes:
        of_node: (trees, 2n-1) the number of each node's clade.
        splits: (trees x (n-1), 3) the clade of each merger, and those of its children.
        held, size: (clades,) how many trees hold each, and its number of tips.
    """

    of_node: np.ndarray
    splits: np.ndarray
    held: np.ndarray
    size: np.ndarray

    @classmethod
    def of(cls, layouts: Sequence[Layout]) -> Self:
        """A clade is known by the sum of its tips' random keys.

        Among two million clades, two share a sum with a chance of one in ten million.
        """
        tips = layouts[0].tips
        keys = np.random.default_rng(0).integers(2**64, size=tips, dtype=np.uint64)
        sums = np.empty((len(layouts), 2 * tips - 1), np.uint64)
        for own, layout in zip(sums, layouts, strict=True):
            running = np.cumulative_sum(keys[layout.row], include_initial=True)
            own[:] = running[layout.start + layout.size] - running[layout.start]
        of_node = np.searchsorted(np.unique(sums), sums).astype(np.int32)
        held = np.bincount(of_node.ravel())
        size, splits = np.empty(len(held), np.int32), []
        for own, layout in zip(of_node, layouts, strict=True):
            size[own] = layout.size
            splits.append(np.column_stack([own[tips:], own[layout.children]]))
        return cls(of_node, np.concatenate(splits), held, size)

    def most_credible_tree(self) -> tuple[np.ndarray, np.ndarray]:
        """(2n-1,) parents, tips first, and (2n-1,) clades.

        Of all trees whose every split was sampled, it has the greatest product of clade
        frequencies. With many tips no single sampled tree comes close, since each is unlucky
        somewhere.
        """
        children, tips = self._best_splits(), (self.of_node.shape[1] + 1) // 2
        tip_of = {clade: tip for tip, clade in enumerate(self.of_node[0, :tips].tolist())}
        parent, clades = np.empty((2, 2 * tips - 1), int)
        pending, merger = [(int(self.size.argmax()), -1)], len(parent)
        while pending:
            clade, above = pending.pop()
            if (node := tip_of.get(clade)) is None:
                node = merger = merger - 1
                pending += [(child, node) for child in children[clade].tolist()]
            parent[node], clades[node] = above, clade
        return parent, clades

    def _best_splits(self) -> np.ndarray:
        """(clades, 2) the children of each clade in the most credible tree below it."""
        splits = self.splits[np.argsort(self.size[self.splits[:, 0]], kind="stable")]
        own = np.log(self.held / len(self.of_node))
        best, children = np.where(self.size == 1, 0, -np.inf), np.zeros((len(own), 2), np.int32)
        for group in np.split(splits, np.flatnonzero(np.diff(self.size[splits[:, 0]])) + 1):
            clade, left, right = group.T
            score = own[clade] + best[left] + best[right]
            np.maximum.at(best, clade, score)
            chosen = group[score == best[clade]]
            # One winner for each clade, so that the halves of tied splits are never mixed.
            chosen = chosen[np.unique(chosen[:, 0], return_index=True)[1]]
            children[chosen[:, 0]] = chosen[:, 1:]
        return children


def ancestor_times(target: Layout, tree: TimeTree, layout: Layout) -> np.ndarray:
    """(2n-1,) for each node of `target`, the time of its tips' common ancestor in `tree`.

    That of a row of tips is the oldest among the common ancestors of its neighbouring pairs.
    """
    tips = target.tips
    gaps = np.empty(tips - 1)
    gaps[layout.start[layout.children[:, 1]] - 1] = tree.time[tips:]
    places = layout.start[target.row]
    pairs = np.sort([places[:-1], places[1:]], axis=0)
    start, size = target.start[tips:], target.size[tips:]
    mergers = _maxima(_maxima(gaps, pairs[0], pairs[1]), start, start + size - 1)
    return np.concatenate([tree.time[:tips], mergers])


def _maxima(values: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """The greatest of each values[start:stop], from two windows of a power of two that cover it."""
    result, width = np.empty(len(start)), 1
    while (wide := stop - start >= width).any():
        result[wide] = np.maximum(values[start[wide]], values[stop[wide] - width])
        values, width = np.maximum(values[:-width], values[width:]), 2 * width
    return result
