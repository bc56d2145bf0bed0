"""The pairs of haplotypes within each of two populations and across them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxcoal.data.genomes import Contig, Genomes, merge
from jaxcoal.data.populations.phase import unphased_stretches
from jaxcoal.errors import InputError


class Pairs(NamedTuple):
    """Genomes whose haplotypes 2k and 2k + 1 are a pair, all on the same contigs."""

    first: Genomes
    across: Genomes
    second: Genomes


def pairs_of(data: Genomes, membership: np.ndarray, most_within: int, most_across: int) -> Pairs:
    """From the (haplotypes,) `membership`, of 0 and 1."""
    keys = list(zip(data.samples, membership.tolist(), strict=True))
    owners = np.array([keys.index(key) for key in keys])
    first, second = (np.flatnonzero(membership == side) for side in (0, 1))
    kinds = (first, first, most_within), (first, second, most_across), (second, second, most_within)
    return Pairs(*(_genomes(data, choose_pairs(*kind, owners)) for kind in kinds))


def choose_pairs(
    ones: np.ndarray, others: np.ndarray, most: int, owners: np.ndarray
) -> list[tuple[int, int]]:
    """At most `most` different pairs, with one haplotype from each list.

    Pairs of one individual, by (haplotypes,) `owners`, come first: errors of phase cannot touch
    them. Each further pair is of the haplotypes, and then the individuals, used least so far.
    """
    every = np.sort(np.stack(np.meshgrid(ones, others), axis=-1).reshape(-1, 2), axis=1)
    left = np.unique(every[every[:, 0] < every[:, 1]], axis=0)
    # Like individuals often stand together, so ties are broken all over the list.
    scatter = np.unique(owners, return_inverse=True)[1] * (5**0.5 - 1) / 2 % 1
    uses, chosen = np.zeros(len(owners)), list[tuple[int, int]]()
    for _ in range(min(most, len(left))):
        whose = owners[left]
        keys = (
            scatter[left].sum(axis=1),
            np.bincount(owners, uses)[whose].sum(axis=1),
            uses[left].sum(axis=1),
            whose[:, 0] != whose[:, 1],
        )
        best = np.lexsort(keys)[0]
        uses[left[best]] += 1
        chosen.append((int(left[best, 0]), int(left[best, 1])))
        left = np.delete(left, best, axis=0)
    return chosen


def _genomes(data: Genomes, pairs: Sequence[tuple[int, int]]) -> Genomes:
    contigs = tuple(_contig(data, contig, pairs) for contig in data.contigs)
    samples = tuple(f"pair {column // 2 + 1}" for column in range(2 * len(pairs)))
    try:
        return replace(data, contigs=contigs, samples=samples, notes=(), warnings=())
    except InputError:
        names = ", ".join(dict.fromkeys(data.samples[each] for pair in pairs for each in pair))
        raise InputError(
            f"the pairs of haplotypes among {names} differ at no called site",
            "Check these samples' calls and masks. For inbred lines give --inbred.",
        ) from None


def _contig(data: Genomes, contig: Contig, pairs: Sequence[tuple[int, int]]) -> Contig:
    gaps, samples = [], data.samples
    for pair in pairs:
        holes = [contig.gaps[each] for each in pair] if contig.gaps else []
        if samples[pair[0]] != samples[pair[1]]:
            holes += [unphased_stretches(contig, data.columns[samples[each]]) for each in pair]
        gaps += [merge(np.concatenate(holes) if holes else [])] * 2
    columns = np.ravel(pairs)
    alleles = contig.alleles.take(columns, axis=1)
    matters = ((alleles[:, ::2] != alleles[:, 1::2]) | (alleles[:, ::2] < 0)).any(axis=1)
    return replace(
        contig,
        positions=contig.positions[matters],
        alleles=alleles[matters],
        phased=None,
        gaps=tuple(gaps) if any(map(len, gaps)) else (),
        samples=tuple(samples[each] for each in columns),
    )
