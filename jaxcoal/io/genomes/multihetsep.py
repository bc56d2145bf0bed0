"""MSMC's input: contig, position, called sites since the last row, and each haplotype's allele."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from jaxcoal.data.genomes import BASES, MISSING, Contig, Genomes, stretches_from_counts
from jaxcoal.errors import InputError
from jaxcoal.io.genomes.selection import Names, Selection, is_variable
from jaxcoal.io.masks import MaskFiles
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax.vcf import Samples, choose_samples, whole_number

_ROW = re.compile(
    r"([^\s,;]+)[\s,;]+(\d+)[\s,;]+(\d+)[\s,;]+([ACGTN?01]{2,}(?:,[ACGTN?01]+)*)", re.I
)
_CODES = {letter: BASES.index(letter) for letter in BASES} | {"0": 0, "1": 1}
_MAX_TITLE_ROWS = 3


class _Row(NamedTuple):
    contig: str
    position: int
    called: int
    alleles: str
    line: int


def claims(source: Source, kind: str | None) -> bool:
    """Rows of a name, two whole numbers and a word of bases, or of 0 and 1 on one contig."""
    lines = islice(_filled(source.head.split("\n")), _MAX_TITLE_ROWS + 2)
    rows = [match for _, line in lines if (match := _ROW.fullmatch(line))]
    if not rows or not rows[0][4].isdigit():
        return bool(rows)
    return len(rows) > 1 and len({(row[1], len(row[4].partition(",")[0])) for row in rows}) == 1


def read(
    sources: Sequence[Source],
    *,
    samples: Samples | None = None,
    exclude: MaskFiles | None = None,
    region: str | None = None,
    exclude_contigs: Names | None = None,
    min_contig_length: int | None = None,
    inbred: bool = False,
) -> Genomes:
    """Read the haplotypes numbered `samples`, from 0. Numbers 2i and 2i + 1 are an individual."""
    first, width = next(_rows(sources[0])), width_of(sources[0])
    columns = tuple(choose_samples([str(index) for index in range(width)], samples))
    selection = Selection(region, None, exclude, exclude_contigs, min_contig_length, inbred)
    contigs = []
    for source in sources:
        with blaming(source.name):
            for name, rows in groupby(_rows(source), lambda row: row.contig):
                contigs.append(_contig(name, rows, columns, width))
    owners = tuple(f"{min(c, c ^ 1)}/{c | 1}" if c ^ 1 in columns else str(c) for c in columns)
    return selection.genomes(contigs, owners, has_bases=not set(first.alleles) & set("01"))


def width_of(source: Source) -> int:
    """How many haplotypes the file has."""
    return len(next(_rows(source)).alleles.partition(",")[0])


def _filled(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(lines, 1):
        line = line.replace('"', "").strip(" \t,;\x1a\xa0")
        if line and not line.startswith(("#", "sep=")):
            yield number, line


def _rows(source: Source) -> Iterator[_Row]:
    started = False
    for number, line in _filled(source.lines()):
        try:
            if match := _ROW.fullmatch(line):
                started = True
                position = whole_number(match[2], "the position")
                count = whole_number(match[3], "the count")
                yield _Row(match[1], position, count, match[4].upper(), number)
            elif started or re.search(r"(^|[\s,;])\d+[\s,;]+\d+[\s,;]", line):
                raise InputError(
                    f"{line[:40]!r} is not a multihetsep row",
                    "Give a contig, a position, a count of called sites and the alleles.",
                )
        except InputError as error:
            raise InputError(error.cause, error.remedy, source.name, f"line {number}") from None


def _contig(name: str, rows: Iterable[_Row], columns: tuple[int, ...], width: int) -> Contig:
    positions, counts, alleles, phased = array("q"), array("q"), bytearray(), bytearray()
    last = 0
    for row in rows:
        try:
            _check_spacing(row, last)
            codes, certain = _haplotypes(row.alleles, columns, width)
        except InputError as error:
            raise InputError(error.cause, error.remedy, place=f"line {row.line}") from None
        last = row.position
        positions.append(last - 1)
        counts.append(row.called)
        alleles += codes
        phased += certain
    table = np.frombuffer(alleles, dtype=np.int8).reshape(-1, len(columns))
    kept = is_variable(table) | (table[:, 0] == MISSING)
    in_place = np.frombuffer(phased, dtype=bool).reshape(table.shape)[kept]
    return Contig(
        name=name,
        positions=np.array(positions)[kept],
        alleles=table[kept],
        called=stretches_from_counts(np.array(positions), np.array(counts)),
        phased=None if in_place.all() else in_place,
    )


def _check_spacing(row: _Row, last: int) -> None:
    if row.position <= last:
        raise InputError(
            f"position {row.position:,} does not come after {last:,}",
            "Sort the rows, and count positions from 1.",
        )
    if not 1 <= row.called <= row.position - last:
        raise InputError(
            f"the count of called sites is {row.called:,}, not 1 to {row.position - last:,}",
            "The third column counts the called sites since the last row, this site included.",
        )


@lru_cache(maxsize=1 << 14)
def _haplotypes(text: str, columns: tuple[int, ...], width: int) -> tuple[bytes, bytes]:
    """The chosen alleles of the first phasing listed, and whether the others agree."""
    phasings = text.split(",")
    if any(len(phasing) != width for phasing in phasings):
        raise InputError(
            f"{text[:40]!r} does not have {width} alleles, as the first row has",
            "Give files of the same haplotypes, and check that they are complete.",
        )
    certain = [all(phasing[c] == text[c] for phasing in phasings) for c in columns]
    # Without its partner, an unphased allele could be either.
    codes = [
        _CODES.get(text[column], MISSING) if sure or column ^ 1 in columns else MISSING
        for column, sure in zip(columns, certain, strict=True)
    ]
    return array("b", codes).tobytes(), bytes(certain)
