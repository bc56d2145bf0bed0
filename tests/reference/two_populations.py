"""Two populations the slow way: each lineage's place is a state, and SciPy exponentiates."""

from itertools import pairwise, product

import numpy as np
from scipy.linalg import expm

# The places of the two lineages of a pair within the first, across, and within the second.
PAIRS = [(0, 0), (0, 1), (1, 1)]


def generator(history, time, ploidy, lineages=2):
    """Rates among the places of some lineages. A row's deficit is the rate of any coalescence."""
    epoch = np.searchsorted(history.times, time, side="right") - 1
    joined = history.ancestor_time is not None and time >= history.ancestor_time
    migration = np.broadcast_to(history.migration, history.sizes.shape)[:, epoch]
    places = list(product((0, 1), repeat=lineages))
    rates = np.zeros((len(places), len(places)))
    for row, place in enumerate(places):
        for lineage, own in enumerate(place):
            moved = places.index((*place[:lineage], 1 - own, *place[lineage + 1 :]))
            rates[row, [moved, row]] += np.array([1, -1]) * migration[own] * (not joined)
            for other in place[:lineage]:
                if joined or other == own:
                    rates[row, row] -= 1 / (ploidy * history.sizes[0 if joined else own, epoch])
    return rates


def survival(history, time, ploidy):
    """(3,) the chance that each kind of pair has not coalesced."""
    breaks = [*history.times, float(history.ancestor_time or 0.0)]
    edges = sorted({time, *(each for each in breaks if each < time)})
    chances = np.eye(4)[[0, 1, 3]]
    for start, end in pairwise(edges):
        chances = chances @ expm(generator(history, start, ploidy) * (end - start))
    return chances.sum(axis=1)
