"""A rate and a binary dated tree that are good enough for a chain to start from."""

import numpy as np
import scipy

from jaxcoal.data.mutation_trees import MutationTree
from jaxcoal.phylogeny.poisson_times import poisson_times
from jaxcoal.phylogeny.rooting import root_to_tip, rooted_by_dates
from jaxcoal.phylogeny.timetree import TimeTree
from jaxcoal.phylogeny.topology import collapsed

# Each branch is given about this much of a mutation more, so that none shrinks to nothing.
_PSEUDOCOUNT = 0.25


def rough_rate(tree: MutationTree) -> float | None:
    """Substitutions per site per unit of time, above zero; None if the tips have one date.

    It is the root-to-tip slope where that is well determined. A weak slope is drawn into the range
    from zero to the rate at which the root would be no older than the oldest tip.
    """
    if not tree.tips.are_serial:
        return None
    line = root_to_tip(tree)
    times, divergence = tree.tips.times[line.used], line.distances[line.used].mean()
    span = times.max() - times.mean() if line.rate_error else np.ptp(tree.tips.times)
    fastest = max(divergence, 1 / tree.sequence_length) / span
    if line.rate_error == 0:
        return float(fastest / 2)
    if line.rate > 3 * line.rate_error:
        return line.rate
    bounds = (np.array([0, fastest]) - line.rate) / line.rate_error
    return float(scipy.stats.truncnorm.median(*bounds, loc=line.rate, scale=line.rate_error))


def rough_timetree(tree: MutationTree, rate: float, random: np.random.Generator) -> TimeTree:
    """Root the tree, resolve its polytomies at random, and date it under a strict clock.

    `rate` is in substitutions per site per unit of time. The times are near those that make the
    branches' mutations most likely, and differ a little from one generator to the next.
    """
    tree = collapsed(rooted_by_dates(tree))
    branches, per_genome = 2 * len(tree.tips) - 2, rate * tree.sequence_length
    mean_length = max(tree.mutations.sum(), 1) / per_genome / branches
    # Raising the rate in step with the counts leaves the tree's length as it was.
    padded_rate = per_genome + _PSEUDOCOUNT / mean_length

    time = poisson_times(tree.parent, tree.tips, tree.mutations + _PSEUDOCOUNT, padded_rate)
    # A lineage can join its siblings only once its own mutations lie behind it.
    ready = time + random.gamma(tree.mutations) / padded_rate
    parent = _resolved(tree.parent, ready, mean_length, random)

    mutations = np.pad(tree.mutations, (0, len(parent) - len(tree.parent)))
    counts = mutations + _PSEUDOCOUNT * random.uniform(0.5, 1.5, len(parent))
    time = poisson_times(parent, tree.tips, counts, padded_rate)
    return TimeTree(parent, time, mutations, np.full(len(parent), float(rate)))


def _resolved(
    parent: np.ndarray, ready: np.ndarray, mean_length: float, random: np.random.Generator
) -> np.ndarray:
    """The parents in a binary tree, with the new nodes last.

    The children of a polytomy enter at their `ready` times, and random pairs of those present
    merge at the pace that gives branches their mean length.
    """
    resolved = parent.tolist()
    by_parent = np.lexsort((-ready, parent))
    starts = np.searchsorted(parent[by_parent], np.arange(len(parent) + 1))
    for node in np.flatnonzero(np.diff(starts) > 2).tolist():
        waiting = by_parent[starts[node] : starts[node + 1]].tolist()
        present: list[int] = []
        now = 0.0
        while len(waiting) + len(present) > 2:
            others = len(present) - 1
            now += random.exponential(2 * mean_length / others) if others > 0 else np.inf
            if waiting and now > ready[waiting[-1]]:
                now = ready[waiting[-1]]
                present.append(waiting.pop())
                continue
            for _ in range(2):
                pick = int(random.random() * len(present))
                present[pick], present[-1] = present[-1], present[pick]
                resolved[present.pop()] = len(resolved)
            present.append(len(resolved))
            resolved.append(node)
    return np.array(resolved)
