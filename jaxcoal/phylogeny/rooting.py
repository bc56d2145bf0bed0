"""The root that best fits the tips' dates, and the regression of divergence on date."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxcoal.data.mutation_trees import MutationTree
from jaxcoal.phylogeny.topology import Paths, collapsed, rerooted


class RootToTip(NamedTuple):
    """The least-squares line of divergence on date, without the outliers.

    Attributes:
        distances: (tips,) from the root, in substitutions per site.
        rate: the slope, per site per unit of time; 0 if the tips have one date.
        rate_error: its standard error if mutations are Poisson, allowing for shared branches.
        root_time: before time zero, where the line meets no divergence; None unless rate > 0.
        outliers: indices of the tips too far from the line, the furthest first.
    """

    distances: np.ndarray
    rate: float
    rate_error: float
    root_time: float | None
    r_squared: float
    outliers: np.ndarray


def rooted_by_dates(tree: MutationTree) -> MutationTree:
    """A rooted tree as it is, and any other rooted where divergence best follows date.

    Where the tips have one date, or the best line does not rise, the root is the midpoint.
    """
    if tree.rooted:
        return tree
    tree = collapsed(tree)
    if not tree.mutations.any():
        return replace(tree, rooted=True)
    if tree.tips.are_serial:
        node, mutations_below, slope = _least_squares_root(tree)
        if slope > 0:
            return rerooted(tree, node, mutations_below)
    return _midpoint_rooted(tree)


def root_to_tip(tree: MutationTree) -> RootToTip:
    """Regress the tips' divergence on their dates, after rooting the tree if need be."""
    tree = rooted_by_dates(tree)
    paths, times = Paths(tree.parent), tree.tips.times
    distances = paths.from_root(tree.mutations / tree.sequence_length)[: len(times)]
    dates, excess = times.mean() - times, distances - distances.mean()
    none = np.zeros(0, np.int64)
    if not (tree.tips.are_serial and excess.any()):
        return RootToTip(distances, 0.0, 0.0, None, 0.0, none)
    rate = float(dates @ excess / (dates @ dates))
    error = np.sqrt(tree.mutations @ paths.below(dates) ** 2) / (dates @ dates)
    root_time = float(times.mean() + distances.mean() / rate) if rate > 0 else None
    r_squared = float(rate**2 * (dates @ dates) / (excess @ excess))
    return RootToTip(distances, rate, error / tree.sequence_length, root_time, r_squared, none)


def _least_squares_root(tree: MutationTree) -> tuple[int, int, float]:
    """The node below the best root, the mutations between them, and the slope.

    Moving the root x up a branch adds x to the distances of the tips below it and takes x from the
    others. So the sums of squares and products are quadratic in x, and pass from node to node.
    """
    paths, length, tips = Paths(tree.parent), tree.mutations.astype(float), len(tree.tips)
    dates = tree.tips.times.mean() - tree.tips.times
    dates /= np.linalg.norm(dates)
    count, dated = paths.below(np.ones(tips)), paths.below(dates)
    depth = paths.from_root(length)
    inside = paths.below(depth[:tips]) - count * depth
    # Sums over all tips of the distance, of its product with the date, and of its square.
    total = depth[:tips].sum() + paths.from_root(length * (tips - 2 * count))
    product = depth[:tips] @ dates - 2 * paths.from_root(length * dated)
    signed = 2 * inside - total
    squares = depth[:tips] @ depth[:tips] - paths.from_root(length * (2 * signed + tips * length))

    balance = 2 * count - tips
    linear, curvature = signed - total * balance / tips, tips - balance**2 / tips
    with np.errstate(divide="ignore", invalid="ignore"):
        flat = -linear / curvature
        rising = -(linear - 2 * product * dated) / (curvature - 4 * dated**2)
    x = np.clip(np.nan_to_num([flat, rising]), 0, length).round()
    slope = product + 2 * dated * x
    residual = squares - total**2 / tips + x * (2 * linear + curvature * x) - slope.clip(0) ** 2
    residual[:, tree.parent < 0] = np.inf
    best = np.unravel_index(residual.argmin(), residual.shape)
    return int(best[1]), int(x[best]), float(slope[best])


def _midpoint_rooted(tree: MutationTree) -> MutationTree:
    """The tip furthest from any point is an end of the longest path."""
    tips = len(tree.tips)
    end = int(Paths(tree.parent).from_root(tree.mutations)[:tips].argmax())
    tree = rerooted(tree, end, 0)
    depth = Paths(tree.parent).from_root(tree.mutations)
    node = int(depth[:tips].argmax())
    half = depth[node] / 2
    while depth[tree.parent[node]] > half:
        node = tree.parent[node]
    return rerooted(tree, node, round(depth[node] - half))
