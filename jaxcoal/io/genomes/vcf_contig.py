"""One contig of a VCF, gathered a batch of records at a time into variable sites and stretches."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxcoal.data.genomes import BASES, MISSING, Contig, contains, merge, subtract
from jaxcoal.io.genomes.selection import check_size, is_variable
from jaxcoal.io.genomes.vcf_tally import Genotypes, Individuals, count_calls
from jaxcoal.io.syntax.vcf import MAX_POSITION, PLACEHOLDERS, Record, check_order

_ABSENT = MISSING % 256
# Simulators and PLINK write alleles as digits.
_CODES = {letter: code for code, letter in enumerate(BASES)} | {str(n): n % 4 for n in range(10)}
_MAX_SUBSTITUTION = 1000
# The usual length at which an indel is called structural.
_STRUCTURAL = 50
_CALLS_PER_BATCH, _RECORDS_PER_BATCH = 200_000, 10_000
# No model uses the partial phase of more haplotypes, and its table would double the memory.
_MOST_PHASED = 64
_NOWHERE = np.empty((0, 2), dtype=np.int64)


class _Form(NamedTuple):
    """What a record's alleles say, whoever carries them. Bytes run over MISSING, REF and each ALT.

    Attributes:
        changes: for each base that some ALT replaces, its offset and each allele's code.
        hides: whether a haplotype with that allele is missing over the record's span. Empty for
            a plain SNP, whose codes say it all.
    """

    changes: tuple[tuple[int, bytes], ...]
    hides: bytes
    is_reference: bool
    is_structural: bool


class ContigBuilder:
    """Takes the records of a contig in order.

    Attributes:
        kept: (k, 2) the stretches that will be used, to which the counts of calls are confined.
        tally: what messages will want to say; see `count_calls`.
        span: from the start of the first record to the furthest end.
    """

    def __init__(self, name: str, individuals: Individuals, kept: np.ndarray) -> None:
        self.name, self.individuals, self.kept = name, individuals, kept
        self.tally: Counter[str] = Counter()
        self.span = (MAX_POSITION, 0)
        self._waiting: list[Record] = []
        self._batch = min(_RECORDS_PER_BATCH, _CALLS_PER_BATCH // len(individuals.ploidies))
        self._last = self._reach = -1
        self._positions, self._alleles, self._phased = array("q"), bytearray(), bytearray()
        self._covered, self._filtered = array("q"), array("q")
        self._gaps: defaultdict[int, array[int]] = defaultdict(lambda: array("q"))
        # Per sample, its calls of another ploidy less those of its own.
        self._misfits = np.zeros(len(individuals.ploidies), dtype=np.int64)

    def add(self, record: Record) -> None:
        """Take the next record."""
        check_order(record, self._last)
        # Records that may describe one site stay in one batch.
        if len(self._waiting) >= self._batch and record.start >= self._reach:
            self.flush()
        self._last = record.start
        self._reach = max(self._reach, record.start + len(record.alleles[0]))
        self._waiting.append(record)

    def flush(self) -> None:
        """Digest the records taken so far."""
        records, self._waiting = self._waiting, []
        if not records:
            return
        forms = [_form(each.alleles) for each in records]
        spans = np.array([(each.start, each.end) for each in records])
        passed, blocks, rejected, doubtful = np.array(
            [
                (each.passed, each.is_block, each.filter == "REFCALL", each.is_doubtful)
                for each in records
            ]
        ).T
        is_reference, is_structural, substitutes, hides = np.array(
            [(f.is_reference, f.is_structural, bool(f.changes), bool(f.hides)) for f in forms]
        ).T
        sizes = spans[:, 1] - spans[:, 0]
        is_structural |= is_reference & ~blocks & (sizes > _STRUCTURAL)
        is_reference &= ~is_structural
        genotypes = self.individuals.genotypes([each.calls for each in records])
        inside = contains(self.kept, spans[:, 0])
        weights = sizes * (inside & is_reference)
        counted = inside & substitutes & ~rejected
        self.tally.update(count_calls(genotypes, passed, doubtful, counted, weights))
        self.tally.update(
            records=len(records),
            inside=int(inside.sum()),
            references=int(is_reference.sum()),
            blocks=int(blocks.sum()),
            block_sites=int(sizes[blocks].sum()),
        )
        self._misfits += genotypes.misfits
        self.span = min(self.span[0], int(spans[0, 0])), max(self.span[1], int(spans[:, 1].max()))
        # A structural variant says nothing of the bases within it, unless a sample carries it.
        self._covered.frombytes(merge(spans[~is_structural]).tobytes())
        self._filtered.frombytes(merge(spans[~is_structural & ~passed]).tobytes())
        self._add_gaps(np.flatnonzero(passed & hides), forms, spans, genotypes, is_structural)
        self._add_sites(np.flatnonzero(passed & substitutes), forms, spans, genotypes)

    def covered(self) -> np.ndarray:
        """The (k, 2) stretches that the records cover."""
        return merge(self._covered)

    def misfits(self) -> np.ndarray:
        """The samples whose calls here are mostly of another ploidy than elsewhere."""
        return np.flatnonzero(self._misfits > 0)

    def finish(self, extent: np.ndarray, all_sites: bool) -> Contig:
        """The contig, called within the (k, 2) `extent` but for what the records rule out."""
        owners = self.individuals.owners
        positions = np.frombuffer(self._positions, dtype=np.int64)
        alleles = np.frombuffer(self._alleles, dtype=np.int8).reshape(-1, len(owners))
        called = subtract(extent, self._filtered)
        gaps = [_NOWHERE] * len(owners)
        # A list of variants says nothing of the calls in between, so its missing calls stay
        # points. Likelihoods that drop every haplotype's gaps would otherwise lose only variants.
        lacking = all_sites & (alleles.min(axis=0, initial=0) == MISSING)
        for haplotype in np.flatnonzero(lacking).tolist():
            points = positions[alleles[:, haplotype] == MISSING]
            self._gaps[haplotype].frombytes((points[:, None] + [0, 1]).tobytes())
        for haplotype in sorted(self._gaps):
            own = merge(self._gaps.pop(haplotype))
            same = np.array_equal(own, gaps[haplotype - 1])  # as a diploid's two mostly are
            gaps[haplotype] = gaps[haplotype - 1] if same else own
        for haplotype in np.flatnonzero(self._misfits[owners] > 0).tolist():
            gaps[haplotype] = called
        return Contig(
            name=self.name,
            positions=positions,
            alleles=alleles,
            called=called,
            phased=self._phase(alleles.shape),
            gaps=tuple(gaps) if any(map(len, gaps)) else (),
            samples=self.individuals.names,
        )

    def _phase(self, shape: tuple[int, ...]) -> np.ndarray | None:
        if not self.tally["unphased"]:
            return None
        if shape[1] > _MOST_PHASED:
            return np.broadcast_to(False, shape)
        return np.frombuffer(self._phased, dtype=bool).reshape(shape)

    def _add_gaps(
        self,
        rows: np.ndarray,
        forms: list[_Form],
        spans: np.ndarray,
        genotypes: Genotypes,
        is_structural: np.ndarray,
    ) -> None:
        """Where haplotypes lack a call or carry an indel."""
        rows = rows[genotypes.indices[rows].any(axis=1)]
        if not len(rows):
            return
        indices = genotypes.indices[rows]
        hidden = _looked_up([forms[row].hides for row in rows.tolist()], indices) > 0
        hidden[is_structural[rows]] &= indices[is_structural[rows]] != MISSING
        haplotypes, places = np.nonzero(hidden.T)
        # Laid end to end, all haplotypes' stretches are joined at once.
        period = 2 * MAX_POSITION
        joined = merge(np.maximum(spans[rows[places]], 0) + period * haplotypes[:, None])
        owners, firsts = np.unique(joined[:, 0] // period, return_index=True)
        for haplotype, own in zip(owners, np.split(joined % period, firsts)[1:], strict=True):
            self._gaps[int(haplotype)].frombytes(own.tobytes())

    def _add_sites(
        self, rows: np.ndarray, forms: list[_Form], spans: np.ndarray, genotypes: Genotypes
    ) -> None:
        """One row per variable position, joining the records into which a site was split."""
        changes = [(row, *change) for row in rows.tolist() for change in forms[row].changes]
        if not changes:
            return
        positions = spans[[each[0] for each in changes], 0] + [each[1] for each in changes]
        order = np.argsort(positions, kind="stable")
        positions, changes = positions[order], [changes[i] for i in order.tolist()]
        rows, codes = np.array([each[0] for each in changes]), [each[2] for each in changes]
        alleles = _looked_up(codes, genotypes.indices[rows])
        phased = genotypes.phased[rows][:, self.individuals.owners]
        repeated = np.flatnonzero(np.diff(positions) == 0)
        for row in repeated.tolist():
            phased[row + 1] &= phased[row]
            alleles[row + 1] = self._joined(
                alleles[row], alleles[row + 1], codes[row][1], phased[row + 1]
            )
        kept = is_variable(alleles) | (alleles[:, 0] == MISSING)
        kept[repeated] = False
        alleles, phased = alleles[kept], phased[kept]
        self.tally["unphased"] += int(phased.size - np.count_nonzero(phased))
        self._positions.frombytes(positions[kept].tobytes())
        self._alleles += alleles.tobytes()
        if alleles.shape[1] <= _MOST_PHASED:
            self._phased += phased.tobytes()
        check_size(len(self._alleles))

    def _joined(
        self, one: np.ndarray, other: np.ndarray, reference: int, phased: np.ndarray
    ) -> np.ndarray:
        """Two records' codes at one site. Each writes the other's ALT as REF or as missing."""
        partners = self.individuals.partners
        first, second = ((each != reference) & (each != MISSING) for each in (one, other))
        # Without phase, 0/1 and 0/1 are the two ALTs, one on each haplotype.
        clash = first & second & (one != other) & ~phased & ~(first | second)[partners]
        swapped = np.where(clash | clash[partners], partners, np.arange(len(partners)))
        other, second = other[swapped], second[swapped]
        agreed = np.where(one == other, one, MISSING)
        return np.where(first == second, agreed, np.where(first, one, other))


def _looked_up(tables: Sequence[bytes], indices: np.ndarray) -> np.ndarray:
    """Each row's entries in its own table, whose first is for MISSING."""
    sizes = np.fromiter(map(len, tables), np.int32, len(tables))
    firsts = np.cumsum(sizes, dtype=np.int32) - sizes + 1
    return np.frombuffer(b"".join(tables), dtype=np.int8).take(firsts[:, None] + indices)


@lru_cache(maxsize=4096)
def _form(alleles: tuple[str, ...]) -> _Form:
    reference = alleles[0]
    aligned = [
        allele == reference
        or (len(allele) == len(reference) <= _MAX_SUBSTITUTION and allele.isalnum())
        for allele in alleles
    ]
    spelled = [allele if fits else None for allele, fits in zip(alleles, aligned, strict=True)]
    changes = tuple(
        (
            offset,
            bytes([_ABSENT, *(_CODES.get(s[offset], _ABSENT) if s else _ABSENT for s in spelled)]),
        )
        for offset in range(len(reference) if any(aligned[1:]) else 0)
        if any(s and s[offset] != reference[offset] for s in spelled)
    )
    others = [allele for allele, s in zip(alleles, spelled, strict=True) if s is None]
    others = [allele for allele in others if allele not in PLACEHOLDERS]
    is_point = len(reference) == 1 and changes and not others
    symbolic = any(set(allele) & set("<[]") for allele in others)
    return _Form(
        changes,
        hides=b"" if is_point else bytes([True, *(not fits for fits in aligned)]),
        is_reference=PLACEHOLDERS.issuperset(alleles[1:]),
        is_structural=symbolic or (len(reference) > _STRUCTURAL and not changes),
    )
