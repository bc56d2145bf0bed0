"""A table of 0 and 1: a row for each haplotype, with or without a header, names and counts."""

from dataclasses import dataclass

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.io.haplotypes.assembly import needed_length
from jaxcoal.io.haplotypes.binary import binary_reader
from jaxcoal.io.haplotypes.columns import Columns, File, check_cells, encode
from jaxcoal.io.sample_dates import AGE_HEADINGS, DATE_HEADINGS
from jaxcoal.io.source import Source
from jaxcoal.io.syntax.tables import Table, heading, is_missing, is_number, preview, read_table

MAX_SAMPLES = 1_000_000
_COUNT_HEADINGS = ("frequency", "freq", "count", "counts", "n", "multiplicity", "copies")
_NAME_HEADINGS = ("", "name", "names", "sample", "samples", "sampleid", "id", "individual", "taxon")
_SITE_HEADINGS = ("pos", "position", "site", "snp")
_STATES = {"0": "0", "1": "1", "N": "?", "n": "?"}
_LAYOUT = "Write a row of 0 and 1 for each haplotype; head a column of counts frequency."


@dataclass
class _Layout:
    """The first row of data, and the columns that hold sites, names and counts."""

    first: int
    sites: list[int]
    name: int | None = None
    count: int | None = None


def claims(source: Source, kind: str | None) -> bool:
    """Rows made mostly of 0 and 1. A header may be longer than the text in view."""
    rows = preview(source).rows
    if len(rows) < 2:
        return len(rows) == 1 and len(rows[0]) > 1000 and any(map(str.isdigit, rows[0][1]))
    cells = [cell for row in rows[1:] for cell in row]
    return 4 * sum(_letters(cell) is not None for cell in cells) >= len(cells)


def _letters(cell: str) -> str | None:
    """A cell as a run of 0, 1 and ? for missing; None if it is anything else."""
    if cell in _STATES:
        return _STATES[cell]
    if is_missing(cell):
        return "?"
    if not cell.strip("01?-Nn"):
        return cell
    # numpy.savetxt writes 1.000000000000000000e+00.
    if is_number(cell) and not cell.isdigit():
        return {0.0: "0", 1.0: "1"}.get(float(cell.replace(",", ".")))
    return None


def _is_dated(source: Source) -> bool:
    rows = preview(source).rows
    return any(heading(cell) in (*DATE_HEADINGS, *AGE_HEADINGS) for cell in rows[0])


def _read_file(source: Source, sequence_length: float | None) -> File:
    length = needed_length(sequence_length, "a table of 0 and 1 lists only variable sites")
    file, table = File(source.name), _rectangular(read_table(source))
    if heading(table.rows[0][0]) in _SITE_HEADINGS:
        file.notes.append("The first heading names sites, so each row was read as a site.")
        rows = [list(cells) for cells in zip(*table.rows, strict=True)]
        rows[0] = ["name", *(f"site {cell}" for cell in rows[0][1:])]
        table = Table(table.name, rows, [table.lines[0]] * len(rows), table.separator)
    layout = _layout(table)
    rows_used = range(layout.first, len(table.rows))
    states = _states(table, layout)
    names = [
        str(number) if layout.name is None else table.cell(row, layout.name)
        for number, row in enumerate(rows_used, start=1)
    ]
    counts = [1 if layout.count is None else _count(table, row, layout.count) for row in rows_used]
    if sum(counts) > MAX_SAMPLES:
        raise InputError(f"there are more than {MAX_SAMPLES:,} haplotypes", "Give fewer.")
    check_cells(sum(counts) * states.shape[1])
    if layout.count is not None:
        file.notes.append(f"Column {layout.count + 1} was read as the count of each haplotype.")
    repeated = tuple(name for name, count in zip(names, counts, strict=True) for _ in range(count))
    file.loci = [Columns(np.repeat(states, counts, axis=0), repeated, length)]
    return file


def _rectangular(table: Table) -> Table:
    """Every row as wide as the second, once R's header of positions has a cell for row names."""
    if len(table.rows) < 2:
        raise InputError("the table has fewer than two rows", _LAYOUT)
    width = len(table.rows[1])
    if len(table.rows[0]) == width - 1 and not all(map(_letters, table.rows[0][1:])):
        table.rows[0].insert(0, "")
    for row, cells in enumerate(table.rows):
        if len(cells) != width:
            raise table.error(
                row,
                f"the row has {len(cells):,} cells where line {table.lines[1]} has {width:,}",
                "Check that the file is complete, and write NA for a missing state.",
            )
    return table


def _layout(table: Table) -> _Layout:
    """Names come first. Without a header, counts come first or last."""
    top, width, has_header = table.rows[0], len(table.rows[0]), _has_header(table)
    layout = _Layout(int(has_header), [])
    for column in range(width):
        word = heading(top[column]) if has_header else None
        cells = [cells[column] for cells in table.rows[layout.first :]]
        if word in _COUNT_HEADINGS and layout.count is None:
            layout.count = column
        elif word in (*DATE_HEADINGS, *AGE_HEADINGS):
            continue
        elif column == 0 and width > 1 and (word in _NAME_HEADINGS or _are_names(cells)):
            layout.name = column
        elif not has_header and column in (0, width - 1) and _are_counts(table, cells, column):
            layout.count = column
        else:
            layout.sites.append(column)
    return layout


def _has_header(table: Table) -> bool:
    """Whether the cells of the first row are unlike the states below them."""
    top, alike, unlike = table.rows[0], [], 0
    for column, below in enumerate(zip(*table.rows[1:], strict=True)):
        runs = [_letters(cell) for cell in set(below)]
        if not all(runs):
            continue
        # A first count of 3 above counts of 1 is no heading.
        is_count = column in (0, len(top) - 1) and is_number(top[column]) and "0" not in below
        if len(_letters(top[column]) or "") == len(runs[0] or ""):
            alike.append(top[column])
        elif not is_count:
            unlike += 1
    if len(top) > 1 and heading(top[0]) in _NAME_HEADINGS[1:]:
        return True
    # Sites may be numbered from 0 or 1. More states than that make it a haplotype with a typo.
    return unlike > 0 and [c for c in alike if is_number(c)] in ([], ["0"], ["1"], ["0", "1"])


def _are_names(cells: list[str]) -> bool:
    if not all(cell.isascii() and cell.isdigit() for cell in cells):
        return sum(_letters(cell) is None for cell in cells) * 2 >= len(cells)
    numbered = ([str(start + row) for row in range(len(cells))] for start in (0, 1))
    return len(cells) > 2 and cells in numbered


def _are_counts(table: Table, cells: list[str], column: int) -> bool:
    if not all(cell.isascii() and cell.isdigit() and cell[0] != "0" for cell in cells):
        return False
    beside_runs = len(table.rows[0][column - 1 if column else -1]) > 1 and len(table.rows[0]) <= 3
    if all(map(_letters, cells)) and not (beside_runs and set(cells) == {"1"}):
        return False
    if column == 0 and len(set(cells)) == len(cells):
        raise table.error(
            0, "the first column could hold names or counts", "Head it name or frequency."
        )
    return True


def _states(table: Table, layout: _Layout) -> np.ndarray:
    runs = []
    for row in range(layout.first, len(table.rows)):
        cells = [table.rows[row][column] for column in layout.sites]
        known = {cell: _letters(cell) for cell in set(cells)}
        if strange := [cell for cell in cells if known[cell] is None]:
            raise table.error(row, f"{strange[0][:40]!r} is neither 0 nor 1", _LAYOUT)
        runs.append("".join([known[cell] or "" for cell in cells]))
        if len(runs[-1]) != len(runs[0]):
            raise table.error(
                row,
                f"the haplotype has {len(runs[-1]):,} sites and the first {len(runs[0]):,}",
                "Check that the file is complete, and that no leading zeros were lost.",
            )
    return encode("".join(runs).encode()).reshape(len(runs), len(runs[0]))


def _count(table: Table, row: int, column: int) -> int:
    count = table.number(row, column)
    if count < 0 or not count.is_integer():
        raise table.error(row, f"{count:g} is not a count", "Give whole numbers, not shares.")
    return int(count)


read = binary_reader(_read_file, _is_dated)
