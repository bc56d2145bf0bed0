"""Trees of each kind of input, weighted and dealt into blocks for the bootstrap."""

import numpy as np

from jaxcoal.data.local_trees import MarginalTimes
from jaxcoal.inference.standalone.popsicle.estimator import Panel


def of_loci(tips: np.ndarray, times: np.ndarray, blocks: int) -> list[Panel]:
    """Independent loci, from their (loci,) sample sizes and their times laid end to end.

    Sums of independent loci are independent too, so a few thousand blocks do for any number.
    Loci are dealt out in turn, so that the blocks are alike even if the input is sorted.
    """
    block, weights = np.arange(len(tips)) % blocks, np.ones(len(tips))
    if np.ptp(tips) == 0:
        return [Panel(times.reshape(len(tips), -1), block, weights)]
    starts = np.cumsum(tips - 1) - (tips - 1)
    panels = []
    for size in np.unique(tips):
        chosen = tips == size
        rows = times[starts[chosen, None] + np.arange(size - 1)]
        panels.append(Panel(rows, block[chosen], weights[chosen]))
    return panels


def of_local_trees(trees: MarginalTimes, blocks: int) -> list[Panel]:
    """Linked trees, each weighted by its span, in consecutive blocks of about equal span."""
    middles = (np.cumsum(trees.spans) - trees.spans / 2) / trees.spans.sum()
    block = np.unique(np.minimum(middles * blocks, blocks - 1).astype(int), return_inverse=True)[1]
    return [Panel(trees.coalescent_times, block, trees.spans)]
