"""The line of divergence on date in a rooted tree, and the tips that lie too far from it."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.data.mutation_trees import MutationTree
from jaxcoal.phylogeny.regression.contrasts import told_by_relatives
from jaxcoal.phylogeny.topology import Paths

# Fewer tips cannot outvote one of themselves.
_LEAST_TIPS = 10
# The chance that any of a tree's tips would be called an outlier, were the scatter normal.
_CHANCE = 1e-3
# Among close relatives the counts are small and far from normal, which this variance allows for.
_LOCAL_FLOOR = 6
# An outlier's relatives look odd beside it, so it must also be this share of the way off the line.
_SHARE_OF_LINE = 0.4
_ROUNDS = 3


class ClockLine(NamedTuple):
    """A least-squares line through some of the tips, in mutations and the dates' unit.

    Attributes:
        distance, expected: (tips,) each tip's divergence from the root, and the line's.
        variance: (tips,) of their difference, were the branches' counts Poisson.
        used: (tips,) whether the line rests on the tip.
        slope: 0 if those tips have one date.
        error: of the slope, likewise. Both allow for the branches that tips share.
    """

    distance: np.ndarray
    expected: np.ndarray
    variance: np.ndarray
    used: np.ndarray
    slope: float
    error: float

    @classmethod
    def of(cls, tree: MutationTree, used: np.ndarray) -> Self:
        paths, times = Paths(tree.parent), tree.tips.times
        distance = paths.from_root(tree.mutations.astype(float))[: len(used)]
        dates, mean = times[used].mean() - times, distance[used].mean()
        is_serial = tree.tips.select(used).are_serial
        weight = dates * used / (dates[used] @ dates[used]) if is_serial else np.zeros(len(used))
        slope = float(weight @ (distance - mean))
        # A mutation on a branch raises the tips below it, and lifts and tilts the line by so much.
        lift, tilt = paths.below(used / used.sum()), paths.below(weight)
        pull = np.column_stack([lift, tilt])
        design = np.column_stack([np.ones(len(used)), dates])
        of_line = pull.T @ (tree.mutations[:, None] * pull)
        shared = paths.from_root(tree.mutations[:, None] * pull)[: len(used)]
        variance = distance + np.sum(design * (design @ of_line - 2 * shared), axis=1)
        error = float(np.sqrt(of_line[1, 1]))
        return cls(distance, mean + slope * dates, variance, used, slope, error)

    @property
    def scatter(self) -> float:
        """The mean square about the line."""
        return float(np.mean((self.distance - self.expected)[self.used] ** 2))

    def surprise(self, tree: MutationTree, known: np.ndarray) -> np.ndarray:
        """(tips,) how far each is from the line or its relatives, with 1 the most due to chance.

        A tip has the benefit of its date's interval, and of mutations that its gaps could hide:
        `known` is the share of its sites that were read.
        """
        slack = abs(self.slope) * (tree.tips.oldest - tree.tips.youngest) / 2
        hidden = self.expected.clip(0) * (1 - known)
        residual = self.distance - self.expected

        def beyond_excuse(residual: np.ndarray) -> np.ndarray:
            return residual - np.clip(residual, -slack - hidden, slack)

        from_line = self._scaled(beyond_excuse(residual), self.variance + 1)
        # Whole clades stray from the line by chance, and can hide a tip that strays from its own.
        noise = np.where(self.used, (slack + hidden) ** 2 / 3, np.inf)
        told, variance = told_by_relatives(tree, residual, noise)
        from_relatives = self._scaled(beyond_excuse(residual - told), variance + _LOCAL_FLOOR)
        return np.maximum(from_line, np.minimum(from_relatives, from_line / _SHARE_OF_LINE))

    def _scaled(self, residual: np.ndarray, variance: np.ndarray) -> np.ndarray:
        # A Poisson variance follows the count, so take that halfway to the expected count.
        score = np.abs(residual) / np.sqrt(np.maximum(variance - residual / 2, variance / 2))
        # Rates that differ between branches scatter all tips more. One clade may hold most of
        # them, so the scatter is read from a high quantile.
        excess = max(1.0, np.quantile(score[self.used], 0.9) / ndtri(0.95))
        return score / (excess * -ndtri(_CHANCE / 2 / len(score)))


def well_dated(tips: DatedTips) -> np.ndarray:
    """(tips,) all but the few whose interval is so wide that its middle would tilt the line."""
    width = tips.oldest - tips.youngest
    is_narrow = width <= max(2 * np.median(width), 2 * tips.times[width <= np.median(width)].std())
    return is_narrow if tips.select(is_narrow).are_serial else np.ones(len(tips), bool)


def unsuspected(tree: MutationTree) -> np.ndarray:
    """(tips,) the well dated, less the twentieth with the longest branches or the oddest dates.

    A line through all tips would be drawn to an outlier and hide it, so the search starts here.
    """
    tips, used = tree.tips, well_dated(tree.tips)
    if used.sum() < _LEAST_TIPS:
        return used
    for oddness in (tree.mutations[: len(tips)], np.abs(tips.times - np.median(tips.times))):
        fewer = used & (oddness <= np.quantile(oddness[used], 0.95, method="lower"))
        if tips.select(fewer).are_serial == tips.are_serial:
            used = fewer
    return used


def outliers(tree: MutationTree, start: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Indices of the tips that a line grown from those in `start` leaves out, furthest first."""
    used, eligible = start, well_dated(tree.tips)
    if eligible.sum() < _LEAST_TIPS:
        return np.zeros(0, np.int64)
    for _ in range(_ROUNDS):
        surprise = ClockLine.of(tree, used).surprise(tree, known)
        used = eligible & (surprise <= 1)
    return np.argsort(-surprise, kind="stable")[: np.count_nonzero(surprise > 1)]
