"""Whether the trees of a list are too alike to be independent loci."""

from collections.abc import Sequence
from math import isclose

import numpy as np

from jaxcoal.data import Tree
from jaxcoal.data.subsets import evenly_spaced

_PAIRS = 25
# Two independent coalescent trees of one date share fewer clades than this on average, whatever
# their size: the sum over k of (2n / (k (k + 1)))^2 / C(n, k) peaks at n = 4.
_SHARED_BY_CHANCE = 0.41


def share_nodes(trees: Sequence[Tree]) -> bool:
    """Whether most nodes recur in the next tree with the same tips and time, as under linkage."""
    shared = total = 0
    for index in evenly_spaced(len(trees) - 1, _PAIRS):
        first, second = _comparable(trees[index], trees[index + 1])
        shared += sum(isclose(time, second.get(c, -1), rel_tol=1e-5) for c, time in first.items())
        total += len(trees[index].time) - len(trees[index].names)
    return total >= 3 and shared > 0.5 * total


def share_clades(trees: Sequence[Tree]) -> bool:
    """Whether trees far apart in the list share many more clades than chance would give."""
    half, shared, pairs = len(trees) // 2, 0, 0
    for index in evenly_spaced(half, _PAIRS):
        first, second = _comparable(trees[index], trees[index + half])
        if first:
            shared += len(first.keys() & second.keys()) - 1  # All trees have the root's clade.
            pairs += 1
    expected = _SHARED_BY_CHANCE * pairs
    return shared > expected + 4 * np.sqrt(expected) + 2


def _comparable(first: Tree, second: Tree) -> tuple[dict[int, float], dict[int, float]]:
    """The time of each clade of both trees; nothing unless they have the same named tips."""
    names = set(first.names)
    if names != set(second.names) or len(names) < len(first.names):
        return {}, {}
    keys = np.random.default_rng(0).integers(1 << 62, size=len(names)).tolist()
    key_of = dict(zip(first.names, keys, strict=True))
    return _clades(first, key_of), _clades(second, key_of)


def _clades(tree: Tree, key_of: dict[str, int]) -> dict[int, float]:
    """A clade is known by the sum of its tips' random keys. Inner nodes must be in preorder."""
    tips, parent = len(tree.names), tree.parent.tolist()
    sums = [key_of[name] for name in tree.names] + [0] * (len(parent) - tips)
    for node in [*range(tips), *range(len(parent) - 1, tips, -1)]:
        sums[parent[node]] += sums[node]
    return dict(zip(sums[tips:], tree.time[tips:].tolist(), strict=True))
