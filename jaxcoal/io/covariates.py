"""A table of quantities through time: a column of times or dates, and one for each quantity."""

import re
from collections.abc import Iterable, Iterator
from os import PathLike
from typing import Protocol

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.io.source import FileLike, Source, blaming
from jaxcoal.io.syntax.dates import day_month_order, parse_date
from jaxcoal.io.syntax.tables import Table, heading, is_missing, is_number, read_table

_ELAPSED, _CALENDAR = ("time", "age"), ("date", "year")
_LAYOUT = "Head one column time (before the youngest sample) or date, and name the others."

Series = dict[str, tuple[np.ndarray, np.ndarray]]


class NamedColumns(Protocol):
    """A dict of lists or a data frame."""

    def __iter__(self) -> Iterator[str]: ...

    def __getitem__(self, name: str, /) -> Iterable[object]: ...


CovariatesOption = FileLike | Table | NamedColumns


def read_covariates(
    given: CovariatesOption,
    most_recent_date: float | None = None,
    years_per_unit: float | None = None,
) -> Series:
    """Each covariate's ascending times and its values, from a file or a mapping of columns.

    Dates become times before `most_recent_date`, in units of `years_per_unit`.
    """
    table = covariate_table(given)
    with blaming(table.name):
        header = table.rows[0] if table.rows else []
        axes = [i for i, name in enumerate(header) if heading(name) in _ELAPSED + _CALENDAR]
        if len(axes) != 1:
            raise InputError(f"the covariates have {len(axes)} columns of times", _LAYOUT)
        if heading(header[axes[0]]) in _CALENDAR:
            times = _from_dates(table, axes[0], most_recent_date, years_per_unit)
        else:
            times = np.array([table.number(row, axes[0]) for row in range(1, len(table.rows))])
        series: Series = {}
        for column, title in enumerate(header):
            name = re.sub(r"\W+", "_", title).strip("_")
            if name in series:
                raise InputError(f"two covariates are named {name}", "Rename one.")
            if name and column != axes[0] and not _holds_remarks(table, column):
                series[name] = _series(table, column, times, name)
        if not series:
            raise InputError("the table has no covariate", _LAYOUT)
        return series


def covariate_table(given: CovariatesOption) -> Table:
    """The cells of a file or of named columns, not yet interpreted."""
    if isinstance(given, Table):
        return given
    if isinstance(given, str | PathLike | Source):
        return read_table(Source.of(given), one_column=False)
    if not hasattr(given, "keys"):
        raise InputError("the covariates are neither a file nor named columns", _LAYOUT)
    columns = [[str(name), *map(_text, given[name])] for name in given]
    if len(set(map(len, columns))) > 1:
        raise InputError("the covariates' columns differ in length", "Give a value for each time.")
    rows = [list(row) for row in zip(*columns, strict=True)]
    return Table("the covariates", rows, list(range(1, len(rows) + 1)), ",")


def _holds_remarks(table: Table, column: int) -> bool:
    """Free text. A few repeated words are categories, which must be refused and not ignored."""
    cells = [table.cell(row, column) for row in range(1, len(table.rows))]
    words = {cell for cell in cells if not is_missing(cell)}
    if not words or any(is_number(word) or is_number(word[0]) for word in words):
        return False
    return len(words) > max(2, len(cells) / 2) or "" in cells or any(" " in word for word in words)


def _text(value: object) -> str:
    return str(int(value) if isinstance(value, bool | np.bool_) else value)


def _from_dates(table: Table, column: int, zero: float | None, unit: float | None) -> np.ndarray:
    if zero is None or unit is None:
        raise InputError(
            "the covariates have dates, but the data are not on the calendar",
            "Give --most-recent-date and --time-unit, or a column named time.",
        )
    rows = range(1, len(table.rows))
    order, years = day_month_order(table.cell(row, column) for row in rows), []
    for row in rows:
        with blaming(table.name, f"line {table.lines[row]}"):
            years.append(parse_date(table.cell(row, column), order).year)
    return (zero - np.array(years)) / unit


def _series(
    table: Table, column: int, times: np.ndarray, name: str
) -> tuple[np.ndarray, np.ndarray]:
    rows = [row for row in range(1, len(table.rows)) if not is_missing(table.cell(row, column))]
    rows.sort(key=lambda row: times[row - 1])
    if len(rows) < 2:
        raise InputError(f"the covariate {name} has fewer than two values", "Give it more.")
    at = times[np.array(rows) - 1]
    if len(repeated := np.flatnonzero(np.diff(at) == 0)):
        raise table.error(rows[repeated[0] + 1], "this time is listed twice", "Keep one row.")
    return at, np.array([table.number(row, column) for row in rows])
