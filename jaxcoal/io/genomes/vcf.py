"""Genomes from VCF or BCF: a list of variants, a file of all sites, or a gVCF."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from jaxcoal.data.base import AlertIfLengthUnknown, IfLengthUnknown
from jaxcoal.data.genomes import Contig, Genomes, intersect
from jaxcoal.errors import InputError
from jaxcoal.io.contigs import is_autosome
from jaxcoal.io.genomes.flanks import Part, long_runs, reach_of
from jaxcoal.io.genomes.selection import Names, Selection, listed
from jaxcoal.io.genomes.vcf_contig import ContigBuilder
from jaxcoal.io.genomes.vcf_tally import CAUSES, Individuals, warnings_of
from jaxcoal.io.masks import MaskFiles
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax.bed import contig_key
from jaxcoal.io.syntax.vcf import MAX_POSITION, Samples, Vcf, is_vcf

# With fewer records than this on a contig, its unseen flanks are over 5% of it.
_FEW_RECORDS = 40
_OFTEN_TOUCHING = 0.2


class _File(NamedTuple):
    vcf: Vcf
    individuals: Individuals
    builders: dict[str, ContigBuilder]
    all_sites: bool
    has_bases: bool


def claims(source: Source, kind: str | None) -> bool:
    """Any VCF or BCF that the reader of haplotypes has left."""
    return is_vcf(source)


def read(
    sources: Sequence[Source],
    *,
    samples: Samples | None = None,
    mask: MaskFiles | None = None,
    exclude: MaskFiles | None = None,
    region: str | None = None,
    exclude_contigs: Names | None = None,
    min_contig_length: int | None = None,
    min_depth: float | None = None,
    min_gq: float | None = None,
    inbred: bool = False,
) -> Genomes:
    """Read the named `samples`. Between the records of a list of variants, the mask decides."""
    selection = Selection(region, mask, exclude, exclude_contigs, min_contig_length, inbred)
    files: list[_File] = []
    for source in sources:
        with blaming(source.name):
            vcf = Vcf(source, min_depth, min_gq)
            # Files of the same individuals need not list them in one order.
            known = list(dict.fromkeys(files[0].individuals.names)) if files else []
            chosen = known if samples is None and set(known) == set(vcf.samples) else samples
            if (file := _read_file(vcf, vcf.columns(chosen), selection)) is not None:
                _check_joinable(file, files)
                files.append(file)
                selection.lengths |= Counter({n: b.span[1] for n, b in file.builders.items()})
                selection.lengths |= Counter(vcf.lengths)
    if not files:
        remedy = "Check --region." if region else "Check the step that wrote the file."
        raise InputError(f"there are no records{f' in {region}' if region else ''}", remedy)
    selection.check_samples([name for file in files for name in file.vcf.samples])
    wanted = selection.wanted([name for file in files for name in file.builders])
    _report(files, wanted, selection)
    groups: dict[tuple[str, ...], list[_File]] = {}
    for file in files:
        groups.setdefault(file.individuals.names, []).append(file)
    data = selection.genomes(
        [contig for group in groups.values() for contig in _contigs(group, wanted, selection)],
        files[0].individuals.names,
        ploidy=max(files[0].individuals.ploidies),
        has_bases=all(file.has_bases for file in files),
    )
    if all(file.all_sites for file in files):
        return data
    return replace(data, warnings=(*data.warnings, *map(IfLengthUnknown, long_runs(data.contigs))))


def _read_file(vcf: Vcf, columns: list[int], selection: Selection) -> _File | None:
    region = selection.region
    on_region = cache(lambda name: not region or contig_key(name) == contig_key(region.contig))
    ploidies = vcf.ploidies(columns, cache(lambda name: on_region(name) and is_autosome(name)))
    if (ploidies := ploidies or vcf.ploidies(columns, on_region)) is None:
        return None
    if not any(ploidies):
        raise InputError(
            "no record has a genotype (GT) for these samples",
            "Call genotypes first, as with bcftools call.",
        )
    individuals = Individuals([vcf.samples[column] for column in columns], ploidies, vcf.calls)
    builders: dict[str, ContigBuilder] = {}
    builder, has_bases = None, True
    for record in vcf.records(columns, on_region if region else None):
        if builder is None or record.contig != builder.name:
            if builder is not None:
                builder.flush()
            if (name := record.contig) not in builders:
                kept = selection.stretches(name, individuals.names)
                builders[name] = ContigBuilder(name, individuals, kept)
                has_bases &= not record.alleles[0].isdigit()
            builder = builders[name]
        builder.add(record)
        # The first record past the region shows that the file covers it to its end.
        if region and record.start >= region.end:
            break
    if builder is not None:
        builder.flush()
    return _File(vcf, individuals, builders, _is_all_sites(list(builders.values())), has_bases)


def _is_all_sites(builders: Sequence[ContigBuilder]) -> bool:
    """Whether invariant sites have records too, so that a site without one was not called."""
    tally = _summed(builders)
    variants = tally["records"] - tally["references"]
    if tally["block_sites"] > variants and 100 * tally["blocks"] >= variants:
        return True
    # Choosing samples also leaves records without ALT, but those seldom touch each other.
    return _touching(builders) > (_OFTEN_TOUCHING if 4 * tally["references"] > variants else 0.9)


def _touching(builders: Sequence[ContigBuilder]) -> float:
    """The share of the records that adjoin or overlap the one before."""
    records = sum(each.tally["records"] for each in builders)
    return 1 - sum(max(len(each.covered()), 1) for each in builders) / max(records, 1)


def _summed(builders: Sequence[ContigBuilder]) -> Counter[str]:
    total: Counter[str] = Counter()
    for builder in builders:
        total.update(builder.tally)
    return total


def _lengths(file: _File) -> dict[str, int]:
    """The contigs' lengths in the header, unless the records show them to be wrong."""
    ends = {name: builder.span[1] for name, builder in file.builders.items()}
    return {name: size for name, size in file.vcf.lengths.items() if size >= ends.get(name, 1)}


def _check_joinable(file: _File, earlier: Sequence[_File]) -> None:
    for other in earlier:
        if other.individuals.ploidies != file.individuals.ploidies:
            raise InputError(
                "its samples differ in number or ploidy from those of the first file",
                "Choose the same ones with --samples, or merge the files with bcftools merge.",
            )
        if set(other.individuals.names).isdisjoint(file.individuals.names):
            continue
        for name in file.builders.keys() & other.builders.keys():
            one, two = file.builders[name].span, other.builders[name].span
            if one[0] < two[1] and two[0] < one[1]:
                raise InputError(
                    f"an earlier file covers the same part of {name} in the same sample",
                    "Give each part once, or join the files with bcftools concat.",
                )


def _contigs(files: Sequence[_File], wanted: set[str], selection: Selection) -> list[Contig]:
    """Of files that hold the same individuals."""
    individuals = files[0].individuals
    builders = [(each, file.all_sites) for file in files for each in file.builders.values()]
    lists = [each for each, all_sites in builders if not all_sites and each.name in wanted]
    extents, empty = {}, []
    if selection.is_masked(individuals.names) and any(len(each.kept) for each in lists):
        lengths = {name: size for file in files for name, size in _lengths(file).items()}

        def within(name: str, kept: np.ndarray) -> np.ndarray:
            return intersect(kept, [0, lengths.get(name, MAX_POSITION)])

        parts = [
            Part(each.name, *each.span, each.tally["inside"], within(each.name, each.kept))
            for each in lists
        ]
        present = [each.name for each, _ in builders]
        absent = selection.absent(present, individuals.names)
        reach = reach_of(parts, {name: within(name, kept) for name, kept in absent.items()})
        selection.notes += reach.notes
        selection.warnings += reach.warnings
        # The records outside the mask stay for now, to be counted as its losses.
        extents = {
            each: np.vstack([intersect(part.mask, extent), each.span])
            for each, part, extent in zip(lists, parts, reach.extents, strict=True)
        }
        for name in reach.empty:
            whole = within(name, absent[name])
            empty.append(ContigBuilder(name, individuals, whole).finish(whole, all_sites=False))
    return [
        each.finish(
            each.covered() if all_sites else extents.get(each, np.array([each.span])), all_sites
        )
        for each, all_sites in builders
    ] + empty


def _report(files: Sequence[_File], wanted: set[str], selection: Selection) -> None:
    """Add to the selection's notes, warnings and losses."""
    used = [[b for name, b in file.builders.items() if name in wanted] for file in files]
    for all_sites in {file.all_sites for file in files}:
        alike = [(f, own) for f, own in zip(files, used, strict=True) if f.all_sites == all_sites]
        tally, calls = _summed([each for _, own in alike for each in own]), alike[0][0].vcf.calls
        selection.warnings += warnings_of(tally, calls, all_sites)
        selection.losses.update({cause: tally[cause] for cause in CAUSES})
        if all_sites:
            selection.notes.append(
                "The VCF lists invariant sites too, so a site without a record is missing."
            )
        elif bare := [own for f, own in alike if not selection.is_masked(f.individuals.names)]:
            selection.notes.append(
                IfLengthUnknown(
                    "Each contig is missing before its first record and after its last."
                )
            )
            selection.warnings.append(_unmasked([each for own in bare for each in own]))
    selection.notes += _notes(files, [each for own in used for each in own], selection.inbred)


def _notes(files: Sequence[_File], used: Sequence[ContigBuilder], inbred: bool) -> Iterator[str]:
    first = files[0].individuals
    if max(first.ploidies) == 1 and not inbred:
        yield "The calls are haploid, so N counts haploids. Give --ploidy 2 for inbred diploids."
    if any(set(file.individuals.names) != set(first.names) for file in files):
        yield "The files hold different individuals; haplotypes are compared only within a file."
    if odd := [each.name for each in used if len(each.misfits())]:
        yield (
            f"Left out {listed(odd)} in the samples whose calls there are of another ploidy, as "
            "on a sex chromosome or an organelle."
        )


def _unmasked(builders: Sequence[ContigBuilder]) -> str:
    records = _summed(builders)["records"]
    if len(builders) >= 10 and records < _FEW_RECORDS * len(builders):
        return AlertIfLengthUnknown(
            f"There is no mask, and the {len(builders):,} contigs have only "
            f"{records / len(builders):.2g} records each. Their ends and the contigs without a "
            "variant go uncounted, which makes times and sizes too large. Give --mask, a BED file "
            "of the callable sites. For RAD loci, give --kind spectrum and --sequence-length, the "
            "bases in all loci.",
            "Short contigs without a mask",
        )
    if records > _FEW_RECORDS and (touching := _touching(builders)) > _OFTEN_TOUCHING:
        return AlertIfLengthUnknown(
            f"There is no mask, and {touching:.0%} of the records adjoin the one before. If the "
            "file lists invariant sites too, under an ALT, those without a record were not called, "
            "yet they count as homozygous and make N too small. Give --mask with the called sites.",
            "Unclear which sites were called",
        )
    return IfLengthUnknown(
        "There is no mask, so every site between two records counts as homozygous. Sites that "
        "could not be called will pass for recent ancestry and make N too small. Give --mask, "
        "a BED file of the callable sites."
    )
