"""What the numbers in a tree betray of how they were made."""

import numpy as np

from jaxcoal.data.genealogies import Tree

# A dated tree of one season is ten times higher.
_LEAST_HEIGHT = 0.05
_LEAST_BRANCHES = 12


def common_step(values: np.ndarray, noise: float) -> float:
    """The least of the `values` above `noise`, if nearly all are multiples of it; otherwise 0."""
    positive = values[values > noise]
    if len(positive) == 0:
        return 0.0
    steps = positive / positive.min()
    is_whole = np.abs(steps - np.round(steps)) < 0.1
    return float(positive.min()) if is_whole.mean() >= 0.9 else 0.0


def sign_of_mutations(tree: Tree) -> str | None:
    """Why a tree whose time unit is unknown seems not to be dated at all, if it does."""
    if np.ptp(tree.sample_times) == 0:
        return None
    below = tree.parent >= 0
    children = np.bincount(tree.parent[below], minlength=len(tree.parent))
    if children[~below][0] == 3 and np.sum(children > 2) == 1 and len(tree.names) > 3:
        return "its root alone has three branches, as in an unrooted tree"
    if (height := np.ptp(tree.time)) < _LEAST_HEIGHT:
        return f"its height is only {height:.2g}"
    return sign_of_counts(tree)


def sign_of_counts(tree: Tree, *, strict: bool = True) -> str | None:
    """Times may be whole numbers too, but are seldom zero, and do not scatter as Poisson's do.

    Unless `strict`, the zeros suffice.
    """
    lengths = np.where(tree.parent >= 0, tree.time[tree.parent] - tree.time, np.nan)
    positive = lengths[lengths > 0.01]
    is_whole = (np.abs(positive - positive.round()) < 0.05) & (positive > 0.5)
    if len(positive) < _LEAST_BRANCHES or is_whole.mean() < 0.9:
        return None
    order = np.argsort(tree.parent[: len(tree.names)], kind="stable")
    first, second = lengths[order[:-1]], lengths[order[1:]]
    are_sisters = (np.diff(tree.parent[order]) == 0) & (first + second > 0.5)
    # Poisson counts of one mean give 1, and sisters of one date 0.
    scatter = (first - second)[are_sisters] ** 2 / (first + second)[are_sisters]
    if strict and np.sum(scatter > 0.01) < len(scatter) / 2:
        return None
    if (zeros := np.mean(lengths <= 0.01)) >= 0.1:
        return f"they are whole numbers, and {zeros:.0%} are zero"
    if len(scatter) >= 3 and 0.01 < scatter.mean() < 2.5:
        return "they are whole numbers, and sister tips differ as counts of mutations would"
    return None
