"""`read`: find the reader of some input, and hand it the options that it names."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar

from jaxcoal.data import Data, LocalTrees, PosteriorSample
from jaxcoal.data.genomes import Genomes
from jaxcoal.errors import InputError
from jaxcoal.io.contigs import is_organelle
from jaxcoal.io.formats import FILE_OPTIONS, FORMATS, MASK_OPTIONS, Kind
from jaxcoal.io.genomes.recombination import with_map
from jaxcoal.io.masks import MaskFiles, each_of, owner_and_file
from jaxcoal.io.populations.reading import read_labelled
from jaxcoal.io.source import FileLike, Source, blaming
from jaxcoal.io.syntax.dates import YEARS_ASSUMED, decimal_year, unit_name
from jaxcoal.io.syntax.vcf import is_vcf
from jaxcoal.options import accepted, choose, keywords, refuse_unused, refusing_unknown

if TYPE_CHECKING:
    import msprime
    import tskit

    Input: TypeAlias = FileLike | tskit.TreeSequence

D = TypeVar("D", bound=Data)

# Fields of every container, set here for the readers that have no use for them.
_COMMON_OPTIONS = {"ploidy", "time_unit", "most_recent_date"}
_OF_GENOMES = {"recombination_map"}
# These show that a VCF, say, is meant as haplotypes and not as genomes.
_OF_HAPLOTYPES = {"regions", "ancestral", "outgroup", "keep_conflicts", "constant_sites"}
_OF_SPECTRA = {"haplotypes", "fold", "mask_classes"}
_KINDS: dict[str, None] = dict.fromkeys(kind for kinds in FORMATS.values() for kind in kinds)


@refusing_unknown
def read(
    paths: Input | Sequence[Input] | Iterator[Input],
    kind: Kind | None = None,
    *,
    ploidy: int | None = None,
    time_unit: str | None = None,
    most_recent_date: str | float | date | None = None,
    dates: FileLike | Mapping[str, str | float | date] | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    burn_in: float | None = None,
    max_trees: int | None = None,
    samples: str | Iterable[str | int] | None = None,
    population: str | int | Sequence[str | int] | None = None,
    populations: FileLike | Mapping[str, str] | Mapping[int, str] | None = None,
    sequence_length: float | None = None,
    mask: MaskFiles | None = None,
    exclude: MaskFiles | None = None,
    region: str | None = None,
    exclude_contigs: str | Sequence[str] | None = None,
    min_contig_length: int | None = None,
    min_depth: float | None = None,
    min_gq: float | None = None,
    inbred: bool | None = None,
    bin_size: int | None = None,
    regions: FileLike | None = None,
    recombination_map: FileLike | Sequence[FileLike] | msprime.RateMap | None = None,
    contig: str | Sequence[str] | None = None,
    invisible: Literal["recorded", "unrecorded"] | None = None,
    ancestral: FileLike | None = None,
    outgroup: str | None = None,
    keep_conflicts: bool | None = None,
    constant_sites: str | Iterable[int] | Mapping[str, int] | None = None,
    partitions: FileLike | Mapping[str, str | Iterable[int]] | None = None,
    haplotypes: int | None = None,
    fold: bool | None = None,
    mask_classes: str | int | Iterable[int] | None = None,
) -> Data:
    """Read trees, tree sequences, haplotypes, genomes or a spectrum. Content decides the format.

    An option that does not apply to the input is refused. None means not given.

    Args:
        paths: a path, a `tskit.TreeSequence`, or a list of these in one format.
        kind: what to read the input as, where it could be several things: "loci" (independent
            trees), "posterior" (alternative trees of the same data), "local-trees" (successive
            trees along a chromosome), "haplotypes", "genomes" or "spectrum" (of allele
            frequencies).
        ploidy: two lineages coalesce at rate 1 / (ploidy x N). By default the input's own.
        time_unit: of the input: "generations", "years", "months", "weeks" or "days".
        most_recent_date: of the youngest sample, as an ISO date or a decimal year.
        dates: the samples' dates: a table, BEAST's XML, augur's branch_lengths.json, a mapping
            from their names, or the word "names".
        date_order: how to read a date such as 01/02/2024.
        burn_in: the share of a posterior sample of trees to drop from its start.
        max_trees: the most trees of a posterior sample to keep.
        samples: those to use, as a list or "A,B"; haplotype indices for multihetsep. In a VCF
            or an alignment, "^A,B" is all but these.
        population: use only this population of a tree sequence, of `populations` or of a joint
            spectrum. Two, as a list or "A,B", are fitted as two populations that split.
        populations: the population of each sample of phased genomes or a tree sequence: a table
            of both, such as a 1000 Genomes panel file, or a mapping. The word "pooled" takes a
            tree sequence's own populations as one.
        sequence_length: the number of sites examined, where the input does not say.
        mask: a BED file of the sites that were called, or a list of them, which intersect.
            For genomes, "SAMPLE=FILE" belongs to that sample alone.
        exclude: a BED file of sites to drop, or a list of them; "SAMPLE=FILE" as for `mask`.
        region: use only "20" or "20:1000001-2000000", counted from 1 with both ends included.
            For SINGER's trees, it says where they lie.
        exclude_contigs: those to drop from genomes, as a list or "A,B"; * and ? match anything.
        min_contig_length: drop the contigs of genomes that have fewer bases.
        min_depth: a call of a VCF that rests on fewer reads is missing. By default, on none.
        min_gq: a call of lower genotype quality is missing. By default 0 in a VCF, and below 20
            in a consensus FASTQ.
        inbred: take each sample of genomes for an inbred line, and so for one haplotype.
        bin_size: bases per letter of a psmcfa file; 100 by default.
        regions: a BED file of the loci into which to cut a phased VCF.
        recombination_map: rates along a tree sequence or genomes, as in HapMap's files.
        contig: the contig of the mask or map that each tree sequence covers.
        invisible: whether local trees include the recombinations that leave a tree unchanged.
        ancestral: a FASTA file of the ancestral sequence, or the word "unknown".
        outgroup: the sample that gives the ancestral states.
        keep_conflicts: keep the sites that fit no single tree, as Popsicle should.
        constant_sites: how many sites of A, C, G and T a SNP alignment or a haploid VCF leaves out.
        partitions: the groups of an alignment's sites: the word "codon", a RAxML or NEXUS file, or
            a mapping from names to text ("1-900", from 1) or to indices (from 0).
        haplotypes: the sample size of a spectrum whose file does not say; otherwise a smaller size
            to project it to.
        fold: count the minor allele of a spectrum that counts the derived one.
        mask_classes: the allele counts to leave out of a spectrum, as a list or "1,50-100".

    Returns:
        A container for `fit` and `log_likelihood`. Its `notes` say what was chosen or adjusted.

    Raises:
        InputError: naming the file, the place, the cause and the remedy.
    """
    arguments = locals()
    options = {name: arguments[name] for name in keywords(read)}
    options["inbred"] = inbred or None
    options["fold"] = fold or None
    for name in MASK_OPTIONS:
        files = each_of(options[name])
        options[name] = files[0] if len(files) == 1 else files or None
    if most_recent_date is not None:
        options["most_recent_date"] = decimal_year(most_recent_date, date_order)
    if time_unit is not None:
        options["time_unit"] = unit_name(time_unit)
    options = {name: value for name, value in sorted(options.items()) if value is not None}
    sources = _sources(paths)
    kind = kind or _implied_kind(sources[0], options)
    data = read_labelled(_read, sources, kind, options)
    inputs, others = checksums_of(sources, []), checksums_of([], map(options.get, FILE_OPTIONS))

    def signed(each: D) -> D:
        return replace(each, sources=inputs + others, warnings=each.warnings + _repeats(inputs))

    if isinstance(data, LocalTrees) and data.two_populations is not None:
        data = replace(data, two_populations=signed(data.two_populations))
    return signed(data)


def _read(
    sources: Sequence[Source],
    kind: Kind | None,
    options: dict[str, Any],
    reader: Callable[..., Data] | None = None,
) -> Data:
    reader = reader or _common_reader(sources, kind).read
    named = keywords(reader)
    more = f" and {len(sources) - 1:,} more" if len(sources) > 1 else ""
    with blaming(sources[0].name + more):
        common = _COMMON_OPTIONS | (_OF_GENOMES if ".genomes." in reader.__module__ else set())
        refuse_unused(options, (named | common) - {"kind"}, "this input")
        data = reader(sources, **accepted(reader, {**options, "kind": kind}))
        return _with_fields(data, {name: options[name] for name in options.keys() - named})


def _sources(paths: Input | Sequence[Input] | Iterator[Input]) -> list[Source]:
    items = paths if isinstance(paths, list | tuple | Iterator) else [paths]
    sources = [Source.of(item) for item in items]
    if not sources:
        raise InputError("no input was given", "Name at least one file.")
    return sources


def _implied_kind(source: Source, options: Mapping[str, object]) -> Kind | None:
    if _OF_SPECTRA & options.keys():
        return "spectrum"
    if _OF_HAPLOTYPES & options.keys():
        return "haplotypes"
    if options.get("inbred"):
        return "genomes"
    # An organelle does not recombine, whatever else its file holds.
    on_organelle = "region" in options and is_organelle(str(options["region"]).partition(":")[0])
    # Only haplotypes can be dated, and callers often write bacteria as diploids.
    is_one_locus = on_organelle or "dates" in options
    return "haplotypes" if is_one_locus and source.value is None and is_vcf(source) else None


def _common_reader(sources: Sequence[Source], kind: str | None) -> ModuleType:
    if kind is not None:
        choose(_KINDS, kind, "kind of input")
    names = [name for name, kinds in FORMATS.items() if kind is None or kind in kinds]
    first = _reader_of(sources[0], names, kind)
    for source in sources[1:]:
        if _reader_of(source, names, kind) is not first:
            raise InputError(
                f"its format is not that of {sources[0].name}",
                "Give files of one format.",
                file=source.name,
            )
    return first


def _reader_of(source: Source, names: Sequence[str], kind: str | None) -> ModuleType:
    with blaming(source.name):
        if source.value is None and (not source.magic or source.head.isspace()):
            raise InputError("the file is empty", "Check the step that wrote it.")
        for name in names:
            reader = import_module(f"jaxcoal.io.{name}")
            if reader.claims(source, kind):
                return reader
        raise _unrecognised(source, kind)


def _unrecognised(source: Source, kind: str | None) -> InputError:
    if source.value is not None:
        return InputError("it cannot be read", "Give a path or a tskit.TreeSequence.")
    if source.magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return InputError(
            "this is a zip archive or a spreadsheet", "Unpack it, or save the sheet as CSV."
        )
    start = f"it begins {source.head.strip()[:30]!r}" if source.head else "it is not text"
    if kind is not None:
        held = "spectra" if kind == "spectrum" else kind
        return InputError(
            f"the file is in no format that holds {held} ({start})",
            f"Leave out kind (--kind), and any option that only {held} have.",
        )
    return InputError(
        f"the format is not recognised ({start})",
        "Give trees (Newick, NEXUS, Nextstrain JSON, a table of times), a tree sequence, "
        "haplotypes (FASTA, VCF, ms, a 0/1 table), genomes (VCF, psmcfa, multihetsep, SMC++, a "
        "diploid consensus) or a frequency spectrum (dadi, fastsimcoal, ANGSD, a blueprint).",
    )


def _with_fields(data: Data, fields: dict[str, Any]) -> Data:
    if "recombination_map" in fields:
        assert isinstance(data, Genomes)
        data = with_map(data, fields.pop("recombination_map"))
    if not fields:
        return data
    if "most_recent_date" in fields and fields.get("time_unit", data.time_unit) is None:
        fields = {**fields, "time_unit": "years"}
        data = replace(data, warnings=(*data.warnings, YEARS_ASSUMED))
    if isinstance(data, PosteriorSample):
        members = tuple(replace(member, **fields) for member in data.members)
        return replace(data, members=members, **fields)
    return replace(data, **fields)


def checksums_of(sources: Sequence[Source], named: Iterable[object]) -> tuple[tuple[str, str], ...]:
    """Of the input, and of those `named` values that are files: they shape the result as much."""
    items = (
        item for each in named for item in (each if isinstance(each, list | tuple) else [each])
    )
    files = (owner_and_file(item)[1] for item in items if isinstance(item, str | os.PathLike))
    extra = [Source.of(file) for file in files if os.path.isfile(os.path.expanduser(str(file)))]
    return tuple((each.name, each.checksum()) for each in [*sources, *extra] if each.value is None)


def _repeats(checksums: Sequence[tuple[str, str]]) -> tuple[str, ...]:
    seen: dict[str, str] = {}
    for name, checksum in checksums:
        if checksum in seen:
            return (f"{seen[checksum]} and {name} are identical, so their data count twice.",)
        seen[checksum] = name
    return ()
