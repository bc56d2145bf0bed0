"""What a batch is to fit: a table with the columns name and input, or a list of files."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from jaxcoal.errors import InputError
from jaxcoal.io.source import Source
from jaxcoal.io.syntax.tables import Table, heading, is_number, preview, read_table

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".list")
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz")
_MOST_TITLE_ROWS = 10
_IGNORED = ("", "note", "notes", "remark", "remarks", "comment", "comments", "description")


class Entry(NamedTuple):
    """One fit.

    Attributes:
        inputs: absolute paths.
        settings: the row's other cells that are not empty, by `heading` of their column.
        folder: where the row's relative paths start.
        place: the file and the line, for messages.
    """

    name: str
    inputs: tuple[str, ...]
    settings: dict[str, "Cell"]
    folder: Path
    place: tuple[str | None, str | None] = (None, None)


class Cell(NamedTuple):
    """A setting as it stands in the table."""

    table: Table
    row: int
    column: int

    def text(self) -> str:
        """The cell as written."""
        return self.table.cell(self.row, self.column)

    def number(self) -> float:
        """The cell as a number, with a decimal point or comma."""
        return self.table.number(self.row, self.column)


def read_manifest(paths: Sequence[str]) -> list[Entry]:
    """One manifest's rows, or one entry for each of several input files."""
    if len(paths) == 1:
        source = Source.of(paths[0])
        folder = source.path.absolute().parent if source.path else Path.cwd()
        if _is_table(source):
            return _rows(read_table(source, one_column=False), folder)
        if any(os.path.isfile(folder / path) for _, path in _listed(source.head.split("\n"))):
            return [
                _file(path, folder, (source.name, f"line {number}"))
                for number, path in _listed(list(source.lines()))
            ]
        if not source.path or source.path.suffix.lower() in _TEXT_SUFFIXES:
            raise InputError(
                "this is no table with the columns name and input, and lists no file that exists",
                "Head the columns name,input, and put a value that holds commas in quotes. "
                "Paths start from the manifest's folder.",
                file=source.name,
            )
    return [_file(path, Path.cwd(), (path, None)) for path in paths]


def _is_table(source: Source) -> bool:
    return "input" in source.head.lower() and _header(preview(source)) is not None


def _header(table: Table) -> int | None:
    rows = enumerate(table.rows[:_MOST_TITLE_ROWS])
    return next((i for i, row in rows if {"name", "input"} <= set(map(heading, row))), None)


def _rows(table: Table, folder: Path) -> list[Entry]:
    first = _header(table) or 0
    columns = [heading(cell) for cell in table.rows[first]]
    for title in filter(None, columns):
        if columns.count(title) > 1:
            raise table.error(
                first, f"there are two columns {title}", "Keep one, with | between several files."
            )
    if first + 1 >= len(table.rows):
        raise table.error(first, "there are no rows below the header", "Add one for each fit.")
    return [_row(table, row, columns, folder) for row in range(first + 1, len(table.rows))]


def _row(table: Table, row: int, columns: list[str], folder: Path) -> Entry:
    filled = [column for column, text in enumerate(table.rows[row]) if text]
    # A first column without a heading holds the row numbers of R or pandas.
    numbered = is_number(table.cell(row, 0))
    headed = {index for index, title in enumerate(columns) if title or (numbered and not index)}
    if not headed.issuperset(filled):
        raise table.error(
            row, "a cell has no heading above it", "Put a value that holds commas in quotes."
        )
    cells = {
        columns[each]: Cell(table, row, each) for each in filled if columns[each] not in _IGNORED
    }
    for needed in ("name", "input"):
        if needed not in cells:
            raise table.error(row, f"the {needed} is empty", "Fill it in, or remove the row.")
    name, patterns = cells.pop("name").text(), cells.pop("input").text().split("|")
    inputs = [path for each in patterns for path in _matches(each.strip(), folder)]
    return Entry(name, tuple(inputs), cells, folder, (table.name, f"line {table.lines[row]}"))


def _matches(pattern: str, folder: Path) -> list[str]:
    """A pattern that matches nothing stays, to fail as a missing file."""
    pattern = os.path.expanduser(pattern) if "\0" not in pattern else pattern.replace("\0", "?")
    found = [] if os.path.exists(folder / pattern) else glob.glob(pattern, root_dir=folder)
    return [str(folder / each) for each in sorted(found) or [pattern]]


def _listed(lines: Sequence[str]) -> list[tuple[int, str]]:
    cleaned = (re.sub(r'^"(.*)"$', r"\1", line.strip(" \t\x1a\xa0")) for line in lines)
    return [(i, line) for i, line in enumerate(cleaned, 1) if line and not line.startswith("#")]


def _file(path: str, folder: Path, place: tuple[str | None, str | None]) -> Entry:
    name = Path(path)
    name = Path(name.stem) if name.suffix in _PACKED_SUFFIXES else name
    return Entry(name.stem, (str(folder / path),), {}, folder, place)
