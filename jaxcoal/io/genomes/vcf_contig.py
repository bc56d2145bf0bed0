"""One contig of a VCF, gathered record by record into variable sites and stretches."""

from array import array
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxcoal.data.genomes import BASES, MISSING, Contig, merge, subtract
from jaxcoal.errors import InputError
from jaxcoal.io.genomes.selection import check_size, is_variable
from jaxcoal.io.syntax.vcf import Call, Record

_ABSENT = MISSING % 256
_CODES = {letter: code for code, letter in enumerate(BASES)}
_PLACEHOLDERS = {"<NON_REF>", "<*>", "<X>"}
_MAX_SUBSTITUTION = 1000


class _Genotypes(NamedTuple):
    """What a record says, wherever it stands. Bytes and indices run over haplotypes."""

    changes: tuple[tuple[int, int, bytes], ...]  # offset, reference code, every haplotype's code
    phased: bytes
    uncalled: tuple[int, ...]
    unaligned: tuple[int, ...]  # carry an insertion, a deletion or a structural variant
    is_reference: bool


class _Stretches:
    """Intervals that arrive in order of their starts, joined as they come to save memory."""

    def __init__(self) -> None:
        self.edges = array("q")

    def add(self, start: int, end: int) -> None:
        if self.edges and start <= self.edges[-1]:
            self.edges[-1] = max(self.edges[-1], end)
        else:
            self.edges.extend((start, end))

    def rows(self) -> np.ndarray:
        return np.array(self.edges, dtype=np.int64).reshape(-1, 2)


class ContigBuilder:
    """Takes the records of a contig in order. `tally` counts what messages will want to say."""

    def __init__(self, name: str, ploidies: tuple[int, ...]) -> None:
        self.name, self.ploidies, self.width = name, ploidies, sum(ploidies)
        self.tally: Counter[str] = Counter()
        self._last = -1
        self._positions, self._references = array("q"), bytearray()
        self._alleles, self._phased = bytearray(), bytearray()
        self._covered, self._filtered = _Stretches(), _Stretches()
        self._uncalled = [_Stretches() for _ in range(self.width)]
        self._unaligned = [_Stretches() for _ in range(self.width)]

    def add(self, record: Record) -> None:
        """Take the next record."""
        start, end = record.start, record.end
        if start < self._last:
            raise InputError(
                f"position {start + 1:,} comes after {self._last + 1:,}",
                "Sort the file, as with bcftools sort.",
                place=f"line {record.line}",
            )
        self._last = start
        genotypes = _genotypes(record.alleles, record.calls, self.ploidies)
        self._covered.add(start, end)
        self.tally["reference" if genotypes.is_reference else "variant"] += 1
        if not record.passed:
            self._filtered.add(start, end)
            self.tally["filtered"] += not genotypes.is_reference
            return
        for haplotype in genotypes.uncalled:
            self._uncalled[haplotype].add(start, end)
        for haplotype in genotypes.unaligned:
            self._unaligned[haplotype].add(start, end)
        if genotypes.changes:
            self.tally["alleles"] += self.width
            self.tally["uncalled"] += len(genotypes.uncalled)
            check_size(len(self._alleles))
        for offset, reference, codes in genotypes.changes:
            self._positions.append(start + offset)
            self._references.append(reference)
            self._alleles += codes
            self._phased += genotypes.phased

    def count_stretches(self) -> int:
        """How many separate stretches the records cover."""
        return len(self._covered.edges) // 2

    def finish(self, all_sites: bool) -> Contig:
        """With `all_sites`, a site without a record is missing; else only beyond the last ones."""
        positions, alleles, phased = self._sites()
        covered = self._covered.rows()
        called = covered if all_sites else [[covered[0, 0], covered[-1, 1]]]
        # A list of variants says nothing of the calls in between, so its missing calls stay
        # points. Likelihoods that drop every haplotype's gaps would otherwise lose only variants.
        points = np.zeros((0, 2)) if all_sites else np.column_stack([positions, positions + 1])
        gaps = tuple(
            merge(np.concatenate([_without(uncalled.rows(), points), unaligned.rows()]))
            for uncalled, unaligned in zip(self._uncalled, self._unaligned, strict=True)
        )
        return Contig(
            name=self.name,
            positions=positions,
            alleles=alleles,
            called=subtract(called, np.append(self._filtered.rows(), [[-1, 0]], axis=0)),
            phased=None if phased.all() else phased,
            gaps=gaps if any(map(len, gaps)) else (),
        )

    def _sites(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One row per variable position, joining the records into which a site was split."""
        order = np.argsort(self._positions, kind="stable")
        positions = np.array(self._positions, dtype=np.int64)[order]
        alleles = np.frombuffer(self._alleles, dtype=np.int8).reshape(-1, self.width)[order]
        phased = np.frombuffer(self._phased, dtype=bool).reshape(-1, self.width)[order]
        repeated = np.flatnonzero(np.diff(positions) == 0)
        for row in repeated:
            reference = self._references[order[row]]
            one, other = alleles[row], alleles[row + 1]
            agreed = np.where((one == reference) | (one == other), other, MISSING)
            alleles[row + 1] = np.where(other == reference, one, agreed)
            phased[row + 1] &= phased[row]
        kept = is_variable(alleles) | (alleles[:, 0] == MISSING)
        kept[repeated] = False
        return positions[kept], alleles[kept], phased[kept]


def _without(stretches: np.ndarray, holes: np.ndarray) -> np.ndarray:
    return subtract(stretches, holes) if len(stretches) else stretches


@lru_cache(maxsize=2048)
def _genotypes(
    alleles: tuple[str, ...], calls: tuple[Call, ...], ploidies: tuple[int, ...]
) -> _Genotypes:
    indices: list[int] = []
    phased = bytearray()
    for call, ploidy in zip(calls, ploidies, strict=True):
        own = call.alleles if len(call.alleles) == ploidy else (MISSING,) * ploidy
        indices += own
        phased += bytes([call.phased or own.count(own[0]) == ploidy]) * ploidy
    reference = alleles[0]
    aligned = {
        index: alleles[index]
        for index in set(indices) - {MISSING}
        if index == 0 or _is_substitution(reference, alleles[index])
    }
    changes = []
    for offset, letter in enumerate(reference if aligned.keys() - {0} else ""):
        codes = {index: _CODES.get(allele[offset], _ABSENT) for index, allele in aligned.items()}
        if any(allele[offset] != letter for allele in aligned.values()):
            row = bytes([codes.get(index, _ABSENT) for index in indices])
            changes.append((offset, _CODES.get(letter, len(BASES)), row))
    others = [haplotype for haplotype, index in enumerate(indices) if index not in aligned]
    return _Genotypes(
        tuple(changes),
        bytes(phased),
        uncalled=tuple(haplotype for haplotype in others if indices[haplotype] == MISSING),
        unaligned=tuple(haplotype for haplotype in others if indices[haplotype] != MISSING),
        is_reference=set(alleles[1:]) <= _PLACEHOLDERS,
    )


def _is_substitution(reference: str, allele: str) -> bool:
    return len(allele) == len(reference) <= _MAX_SUBSTITUTION and allele.isalpha()
