"""Delimited text as people and spreadsheets save it."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

from jaxcoal.errors import InputError
from jaxcoal.io.source import Source

_SEPARATORS = ("\t", ";", ",", " ")
_MAX_TITLE_ROWS = 10
_SNIFFED_ROWS = 200
_NUMBER = re.compile(r"[+-]?(\d++([.,]\d*+)?|[.,]\d++)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)
_GROUPING_BLANKS = re.compile(r"(?<=\d)[ '\xa0\u202f](?=\d{3}(?!\d))")
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "?", "-", "--", "."}
_REMARKS = ("note", "remark", "comment")


@dataclass(frozen=True)
class Table:
    """Rows of trimmed cells, without titles, comments, empty rows and columns of remarks.

    Attributes:
        name: the file's name, for messages.
        rows: the cells, a header included if there is one; trailing empty cells are dropped.
        lines: the line number of each row.
        separator: one of tab, semicolon, comma, or a space for any run of blanks.
        commented: the cells of a comment just above the rows, which may be their header.
    """

    name: str
    rows: list[list[str]]
    lines: list[int]
    separator: str
    commented: Sequence[str] = ()

    def cell(self, row: int, column: int) -> str:
        """A cell's text; "" past the end of its row."""
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def number(self, row: int, column: int) -> float:
        """A cell as a finite number, written with a decimal point or a decimal comma."""
        text = self.cell(row, column)
        plain = _GROUPING_BLANKS.sub("", text).replace("\u2212", "-")
        if grouped := _GROUPED.fullmatch(plain):
            mark = grouped[1]
            if grouped[2] or plain.count(mark) > 1 or self._decimal_mark not in (mark, None):
                plain = plain.replace(mark, "")
            elif mark == "," and self._decimal_mark is None and self.separator != ";":
                raise self.error(
                    row,
                    f"the comma in {text!r} could mark decimals or thousands",
                    "Write numbers like 1234.5.",
                )
        if not is_number(plain) or not math.isfinite(value := float(plain.replace(",", "."))):
            raise self.error(row, f"{text[:40]!r} is not a number", "Write it like 1234.5.")
        return value

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The point or the comma, if some number shows which of them marks decimals."""
        for cells in self.rows:
            for cell in cells:
                grouped = _GROUPED.fullmatch(cell)
                if grouped and grouped[2]:
                    return grouped[2][0]
                if not grouped and is_number(cell) and ("," in cell or "." in cell):
                    return "," if "," in cell else "."
        return None

    def error(self, row: int, cause: str, remedy: str) -> InputError:
        """An error that names this file and the line of a row."""
        return InputError(cause, remedy, file=self.name, place=f"line {self.lines[row]}")


def is_number(text: str) -> bool:
    """Whether a cell is a plain number, with a decimal point or a decimal comma."""
    return _NUMBER.fullmatch(text) is not None


def is_missing(text: str) -> bool:
    """Whether a cell is empty or one of the usual words for that."""
    return text.lower() in _MISSING


def heading(text: str) -> str:
    """A column's name in lower case, without punctuation or a bracketed remark."""
    return re.sub(r"[\W_]+", "", re.split(r"[(\[]", text.lower())[0])


def read_table(source: Source, *, one_column: bool = True) -> Table:
    """Read a whole file. Where it may have `one_column`, lines such as 1,5 are single numbers."""
    return _table(source.name, source.lines(), one_column)


def preview(source: Source) -> Table:
    """The first rows, cheaply, for deciding what a file is. A very long row is cut short."""
    lines = source.head.split("\n")
    whole = lines[:-1] if len(lines) > 2 else lines
    return _table(source.name, whole[:_SNIFFED_ROWS], one_column=True)


def _table(name: str, text: Iterable[str], one_column: bool) -> Table:
    numbered, comment = list[tuple[int, str]](), ""
    for number, line in enumerate(text, start=1):
        if line.lstrip(' "').startswith(("#", "sep=")):
            comment = comment if numbered else line
        elif line.strip(' \t,;"\x1a\xa0'):
            numbered.append((number, line))
    try:
        first = [line for _, line in numbered[:_SNIFFED_ROWS]]
        separator = ";" if one_column and _is_one_column(first) else _separator(first)
        rows = [_split(line, separator) for _, line in numbered]
        commented = _split(comment.replace("#", "", 1), separator)
    except csv.Error as error:
        raise InputError(f"the table cannot be read ({error})", "Save it as CSV.", name) from None
    kept = [index for index in range(_titles(rows, separator), len(rows)) if rows[index]]
    rows = [rows[index] for index in kept]
    _head_row_names(rows)
    _drop_remarks(rows)
    kept, rows = list(compress(kept, rows)), list(filter(None, rows))
    return Table(name, rows, [numbered[index][0] for index in kept], separator, commented)


def _drop_remarks(rows: list[list[str]]) -> None:
    """Remove the columns headed note, remark or comment. The last may spill into more cells."""
    header = rows[0].copy() if rows else []
    for column in reversed(range(len(header))):
        if header[column].lower().removesuffix("s") in _REMARKS and len(rows[0]) > 1:
            for row in rows:
                # A number there with cells beyond it is more likely the tail of a decimal comma.
                spills = column == len(header) - 1 and not is_number("".join(row[column:][:1]))
                del row[column : None if spills else column + 1]
                while row and not row[-1]:
                    row.pop()


def _is_one_column(lines: Sequence[str]) -> bool:
    """Whether these are single numbers below at most a title and a heading, and not 0/1 pairs."""
    cells = [line.strip() for line in lines]
    start = next((index for index, cell in enumerate(cells) if is_number(cell)), len(cells))
    above, numbers = cells[:start][-1:], cells[start:]
    return (
        all(map(is_number, numbers))
        and not any(mark in cell for cell in above for mark in _SEPARATORS[:-1])
        and not all(re.fullmatch("[01],[01]", cell) for cell in numbers)
    )


def _separator(lines: Sequence[str]) -> str:
    """The first separator that most lines have. Commas come late, as they may be decimal."""
    bare = [re.sub(r'"[^"]*"|\b(b|mrca)\([^()]*\)', "_", line) for line in lines]
    for separator in _SEPARATORS[:-1]:
        if 2 * sum(separator in line for line in bare) >= len(bare):
            return separator
    # Columns of unequal length leave later lines without a separator.
    for separator in _SEPARATORS[:2]:
        if sum(separator in line.strip() for line in bare) >= 2:
            return separator
    return " "


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        text = line.strip().replace("\t", " ") if separator == " " else line
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    else:
        cells = line.split(None if separator == " " else separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _titles(rows: Sequence[list[str]], separator: str) -> int:
    """How many leading rows are prose above the table: of the wrong width to be its header."""
    if not rows:
        return 0
    usual = Counter(len(row) for row in rows[:_SNIFFED_ROWS]).most_common(1)[0][0]
    for index, row in enumerate(rows[: min(_MAX_TITLE_ROWS, len(rows) - 1)]):
        below, above_data = len(rows[index + 1]), any(map(is_number, rows[index + 1]))
        if len(row) == 1:
            fits = usual == below == 1 and above_data
        else:
            # The last columns may be empty, and R leaves out the heading of its row names.
            wider = len(row) > below and separator != " "
            fits = len(row) in (below, usual) or wider or (len(row) == below - 1 and above_data)
        if fits or all(map(is_number, row)):
            return index
    return 0


def _head_row_names(rows: list[list[str]]) -> None:
    """Give R's column of row names an empty heading."""
    is_short = len(rows) > 1 and all(len(row) == len(rows[0]) + 1 for row in rows[1:])
    if is_short and not any(map(is_number, rows[0])):
        rows[0].insert(0, "")
