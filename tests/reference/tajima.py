"""Tajima's likelihood by listing: every vector of mutation counts, and the gene tree it makes.

A tree is `children` (n - 1, 2) and `time` (2n - 1,), with merger k as node n + k.
"""

from collections import Counter
from itertools import combinations_with_replacement, product

import numpy as np
from scipy.stats import poisson

from jaxcoal.data import Genealogies, Tree


def parents(children):
    parent = np.full(2 * len(children) + 1, -1)
    parent[children] = len(children) + 1 + np.arange(len(children))[:, None]
    return parent


def as_genealogy(children, time):
    names = tuple(map(str, range(len(children) + 1)))
    return Genealogies.from_trees([Tree(parents(children), np.asarray(time, float), names)])


def branch_lengths(children, time):
    """(..., 2n - 2) for (..., 2n - 1) times."""
    return time[..., parents(children)[:-1]] - time[..., :-1]


def descendants(children):
    """(tips, branches) 0/1."""
    below = list(np.eye(len(children) + 1, dtype=np.uint8))
    for left, right in children:
        below.append(below[left] + below[right])
    return np.array(below[:-1]).T


def rooted_form(matrix, dates):
    """A string that two matrices share just if they differ only in the order of rows and sites."""
    clades = Counter(frozenset(np.flatnonzero(column)) for column in matrix.T)

    def describe(members):
        inside = [clade for clade in clades if clade < members]
        largest = [clade for clade in inside if not any(clade < other for other in inside)]
        parts = [f"{clades[clade]}{describe(clade)}" for clade in largest]
        parts += [f"<{dates[sample]}>" for sample in members.difference(*largest)]
        return f"({','.join(sorted(parts))})"

    return describe(frozenset(range(len(matrix))))


def form(matrix, dates, rooted):
    """Without ancestral states: the least form with any one sample taken as the ancestor."""
    if rooted:
        return rooted_form(matrix, dates)
    return min(rooted_form(matrix ^ row, dates) for row in matrix)


def allocations(children, matrix, dates, rooted=True, tip_dates=None):
    """(allocations, branches) the vectors that give the gene tree of `matrix`.

    Only branches whose clades are of a size that the data show are tried.
    """
    below, wanted, found = descendants(children), form(matrix, dates, rooted), []
    fold = (lambda size: size) if rooted else (lambda size: np.minimum(size, len(matrix) - size))
    sizes = fold(below.sum(axis=0, dtype=int))
    choices = [
        combinations_with_replacement(np.flatnonzero(sizes == size), count)
        for size, count in Counter(fold(matrix.sum(axis=0, dtype=int))).items()
    ]
    for choice in product(*choices):
        branches = np.array(sum(choice, ()), dtype=int)
        if form(below[:, branches], dates if tip_dates is None else tip_dates, rooted) == wanted:
            found.append(np.bincount(branches, minlength=below.shape[1]))
    return np.array(found).reshape(-1, below.shape[1])


def probability(vectors, expected):
    """The sum over `vectors` of Poisson probabilities, for (..., branches) expected counts."""
    return poisson.pmf(vectors, expected[..., None, :]).prod(axis=-1).sum(axis=-1)


def prior_trees(rng, starts, rates, dates):
    """Labelled genealogies, one for each row of (draws, cells) coalescence rates.

    `dates` are (n,) or (draws, n).
    Returns (draws, 2n - 1) arrays: each node's time, its branch's length, and its tips as bits.
    """
    draws, tips = len(rates), np.shape(dates)[-1]
    rows, widths = np.arange(draws), np.diff(starts, append=np.inf)
    before = np.cumsum(np.pad(rates[:, :-1] * widths[:-1], ((0, 0), (1, 0))), axis=1)
    intensity = np.full((draws, 2 * tips - 1), np.inf)
    intensity[:, :tips] = np.sum(
        rates[:, None] * np.clip(np.asarray(dates)[..., None] - starts, 0, widths), axis=2
    )
    time, length = np.zeros_like(intensity), np.zeros_like(intensity)
    time[:, :tips] = dates
    bits = np.tile(np.append(1 << np.arange(tips), np.zeros(tips - 1, int)), (draws, 1))
    for node in range(tips, 2 * tips - 1):
        # Every pair has its own exponential wait, which starts once both exist.
        first, second = np.triu_indices(node, 1)
        now = intensity[:, node - 1 : node] if node > tips else 0.0
        ready = np.maximum(np.maximum(intensity[:, first], intensity[:, second]), now)
        rings = ready + rng.exponential(size=ready.shape)
        pair, intensity[:, node] = rings.argmin(axis=1), rings.min(axis=1)
        elapsed = np.clip((intensity[:, node, None] - before) / rates, 0, widths)
        time[:, node] = elapsed.sum(axis=1)
        for child in (first[pair], second[pair]):
            bits[:, node] += bits[rows, child]
            length[rows, child] = time[:, node] - time[rows, child]
            intensity[rows, child] = np.inf
    return time, length, bits


def labelled_likelihood(length, bits, matrix, rate, rooted):
    """(draws,) up to a constant: each site must fall on a branch that has just its carriers."""
    value = np.exp(-rate * length.sum(axis=1))
    for carriers in (1 << np.arange(len(matrix))) @ matrix:
        fits = (bits == carriers) | ((bits == bits[:, -1:] - carriers) & (not rooted))
        value *= (length * fits).sum(axis=1)
    return value
