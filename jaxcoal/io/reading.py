"""`read`: find the reader of some input, and hand it the options that it names."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib import import_module
from os import PathLike
from os.path import isfile
from types import ModuleType
from typing import Any

from jaxcoal.data import Data, PosteriorSample
from jaxcoal.errors import InputError
from jaxcoal.io.formats import FILE_OPTIONS, FORMATS
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax.dates import YEARS_ASSUMED, decimal_year, unit_name
from jaxcoal.options import accepted, choose, keywords, refuse_unused

# Fields of every container, set here for the readers that have no use for them.
_COMMON_OPTIONS = {"ploidy", "time_unit", "most_recent_date"}
# These show that a VCF, say, is meant as haplotypes and not as genomes.
_OF_HAPLOTYPES = {"regions", "ancestral", "outgroup", "keep_conflicts"}
_KINDS = dict.fromkeys(kind for kinds in FORMATS.values() for kind in kinds)


def read(paths: Any, kind: str | None = None, **options: Any) -> Data:
    """Read trees, tree sequences, haplotypes or genomes. The content decides the format.

    Args:
        paths: a path, a `tskit.TreeSequence`, or a list of these in one format.
        kind: what to read the input as, where it could be several things: "loci" (independent
            trees), "posterior" (alternative trees of the same data), "local-trees" (successive
            trees along a chromosome), "haplotypes" or "genomes".
        **options: `ploidy` (two lineages coalesce at rate 1 / (ploidy x N)), `time_unit`,
            `most_recent_date` (an ISO date or a decimal year), and those of the format. An
            option that does not apply is refused; None means not given.

    Returns:
        A container for `fit` and `log_likelihood`. Its `notes` say what was chosen or adjusted.

    Raises:
        InputError: naming the file, the place, the cause and the remedy.
    """
    sources = _sources(paths)
    options = {name: value for name, value in options.items() if value is not None}
    if "most_recent_date" in options:
        date, order = options["most_recent_date"], options.get("date_order")
        options["most_recent_date"] = decimal_year(date, order)
    if "time_unit" in options:
        options["time_unit"] = unit_name(options["time_unit"])
    if kind is None and _OF_HAPLOTYPES & options.keys():
        kind = "haplotypes"
    reader = _common_reader(sources, kind)
    named = keywords(reader.read)
    others = f" and {len(sources) - 1:,} more" if len(sources) > 1 else ""
    with blaming(sources[0].name + others):
        refuse_unused(options, (named | _COMMON_OPTIONS) - {"kind"}, "this input")
        data = reader.read(sources, **accepted(reader.read, {**options, "kind": kind}))
        data = _with_fields(data, {name: options[name] for name in options.keys() - named})
    checksums = checksums_of(sources, map(options.get, FILE_OPTIONS))
    return replace(data, sources=checksums, warnings=data.warnings + _repeats(checksums))


def _sources(paths: Any) -> list[Source]:
    items = paths if isinstance(paths, list | tuple) or hasattr(paths, "__next__") else [paths]
    sources = [Source.of(item) for item in items]
    if not sources:
        raise InputError("no input was given", "Name at least one file.")
    return sources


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
        return InputError(
            f"the file is in no format that holds {kind} ({start})",
            f"Leave out kind (--kind), and any option that only {kind} have.",
        )
    return InputError(
        f"the format is not recognised ({start})",
        "Give trees (Newick, NEXUS, Nextstrain JSON, a table of times), a tree sequence, "
        "haplotypes (FASTA, VCF, ms, a 0/1 table) or genomes (VCF, psmcfa, multihetsep).",
    )


def _with_fields(data: Data, fields: dict[str, Any]) -> Data:
    if not fields:
        return data
    if "most_recent_date" in fields and fields.get("time_unit", data.time_unit) is None:
        fields = {**fields, "time_unit": "years"}
        data = replace(data, warnings=(*data.warnings, YEARS_ASSUMED))
    if isinstance(data, PosteriorSample):
        members = tuple(replace(member, **fields) for member in data.members)
        return replace(data, members=members, **fields)
    return replace(data, **fields)


def checksums_of(sources: Sequence[Source], named: Iterable[Any]) -> tuple[tuple[str, str], ...]:
    """Of the input, and of those `named` values that are files: they shape the result as much."""
    extra = [Source.of(item) for item in named if isinstance(item, str | PathLike) and isfile(item)]
    return tuple((each.name, each.checksum()) for each in [*sources, *extra] if each.value is None)


def _repeats(checksums: Sequence[tuple[str, str]]) -> tuple[str, ...]:
    seen: dict[str, str] = {}
    for name, checksum in checksums:
        if checksum in seen:
            return (f"{seen[checksum]} and {name} are identical, so their data count twice.",)
        seen[checksum] = name
    return ()
