"""Aligned DNA in FASTA or NEXUS. Each file is a locus."""

import csv
import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from jaxcoal.data import Data
from jaxcoal.data.base import UNITS_PER_YEAR
from jaxcoal.errors import InputError
from jaxcoal.io.alignments.constant_sites import ConstantSites, are_only_snps, given_counts
from jaxcoal.io.alignments.misalignment import ALIGN, check_aligned, strays
from jaxcoal.io.alignments.partitions import Partitions, partition_columns
from jaxcoal.io.genomes.fasta import looks_like_genomes
from jaxcoal.io.haplotypes import nexus_matrix
from jaxcoal.io.haplotypes.ancestor import Ancestor
from jaxcoal.io.haplotypes.assembly import Dates, assemble
from jaxcoal.io.haplotypes.columns import NUCLEOTIDES, Columns, File, check_cells, encode
from jaxcoal.io.haplotypes.whole import with_constant_sites
from jaxcoal.io.source import FileLike, Source, blaming
from jaxcoal.io.syntax import fasta
from jaxcoal.io.syntax.dates import Dating
from jaxcoal.io.syntax.nexus import is_nexus
from jaxcoal.io.syntax.tables import is_number
from jaxcoal.io.syntax.vcf import Samples

_ALL_VARY = (
    "Nearly every column varies. If the constant ones were removed, give the full length "
    "(--sequence-length) or their counts (--constant-sites), or times and sizes will be far too "
    "large."
)


def claims(source: Source, kind: str | None) -> bool:
    """FASTA that is not clearly genomes, or NEXUS with sequences."""
    if fasta.is_fasta(source):
        return kind == "haplotypes" or not looks_like_genomes(source)
    return nexus_matrix.has_matrix(source)


def read(
    sources: Sequence[Source],
    *,
    samples: Samples | None = None,
    ancestral: FileLike | None = None,
    outgroup: str | None = None,
    sequence_length: float | None = None,
    constant_sites: ConstantSites | None = None,
    partitions: Partitions | None = None,
    keep_conflicts: bool = False,
    dates: Dates | None = None,
    date_order: str | None = None,
    most_recent_date: float | None = None,
    time_unit: str | None = None,
) -> Data:
    """`sequence_length` and `constant_sites` are for alignments of the variable columns alone."""
    if len(sources) > 1 and (constant_sites is not None or partitions is not None):
        raise InputError(
            "constant sites and partitions belong to one alignment", "Give a single file."
        )
    ancestor = Ancestor.of(ancestral, outgroup)
    files, titles = [], {}
    for source in sources:
        with blaming(source.name):
            file, (columns, kept, own_titles) = File(source.name), _columns(source)
            titles.update(own_titles)
            are_snps = are_only_snps(columns.states)
            if constant_sites is not None:
                counts = given_counts(constant_sites)
                columns = with_constant_sites(columns, counts, sequence_length)
            elif sequence_length is not None:
                columns = replace(columns, length=sequence_length)
            elif are_snps:
                file.lacks_constant_sites = True
                file.warnings.append(_ALL_VARY)
            columns = columns.chosen(samples, outgroup)
            check_aligned(columns.states)
            if not are_snps:
                file.warnings += strays(columns.states, columns.names)
            if ancestor is not None and columns.names:
                stem = PurePath(source.name).name.partition(".")[0]
                states, place = ancestor.aligned(stem, columns.states)
                columns = replace(columns, ancestral=states)
                file.notes.append(f"Ancestral states are from {place}.")
            if partitions is not None:
                file.partitions = partition_columns(partitions, kept)
            file.loci, file.whole = [columns], columns
        files.append(file)
    dating = Dating(dates, date_order, most_recent_date, time_unit)
    if dates is None and (own := _own_dates(sources, time_unit)):
        dating = dating._replace(dates=own[0], time_unit=own[1])
        files[0].notes.append("The samples' dates are those of the calibration block.")
    return assemble(files, dating, keep_conflicts, titles)


def _own_dates(sources: Sequence[Source], unit: str | None) -> tuple[Source, str] | None:
    """The dates in NEXUS files as a table, and the unit of time."""
    blocks = list(filter(None, map(nexus_matrix.calibration, filter(is_nexus, sources))))
    if not blocks:
        return None
    scale, backward = blocks[0].unit.rstrip("s") + "s", blocks[0].backward
    if scale not in UNITS_PER_YEAR or any(each[1:] != blocks[0][1:] for each in blocks):
        raise InputError(
            "the calibration blocks are not all in years, months or days, in one direction",
            "Give the dates in a table (--dates).",
        )
    if (unit := unit or scale) not in UNITS_PER_YEAR:
        raise InputError(f"the samples are dated in {scale}", "Leave out --time-unit.")
    rows = [row for each in blocks for row in each.values.items()]
    numbers = [float(text) for _, text in rows if is_number(text) and "," not in text]
    # Numbers that are no calendar years run from an unknown origin, so only their ages are known.
    if are_ages := len(numbers) == len(rows) and (
        backward or scale != "years" or min(numbers) < 1e3
    ):
        origin, factor = (
            0 if backward else max(numbers),
            UNITS_PER_YEAR[unit] / UNITS_PER_YEAR[scale],
        )
        rows = [(name, repr(abs(origin - float(text)) * factor)) for name, text in rows]
    table = io.StringIO()
    csv.writer(table, delimiter="\t").writerows([("name", "age" if are_ages else "date"), *rows])
    return Source("the calibration block", content=table.getvalue().encode()), unit


def _columns(source: Source) -> tuple[Columns, np.ndarray, dict[str, str]]:
    """The columns, which of the file's sites they are, and the title that each name begins."""
    if fasta.is_fasta(source):
        named, titles = _fasta(source)
        kept = np.ones(len(named[0][1]), dtype=bool)
    else:
        (named, kept), titles = nexus_matrix.sequences(source), {}
    for name, letters in named:
        if len(letters) != len(kept):
            raise InputError(
                f"{name[:60]!r} has {len(letters):,} sites but {named[0][0][:60]!r} has "
                f"{len(kept):,}",
                f"{ALIGN}, and check that the file is complete.",
            )
    states = np.array([encode(letters)[kept] for _, letters in named])
    return Columns(states, tuple(name for name, _ in named), states.shape[1]), kept, titles


def _fasta(source: Source) -> tuple[list[tuple[str, bytes]], dict[str, str]]:
    """Sequences are named by their titles' first words, unless those repeat."""
    _check_not_protein(fasta.first_letters(source))
    records, cells = [], 0
    for record in fasta.records(source, NUCLEOTIDES):
        check_cells(cells := cells + len(record.letters))
        records.append(record)
    is_short = len({record.name for record in records}) == len(records)
    first = records[0].letters
    named = [
        (record.name if is_short else record.title, _undotted(record.letters, first).tobytes())
        for record in records
    ]
    return named, {record.name: record.title for record in records if is_short}


def _check_not_protein(letters: str) -> None:
    """These six letters are no bases, and make up about a third of a protein."""
    if sum(map(letters.count, "EFILPQ")) > 0.1 * sum(map(str.isalpha, letters)):
        raise InputError("the sequences are of protein", "Give the aligned DNA or RNA.")


def _undotted(letters: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Editors write a dot for a base that is the same as the first sequence's."""
    dots = letters == ord(".")
    return np.where(dots, first, letters) if len(letters) == len(first) and dots.any() else letters
