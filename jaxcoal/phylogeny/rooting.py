"""The root that best fits the tips' dates, and the regression of divergence on date."""

from typing import NamedTuple

import numpy as np

from jaxcoal.data.mutation_trees import MutationTree
from jaxcoal.phylogeny.regression.clock_line import ClockLine, outliers, unsuspected, well_dated
from jaxcoal.phylogeny.regression.contrasts import Contrasts
from jaxcoal.phylogeny.regression.root_search import RootSearch, midpoint_rooted
from jaxcoal.phylogeny.topology import collapsed, pruned, rerooted

# A root on an outlier's branch hides it. Such a root is given up if it adds this to the chi-square
# of the other tips, or multiplies their divergence by this.
_MOST_MISFIT, _MOST_DIVERGENCE = 6, 5
_MOST_TRIES = 3


class RootToTip(NamedTuple):
    """The least-squares line of divergence on date, in substitutions per site.

    Attributes:
        distances, expected: (tips,) from the root, and the line's value at each tip's date.
        rate: the slope, per unit of time; 0 if the tips have one date.
        rate_error: its standard error if mutations are Poisson, allowing for shared branches.
        root_time: before time zero, where the line meets no divergence; None unless rate > 0.
        outliers: indices of the tips too far from the line, the furthest first.
        outgroups: indices of the tips that would be outliers, were the root not on their branch.
        used: (tips,) those on which the line rests: not outliers, nor a few with vague dates.
    """

    distances: np.ndarray
    expected: np.ndarray
    rate: float
    rate_error: float
    root_time: float | None
    r_squared: float
    outliers: np.ndarray
    outgroups: np.ndarray
    used: np.ndarray


def rooted_by_dates(tree: MutationTree) -> MutationTree:
    """A rooted tree as it is, and any other rooted where divergence best follows date.

    Outliers have no say. Where the tips have one date, or the best line does not rise, the root is
    the midpoint.
    """
    return tree if tree.rooted else _without_outliers(tree, np.ones(len(tree.tips)))[0]


def root_to_tip(tree: MutationTree, known: np.ndarray | None = None) -> RootToTip:
    """Regress the tips' divergence on their dates, after rooting the tree if need be.

    `known` (tips,) is the share of each sequence that was read. Gaps excuse too little divergence.
    """
    times, sites = tree.tips.times, tree.sequence_length
    known = np.ones(len(times)) if known is None else known
    tree, used, outlying, suspects = _without_outliers(tree, known)
    line, cleared = ClockLine.of(tree, used), np.setdiff1d(suspects, outlying)
    return RootToTip(
        distances=line.distance / sites,
        expected=line.expected / sites,
        rate=line.slope / sites,
        rate_error=line.error / sites,
        root_time=float(times[0] + line.expected[0] / line.slope) if line.slope > 0 else None,
        r_squared=float(1 - line.scatter / line.distance[used].var()) if line.slope else 0.0,
        outliers=outlying,
        outgroups=cleared[tree.parent[tree.parent[cleared]] < 0],
        used=used,
    )


def _without_outliers(
    tree: MutationTree, known: np.ndarray
) -> tuple[MutationTree, np.ndarray, np.ndarray, np.ndarray]:
    """The rooted tree, whether each tip had a say in the root, the outliers and the suspects."""
    tree = collapsed(tree)
    used, (outlying, suspects) = well_dated(tree.tips), _fewest_outliers(tree, known)
    used[outlying] = False
    return _rooted(tree, used), used, outlying, suspects


def _fewest_outliers(tree: MutationTree, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The outliers under the root that needs fewest, of those that the unsuspected tips allow.

    A tip can seem an outlier only because the true root is on its branch and it had no say. So the
    root is also sought with every tip, then without the worst outlier, and so on. The suspects,
    returned second, are the outliers under the unsuspected tips' own root.
    """
    start, used = unsuspected(tree), well_dated(tree.tips)
    by_start = _rooted(tree, start)
    fewest = suspects = outliers(by_start, start, known)
    if tree.rooted or not len(suspects):
        return suspects, suspects
    contrasts, times = Contrasts(pruned(tree, start)), tree.tips.times[start]
    best = ClockLine.of(by_start, start).distance[start]
    for suspect in suspects[:_MOST_TRIES]:
        rooted = _rooted(tree, used)
        distances = ClockLine.of(rooted, start).distance[start]
        misfit = contrasts.misfit(distances, times) - contrasts.misfit(best, times)
        if misfit <= _MOST_MISFIT and distances.mean() <= _MOST_DIVERGENCE * (best.mean() + 1):
            fewest = min(outliers(rooted, start, known), fewest, key=len)
        used[suspect] = False
    return fewest, suspects


def _rooted(tree: MutationTree, used: np.ndarray) -> MutationTree:
    if tree.rooted:
        return tree
    if tree.tips.select(used).are_serial:
        root = RootSearch(tree, used).best(tree.tips.times)
        if root.correlation > 0:
            return rerooted(tree, root.node, root.mutations_below)
    return midpoint_rooted(tree, used)
