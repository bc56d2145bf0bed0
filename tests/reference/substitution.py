"""Felsenstein's pruning in logarithms, a branch at a time, with SciPy's matrix exponential."""

from itertools import combinations

import numpy as np
from scipy.linalg import expm, null_space
from scipy.special import logsumexp
from scipy.stats import gamma


def rate_matrix(frequencies, kappa=1.0, exchangeabilities=None):
    """HKY, or GTR from AC, AG, AT, CG, CT and GT, with one substitution per unit of time."""
    if exchangeabilities is None:
        exchangeabilities = [1, kappa, 1, 1, kappa, 1]
    frequencies, rates = np.divide(frequencies, np.sum(frequencies)), np.zeros((4, 4))
    for (i, j), value in zip(combinations(range(4), 2), exchangeabilities, strict=True):
        rates[i, j], rates[j, i] = value * frequencies[j], value * frequencies[i]
    rates -= np.diag(rates.sum(axis=1))
    return rates / -(frequencies @ np.diag(rates))


def gamma_rates(alpha, categories=4):
    """The categories' medians, rescaled to mean 1."""
    medians = gamma.ppf((np.arange(categories) + 0.5) / categories, alpha)
    return medians / medians.mean()


def branch_lengths(parent, time):
    """(nodes,) the time from each node to its parent; zero at the root."""
    parent, time = np.asarray(parent), np.asarray(time)
    return np.where(parent >= 0, time[parent] - time, 0.0)


def site_log_likelihoods(parent, lengths, states, rates, category_rates=(1.0,)):
    """(sites,) log-probabilities. The root's base is drawn from the equilibrium of `rates`.

    Args:
        parent: (nodes,) -1 at the root. The tips come first; polytomies are allowed.
        lengths: (nodes,) substitutions per site on the branch above each node.
        states: (tips, sites) from 0 to 3, or 4 where missing.
    """
    parent, states = np.asarray(parent), np.asarray(states)
    equilibrium = null_space(rates.T)[:, 0]
    equilibrium /= equilibrium.sum()
    downward = [int(np.argmin(parent))]
    for node in downward:
        downward.extend(np.flatnonzero(parent == node))
    fits = (states[..., None] == np.arange(4)) | (states[..., None] == 4)
    by_category = []
    for category in category_rates:
        below = np.zeros((len(parent), states.shape[1], 4))
        below[: len(states)] = np.where(fits, 0, -np.inf)
        for node in downward[:0:-1]:
            chances = expm(rates * category * lengths[node])
            with np.errstate(divide="ignore"):
                terms = np.log(chances.clip(0)) + below[node][:, None, :]
            below[parent[node]] += np.logaddexp.reduce(terms, axis=2)
        by_category.append(logsumexp(below[downward[0]], b=equilibrium, axis=1))
    return logsumexp(by_category, axis=0) - np.log(len(by_category))


def log_likelihood(parent, lengths, states, rates, category_rates=(1.0,), weights=1):
    """The sum of `site_log_likelihoods`, each site counted `weights` times."""
    return np.sum(weights * site_log_likelihoods(parent, lengths, states, rates, category_rates))
