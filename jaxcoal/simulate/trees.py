"""Topologies for simulated times, and infinite-sites mutations on them."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxcoal.data import Genealogies, Tree
from jaxcoal.data.haplotypes import Haplotypes, Locus
from jaxcoal.demography import Demography
from jaxcoal.errors import InputError
from jaxcoal.simulate.arguments import positive, sampling_times
from jaxcoal.simulate.time_change import coalescent_times

_MOST_GENOTYPES = 2e9


def genealogies(
    demography: Demography,
    samples: int | ArrayLike,
    *,
    loci: int = 1,
    ploidy: int = 1,
    seed: int = 0,
    topologies: bool = False,
    **metadata: Any,
) -> Genealogies:
    """Independent loci, ready for `jaxcoal.fit`: times only, or whole trees with `topologies`.

    `metadata` is passed to the container, for example `time_unit="generations"`.
    """
    mergers = coalescent_times(demography, samples, loci=loci, ploidy=ploidy, seed=seed)
    data = Genealogies(
        tips=np.full(len(mergers), mergers.shape[1] + 1),
        sample_times=np.tile(sampling_times(samples), len(mergers)),
        coalescent_times=mergers.ravel(),
        ploidy=ploidy,
        **metadata,
    )
    return with_topologies(data, seed=seed) if topologies else data


def with_topologies(data: Genealogies, *, seed: int = 0) -> Genealogies:
    """The same times, each merger joining a uniformly chosen pair of the lineages then alive.

    Tips are named t1, t2, ... from the youngest. All loci must have the same sampling times.
    """
    tips = int(data.tips[0])
    samples = data.sample_times[:tips]
    if np.any(data.tips != tips) or np.any(data.sample_times.reshape(-1, tips) != samples):
        raise InputError("the loci differ in their samples", "Draw their topologies separately.")
    mergers = data.coalescent_times.reshape(-1, tips - 1)
    parents = _join_at_random(samples, mergers, np.random.default_rng([seed, 1]))
    times = np.hstack([data.sample_times.reshape(-1, tips), mergers])
    names = tuple(f"t{tip + 1}" for tip in range(tips))
    trees = tuple(Tree(parent, time, names) for parent, time in zip(parents, times, strict=True))
    return replace(data, trees=trees)


def haplotypes(
    data: Genealogies, *, mutation_rate: float, sequence_length: float = 1.0, seed: int = 0
) -> Haplotypes:
    """Infinite-sites mutations on each locus's tree, at a rate per site per unit of time.

    Loci without topologies first get those of `with_topologies(data, seed=seed)`.
    """
    rate = positive(mutation_rate, "the mutation rate", or_zero=True)
    rate *= positive(sequence_length, "the sequence length")
    trees = data.trees or with_topologies(data, seed=seed).trees
    lengths = [np.where(tree.parent < 0, 0.0, tree.time[tree.parent] - tree.time) for tree in trees]
    sites = rate * np.concatenate(lengths).sum()
    if sites * data.tips.max() > _MOST_GENOTYPES:
        raise InputError(
            f"about {sites:.2g} sites would mutate, too many to hold",
            "Check that the mutation rate is per site and per unit of the demography's time.",
        )
    rng = np.random.default_rng([seed, 2])
    loci = []
    for tree, length in zip(trees, lengths, strict=True):
        branches = np.repeat(np.arange(len(length)), rng.poisson(rate * np.maximum(length, 0)))
        matrix = _carriers(tree, rng.permutation(branches))
        loci.append(
            Locus(matrix, sequence_length, sample_times=tree.sample_times, names=tree.names)
        )
    return Haplotypes(
        loci=tuple(loci),
        ploidy=data.ploidy,
        time_unit=data.time_unit,
        most_recent_date=data.most_recent_date,
    )


def _join_at_random(
    samples: np.ndarray, mergers: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(loci, nodes) parents. Merger j makes node number `len(samples) + j`."""
    tips, loci = len(samples), np.arange(len(mergers))
    parents = np.full((len(loci), 2 * tips - 1), -1)
    # Before merger j the living lineages fill the slots from j up to the last sample taken.
    slots = np.tile(np.arange(tips), (len(loci), 1))
    for j, times in enumerate(mergers.T):
        alive = np.searchsorted(samples, times, side="right") - j
        first = rng.integers(alive)
        second = (first + 1 + rng.integers(alive - 1)) % alive
        for slot in (first, second):
            parents[loci, slots[loci, j + slot]] = tips + j
        slots[loci, j + first] = tips + j
        slots[loci, j + second] = slots[:, j]
    return parents


def _carriers(tree: Tree, branches: np.ndarray) -> np.ndarray:
    """(tips, sites) whether each tip descends from each of the nodes `branches`."""
    tips = len(tree.names)
    distinct, column = np.unique(branches, return_inverse=True)
    # The root, its non-existent parent and every node without a mutation share a spare column.
    place = np.full(len(tree.parent) + 1, len(distinct))
    place[distinct] = np.arange(len(distinct))
    below = np.zeros((tips, len(distinct) + 1), dtype=bool)
    parent, rows = np.append(tree.parent, -1), np.arange(tips)
    ancestors = rows
    while ancestors.max() >= 0:
        below[rows, place[ancestors]] = True
        ancestors = parent[ancestors]
    return below[:, column]
