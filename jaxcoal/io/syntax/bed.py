"""BED files of regions, and the matching of contig names between files."""

from collections.abc import Collection
from typing import Any

import numpy as np

from jaxcoal.data.genomes import merge as union
from jaxcoal.errors import InputError
from jaxcoal.io.source import Source
from jaxcoal.io.syntax.tables import Table, is_number, read_table


def read_bed(path: Any, *, merge: bool = True) -> dict[str, np.ndarray]:
    """Each contig's regions as a sorted (k, 2) array of starts and ends: from 0, end excluded.

    With `merge`, regions that overlap or touch become one. Empty regions are left out.
    """
    table = read_table(Source.of(path))
    found: dict[str, list[tuple[int, int]]] = {}
    for row, cells in enumerate(table.rows):
        is_header = not found and not any(map(is_number, cells[1:3]))
        if is_header or cells[0].partition(" ")[0].lower() in ("track", "browser"):
            continue
        start, end = _region(table, row)
        if end > start:
            found.setdefault(cells[0], []).append((start, end))
    if not found:
        raise InputError(
            "the BED file holds no regions", "Give lines of contig, start and end.", table.name
        )
    regions = {name: np.array(sorted(pairs), dtype=np.int64) for name, pairs in found.items()}
    return {name: union(pairs) for name, pairs in regions.items()} if merge else regions


def match_contig(name: str, names: Collection[str]) -> str | None:
    """Which of `names` is the contig `name`: 20 is chr20, and MT is chrM. None if none is."""
    if name in names:
        return name
    return next((other for other in names if _plain(other) == _plain(name)), None)


def _plain(contig: str) -> str:
    name = contig.lower().removeprefix("chr")
    return "mt" if name == "m" else name


def _region(table: Table, row: int) -> tuple[int, int]:
    remedy = "Give a contig, a start counted from 0, and an end, as whole numbers."
    if len(table.rows[row]) < 3:
        raise table.error(row, "a BED line has fewer than three columns", remedy)
    start, end = table.number(row, 1), table.number(row, 2)
    if not (0 <= start <= end < 2**53 and start.is_integer() and end.is_integer()):
        raise table.error(row, f"{start:.15g} to {end:.15g} is not a region", remedy)
    return int(start), int(end)
