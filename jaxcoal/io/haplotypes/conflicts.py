"""Choosing few sites to drop so that the rest fit one tree with one mutation at each site.

Sites that agree in pairs agree as a whole, so the sites to keep are the heaviest independent set
of the graph of conflicts. That is NP-hard: a greedy choice is improved by exchanges.
"""

import numpy as np

from jaxcoal.errors import InputError

MAX_PATTERNS = 10_000
_BLOCK = 1024


def compatible_sites(matrix: np.ndarray, rooted: bool) -> np.ndarray:
    """(sites,) which columns of a (samples, sites) boolean matrix to keep.

    With `rooted`, False is ancestral and the test is of three gametes; otherwise of four.
    """
    if not rooted:
        matrix = matrix ^ matrix[0]
    carriers = matrix.sum(axis=0)
    # A site of one carrier fits every tree.
    shared = np.flatnonzero((carriers > 1) & (carriers < len(matrix) - (not rooted)))
    keep = np.ones(matrix.shape[1], dtype=bool)
    if len(shared) > 1:
        packed = np.ascontiguousarray(np.packbits(matrix[:, shared], axis=0).T)
        _, first, pattern, weight = np.unique(
            packed.view(f"V{packed.shape[1]}").ravel(),
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        conflict = _conflicts(matrix[:, shared[first]], rooted)
        keep[shared] = _heavy_independent_set(conflict, weight)[pattern]
    return keep


def _conflicts(patterns: np.ndarray, rooted: bool) -> np.ndarray:
    """(patterns, patterns) whether two sites cannot lie on one tree."""
    samples, count = patterns.shape
    if count > MAX_PATTERNS:
        raise InputError(
            f"the locus has {count:,} different patterns of shared variants, over the limit of "
            f"{MAX_PATTERNS:,}",
            "Choose fewer samples. If the sequences recombine, cut them into short loci "
            "(--regions) or read them with --kind genomes.",
        )
    # Counts up to 2^24 are exact in single precision.
    ones = patterns.astype(np.float32)
    carriers = ones.sum(axis=0)
    conflict = np.empty((count, count), dtype=bool)
    for start in range(0, count, _BLOCK):
        rows = slice(start, start + _BLOCK)
        both, own = ones[:, rows].T @ ones, carriers[rows, None]
        conflict[rows] = (both > 0) & (both < own) & (both < carriers)
        if not rooted:
            conflict[rows] &= own + carriers - both < samples
    return conflict


def _heavy_independent_set(conflict: np.ndarray, weight: np.ndarray) -> np.ndarray:
    keep = np.asarray(~conflict.any(axis=1))
    if len(involved := np.flatnonzero(~keep)):
        conflict, weight = conflict[np.ix_(involved, involved)], weight[involved]
        keep[involved] = _improved(conflict, weight, _greedy(conflict, weight))
    return keep


def _greedy(conflict: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Again and again, keep the pattern that rules out the fewest sites for each of its own."""
    keep, undecided = np.zeros(len(weight), dtype=bool), np.ones(len(weight), dtype=bool)
    against = np.array([weight[row].sum() for row in conflict])
    while undecided.any():
        best = np.argmin(np.where(undecided, against / weight, np.inf))
        keep[best], undecided[best] = True, False
        for loser in np.flatnonzero(conflict[best] & undecided):
            undecided[loser] = False
            against[conflict[loser]] -= weight[loser]
    return keep


def _improved(conflict: np.ndarray, weight: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """Force a dropped pattern in and refill around it, for as long as that keeps more sites."""
    while True:
        before = weight[keep].sum()
        blocked = conflict[keep].sum(axis=0)
        for entrant in np.flatnonzero(~keep):
            leavers = np.flatnonzero(conflict[entrant] & keep)
            if keep[entrant] or len(leavers) > 3:
                continue
            trial = keep & ~conflict[entrant]
            free = np.flatnonzero((blocked == conflict[leavers].sum(axis=0)) & ~keep)
            for pattern in (entrant, *free[np.argsort(-weight[free], kind="stable")]):
                trial[pattern] = not np.any(conflict[pattern] & trial)
            if weight[trial].sum() > weight[keep].sum():
                keep, blocked = trial, conflict[trial].sum(axis=0)
        if weight[keep].sum() == before:
            return keep
