"""When each sample was taken: from a table of dates, or from the samples' names."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from jaxcoal.errors import InputError
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax.dates import Date, DatesOption, day_month_order, parse_date
from jaxcoal.io.syntax.tables import Table, heading, is_missing, is_number, read_table

DATE_HEADINGS = ("date", "numdate", "collectiondate", "samplingdate", "sampledate", "year")
AGE_HEADINGS = ("age", "height", "bp", "yearsbp", "yearsago", "timeago", "timebeforepresent")
_ISO_IN_NAME = re.compile(r"(?<!\d)(?:1[89]|20)\d\d-\d\d(?:-\d\d)?(?!\d)")
_YEAR_ENDS_NAME = re.compile(r"(?<=[_|/@ ])(?:1[89]|20)\d\d(?:\.\d+)?$")


@dataclass(frozen=True)
class SampleDates:
    """Dates by sample name.

    Attributes:
        origin: where they come from, for messages.
        are_ages: whether the numbers are times before the present, and not calendar years.
    """

    dates: dict[str, Date]
    origin: str
    are_ages: bool = False


def read_dates(dates: DatesOption, names: Iterable[str], order: str | None = None) -> SampleDates:
    """The dates of `names`, from a file, a mapping, or with "names" from the names themselves."""
    if dates == "names":
        return SampleDates(dates_in_names(names), "the samples' names")
    if isinstance(dates, Mapping):
        rows = [[str(name), str(date)] for name, date in dates.items()]
        table = Table("the dates", [["name", "date"], *rows], list(range(len(rows) + 1)), ",")
    else:
        table = read_table(Source.of(dates), one_column=False)
    with blaming(table.name):
        named = _rows_by_name(table, list(dict.fromkeys(names)))
        column, are_ages = _date_column(table, named)
        order = day_month_order((table.cell(row, column) for row in range(len(table.rows))), order)
    found: dict[str, Date] = {}
    for name, row in named.pairs:
        text = table.cell(row, column)
        if is_missing(text) or text.upper().startswith("XXXX"):
            continue
        with blaming(table.name, f"line {table.lines[row]}"):
            date = Date(table.number(row, column)) if are_ages else parse_date(text, order)
        if found.setdefault(name, date) != date:
            raise table.error(row, f"{name!r} has two different dates", "Keep one of them.")
    if not found:
        raise InputError("no sample has a date", "Give lines of name and date.", table.name)
    return SampleDates(found, table.name, are_ages)


def dates_in_names(names: Iterable[str]) -> dict[str, Date]:
    """The dates within names such as EBOV|2014-03-31 or A/Perth/16_2009.26."""
    found = {}
    for name in names:
        if texts := _ISO_IN_NAME.findall(name) or _YEAR_ENDS_NAME.findall(name):
            with suppress(InputError):
                found[name] = parse_date(texts[-1])
    return found


@dataclass(frozen=True)
class _Named:
    """The column of names, and the (sample, row) pairs that it gives."""

    column: int
    pairs: list[tuple[str, int]]


def _rows_by_name(table: Table, names: list[str]) -> _Named:
    """Metadata have many columns, so take the one that holds the most sample names."""
    lookup = {_loosely(name): name for name in names}
    if len(lookup) < len(names):
        lookup = {}
    lookup.update({name: name for name in names})
    candidates = []
    for column in range(max(map(len, table.rows[:100]), default=0)):
        cells = (table.cell(row, column) for row in range(len(table.rows)))
        samples = (lookup.get(cell) or lookup.get(_loosely(cell)) for cell in cells)
        candidates.append(_Named(column, [(name, row) for row, name in enumerate(samples) if name]))
    best = max(candidates, key=lambda each: len(dict(each.pairs)), default=None)
    if best is None or not best.pairs:
        raise InputError(
            f"no line names a sample, such as {names[0][:60]!r}",
            "Give lines of name and date, with the names of the data.",
        )
    return best


def _loosely(name: str) -> str:
    """Newick writes a space as an underscore, and systems differ in how they store accents."""
    return unicodedata.normalize("NFC", name).strip("'").replace(" ", "_").casefold()


def _date_column(table: Table, named: _Named) -> tuple[int, bool]:
    """The column of dates, and whether it holds ages."""
    rows = [row for _, row in named.pairs]
    headings = [heading(cell) for cell in table.rows[0]] if rows[0] > 0 else []
    for wanted in (*DATE_HEADINGS, *AGE_HEADINGS):
        if wanted in headings:
            return headings.index(wanted), wanted in AGE_HEADINGS
    width = max(len(table.rows[row]) for row in rows)
    others = [column for column in range(width) if column != named.column]
    hinted = [column for column in others if "dat" in "".join(headings[column : column + 1])]
    if len(hinted) == 1:
        return hinted[0], False
    if len(others) != 1:
        raise InputError("it is not clear which column holds the dates", "Head that column date.")
    numbers = [row for row in rows if is_number(table.cell(row, others[0]))]
    if any(float(table.cell(row, others[0]).replace(",", ".")) < 1000 for row in numbers):
        raise InputError(
            "the numbers could be calendar years or times before the present",
            "Head the column date if they run forward, or age if they run backward.",
        )
    return others[0], False
