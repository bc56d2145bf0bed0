"""Clades as sets of tips, and made-up posterior samples of trees."""

import math
from collections import Counter, defaultdict
from itertools import product

import numpy as np

from jaxcoal.phylogeny.timetree import TimeTree


def sampled_trees(tip_times, count, *, doubt=1.0, vague=(), relaxed=False, seed=0):
    """Trees that join neighbours in a row, with noise in the row and in the joins' times."""
    rng, tips = np.random.default_rng(seed), len(tip_times)
    waits = rng.pareto(1.2, tips - 1).clip(1e-3, tips / 4) / np.sqrt(tips)
    trees = []
    for _ in range(count):
        time = np.concatenate([tip_times, np.zeros(tips - 1)])
        time[list(vague)] += rng.uniform(-0.5, 0.5, len(vague))
        row = np.argsort(np.arange(tips) + doubt * rng.normal(0, 0.5, tips))
        gaps = np.maximum(time[row[:-1]], time[row[1:]])
        gaps += waits * rng.lognormal(0, 0.3 * doubt, tips - 1)
        parent, labels = np.full(2 * tips - 1, -1), tips + rng.permutation(tips - 1)
        top, other_end = row.tolist(), list(range(tips))
        for node, gap in zip(labels.tolist(), np.argsort(gaps).tolist(), strict=True):
            first, last = other_end[gap], other_end[gap + 1]
            parent[top[gap]] = parent[top[gap + 1]] = node
            time[node], top[first], top[last] = gaps[gap], node, node
            other_end[first], other_end[last] = last, first
        rate = rng.lognormal(-7, 0.3, len(time) if relaxed else 1) * np.ones(len(time))
        trees.append(TimeTree(parent, time, np.zeros(len(time), int), rate))
    return trees


def clades(parent):
    """The set of tips below each node."""
    below = [set() for _ in parent]
    for tip in range((len(parent) + 1) // 2):
        node = tip
        while node >= 0:
            below[node].add(tip)
            node = parent[node]
    return [frozenset(each) for each in below]


def frequencies(trees):
    counts = Counter(clade for tree in trees for clade in clades(tree.parent))
    return {clade: count / len(trees) for clade, count in counts.items()}


def ancestor_time(tree, tips):
    return min(t for t, clade in zip(tree.time, clades(tree.parent), strict=True) if tips <= clade)


def greatest_credibility(trees):
    """Over every tree that can be put together from the sampled splits, listed one by one."""
    share, splits = frequencies(trees), defaultdict(set)
    for tree in trees:
        own = clades(tree.parent)
        for node, above in enumerate(tree.parent):
            if above >= 0:
                splits[own[above]].add(frozenset([own[node], own[above] - own[node]]))

    def every(clade):
        if len(clade) == 1:
            return [1.0]
        pairs = (product(*map(every, split)) for split in splits[clade])
        return [share[clade] * math.prod(pair) for each in pairs for pair in each]

    return max(every(max(share, key=len)))
