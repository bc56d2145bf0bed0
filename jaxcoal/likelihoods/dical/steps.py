"""Genomes as diCal steps through them: runs of like sites, some of which end in a variant."""

from typing import NamedTuple

import numpy as np

from jaxcoal.data.genomes import MISSING, Contig, Genomes, contains, subtract
from jaxcoal.errors import InputError

CALLED, UNCALLED, START = range(3)
MAX_HAPLOTYPES = 64
_TOLERATED_UNPHASED = 0.05


class Steps(NamedTuple):
    """Contigs end to end, each opened by a START of no length.

    Attributes:
        kinds, lengths: (steps,) each run's kind and number of sites.
        alleles: (steps, haplotypes) at the run's last site; all MISSING if it is no variant.
    """

    kinds: np.ndarray
    lengths: np.ndarray
    alleles: np.ndarray

    def in_blocks(self, size: int) -> "Steps":
        """Reshaped to (blocks, size, ...), and filled up with runs of no length."""
        # Rounding the number of blocks lets similar data share a compiled program.
        extra = -len(self.kinds) % (8 * size)
        filled = [
            np.concatenate([each, np.full((extra, *each.shape[1:]), fill, dtype=each.dtype)])
            for each, fill in zip(self, (UNCALLED, 0, MISSING), strict=True)
        ]
        return Steps(*(each.reshape(-1, size, *each.shape[1:]) for each in filled))


def steps_of(data: Genomes) -> Steps:
    """A site that lies in any haplotype's gap is uncalled in all."""
    check(data)
    parts = [part for contig in data.contigs if (part := _steps(contig)) is not None]
    if not any(np.any(part.alleles != MISSING) for part in parts):
        raise InputError(
            "no variant lies where all haplotypes are called",
            "Leave out the samples that lack most sites, with --samples.",
        )
    return Steps(*map(np.concatenate, zip(*parts, strict=True)))


def check(data: Genomes) -> None:
    """Refuse data that diCal cannot use."""
    if data.bin_size > 1:
        raise InputError(
            "diCal needs the alleles at each site, and binned data such as psmcfa lack them",
            "Use --likelihood hmm, or give a phased VCF.",
        )
    if len(data.samples) > MAX_HAPLOTYPES:
        raise InputError(
            f"diCal's cost grows with the square of the {len(data.samples):,} haplotypes",
            f"Choose at most {MAX_HAPLOTYPES} with --samples; about 10 are usual.",
        )
    if (share := unphased_share(data)) > _TOLERATED_UNPHASED:
        raise InputError(
            f"diCal needs phased haplotypes, and {share:.0%} of the heterozygous calls are not",
            "Phase them, as with SHAPEIT or Beagle, or use --likelihood hmm, which needs no phase.",
        )


def unphased_share(data: Genomes) -> float:
    """The share of heterozygous calls that lack phase, at sites where it matters."""
    unphased = total = 0
    for contig in data.contigs:
        shared = _is_shared(contig.alleles) & contains(contig.called, contig.positions)
        alleles = contig.alleles[shared]
        for one, other in data.pairs:
            mixed = alleles[:, one] != alleles[:, other]
            total += int(mixed.sum())
            if contig.phased is not None:
                unphased += int((mixed & ~contig.phased[shared, one]).sum())
    return unphased / max(total, 1)


def _is_shared(alleles: np.ndarray) -> np.ndarray:
    """Whether two alleles are each seen twice. A singleton only needs to be counted somewhere."""
    return sum((alleles == base).sum(axis=1) > 1 for base in range(4)) > 1  # type: ignore[return-value]


def _steps(contig: Contig) -> Steps | None:
    called = subtract(contig.called, np.concatenate([np.zeros((0, 2)), *contig.gaps]))
    if not len(called):
        return None
    alleles = contig.alleles
    if contig.phased is not None:
        placed = contig.phased | ~_is_shared(alleles)[:, None]
        alleles = np.where(placed, alleles, np.int8(MISSING))
    inside = contains(called, contig.positions)
    usable = (alleles != MISSING).sum(axis=1) > 1
    lost = contig.positions[inside & ~usable]
    called = subtract(called, np.column_stack([lost, lost + 1]))
    positions, alleles = contig.positions[inside & usable], alleles[inside & usable]

    edges = np.union1d(called.ravel(), positions + 1)
    if not len(edges):
        return None
    kinds = np.where(contains(called, edges - 1), CALLED, UNCALLED).astype(np.int8)
    kinds[0] = START
    table = np.full((len(edges), alleles.shape[1]), MISSING, dtype=np.int8)
    table[np.searchsorted(edges, positions + 1)] = alleles
    return Steps(kinds, np.diff(edges, prepend=edges[0]), table)
