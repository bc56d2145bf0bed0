"""Where on a tree a root would be, by least squares against dates or at the midpoint."""

from typing import NamedTuple

import numpy as np

from jaxcoal.data.mutation_trees import MutationTree
from jaxcoal.phylogeny.topology import Paths, rerooted


class Root(NamedTuple):
    """A root so many mutations above a node, and how divergence from it follows the dates."""

    node: int
    mutations_below: int
    correlation: float


class RootSearch:
    """Tries every root at once, with the tips marked in `used` (tips,).

    Moving the root x up a branch adds x to the distances of the tips below it and takes x from the
    others. So the sums of squares and products are quadratic in x, and pass from node to node.
    """

    def __init__(self, tree: MutationTree, used: np.ndarray) -> None:
        self._paths = paths = Paths(tree.parent)
        self._used, self._length = used, tree.mutations.astype(float)
        length, tips, count = self._length, used.sum(), paths.below(used)
        depth = paths.from_root(length)
        self._depth = own = depth[: len(used)] * used
        # Sums over tips of the distance to a node: all of them, those below less the others, and
        # their squares.
        total = own.sum() + paths.from_root(length * (tips - 2 * count))
        signed = 2 * (paths.below(own) - count * depth) - total
        squares = own @ own - paths.from_root(length * (2 * signed + tips * length))
        balance = 2 * count - tips
        self._constant = np.where((count > 0) & (count < tips), squares - total**2 / tips, np.inf)
        self._linear, self._curvature = signed - total * balance / tips, tips - balance**2 / tips

    def best(self, times: np.ndarray) -> Root:
        """The root that leaves the least squares about a line that does not fall with date."""
        dates = (times[self._used].mean() - times) * self._used
        dates /= np.linalg.norm(dates) or 1
        dated = self._paths.below(dates)
        product = self._depth @ dates - 2 * self._paths.from_root(self._length * dated)
        with np.errstate(divide="ignore", invalid="ignore"):
            flat = -self._linear / self._curvature
            rising = -(self._linear - 2 * product * dated) / (self._curvature - 4 * dated**2)
        x = np.clip(np.nan_to_num([flat, rising]), 0, self._length).round()
        squares = self._constant + x * (2 * self._linear + self._curvature * x)
        slope = product + 2 * dated * x
        best = np.unravel_index((squares - slope.clip(0) ** 2).argmin(), x.shape)
        # Whole distances that differ at all have a sum of squares of a half or more.
        correlation = slope[best] / np.sqrt(squares[best]) if squares[best] > 0.25 else 0
        return Root(int(best[1]), int(x[best]), float(correlation))


def midpoint_rooted(tree: MutationTree, used: np.ndarray) -> MutationTree:
    """The tree rooted halfway along the longest path between the tips marked in `used`."""
    (tips,) = np.nonzero(used)
    # The tip furthest from any point is an end of that path.
    end = tips[Paths(tree.parent).from_root(tree.mutations)[tips].argmax()]
    tree = rerooted(tree, end, 0)
    depth = Paths(tree.parent).from_root(tree.mutations)
    node = tips[depth[tips].argmax()]
    half = depth[node] / 2
    while depth[tree.parent[node]] > half:
        node = tree.parent[node]
    return rerooted(tree, node, round(depth[node] - half))
