"""BED files of regions, and the matching of contig names between files."""

import re
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np

from jaxcoal.data.genomes import merge as union
from jaxcoal.errors import InputError
from jaxcoal.io.source import FileLike, Source
from jaxcoal.io.syntax.tables import Table, is_number, read_table

_NOWHERE = np.empty((0, 2), dtype=np.int64)
_HEADER = re.compile(r"#|(track|browser)(\s|$)", re.IGNORECASE)
# The fourth column as GATK's CallableLoci, bcbio and mosdepth's --quantize write it.
_UNCALLABLE = re.compile(
    r"(NO|LOW|HIGH|EXCESSIVE)_COVERAGE|POOR_MAPPING_QUALITY|REF_N|(NOT?_?|UN)CALLABLE|0:\d+",
    re.IGNORECASE,
)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_BLOCKS = re.compile(r"(?:\d{1,15},)*\d{1,15},?", re.ASCII)

_Row = tuple[str, int, int, list[str]]  # contig, start, end, further columns


class Bed(dict[str, np.ndarray]):
    """Each contig's regions as a sorted (k, 2) array of starts and ends: from 0, end excluded."""

    name: str = ""
    notes: tuple[str, ...] = ()

    def find(self, contig: str) -> str | None:
        """This file's name for the contig, as `match_contig` gives it but without a search."""
        return contig if contig in self else self._by_key.get(contig_key(contig))

    def on(self, contig: str) -> np.ndarray:
        """The (k, 2) regions of a contig; none if the file does not name it."""
        return _NOWHERE if (name := self.find(contig)) is None else self[name]

    @cached_property
    def _by_key(self) -> dict[str, str]:
        return {contig_key(name): name for name in reversed(self)}


def read_bed(path: FileLike, *, merge: bool = True, negative: bool = False) -> Bed:
    """The regions that are not empty.

    Args:
        merge: read a mask. Regions that overlap or touch become one, and rows that are marked
            as not callable, and the spaces between a row's blocks, are left out.
        negative: the mask lists the sites to drop, so leave out the rows marked as callable.
    """
    source = Source.of(path)
    try:
        bed = _gathered(source.name, _plain_rows(source), merge, negative)
    except _NotPlain:
        bed = _gathered(source.name, _table_rows(read_table(source)), merge, negative)
    if not bed and bed.notes and not negative:
        raise InputError("no row is callable", "Give sites to drop with --exclude.", bed.name)
    if not bed and not negative:
        raise InputError(
            "the BED file holds no regions", "Give lines of contig, start and end.", bed.name
        )
    return bed


def match_contig(name: str, names: Collection[str]) -> str | None:
    """Which of `names` is the contig `name`: 20 is chr20, and MT is chrM. None if none is."""
    if name in names:
        return name
    return next((other for other in names if contig_key(other) == contig_key(name)), None)


def contig_key(contig: str) -> str:
    """What the names of one contig have in common."""
    name = contig.lower().removeprefix("chr")
    return "mt" if name == "m" else name


def _gathered(name: str, rows: Iterator[_Row], merge: bool, negative: bool) -> Bed:
    edges: defaultdict[str, array[int]] = defaultdict(lambda: array("q"))
    notes: dict[str, None] = {}
    zeros, last, touching = [], ("", 0), 0
    for contig, start, end, rest in rows:
        touching += 1 if last == (contig, start) else -(last[0] == contig)
        last = contig, end
        if end == start:
            continue
        if not (rest and merge):
            edges[contig].extend((start, end))
        elif rest[0].upper() == "CALLABLE" if negative else _UNCALLABLE.fullmatch(rest[0]):
            notes[f"Rows of {name} marked {rest[0][:40]} were passed over."] = None
        elif not negative and rest in (["0"], ["0.00"]):
            zeros.append((contig, start, end))
        elif not negative and (blocks := _blocks(start, end, rest)):
            edges[contig].extend(blocks)
            notes[f"Only the blocks of the rows of {name} (BED12) are used."] = None
        else:
            edges[contig].extend((start, end))
    # A track of depths, unlike a list of numbered regions, leaves no space between its rows.
    if zeros and touching > 0:
        notes[f"Rows of {name} with a depth of 0 were passed over."] = None
    else:
        for contig, start, end in zeros:
            edges[contig].extend((start, end))
    bed = Bed()
    bed.name, bed.notes = name, tuple(notes)
    for contig, own in edges.items():
        pairs = np.array(own, dtype=np.int64).reshape(-1, 2)
        bed[contig] = union(pairs) if merge else pairs[np.lexsort(pairs.T[::-1])]
    return bed


def _blocks(start: int, end: int, rest: list[str]) -> list[int]:
    """The starts and ends, by turns, of the blocks of a BED12 row that has several."""
    if len(rest) < 9 or not all(map(_BLOCKS.fullmatch, rest[7:9])):
        return []
    sizes, offsets = ([int(x) for x in cell.split(",") if x] for cell in rest[7:9])
    if not 1 < len(sizes) == len(offsets) or start + offsets[-1] + sizes[-1] != end:
        return []
    return [start + x for at, size in zip(offsets, sizes, strict=True) for x in (at, at + size)]


class _NotPlain(Exception):
    """The file is not as programs write it, and needs the slower reader of tables."""


def _plain_rows(source: Source) -> Iterator[_Row]:
    for line in map(str.strip, source.lines()):
        if not line or _HEADER.match(line):
            continue
        contig, *cells = line.split("\t" if "\t" in line else None)
        bounds = "".join(cells[:2])
        if not (len(cells) > 1 and all(cells[:2]) and bounds.isdecimal() and len(bounds) < 40):
            raise _NotPlain
        start, end = int(cells[0]), int(cells[1])
        if not start <= end < 2**53 or '"' in line:
            raise _NotPlain
        yield contig.strip(), start, end, cells[2:]


def _table_rows(table: Table) -> Iterator[_Row]:
    remedy = "Give a contig, a start counted from 0, and an end, as whole numbers."
    started = False
    for row, cells in enumerate(table.rows):
        if _HEADER.match(cells[0]) or not (started or any(map(is_number, cells[1:3]))):
            continue
        started = True
        if len(cells) < 3:
            raise table.error(row, "a BED line has fewer than three columns", remedy)
        if not cells[0]:
            raise table.error(row, "a BED line names no contig", remedy)
        if grouped := next(filter(_THOUSANDS.fullmatch, cells[1:3]), None):
            raise table.error(row, f"the point in {grouped!r} could mark thousands", remedy)
        start, end = table.number(row, 1), table.number(row, 2)
        if not (0 <= start <= end < 2**53 and start.is_integer() and end.is_integer()):
            raise table.error(row, f"{start:.15g} to {end:.15g} is not a region", remedy)
        yield cells[0], int(start), int(end), cells[3:]
    if not started and any(not _HEADER.match(cells[0]) for cells in table.rows[1:]):
        raise InputError("the BED file holds no regions", remedy, table.name)
