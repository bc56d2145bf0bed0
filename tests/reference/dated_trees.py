"""Pruning over many draws from the prior at once, for importance sampling of small alignments."""

from itertools import combinations

import numpy as np
from scipy.stats import gamma


def likelihood(lengths, bits, states, frequencies, exchangeabilities, alpha):
    """(draws,) under GTR, with four gamma rates unless `alpha` is None.

    Args:
        lengths, bits: (draws, nodes) substitutions per site, and as `prior_trees` gives.
        states: (tips, sites).
        exchangeabilities: (draws, 6).
    """
    draws, tips, root = len(bits), len(states), np.sqrt(frequencies)
    rates = np.zeros((draws, 4, 4))
    for column, (i, j) in enumerate(combinations(range(4), 2)):
        rates[:, i, j] = rates[:, j, i] = exchangeabilities[:, column]
    rates *= frequencies
    rates[:, range(4), range(4)] = -rates.sum(axis=2)
    rates /= -(np.diagonal(rates, axis1=1, axis2=2) @ frequencies)[:, None, None]
    values, vectors = np.linalg.eigh(rates * root[:, None] / root)
    speeds = np.ones((1, draws))
    if alpha is not None:
        speeds = np.maximum(
            gamma.ppf((np.arange(4)[:, None] + 0.5) / 4, np.maximum(alpha, 1e-3)), 1e-300
        )
    seen = (states[:, None] == np.arange(4)[:, None]) | (states[:, None] == 4)
    total = 0.0
    for speed in speeds / speeds.mean(axis=0):
        below = np.ones((draws, bits.shape[1], *seen.shape[1:]))
        below[:, :tips] = seen
        for node in range(bits.shape[1] - 1):
            parent = node + 1 + np.argmax(bits[:, node + 1 :] & bits[:, node, None] > 0, axis=1)
            decay = np.exp(values * (speed * lengths[:, node])[:, None])
            chances = (vectors * decay[:, None]) @ vectors.mT * root / root[:, None]
            below[np.arange(draws), parent] *= chances.clip(0) @ below[:, node]
        total += frequencies @ below[:, -1] / len(speeds)
    return total.prod(axis=1)
