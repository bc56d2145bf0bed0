"""The mutations that a tree with many tied coalescences was dated from, guessed from its times.

Programs leave a tie where no mutation parts two nodes, so the other branches show how long one
mutation takes. Each function takes a tree whose tips come first, with no node of one child:
(nodes,) parents, -1 at the root, and (nodes,) lengths in any unit of time, 0 at the root.
"""

from typing import NamedTuple

import numpy as np

# As many as draw a warning from the checks.
_LEAST_TIES, _LEAST_SHARE = 10, 0.1
# Shares of the mean length: what arithmetic leaves of zero, and what a program may write for it.
_NOISE, _TINY = 1e-4, 0.1
_LEAST_BRANCHES = 5
# In expected mutations. Most supported branches have one, and are pressed shorter by neighbours
# that have none. TreeTime's trees of simulated outbreaks give about this value.
_MEDIAN_LENGTH = 0.75


class Guess(NamedTuple):
    """The (nodes,) mutations above each node, and their rate per genome per unit of time."""

    mutations: np.ndarray
    rate: float


def has_many_ties(parent: np.ndarray, lengths: np.ndarray, tips: int) -> bool:
    """Ties are polytomies, and inner branches heaped on zero or on one tiny length."""
    noise, inner = _NOISE * lengths.mean(), lengths[tips:][parent[tips:] >= 0]
    ties = tips - 2 - len(inner)
    inner = inner[inner >= -noise]  # Summary trees have negative branches, which are no ties.
    if len(inner) and inner.min() < _TINY * lengths.mean():
        heap = 1.1 * inner.min() + noise
        is_heaped, step = inner <= heap, lengths[lengths > heap].min(initial=np.inf)
        # Rounding alone would put more on the next step than on zero.
        by_rounding = np.sum(inner[~is_heaped] <= step + noise)
        ties += max(int(is_heaped.sum() - by_rounding), 0)
    return ties >= max(_LEAST_TIES, _LEAST_SHARE * (tips - 1))


def guessed_mutations(parent: np.ndarray, lengths: np.ndarray, tips: int) -> Guess | None:
    """None if too few branches show how long a mutation takes."""
    lengths = np.maximum(lengths, 0.0)
    is_supported = _is_supported(parent, lengths, tips)
    if is_supported.sum() < _LEAST_BRANCHES:
        return None
    rate = _MEDIAN_LENGTH / float(np.median(lengths[is_supported]))
    mutations = np.maximum(np.rint(rate * lengths), is_supported)
    return Guess(mutations.astype(np.int64), rate)


def _is_supported(parent: np.ndarray, lengths: np.ndarray, tips: int) -> np.ndarray:
    """(nodes,) the inner branches that only a mutation would have kept open.

    A node that rests on a tip says nothing: TreeTime strings identical samples along such nodes.
    """
    is_open = lengths > _TINY * lengths.mean()
    rests = np.zeros(len(parent), bool)
    resting = np.flatnonzero(~is_open[:tips])
    while len(resting := np.unique(parent[resting])):
        rests[resting] = True
        resting = resting[~is_open[resting] & (parent[resting] >= 0)]
    return is_open & ~rests & (np.arange(len(parent)) >= tips)
