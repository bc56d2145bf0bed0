"""Recombination maps: HapMap, Eagle, SHAPEIT and PLINK tables, or an msprime.RateMap."""

import re
from collections.abc import Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.io.masks import each_of
from jaxcoal.io.source import FileLike, Source
from jaxcoal.io.syntax.tables import Table, is_number, read_table

_CHROMOSOME = re.compile(r"(?<![a-z])chr(?:\d+|[xywzm]t?(?![a-z]))", re.IGNORECASE)
# The headings of the contig, the position and the distance, which SHAPEIT 2 calls gposition.
_HEADINGS = (r"^\W*(chr|contig)", r"^(?!.*cm|gpos).*(pos|bp)", r"^(?!.*(rate|/)).*(cm|map)|^gpos")
_REMEDY = (
    "Give a table with columns headed position and cM, for the cumulative distance, as HapMap "
    "does, or a PLINK .map file."
)


class RateMap(NamedTuple):
    """(k + 1,) ascending positions, and the (k,) morgans per site between them, NaN if unknown."""

    position: np.ndarray
    rate: np.ndarray


@runtime_checkable
class HasRates(Protocol):
    """An msprime.RateMap, without importing msprime."""

    position: np.ndarray
    rate: np.ndarray


MapOption = FileLike | Sequence[FileLike] | HasRates


def read_recombination_map(maps: MapOption) -> dict[str, RateMap]:
    """By contig, or under "" if none is named. `maps` is a path, a RateMap or a list of paths."""
    if isinstance(maps, HasRates):
        return {"": RateMap(np.asarray(maps.position, float), np.asarray(maps.rate, float))}
    found: dict[str, RateMap] = {}
    sources = [Source.of(path) for path in each_of(maps)]
    for source in sources:
        table = read_table(source)
        for contig, rates in _maps(table).items():
            if not contig and len(sources) > 1:
                contig = contig_in_file_name(source) or ""
            if contig in found:
                raise InputError(
                    "two maps are of one contig", "Give each a column of contigs.", table.name
                )
            found[contig] = rates
    return found


def contig_in_file_name(source: Source) -> str | None:
    """Such as chr20 in out_chr20.trees."""
    match = _CHROMOSOME.search(source.path.name if source.path else "")
    return match.group() if match else None


def _maps(table: Table) -> dict[str, RateMap]:
    first_row, contig, position, distance = _columns(table)
    points: dict[str, list[tuple[float, float]]] = {}
    for row in range(first_row, len(table.rows)):
        earlier = points.setdefault("" if contig is None else table.cell(row, contig), [])
        point = table.number(row, position), table.number(row, distance)
        if point[0] < 0 or (earlier and (point[0] < earlier[-1][0] or point[1] < earlier[-1][1])):
            raise table.error(row, "the map's positions or centimorgans fall", _REMEDY)
        if not earlier or point[0] > earlier[-1][0]:
            earlier.append(point)
    maps = {}
    for name, listed in points.items():
        sites, centimorgans = np.array(listed).T
        if centimorgans[-1] == centimorgans[0]:
            raise InputError("the map of a contig has no length", _REMEDY, table.name)
        maps[name] = RateMap(sites, np.diff(centimorgans) / 100 / np.diff(sites))
    return maps


def _columns(table: Table) -> tuple[int, int | None, int, int]:
    """The first row of numbers, and the columns of the contig, the position and the distance."""
    cells = table.rows[0] if len(table.rows) > 1 else []
    if len(cells) == 4 and is_number(cells[2]) and cells[3].isdigit() and float(cells[3]) > 0:
        return 0, 0, 3, 2
    names = [cell.lower() for cell in cells]
    contig, position, distance = (
        next((index for index, name in enumerate(names) if re.search(pattern, name)), None)
        for pattern in _HEADINGS
    )
    if position is None or distance is None:
        raise InputError("the recombination map's columns are not recognised", _REMEDY, table.name)
    return 1, contig, position, distance
