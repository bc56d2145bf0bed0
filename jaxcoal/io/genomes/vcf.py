"""Genomes from VCF or BCF: a list of variants, a file of all sites, or a gVCF."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from jaxcoal.data.genomes import MISSING, Contig, Genomes
from jaxcoal.errors import InputError
from jaxcoal.io.genomes.selection import Region, Selection, is_autosome
from jaxcoal.io.genomes.vcf_contig import ContigBuilder
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax.vcf import Record, Vcf, is_vcf

_RECORDS_FOR_PLOIDY = 1000
_SUSPICIOUS_RUN = 1_000_000
_TOLERATED_LOSS = 0.02


class _File(NamedTuple):
    samples: tuple[str, ...]  # one per haplotype
    ploidies: tuple[int, ...]
    contigs: list[Contig]
    all_sites: bool
    tally: Counter[str]


def claims(source: Source, kind: str | None) -> bool:
    """Any VCF or BCF that the reader of haplotypes has left."""
    return is_vcf(source)


def read(
    sources: Sequence[Source],
    *,
    samples: str | Sequence[str] | None = None,
    mask: Any = None,
    region: str | None = None,
) -> Genomes:
    """Read the named `samples` within `region` and `mask`, a BED file of the sites to keep."""
    selection = Selection(region, mask)
    files: list[_File] = []
    for source in sources:
        with blaming(source.name):
            vcf = Vcf(source)
            # Files of the same individuals need not list them in one order.
            known = list(dict.fromkeys(files[0].samples)) if files else []
            chosen = known if samples is None and set(known) == set(vcf.samples) else samples
            if (file := _read_file(vcf, vcf.columns(chosen), selection.region)) is not None:
                _check_joinable(file, files)
                files.append(file)
    if not files:
        remedy = "Check --region." if region else "Check the step that wrote the file."
        raise InputError(f"there are no records{f' in {region}' if region else ''}", remedy)
    contigs = selection.apply([contig for file in files for contig in file.contigs])
    return Genomes(
        contigs=contigs,
        samples=files[0].samples,
        ploidy=max(files[0].ploidies),
        notes=(*selection.notes, *_notes(files)),
        warnings=tuple(_warnings(files, contigs, masked=mask is not None)),
    )


def _read_file(vcf: Vcf, columns: list[int], region: Region | None) -> _File | None:
    name = region.contig if region else None
    autosomal = (each for each in vcf.records(columns, name) if is_autosome(each.contig))
    ploidies = _ploidies(autosomal) or _ploidies(vcf.records(columns, name))
    if not ploidies:
        return None
    builders: dict[str, ContigBuilder] = {}
    for record in vcf.records(columns, name):
        if record.contig not in builders:
            builders[record.contig] = ContigBuilder(record.contig, ploidies)
        builders[record.contig].add(record)
        # The first record past the region shows that the file covers it to its end.
        if region and record.start >= region.end:
            break
    tally = sum((builder.tally for builder in builders.values()), Counter[str]())
    stretches = sum(builder.count_stretches() for builder in builders.values())
    # Choosing samples also leaves records without ALT, but those do not touch each other.
    all_sites = 4 * tally["reference"] > tally["variant"] and (
        2 * stretches < tally["reference"] + tally["variant"]
    )
    contigs = [builders.pop(name).finish(all_sites) for name in list(builders)]
    names = np.repeat([vcf.samples[column] for column in columns], ploidies)
    return _File(tuple(names.tolist()), ploidies, contigs, all_sites, tally)


def _ploidies(records: Iterable[Record]) -> tuple[int, ...]:
    """Each sample's usual number of alleles in the first records. A bare "." says nothing."""
    first = [record.calls for record in islice(records, _RECORDS_FOR_PLOIDY)]
    seen = [
        Counter(len(call.alleles) for call in calls if call.alleles != (MISSING,))
        for calls in zip(*first, strict=True)
    ]
    overall = sum(seen, Counter[int]()) or Counter([2])
    return tuple((own or overall).most_common(1)[0][0] for own in seen)


def _check_joinable(file: _File, earlier: Sequence[_File]) -> None:
    for other in earlier:
        if other.ploidies != file.ploidies:
            raise InputError(
                "its samples differ in number or ploidy from those of the first file",
                "Choose the same ones with --samples, or merge the files with bcftools merge.",
            )
        if set(other.samples).isdisjoint(file.samples):
            continue
        spans = {c.name: c.called for c in other.contigs if len(c.called)}
        for contig in file.contigs:
            one, two = spans.get(contig.name), contig.called
            if one is not None and len(two) and one[0, 0] < two[-1, 1] and two[0, 0] < one[-1, 1]:
                raise InputError(
                    f"an earlier file covers the same part of {contig.name} in the same sample",
                    "Give each part once, or join the files with bcftools concat.",
                )


def _notes(files: Sequence[_File]) -> Iterator[str]:
    if any(file.all_sites for file in files):
        yield "The VCF lists invariant sites too, so a site without a record is missing."
    if not all(file.all_sites for file in files):
        yield "Each contig is missing before its first record and after its last."
    if max(files[0].ploidies) == 1:
        yield "The calls are haploid, so N counts haploids. Give --ploidy 2 for inbred diploids."
    if any(set(file.samples) != set(files[0].samples) for file in files):
        yield "The files hold different individuals; haplotypes are compared only within a file."


def _warnings(files: Sequence[_File], contigs: Sequence[Contig], masked: bool) -> Iterator[str]:
    lists = [file for file in files if not file.all_sites]
    if not lists:
        return
    if not masked:
        yield (
            "There is no mask, so every site between two records counts as homozygous. Sites that "
            "could not be called will pass for recent ancestry and make N too small. Give --mask, "
            "a BED file of the callable sites."
        )
    tally = sum((file.tally for file in lists), Counter[str]())
    for share, what in (
        (tally["uncalled"] / max(tally["alleles"], 1), "of the calls at variants are missing"),
        (tally["filtered"] / max(tally["variant"], 1), "of the variants fail a filter"),
    ):
        if share > _TOLERATED_LOSS:
            yield (
                f"{share:.0%} {what}. Invariant sites lose nothing alike, so diversity, and with "
                "it times and sizes, may be too low by up to that share."
            )
    length, name, start = max(map(_longest_run, contigs), default=(0, "", 0))
    if length > _SUSPICIOUS_RUN:
        yield (
            f"No sample varies in {length / 1e6:.1f} Mb from {name}:{start + 1:,}. Unless that is "
            "a true run of homozygosity, leave it out of the mask."
        )


def _longest_run(contig: Contig) -> tuple[int, str, int]:
    """The most called sites between two variants, with the place where they begin."""
    starts, ends = contig.called.T
    before = np.cumsum(ends - starts) - (ends - starts)
    marks = np.concatenate([starts[:1], contig.positions, ends[-1:]])
    stretch = np.maximum(np.searchsorted(starts, marks, side="right") - 1, 0)
    runs = np.diff(before[stretch] + np.minimum(marks, ends[stretch]) - starts[stretch])
    return int(runs.max()), contig.name, int(marks[runs.argmax()])
