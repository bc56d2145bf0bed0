"""Records of a VCF as columns of bases, one row for each haplotype."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.io.haplotypes.columns import MISSING, check_cells, encode
from jaxcoal.io.syntax import vcf
from jaxcoal.io.syntax.vcf_calls import Call

_SLOTS = 2


@dataclass
class Variants:
    """What the records of one contig say.

    Attributes:
        columns: by position from 0, the (samples, 2) states of each sample's two slots.
        plain: the start, end and number of samples not called, of each record without a variant.
        indels: the number of records at which a sample has an insertion or a deletion.
    """

    columns: dict[int, np.ndarray] = field(default_factory=dict)
    plain: list[tuple[int, int, int]] = field(default_factory=list)
    indels: int = 0


class Gatherer:
    """Collects records, and learns from them which samples are diploid."""

    def __init__(self, names: Sequence[str], calls: Sequence[Call]) -> None:
        self.names, self.calls = names, calls
        self.contigs: dict[str, Variants] = {}
        self.is_haploid = np.zeros(len(names), dtype=bool)
        self.is_diploid = np.zeros(len(names), dtype=bool)
        self.heterozygous = False
        self._unphased: dict[int, int] = {}
        self._cells = 0

    def add(self, record: vcf.Record) -> None:
        """Take in a record. Equally long alleles are split into single bases."""
        variants = self.contigs.setdefault(record.contig, Variants())
        indices, reference = self._indices(record), record.alleles[0]
        if vcf.PLACEHOLDERS.issuperset(record.alleles[1:]):
            variants.plain.append((record.start, record.end, int(indices.any(axis=1).sum())))
            return
        spelled = [_spelled(allele, reference) for allele in record.alleles]
        bases = encode("".join([*spelled, "N" * len(reference)]).encode("ascii", "replace"))
        bases = bases.reshape(-1, len(reference))
        is_indel = [len(each) != len(reference) and each != "*" for each in record.alleles]
        variants.indels += any(is_indel) and bool(np.append(is_indel, False)[indices].any())
        differs = (bases[1:-1] != bases[0]) & (bases[1:-1] != MISSING)
        for offset in np.flatnonzero(differs.any(axis=0)).tolist():
            self._place(variants, record.start + offset, bases[:, offset], indices)

    def take_unphased_as_haploid(self) -> bool:
        """Whether some heterozygous call is not phased. All such calls are then missing."""
        self.is_haploid |= bool(self._unphased)
        return bool(self._unphased)

    def haplotypes(self) -> tuple[np.ndarray, tuple[str, ...], int]:
        """Which of the 2 x samples slots are haplotypes, each one's sample, and the ploidy."""
        # Callers write haploid DNA as 0/0 and 1/1.
        doubled = self.is_diploid & ~self.is_haploid & self.heterozygous
        for sample, line in self._unphased.items():
            if doubled[sample]:
                raise InputError(
                    f"{self.names[sample]!r} has a heterozygous call that is not phased",
                    "Phase the VCF, or read it with --kind genomes. If the samples are haploid, "
                    "give --ploidy 1, and such calls are missing.",
                    place=f"line {line}",
                )
        slots = np.flatnonzero(np.column_stack([np.ones_like(doubled), doubled]))
        names = tuple(self.names[slot // _SLOTS] for slot in slots.tolist())
        return slots, names, 1 + int(doubled.any())

    def states(self, columns: Iterable[np.ndarray], slots: np.ndarray) -> np.ndarray:
        """(haplotypes, columns). Two bases in a haploid sample, as in heteroplasmy, are missing."""
        stacked = np.array(list(columns), dtype=np.uint8).reshape(-1, len(self.names), _SLOTS)
        mixed = (stacked[..., 0] != stacked[..., 1]) & self.is_haploid
        stacked[mixed] = MISSING
        return stacked.reshape(len(stacked), _SLOTS * len(self.names))[:, slots].T

    def _indices(self, record: vcf.Record) -> np.ndarray:
        """(samples, 2) allele indices, -1 where missing. A haploid call fills both slots."""
        numbers = sorted(set(record.calls))
        kinds, which = (
            [self.calls[each] for each in numbers],
            np.searchsorted(numbers, record.calls),
        )
        sizes = np.array([call.ploidy for call in kinds])[which]
        if sizes.max() > _SLOTS:
            raise InputError(
                "a genotype has more than two alleles",
                "Give haploid or diploid samples.",
                place=f"line {record.line}",
            )
        used = [call.indices(len(call.alleles) or 1) for call in kinds]
        indices = np.array([(each[0], each[-1]) for each in used])[which]
        self.is_haploid |= sizes == 1
        self.is_diploid |= sizes == 2
        mixed = (indices[:, 0] != indices[:, 1]) & (indices.min(axis=1) >= 0)
        self.heterozygous |= bool(mixed.any())
        for sample in np.flatnonzero(mixed & ~np.array([call.phased for call in kinds])[which]):
            self._unphased.setdefault(int(sample), record.line)
        return indices

    def _place(self, variants: Variants, site: int, bases: np.ndarray, indices: np.ndarray) -> None:
        """Where records overlap, a variant outranks the reference, and two variants are missing."""
        new, old = bases[indices], variants.columns.get(site)
        if old is None:
            self._cells += len(new)
            check_cells(self._cells)
        else:
            agreed = np.where((new == bases[0]) | (new == old), old, MISSING)
            new = np.where(old == bases[0], new, agreed).astype(np.uint8)
        variants.columns[site] = new


def _spelled(allele: str, reference: str) -> str:
    """An allele's bases over the reference's span. Indels are ignored; * is a gap."""
    if allele == "*":
        return "N" * len(reference)
    return allele if len(allele) == len(reference) and allele.isalnum() else reference
