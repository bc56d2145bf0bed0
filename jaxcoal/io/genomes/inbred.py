"""Inbred lines as haplotypes: the two of a line are nearly one, so pairs join different lines."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxcoal.data.base import Alert
from jaxcoal.data.genomes import MISSING, Contig, merge
from jaxcoal.errors import InputError

# Dropping a line's heterozygous sites lowers the differences between lines by their share.
_TOLERATED_RESIDUE = 0.1
_ROWS_PER_STEP = 20_000
NOTE = (
    "Each inbred line is one haplotype, and its heterozygous sites are missing. Pairs join "
    "different lines. The ploidy is 2, so N counts diploid individuals and two lines coalesce at "
    "rate 1 / (2N). Selfing lowers this N by up to half, and the recombination rate by far more."
)


class Lines(NamedTuple):
    """The contigs with one haplotype for each of `names`."""

    contigs: list[Contig]
    names: tuple[str, ...]
    warnings: list[str]


def as_lines(contigs: Sequence[Contig], samples: tuple[str, ...]) -> Lines:
    """Join the haplotypes of each sample."""
    names = tuple(dict.fromkeys(samples))
    if len(names) < 2:
        raise InputError(
            "inbred lines are compared with each other, and there is only one",
            "Give two or more in one file; bcftools merge joins VCFs.",
        )
    line_of = np.array([names.index(sample) for sample in samples])
    joined, within, between = [], 0.0, 0.0
    for contig in contigs:
        own, residue = _joined(contig, line_of)
        joined.append(own)
        within += residue / len(names)
        rows = np.array_split(own.alleles, 1 + len(own.alleles) // _ROWS_PER_STEP)
        between += sum(map(_differences, rows)) / (len(names) * (len(names) - 1))
    if within <= _TOLERATED_RESIDUE * between or not within:
        return Lines(joined, names, [])
    warning = Alert(
        f"A line has {within:,.0f} heterozygous sites on average, and two lines differ at "
        f"{between:,.0f} others. Unless the former are errors, dropping them makes times and sizes "
        "too small. Mask each line's heterozygous stretches (--exclude SAMPLE=BED), or leave out "
        "--inbred if the samples are not inbred.",
        "The lines are not fully inbred",
    )
    return Lines(joined, names, [warning])


def _joined(contig: Contig, line_of: np.ndarray) -> tuple[Contig, int]:
    """The contig by line, and how many heterozygous calls were dropped."""
    firsts = np.unique(line_of, return_index=True)[1]
    others = np.setdiff1d(np.arange(len(line_of)), firsts)
    alleles, residue = contig.alleles[:, firsts], 0
    gaps = [contig.gaps[first] for first in firsts] if contig.gaps else []
    for other, line in zip(others.tolist(), line_of[others].tolist(), strict=True):
        one, two = alleles[:, line], contig.alleles[:, other]
        residue += int(np.count_nonzero((one != two) & (one != MISSING) & (two != MISSING)))
        alleles[one != two, line] = MISSING
        if gaps and contig.gaps[other] is not gaps[line]:
            gaps[line] = merge(np.concatenate([gaps[line], contig.gaps[other]]))
    names = tuple(contig.samples[first] for first in firsts) if contig.samples else ()
    return replace(contig, alleles=alleles, phased=None, gaps=tuple(gaps), samples=names), residue


def _differences(alleles: np.ndarray) -> int:
    """Over the sites and the ordered pairs of haplotypes."""
    counts = np.array([np.count_nonzero(alleles == base, axis=1) for base in range(4)])
    return int(np.sum(counts.sum(axis=0) ** 2 - np.sum(counts**2, axis=0)))
