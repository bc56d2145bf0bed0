"""The expected spectrum from the number of lineages through time, by solving its equations."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import comb


def branch_lengths(size_at, haplotypes, ploidy, edges):
    """Above 1 to n - 1 tips. `edges` run from 0, through each jump, until all have coalesced."""
    n = haplotypes
    lineages = np.arange(2, n + 1)
    pairs = lineages * (lineages - 1) / 2

    def change(time, state, start, end):
        inside = np.clip(time, start + 1e-9 * (end - start), end - 1e-9 * (end - start))
        chance = state[: n - 1]
        leaving = chance * pairs / (ploidy * size_at(inside))
        return np.concatenate([np.append(leaving[1:], 0) - leaving, chance])

    state = np.eye(2 * (n - 1))[n - 2]
    for span in pairwise(edges):
        solution = solve_ivp(change, span, state, "LSODA", args=span, rtol=1e-10, atol=1e-12)
        state = solution.y[:, -1]
    tips = np.arange(1, n)[:, None]
    # Fu (1995): the chance that one of k lineages has so many descendants.
    descend = comb(n - tips - 1, lineages - 2) / comb(n - 1, lineages - 1)
    return descend @ (lineages * state[n - 1 :])
