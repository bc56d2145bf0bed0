"""Genome sequences, stored sparsely: the variable sites, and which sites were called at all."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from jaxcoal.data.base import Data
from jaxcoal.errors import InputError

BASES = "ACGT"
MISSING = -1


@dataclass(frozen=True, kw_only=True, eq=False)
class Contig:
    """One linked sequence of all haplotypes. Coordinates count sites (or bins) from 0.

    A site is missing unless it lies in `called`. A called site that is not in `positions` is
    the same in all haplotypes. Contigs that share a name are one chromosome in different samples.

    Attributes:
        positions: (variants,) strictly increasing. Those outside `called` are ignored.
        alleles: (variants, haplotypes) int8 indices into BASES, or MISSING.
        called: (stretches, 2) half-open intervals, ascending and disjoint.
        phased: (variants, haplotypes) False where an allele may belong to another haplotype;
            None if every allele is in its place.
        gaps: empty, or for each haplotype the (stretches, 2) further sites that it alone lacks.
        samples: each haplotype's individual, if they are not those that `Genomes` names.
    """

    name: str
    positions: np.ndarray
    alleles: np.ndarray
    called: np.ndarray
    phased: np.ndarray | None = None
    gaps: tuple[np.ndarray, ...] = ()
    samples: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.alleles.ndim != 2 or len(self.alleles) != len(self.positions):
            raise ValueError("alleles must have one row per position")
        if self.phased is not None and self.phased.shape != self.alleles.shape:
            raise ValueError("phased must have the shape of alleles")
        if len(self.gaps) not in (0, self.alleles.shape[1]):
            raise ValueError("gaps must be empty or have one entry per haplotype")
        if self.called.shape[1:] != (2,) or np.any(np.diff(self.called.ravel()) < 0):
            raise ValueError("called must hold ascending, disjoint (start, end) rows")
        backward = np.flatnonzero(np.diff(self.positions) <= 0)
        if len(backward):
            raise InputError(
                f"position {self.positions[backward[0] + 1] + 1:,} is repeated or out of order",
                "Sort the sites and keep one record for each.",
                place=f"contig {self.name}",
            )

    def compare(self, first: int, second: int) -> tuple[np.ndarray, np.ndarray]:
        """The positions at which two haplotypes differ, and the stretches called in both."""
        one, other = self.alleles[:, first].copy(), self.alleles[:, second].copy()
        absent = self.positions[(one == MISSING) | (other == MISSING)]
        called = subtract(self.called, self._holes(absent, first, second))
        different = self.positions[one != other]
        return different[contains(called, different)], called

    def called_sites(self, pairs: Iterable[tuple[int, int]]) -> int:
        """How many sites are called in both haplotypes of at least one of the pairs."""
        lacking, rows = self.called, np.arange(len(self.positions))
        for first, second in pairs:
            absent = np.minimum(self.alleles[rows, first], self.alleles[rows, second]) == MISSING
            lacking = intersect(lacking, self._holes(self.positions[rows[absent]], first, second))
            if not len(lacking):
                break
            rows = rows[contains(lacking, self.positions[rows])]
        return count_sites(self.called) - count_sites(lacking)

    def _holes(self, absent: np.ndarray, first: int, second: int) -> np.ndarray:
        points = absent[:, None] + [0, 1]
        return (
            np.concatenate([points, self.gaps[first], self.gaps[second]]) if self.gaps else points
        )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Genomes(Data):
    """Haplotypes sampled at one time, over one or more contigs.

    Attributes:
        samples: (haplotypes,) the individual that carries each haplotype; a diploid's name
            appears twice.
        bin_size: bases per site: 1, or 100 for the usual .psmcfa. A bin differs between two
            haplotypes if any of its bases does. Rates stay per base.
        has_bases: False where alleles only tell same from different, and are not A, C, G, T.
        losses: how many variants the reader dropped, by cause, such as "mask" or "FILTER".
        maps: by contig, (k + 1,) positions in bases and the (k,) recombination rates between them,
            NaN where unknown. Only their ratios matter.
    """

    kind: ClassVar[str] = "genomes"

    contigs: tuple[Contig, ...]
    samples: tuple[str, ...]
    bin_size: int = 1
    has_bases: bool = True
    losses: Mapping[str, int] = field(default_factory=dict)
    maps: Mapping[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    ploidy: int = 2
    time_unit: str | None = "generations"

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.samples) < 2:
            raise InputError(
                "there are fewer than two haplotypes",
                "Give at least one diploid individual or two haploid ones.",
            )
        if any(contig.alleles.shape[1] != len(self.samples) for contig in self.contigs):
            raise ValueError("every contig must have one column of alleles per haplotype")
        if not any(np.diff(contig.called).any() for contig in self.contigs):
            raise InputError(
                "no site is called",
                "Check that the mask lists the sites to keep, and that it and the region overlap "
                "the variants.",
            )
        if not any(len(c.compare(*pair)[0]) for c in self.contigs for pair in self.pairs):
            raise InputError(
                "no called site is heterozygous, as happens with a consensus sequence, an inbred "
                "or haploid sample written as diploid, or a mask of the sites to drop",
                "Give diploid genotype calls, two or more distinct haploid samples, or two or more "
                "inbred lines with --inbred.",
            )

    @cached_property
    def columns(self) -> dict[str, list[int]]:
        """The haplotypes of each individual."""
        columns: dict[str, list[int]] = {}
        for column, sample in enumerate(self.samples):
            columns.setdefault(sample, []).append(column)
        return columns

    @cached_property
    def pairs(self) -> tuple[tuple[int, int], ...]:
        """The haplotypes that a pairwise model compares, none of which needs phase.

        These are the two of each diploid, and all pairs among the haplotypes that stand alone.
        """
        alone = [own[0] for own in self.columns.values() if len(own) == 1]
        within = [pair for own in self.columns.values() for pair in combinations(own, 2)]
        return (*within, *combinations(alone, 2))

    @cached_property
    def called_bases(self) -> int:
        """How many bases are called in both haplotypes of some pair, over all contigs."""
        return self.bin_size * sum(contig.called_sites(self.pairs) for contig in self.contigs)

    def describe(self) -> str:
        contigs = "one contig" if len(self.contigs) == 1 else f"{len(self.contigs):,} contigs"
        return (
            f"{len(self.samples):,} haplotypes over {self.called_bases / 1e6:,.4g} Mb "
            f"of called sequence in {contigs}"
        )


def merge(stretches: ArrayLike) -> np.ndarray:
    """The union of (k, 2) half-open intervals in any order, ascending and none touching."""
    rows = np.asarray(stretches, dtype=np.int64).reshape(-1, 2)
    edges = rows.ravel()
    if (edges[1:] > edges[:-1]).all():
        return rows
    rows = rows[rows[:, 1] > rows[:, 0]]
    if not len(rows):
        return rows
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    reach = np.maximum.accumulate(rows[:, 1])
    apart = rows[1:, 0] > reach[:-1]
    return np.column_stack([rows[np.append(True, apart), 0], reach[np.append(apart, True)]])


def subtract(stretches: ArrayLike, holes: ArrayLike) -> np.ndarray:
    """The (k, 2) intervals that lie in `stretches` and not in `holes`."""
    if not len(rows := merge(holes)):
        return merge(stretches)
    far = np.iinfo(np.int64).max
    return intersect(stretches, np.concatenate([[-far], rows.ravel(), [far]]))


def intersect(first: ArrayLike, second: ArrayLike) -> np.ndarray:
    """The (k, 2) intervals that lie in both."""
    few, many = sorted((merge(first), merge(second)), key=len)
    if len(few) < 2:  # the usual case on a short scaffold, of which there may be very many
        return merge(np.minimum(np.maximum(many, few[0, 0]), few[0, 1])) if len(few) else few
    low, high = many[:, 1].searchsorted(few[:, 0], "right"), many[:, 0].searchsorted(few[:, 1])
    ones = np.repeat(np.arange(len(few)), high - low)
    others = np.arange(len(ones)) + (high - np.cumsum(high - low))[ones]
    starts = np.maximum(few[ones, 0], many[others, 0])
    return np.column_stack([starts, np.minimum(few[ones, 1], many[others, 1])])


def contains(stretches: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Whether each position lies in one of the ascending, disjoint (k, 2) intervals."""
    return np.searchsorted(stretches.ravel(), positions, side="right") % 2 == 1


def count_sites(stretches: np.ndarray) -> int:
    """How many sites the disjoint (k, 2) stretches hold."""
    return int(stretches[:, 1].sum() - stretches[:, 0].sum())


def sites_before(stretches: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """How many sites of the ascending, disjoint (k, 2) stretches lie before each position."""
    if not len(stretches):
        return np.zeros(positions.shape)
    sizes = stretches[:, 1] - stretches[:, 0]
    totals = np.column_stack([np.cumsum(sizes) - sizes, np.cumsum(sizes)])
    return np.interp(positions, stretches.ravel(), totals.ravel())


def stretches_from_counts(positions: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Called stretches from multihetsep's counts of called sites up to and including each variant.

    The format does not say where between two variants the uncalled sites lie. Putting them always
    in the middle would lower the recombination rate by a tenth, so their places are spread evenly.
    """
    shares = np.arange(1, len(counts)) * (5**0.5 - 1) / 2 % 1
    before = np.append(counts[:1], counts[1:] - (shares * counts[1:]).astype(np.int64))
    after = np.append((counts - before)[1:], 0)
    return merge(np.column_stack([positions + 1 - before, positions + 1 + after]))
