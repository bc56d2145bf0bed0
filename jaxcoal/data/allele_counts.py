"""The frequency spectrum of a set of genomes."""

from typing import NamedTuple

import numpy as np

from jaxcoal.data.genomes import (
    MISSING,
    Contig,
    Genomes,
    contains,
    count_sites,
    intersect,
    merge,
    sites_before,
)
from jaxcoal.data.spectra import MOST_HAPLOTYPES, Spectrum, folded, projection
from jaxcoal.errors import InputError

# A block holds at least so many differences of a pair, about 300 kb of a human, so that it is
# longer than most linkage. Separate contigs may make shorter ones.
_MOST_BLOCKS, _DIFFERENCES_PER_BLOCK = 64, 300
_GENOTYPES_AT_ONCE = 2**23
# Chance all but never makes over nine in ten of twenty diploids heterozygous. Paralogs do.
_PARALOGOUS, _ENOUGH_DIPLOIDS = 0.9, 20


class _Alleles(NamedTuple):
    """One entry for each allele but the commonest of its site; all are (alleles,).

    Attributes:
        present: the haplotypes that are called at the site.
    """

    positions: np.ndarray
    carriers: np.ndarray
    present: np.ndarray


def spectrum_of(genomes: Genomes, haplotypes: int | None = None) -> Spectrum:
    """The folded spectrum, in blocks along the genome. It needs no phase.

    Each site is projected to `haplotypes`, and dropped if fewer are called there. By default that
    is the number which leaves the most variable sites.
    """
    if genomes.bin_size > 1:
        raise InputError("binned genomes hold no allele counts", "Give the VCF.")
    diploids = _diploids(genomes)
    found = [_alleles(contig, diploids) for contig in genomes.contigs]
    total = len(genomes.samples)
    size = haplotypes or _best_size(np.concatenate([each.present for each in found]), total)
    if not 2 <= size <= total:
        raise InputError(f"there are {total:,} haplotypes, not {size:,}", f"Use 2 to {total:,}.")
    # The contigs lie end to end, and a site's place counts the usable sites before it.
    length, kept = 0, []
    for contig, alleles in zip(genomes.contigs, found, strict=True):
        usable = _covered(contig, total - size)
        places = length + sites_before(usable, alleles.positions)
        inside = contains(usable, alleles.positions)
        kept.append([each[inside] for each in (places, alleles.carriers, alleles.present)])
        length += count_sites(usable)
    places, carriers, present = map(np.concatenate, zip(*kept, strict=True))
    enough = present >= size
    if not enough.any():
        raise InputError(f"no variant is called in {size:,} haplotypes", "Lower --haplotypes.")
    places, carriers, present = places[enough], carriers[enough], present[enough]
    differences = np.sum(2 * (carriers / present) * (1 - carriers / present))
    count = int(min(max(differences // _DIFFERENCES_PER_BLOCK, len(found)), _MOST_BLOCKS))
    blocks = _projected((places * count / length).astype(int), count, carriers, present, size)
    # Where variants went uncalled, so did as great a share of the sites that the file omits.
    examined = length * float(enough.mean())
    note = (
        f"Allele counts were projected from {total:,} haplotypes to {size:,}. The "
        f"{1 - enough.mean():.1%} of variants called in fewer were dropped, and as much of the "
        "sequence length."
    )
    return Spectrum(
        counts=blocks.sum(axis=0),
        folded=True,
        sequence_length=examined,
        blocks=blocks,
        block_lengths=np.full(count, examined / count),
        ploidy=genomes.ploidy,
        time_unit=genomes.time_unit,
        notes=(note,) if size < total or not enough.all() else (),
    )


def _diploids(genomes: Genomes) -> np.ndarray:
    """(2, diploids) their columns."""
    pairs = [own for own in genomes.columns.values() if len(own) == 2]
    return np.array(pairs, int).reshape(-1, 2).T


def _alleles(contig: Contig, diploids: np.ndarray) -> _Alleles:
    called = np.flatnonzero(contains(contig.called, contig.positions))
    parts = []
    for rows in np.array_split(called, 1 + contig.alleles.size // _GENOTYPES_AT_ONCE):
        positions, alleles = contig.positions[rows], contig.alleles[rows]
        for column, gaps in enumerate(contig.gaps):
            alleles[contains(gaps, positions), column] = MISSING
        kinds = range(alleles.max(initial=0) + 1)
        counts = np.sort([np.count_nonzero(alleles == each, axis=1) for each in kinds], axis=0).T
        site, rank = np.nonzero(counts[:, :-1] * ~_paralogous(alleles, diploids)[:, None])
        parts.append((positions[site], counts[site, rank], counts.sum(axis=1)[site]))
    return _Alleles(*map(np.concatenate, zip(*parts, strict=True)))


def _paralogous(alleles: np.ndarray, diploids: np.ndarray) -> np.ndarray:
    """(sites,) whether nearly everyone is heterozygous, as in a collapsed duplication."""
    one, other = alleles.take(diploids[0], axis=1), alleles.take(diploids[1], axis=1)
    whole = np.minimum(one, other) != MISSING
    called, hets = (np.count_nonzero(x, axis=1) for x in (whole, whole & (one != other)))
    return (called >= _ENOUGH_DIPLOIDS) & (hets > _PARALOGOUS * called)


def _best_size(present: np.ndarray, total: int) -> int:
    sizes = np.arange(2, min(total, MOST_HAPLOTYPES) + 1)
    kept = len(present) - np.searchsorted(np.sort(present), sizes)
    return int(sizes[np.argmax(kept * np.cumsum(1 / (sizes - 1)))])


def _covered(contig: Contig, most_missing: int) -> np.ndarray:
    """The (k, 2) called stretches that no more than so many haplotypes lack."""
    gaps = np.concatenate([np.zeros((0, 2), np.int64), *map(merge, contig.gaps)])
    if not len(gaps):
        return contig.called
    order, far = np.argsort(gaps.ravel(), kind="stable"), np.iinfo(np.int64).max
    missing = np.cumsum(np.append(0, np.tile([1, -1], len(gaps))[order]))
    edges = np.concatenate([[-far], gaps.ravel()[order], [far]])
    between = np.column_stack([edges[:-1], edges[1:]])
    return intersect(contig.called, between[missing <= most_missing])


def _projected(
    block: np.ndarray, blocks: int, carriers: np.ndarray, present: np.ndarray, size: int
) -> np.ndarray:
    """(blocks, size + 1) folded counts."""
    counts = np.zeros((blocks, size + 1))
    for called in np.unique(present).tolist():
        own = present == called
        cells = block[own] * (called + 1) + carriers[own]
        table = np.bincount(cells, minlength=blocks * (called + 1)).reshape(blocks, -1)
        counts += table if called == size else table @ projection(called, size)
    counts = folded(counts)
    counts[:, 0] = 0
    return counts
