"""Haplotypes from a haploid or a phased VCF. Each contig is a locus, or each region of a BED."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np

from jaxcoal.data import Data
from jaxcoal.data.genomes import intersect, merge, sites_before
from jaxcoal.errors import InputError
from jaxcoal.io.alignments.constant_sites import ConstantSites, given_counts
from jaxcoal.io.contigs import is_autosome
from jaxcoal.io.haplotypes.ancestor import Ancestor
from jaxcoal.io.haplotypes.assembly import Dates, assemble, needed_length
from jaxcoal.io.haplotypes.columns import Columns, File
from jaxcoal.io.haplotypes.variants import Gatherer, Variants
from jaxcoal.io.haplotypes.whole import with_constant_sites
from jaxcoal.io.haplotypes.windows import Windows
from jaxcoal.io.masks import MaskFiles, read_masks
from jaxcoal.io.source import FileLike, Source, blaming
from jaxcoal.io.syntax.dates import Dating
from jaxcoal.io.syntax.vcf import MAX_POSITION, Samples, Vcf, is_vcf

_SNIFFED_RECORDS = 20
# A stretch this many mean spacings long would hold a record if the file covered it.
_SILENT_SPACINGS = 20
_INDEPENDENT = "Each contig with records was read as an independent locus."
_JOINED = "The contigs were joined as one locus."


def claims(source: Source, kind: str | None) -> bool:
    """Any VCF on request, and otherwise one whose calls are mostly haploid."""
    if not is_vcf(source) or kind == "haplotypes":
        return is_vcf(source)
    vcf = Vcf(source)
    columns = vcf.columns(None)
    first = islice(vcf.records(columns), _SNIFFED_RECORDS)
    if not _are_haploid([vcf.calls[number].ploidy for each in first for number in each.calls]):
        return False
    # The file may only begin with an organelle or a male's X.
    return _are_haploid(vcf.ploidies(columns, cache(is_autosome)) or [1])


def _are_haploid(ploidies: list[int]) -> bool:
    return ploidies.count(1) > 0.9 * (len(ploidies) - ploidies.count(0))


def read(
    sources: Sequence[Source],
    *,
    ploidy: int | None = None,
    samples: Samples | None = None,
    ancestral: FileLike | None = None,
    outgroup: str | None = None,
    sequence_length: float | None = None,
    constant_sites: ConstantSites | None = None,
    regions: FileLike | None = None,
    region: str | None = None,
    mask: MaskFiles | None = None,
    exclude: MaskFiles | None = None,
    min_depth: float | None = None,
    min_gq: float | None = None,
    keep_conflicts: bool = False,
    dates: Dates | None = None,
    date_order: str | None = None,
    most_recent_date: float | None = None,
    time_unit: str | None = None,
) -> Data:
    """Sites without a record count as the same in all samples, within the stretches kept."""
    if regions is not None and sequence_length is not None:
        raise InputError("each region has its own length", "Leave out --sequence-length.")
    counts = None if constant_sites is None else given_counts(constant_sites)
    if counts is not None and (regions is not None or len(sources) > 1):
        raise InputError("constant sites belong to one genome", "Give one file, and no --regions.")
    ancestor = Ancestor.of(ancestral, outgroup)
    windows = Windows(regions, region, read_masks(mask, exclude))
    files = []
    for source in sources:
        with blaming(source.name):
            reading = _Reading(Vcf(source, min_depth, min_gq), windows, samples, outgroup, ploidy)
            if counts is not None:
                files.append(reading.file_of_one_locus(ancestor, counts, sequence_length))
                continue
            file = reading.file_of_loci(ancestor, sequence_length)
            # Undated contigs, and chosen regions, are taken for independent loci alone.
            if file.ploidy == 1 and (len(file.loci) == 1 or (dates and regions is None)):
                reading.keep_whole(sequence_length)
            files.append(file)
    data = assemble(files, Dating(dates, date_order, most_recent_date, time_unit), keep_conflicts)
    return data if ploidy is None else replace(data, ploidy=ploidy)


def _joined(loci: Sequence[Columns]) -> Columns:
    ancestral = [each.ancestral for each in loci if each.ancestral is not None]
    return Columns(
        np.hstack([each.states for each in loci]),
        loci[0].names,
        sum(each.length for each in loci),
        np.concatenate(ancestral) if ancestral else None,
        (sum(each.plain[0] for each in loci), sum(each.plain[1] for each in loci)),
    )


class _Reading:
    """The calls of one file, and their division into loci."""

    def __init__(
        self,
        vcf: Vcf,
        windows: Windows,
        samples: Samples | None,
        outgroup: str | None,
        ploidy: int | None,
    ) -> None:
        self.vcf, self.windows, self.outgroup = vcf, windows, outgroup
        self.file = File(vcf.source.name, notes=list(windows.masks.notes))
        # Of each contig: where its records begin and end, and how many there are.
        self.spans: dict[str, tuple[int, int, int]] = {}
        extra = [] if outgroup is None else self.vcf.columns([outgroup])
        self.calls = self._calls(sorted({*self.vcf.columns(samples), *extra}))
        if ploidy == 1 and self.calls.take_unphased_as_haploid():
            self.file.notes.append(
                "Each sample gave one haplotype; heterozygous calls are missing."
            )
        self.slots, self.names, self.file.ploidy = self.calls.haplotypes()

    def file_of_loci(self, ancestor: Ancestor | None, sequence_length: float | None) -> File:
        file = self.file
        for contig in self.spans:
            file.loci += self._loci(contig, ancestor, sequence_length)
        if not file.loci:
            raise InputError(
                "there are no records in the stretches chosen"
                if self.spans
                else "it has no records",
                "Check the file, and the contig names and positions of any region or mask.",
            )
        if file.ploidy == 2:
            file.notes.append("Each diploid sample gave two haplotypes; N counts diploids.")
        elif np.any(self.calls.is_diploid & ~self.calls.is_haploid):
            file.notes.append("No call is heterozygous, so each sample gave one haplotype.")
        if indels := sum(each.indels for each in self.calls.contigs.values()):
            file.notes.append(f"Insertions and deletions were ignored: {indels:,} records.")
        if len(self.spans) > 1 and self.windows.regions is None and self.windows.region is None:
            file.notes.append(_INDEPENDENT)
        return file

    def file_of_one_locus(
        self, ancestor: Ancestor | None, counts: np.ndarray, sequence_length: float | None
    ) -> File:
        """All contigs joined, with the (4,) `counts` of the sites that have no variant."""
        # The counts give the length, so the header need not.
        file = self.file_of_loci(ancestor, MAX_POSITION)
        if file.ploidy != 1:
            raise InputError("the samples are diploid", "Leave out --constant-sites.")
        file.whole = with_constant_sites(_joined(file.loci), counts, sequence_length)
        file.loci = [file.whole]
        file.notes = [_JOINED if note == _INDEPENDENT else note for note in file.notes]
        return file

    def keep_whole(self, sequence_length: float | None) -> None:
        """Join the loci too, for a substitution model."""
        file, whole = self.file, _joined(self.file.loci)
        length = sequence_length or whole.length + self._length_without_records(whole.length)
        file.whole = replace(whole, length=length, uncalled=self._uncalled())
        file.lacks_constant_sites = not sequence_length and bool(
            0.9 * length < whole.states.shape[1]
        )
        if len(file.loci) > 1:
            file.notes.append(
                f"A substitution model instead joins them as one locus of {length:,.0f} sites."
            )

    def _length_without_records(self, length: float) -> float:
        """A draft genome's small contigs often have no variant. Large ones were not examined."""
        if len(self.file.loci) == 1:
            return 0.0
        longest = _SILENT_SPACINGS * length / sum(count for _, _, count in self.spans.values())
        return sum(
            float(self.windows.loci(contig, size)[1].sum())
            for contig, size in self.vcf.lengths.items()
            if contig not in self.spans and 0 < size < longest
        )

    def _uncalled(self) -> float:
        """How many sites in records without a variant the average sample lacks."""
        total = 0.0
        for contig, variants in self.calls.contigs.items():
            rows = np.array(variants.plain, dtype=np.int64).reshape(-1, 3)
            sites = np.diff(sites_before(self.windows.kept(contig), rows[:, :2])).ravel()
            total += float(sites @ rows[:, 2])
        return total / len(self.calls.names)

    def _calls(self, columns: list[int]) -> Gatherer:
        """Records that failed a filter are left out, unless there are no others."""
        names = [self.vcf.samples[column] for column in columns]
        passed, failed = (Gatherer(names, self.vcf.calls) for _ in range(2))
        failures, any_passed = 0, False
        for record in self.vcf.records(columns):
            first, last, count = self.spans.get(record.contig, (record.start, record.end, 0))
            self.spans[record.contig] = min(first, record.start), max(last, record.end), count + 1
            any_passed |= record.passed
            if record.start >= 0 and self.windows.holds(record.contig, record.start, record.end):
                failures += not record.passed
                if record.passed or not any_passed:
                    (passed if record.passed else failed).add(record)
        if failures:
            self.file.notes.append(
                f"Records that failed a filter were taken as no variant: {failures:,}."
                if any_passed
                else "No record is marked PASS, so the FILTER column was ignored."
            )
        return passed if any_passed else failed

    def _loci(
        self, contig: str, ancestor: Ancestor | None, sequence_length: float | None
    ) -> Iterator[Columns]:
        bounds, lengths = self._bounds(contig, sequence_length)
        variants = self.calls.contigs.get(contig, Variants())
        sites = np.array(sorted(variants.columns), dtype=np.int64)
        sites = sites[self.windows.keeps(contig, sites)]
        states = self.calls.states((variants.columns[site] for site in sites.tolist()), self.slots)
        whole = Columns(states, self.names, 0).chosen(None, self.outgroup)
        if ancestor is not None and len(bounds):
            whole = replace(whole, ancestral=ancestor.at(contig, sites, states))
        plain = self._plain(contig, variants, bounds)
        for (low, high), length, counts in zip(
            np.searchsorted(sites, bounds), lengths, plain, strict=True
        ):
            ancestral = None if whole.ancestral is None else whole.ancestral[low:high]
            yield Columns(whole.states[:, low:high], whole.names, length, ancestral, counts)

    def _bounds(self, contig: str, length: float | None) -> tuple[np.ndarray, np.ndarray]:
        """(loci, 2) bounds and (loci,) lengths, without regions that the file does not cover."""
        first, last, count = self.spans[contig]
        declared = self.vcf.lengths.get(contig, 0)
        bounds, lengths = self.windows.loci(contig, declared if declared >= last else None)
        margin = _SILENT_SPACINGS * (last - first) / count if count >= _SILENT_SPACINGS else np.inf
        covered = f"The records of {contig} run only from {first + 1:,} to {last:,}"
        if length is not None or not len(bounds):
            return bounds, np.full(len(bounds), length)
        if self.windows.regions is not None:
            inside = (bounds[:, 1] > first - margin) & (bounds[:, 0] < last + margin)
            if not inside.all():
                self.file.warnings.append(
                    f"{covered}, so regions far beyond were left out: {np.sum(~inside):,}."
                )
            return bounds[inside], lengths[inside]
        kept = intersect(self.windows.kept(contig), bounds)
        if kept[-1, 1] == MAX_POSITION:
            needed_length(None, f"the header gives no length that fits the contig {contig[:40]!r}")
        if not self.file.loci:
            self.file.notes.append(
                f"All {lengths[0]:,.0f} sites of {contig} count as examined, with or without a "
                "record."
            )
        if not self.file.warnings and (kept[0, 0] < first - margin or kept[-1, 1] > last + margin):
            self.file.warnings.append(
                f"{covered}. If the rest was not examined, give --region or --sequence-length, or "
                "times and sizes will be too small."
            )
        return bounds, lengths

    def _plain(self, contig: str, variants: Variants, bounds: np.ndarray) -> list[tuple[int, int]]:
        """For each locus, its sites in records without a variant, and those that lack a call."""
        rows = np.array(variants.plain, dtype=np.int64).reshape(-1, 3)
        seen, lacking = (
            np.diff(sites_before(intersect(merge(part), self.windows.kept(contig)), bounds))
            for part in (rows[:, :2], rows[rows[:, 2] > 0, :2])
        )
        return [(round(a), round(b)) for a, b in zip(seen.ravel(), lacking.ravel(), strict=True)]
