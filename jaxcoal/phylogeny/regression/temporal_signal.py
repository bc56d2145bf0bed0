"""Whether divergence follows the tips' dates better than it follows the same dates shuffled."""

from typing import NamedTuple

import numpy as np

from jaxcoal.data.mutation_trees import MutationTree
from jaxcoal.phylogeny.regression.contrasts import Contrasts
from jaxcoal.phylogeny.regression.root_search import RootSearch, midpoint_rooted
from jaxcoal.phylogeny.topology import Paths, pruned

SHUFFLES = 199


class TemporalSignal(NamedTuple):
    """Shares of the shuffles, the true dates counted as one, that do at least as well.

    Attributes:
        overall: by the better of the root-to-tip correlation and the contrasts.
        among_relatives: by the contrasts alone. Clades sampled at different times fool them less.
    """

    overall: float
    among_relatives: float


def temporal_signal(tree: MutationTree, used: np.ndarray) -> TemporalSignal:
    """Test the tips marked in `used` (tips,). The shuffles are the same at every call.

    The tree's own root may have been chosen by the dates. So each shuffle finds its best root for
    the correlation, and the contrasts take the midpoint.
    """
    tree = pruned(tree, used)
    if not (tree.tips.are_serial and tree.mutations.any()):
        return TemporalSignal(1.0, 1.0)
    everyone, times, random = used[used], tree.tips.times, np.random.default_rng(0)
    tree = midpoint_rooted(tree, everyone)
    search, contrasts = RootSearch(tree, everyone), Contrasts(tree)
    distances = Paths(tree.parent).from_root(tree.mutations)[: len(times)]
    orders = [times, *(random.permutation(times) for _ in range(SHUFFLES))]
    scores = np.round(
        [(search.best(t).correlation, contrasts.score(distances, t)) for t in orders], 9
    )
    best = ((scores - scores.mean(axis=0)) / scores.std(axis=0).clip(1e-9)).max(axis=1)
    return TemporalSignal(*(float(np.mean(each >= each[0])) for each in (best, scores[:, 1])))
