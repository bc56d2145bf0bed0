"""What every reader of genomes does last: apply the region and the mask, and say what is left."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxcoal.data.genomes import Contig, contains, intersect
from jaxcoal.errors import InputError
from jaxcoal.io.source import Source
from jaxcoal.io.syntax.bed import match_contig, read_bed
from jaxcoal.io.syntax.vcf import MAX_POSITION

MAX_ALLELES = 2_000_000_000
_NOT_AUTOSOMES = ("X", "Y", "Z", "W", "MT")
_BOUNDS = re.compile(r"(.+):(\d[\d,_]{0,19})(?:-(\d[\d,_]{0,19})?)?", re.ASCII)


class Region(NamedTuple):
    """Part of a contig, counted from 0 with the end excluded."""

    contig: str
    start: int = 0
    end: int = MAX_POSITION


class Selection:
    """The user's `region` and `mask`. `notes` grows with what applying them left out."""

    def __init__(self, region: str | None = None, mask: Any = None) -> None:
        self.region = None if region is None else parse_region(str(region))
        self.mask = None if mask is None else read_bed(mask)
        self.notes: list[str] = []

    def names_of(self, sources: Sequence[Source]) -> list[str]:
        """Names for files that each hold one contig but do not name it.

        These are the files' names up to the first dot, but a lone file is the contig of the region
        or the only one of the mask.
        """
        if len(sources) == 1 and self.region:
            return [self.region.contig]
        if len(sources) == 1 and self.mask and len(self.mask) == 1:
            return list(self.mask)
        return [
            source.path.name.partition(".")[0] if source.path else str(number)
            for number, source in enumerate(sources, 1)
        ]

    def apply(self, contigs: Sequence[Contig], bin_size: int = 1) -> tuple[Contig, ...]:
        """The chosen parts of the contigs. Without a region, the autosomes if there are any."""
        kept = self._in_region(contigs, bin_size) if self.region else self._autosomes(contigs)
        kept = self._in_mask(kept) if self.mask else kept
        return tuple(contig for contig in kept if len(contig.called))

    def _in_region(self, contigs: Sequence[Contig], bin_size: int) -> list[Contig]:
        assert self.region is not None
        name, start, end = self.region
        bounds = np.array([[-(-start // bin_size), end // bin_size]])
        kept = [restricted(each, bounds) for each in contigs if match_contig(each.name, [name])]
        if not kept:
            others = f" The input has {listed([c.name for c in contigs])}." if contigs else ""
            raise InputError(
                f"there are no data on the contig {name!r}", f"Check --region.{others}"
            )
        return kept

    def _autosomes(self, contigs: Sequence[Contig]) -> list[Contig]:
        kept = [each for each in contigs if is_autosome(each.name)]
        others = [each.name for each in contigs if not is_autosome(each.name)]
        if kept and others:
            self.notes.append(
                f"Left out {listed(others)}, taken by name for sex chromosomes or mitochondria, "
                "whose N differs. --region selects one."
            )
        return kept or list(contigs)

    def _in_mask(self, contigs: Sequence[Contig]) -> list[Contig]:
        assert self.mask is not None
        kept, absent = [], []
        for contig in contigs:
            name = contig.name if contig.name in self.mask else match_contig(contig.name, self.mask)
            if name is None:
                absent.append(contig.name)
            else:
                kept.append(restricted(contig, self.mask[name]))
        if not kept:
            raise InputError(
                f"the mask covers {listed(list(self.mask))} and the data {listed(absent)}",
                "Give a mask with the same contig names.",
            )
        if absent:
            self.notes.append(f"Left out {listed(absent)}, which the mask does not cover.")
        return kept


def parse_region(text: str) -> Region:
    """Read "20" or "20:1,000,001-2,000,000", which counts from 1 and includes both ends."""
    text = "".join(text.split())
    if text and ":" not in text:
        return Region(text)
    if match := _BOUNDS.fullmatch(text):
        first, last = (int(re.sub("[,_]", "", x or str(MAX_POSITION))) for x in match.groups()[1:])
        if first <= last:
            return Region(match[1], min(max(first - 1, 0), MAX_POSITION), min(last, MAX_POSITION))
    raise InputError(f"{text[:60]!r} is not a region", "Write it as 20 or 20:1000001-2000000.")


def restricted(contig: Contig, stretches: np.ndarray) -> Contig:
    """The contig with everything outside the (k, 2) `stretches` missing."""
    called = intersect(contig.called, stretches)
    kept = contains(called, contig.positions)
    return replace(
        contig,
        positions=contig.positions[kept],
        alleles=contig.alleles[kept],
        phased=None if contig.phased is None else contig.phased[kept],
        called=called,
    )


def runs_of(flags: np.ndarray) -> np.ndarray:
    """The (k, 2) half-open stretches in which a Boolean array is true."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def is_variable(alleles: np.ndarray) -> np.ndarray:
    """Which rows of (sites, haplotypes) alleles are not all alike, a missing allele included."""
    return np.any(alleles != alleles[:, :1], axis=1)


def is_autosome(name: str) -> bool:
    """Whether a contig's name is none of those of sex chromosomes and mitochondria."""
    return match_contig(name, _NOT_AUTOSOMES) is None


def check_size(alleles: int) -> None:
    """Refuse a table of variable sites by haplotypes that would not fit in memory."""
    if alleles > MAX_ALLELES:
        raise InputError(
            f"variable sites x haplotypes exceed the limit of {MAX_ALLELES:,}",
            "Choose individuals with --samples, or a part with --region.",
        )


def listed(names: Sequence[str]) -> str:
    """The first few of some names, for a message."""
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return ", ".join(name[:40] for name in names[:5]) + more
