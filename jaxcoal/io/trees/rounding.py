"""Telling tip heights that differ by rounding from tips of different dates.

Leaving rounding in changes an estimate little, while removing a real difference loses data, so
every doubt is settled by leaving the heights alone. All thresholds are shares of the tree's height.
"""

import numpy as np

from jaxcoal.io.syntax.newick import Newick

# What sums of double-precision lengths, here and in the program that wrote them, may be off by.
ARITHMETIC = 1e-9
# The most that tips may move: to one date on the evidence of the printed digits, to one date on
# the evidence of their pattern alone, and to a shared date in a tree of several dates.
_MOST_BY_DIGITS, _MOST_BY_PATTERN, _MOST_AMONG_DATES = 2e-2, 1e-4, 1e-6


def snapped_heights(tree: Newick) -> tuple[np.ndarray, float]:
    """(nodes,) heights with tips of one date made equal, and the furthest that a tip moved."""
    heights = tree.heights()
    tips, scale = heights[tree.is_tip], heights.max()
    if tips.max() <= ARITHMETIC * scale or _is_of_one_date(tree, tips, scale):
        return _levelled(tree, heights, tips)
    printing = 2 * tree.from_root(tree.rounding()).max() if _may_be_rounded(tree) else 0.0
    level = _grouped(tips, np.clip(printing, ARITHMETIC * scale, _MOST_AMONG_DATES * scale))
    heights[tree.is_tip] = level
    # A branch of length zero may have been computed as -1e-17.
    above = tree.parent[tree.is_tip]
    barely_below = (heights[above] < level) & (heights[above] >= level - ARITHMETIC * scale)
    np.maximum.at(heights, above[barely_below], level[barely_below])
    return heights, float((tips - level).max())


def _levelled(tree: Newick, heights: np.ndarray, tips: np.ndarray) -> tuple[np.ndarray, float]:
    """Time zero is the median tip: the furthest one would add its error to every coalescence."""
    middle = np.sort(tips)[len(tips) // 2]
    heights = heights - middle
    within_error = (heights < 0) & (heights >= -middle - ARITHMETIC * heights.max())
    heights[tree.is_tip | within_error] = 0.0
    return heights, float(max(middle, tips.max() - middle))


def _is_of_one_date(tree: Newick, tips: np.ndarray, scale: float) -> bool:
    spread = tips.max() / scale
    if spread <= _MOST_BY_DIGITS and _may_be_rounded(tree) and _digits_allow_one_date(tree):
        return True
    return spread <= _MOST_BY_PATTERN and _has_pattern_of_rounding(tree, tips, scale)


def _may_be_rounded(tree: Newick) -> bool:
    """Lengths such as 12 or 3.5 are exact counts of days or years; no program prints so few."""
    decimals, digits = tree.precision
    return decimals >= 3 or digits >= 6


def _digits_allow_one_date(tree: Newick) -> bool:
    """Whether some tree with all tips at zero would be printed as this one."""
    # Just inside the bound, or sister tips printed as 0.010 and 0.011 could both be 0.0105.
    error = 0.999 * tree.rounding()
    shortest, longest = (tree.length - error).tolist(), (tree.length + error).tolist()
    low = np.where(tree.is_tip, 0.0, -np.inf).tolist()
    high = np.where(tree.is_tip, 0.0, np.inf).tolist()
    parents = tree.parent.tolist()
    for node in range(len(parents) - 1, 0, -1):
        parent = parents[node]
        low[parent] = max(low[parent], low[node] + shortest[node])
        high[parent] = min(high[parent], high[node] + longest[node])
        if low[parent] > high[parent]:
            return False
    return True


def _has_pattern_of_rounding(tree: Newick, tips: np.ndarray, scale: float) -> bool:
    """For trees rescaled after rounding: it scatters the tips, but never parts two sisters."""
    order = np.argsort(tree.parent[tree.is_tip], kind="stable")
    sisters = np.diff(tree.parent[tree.is_tip][order]) == 0
    parted = np.abs(np.diff(tips[order])) > _MOST_AMONG_DATES * scale / 100
    if sisters.sum() < 3 or np.any(sisters & parted):
        return False
    levels, counts = np.unique(_grouped(tips, ARITHMETIC * scale), return_counts=True)
    scattered = len(levels) >= 3 and counts.max() <= 0.75 * len(tips)
    return bool(scattered) or (len(levels) > 1 and _is_last_digit(tree, np.diff(levels).min()))


def _is_last_digit(tree: Newick, step: float) -> bool:
    """Whether every length is a whole number of steps, as if the step were once the last digit."""
    steps = tree.length[1:] / step
    return _may_be_rounded(tree) and bool(np.all(np.abs(steps - np.round(steps)) < 0.05))


def _grouped(times: np.ndarray, tolerance: float) -> np.ndarray:
    """Each time lowered to the least of its run of near neighbours, if that run is narrow."""
    order = np.argsort(times)
    ascending = times[order]
    opens = np.append(True, np.diff(ascending) > tolerance)
    run = np.cumsum(opens) - 1
    least, most = ascending[opens][run], ascending[np.append(opens[1:], True)][run]
    result = np.empty_like(times)
    result[order] = np.where(most - least <= tolerance, least, ascending)
    return result
