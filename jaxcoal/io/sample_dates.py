"""When each sample was taken: from a table, BEAST's XML, augur's node data or its name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from xml.etree import ElementTree

from jaxcoal.errors import InputError
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax import deep_json
from jaxcoal.io.syntax.dates import Date, DatesOption, day_month_order, parse_date
from jaxcoal.io.syntax.tables import Table, heading, is_missing, is_number, read_table

DATE_HEADINGS = (
    "numericdate",
    "date",
    "numdate",
    "collectiondate",
    "samplingdate",
    "sampledate",
    "year",
)
AGE_HEADINGS = ("age", "height", "bp", "yearsbp", "yearsago", "timeago", "timebeforepresent")
_YEAR = r"(?:1[89]|20)\d\d"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_ANY_YEAR = re.compile(_YEAR)
# The spellings of a date within a name, the most exact first.
_IN_NAMES = [
    re.compile(pattern)
    for pattern in (
        rf"(?<!\d){_YEAR}(?:-(?:\d\d|XX)(?:-(?:\d\d|XX))?|/\d\d?/\d\d?)(?!\d)",
        rf"(?<=[_|@ ])(?:\d\d?([-/.])\d\d?\1|(?:\d\d?-)?{_MONTH}-){_YEAR}(?![^_|@ ])",
        rf"(?<=[_|/@ ]){_YEAR}(?:\.\d+|[01]\d[0-3]\d)(?![^_|/@ ])",
        rf"(?<=[_|/@ ]){_YEAR}$",
        rf"(?<=[_|/@ ]){_YEAR}(?![^_|/@ ])",
    )
]
# A bound on one side only, as LSD2 and IQ-TREE write it, and augur's unknown year.
_NO_DATE = re.compile(r"[lu]\(|na:|.*:na$|[\dx]{2}xx", re.IGNORECASE)
_AGE = r"(\d+(?:\.\d*)?)"
_AGE_RANGE = re.compile(rf"(?:\[|b\()?{_AGE} ?(?:[-:\u2013]|to) ?{_AGE}[\])]?", re.ASCII)
_AGE_AROUND = re.compile(rf"{_AGE} ?(?:±|\+/?-) ?{_AGE}", re.ASCII)
_VERSIONED = re.compile(r"([A-Z]{1,2}_?\d{5,8})\.\d\d?", re.ASCII)
_NODE_DATA = re.compile(r'"nodes"\s*:\s*\{')


@dataclass(frozen=True)
class SampleDates:
    """Dates by sample name.

    Attributes:
        origin: where they come from, for messages.
        are_ages: whether the numbers are times before the present, and not calendar years.
        blank: the samples that are listed, but with no date.
    """

    dates: dict[str, Date]
    origin: str
    are_ages: bool = False
    blank: frozenset[str] = frozenset()


def read_dates(dates: DatesOption, names: Iterable[str], order: str | None = None) -> SampleDates:
    """The dates of `names`, from a file, a mapping, or with "names" from the names themselves."""
    if dates == "names":
        return SampleDates(dates_in_names(names, order), "the samples' names")
    if isinstance(dates, Mapping):
        table = _as_table("the dates", {str(name): str(date) for name, date in dates.items()})
    else:
        table = _file_of_dates(Source.of(dates))
    with blaming(table.name):
        named = _rows_by_name(table, list(dict.fromkeys(names)))
        column, are_ages = _date_column(table, named)
        order = day_month_order((table.cell(row, column) for row in range(len(table.rows))), order)
    found: dict[str, Date] = {}
    for name, row in named.pairs:
        text = table.cell(row, column).partition(" #")[0]
        if is_missing(text) or _NO_DATE.match(text):
            continue
        with blaming(table.name, f"line {table.lines[row]}"):
            date = _age(table, row, column) if are_ages else parse_date(text, order)
        if found.setdefault(name, date) != date:
            raise table.error(row, f"{name!r} has two different dates", "Keep one of them.")
    if not found:
        raise InputError("no sample has a date", "Give lines of name and date.", table.name)
    return SampleDates(found, table.name, are_ages, frozenset(dict(named.pairs).keys() - found))


def _age(table: Table, row: int, column: int) -> Date:
    """A number, a range such as 1200:1500, or 1350 +/- 150."""
    text = table.cell(row, column)
    if span := _AGE_RANGE.fullmatch(text):
        first, last = map(float, span.groups())
        return Date((first + last) / 2, abs(last - first) / 2)
    if around := _AGE_AROUND.fullmatch(text):
        return Date(*map(float, around.groups()))
    return Date(table.number(row, column))


def dates_in_names(names: Iterable[str], order: str | None = None) -> dict[str, Date]:
    """The dates within names such as EBOV|2014-03-31, A/Perth/16_2009.26 or Town/V5/2021."""
    spellings = {name: _spellings(name) for name in filter(_ANY_YEAR.search, names)}
    with suppress(InputError):
        order = day_month_order({text for texts in spellings.values() for text in texts}, order)
    found = {}
    for name, texts in spellings.items():
        for text in texts:
            with suppress(InputError):
                found[name] = parse_date(text, order)
                break
    return found


def _spellings(name: str) -> tuple[str, ...]:
    """The likeliest date in a name, and its year alone in case the rest proves unreadable."""
    for pattern in _IN_NAMES:
        if matches := list(pattern.finditer(name)):
            text = matches[-1][0]
            return (text, text[-4:]) if pattern is _IN_NAMES[1] else (text,)
    return ()


def is_node_data(source: Source) -> bool:
    """Whether this is augur's JSON of values by node, such as branch_lengths.json."""
    head = source.head
    return (
        head.lstrip().startswith("{") and '"children"' not in head and bool(_NODE_DATA.search(head))
    )


def _file_of_dates(source: Source) -> Table:
    with blaming(source.name):
        if source.value is None and source.head.lstrip().startswith("<"):
            return _dates_in_beast_xml(source)
        if source.value is None and source.head.lstrip().startswith("{"):
            return _dates_in_node_data(source)
    return read_table(source, one_column=False)


def _as_table(name: str, dates: Mapping[str, str], *, are_ages: bool = False) -> Table:
    rows = [["name", "age" if are_ages else "date"], *map(list, dates.items())]
    return Table(name, rows, list(range(len(rows))), ",")


def _dates_in_node_data(source: Source) -> Table:
    nodes = deep_json.loads(source.text()).get("nodes")
    dates = {
        name: f"{node['numdate']:f}"
        for name, node in (nodes.items() if isinstance(nodes, dict) else ())
        if isinstance(node, dict) and isinstance(node.get("numdate"), int | float)
    }
    if not dates:
        raise InputError(
            "no node has a date (numdate)",
            "Give the branch_lengths.json that `augur refine --timetree` wrote.",
        )
    return _as_table(source.name, dates)


def _dates_in_beast_xml(source: Source) -> Table:
    """BEAST 1 gives each taxon a date element, and BEAST 2 lists them all in one trait."""
    try:
        root = ElementTree.fromstring(source.text().lstrip())
    except ElementTree.ParseError as error:
        raise InputError(
            f"the XML is malformed ({error})", "Give the file that BEAST ran."
        ) from None
    dates: dict[str, str] = {}
    axes = set()
    for element in root.iter():
        if element.tag == "taxon" and (date := element.find("date")) is not None:
            dates[element.get("id", "")] = _beast_1_date(date)
            axes.add((date.get("direction") == "backwards", date.get("units", "years")))
        elif (trait := element.get("traitname", "")).startswith(("date", "age")):
            listed = element.get("value") or "".join(element.itertext())
            for name, _, text in (pair.rpartition("=") for pair in listed.split(",")):
                dates[name.strip()] = _beast_2_date(text.strip(), element.get("dateFormat", ""))
            axes.add((trait in ("date-backward", "age"), element.get("units", "years")))
    if len(axes) != 1:
        cause = "the XML has dates of several kinds" if axes else "the XML has no tip dates"
        raise InputError(cause, "Give a table of names and dates.")
    ((are_ages, unit),) = axes
    if not are_ages and not unit.startswith("year") and any(map(is_number, dates.values())):
        raise InputError(f"the dates count {unit}, not years", "Give a table of names and dates.")
    return _as_table(source.name, dates, are_ages=are_ages)


def _beast_1_date(date: ElementTree.Element) -> str:
    """An uncertain date is the start of its interval."""
    value, width = date.get("value", ""), date.get("uncertainty") or date.get("precision", "")
    if date.get("direction") != "backwards" and is_number(value) and is_number(width):
        start, years = (float(text.replace(",", ".")) for text in (value, width))
        return f"[{start:f}:{start + years:f}]"
    return value


def _beast_2_date(text: str, layout: str) -> str:
    """Put the year first, given a layout such as dd/M/yyyy."""
    letters, parts = re.findall("([yMd])+", layout), re.split(r"[-/. ]", text)
    if sorted(letters) != ["M", "d", "y"] or len(parts) != 3:
        return text
    return "-".join(parts[letters.index(letter)] for letter in "yMd")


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
    lookup = _without_versions(names) | lookup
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


def _without_versions(names: list[str]) -> dict[str, str]:
    """NCBI's FASTA files have MN908947.3 where its tables have MN908947."""
    versioned = {
        name: match[1].casefold() for name in names if (match := _VERSIONED.fullmatch(name))
    }
    counts = Counter(versioned.values())
    return {accession: name for name, accession in versioned.items() if counts[accession] == 1}


def _loosely(name: str) -> str:
    """Newick writes a space as an underscore, and systems differ in how they store accents."""
    return unicodedata.normalize("NFC", name).strip("'").replace(" ", "_").casefold()


def _date_column(table: Table, named: _Named) -> tuple[int, bool]:
    """The column of dates, and whether it holds ages."""
    rows = [row for _, row in named.pairs]
    headings = [heading(cell) for cell in table.commented]
    # TreeTime comments its header out, and lists inner nodes before the first sample.
    if rows[0] > 0 and "numericdate" not in headings:
        headings = [heading(cell) for cell in table.rows[0]]
    elif len(headings) != len(table.rows[rows[0]]):
        headings = []
    for wanted in (*DATE_HEADINGS, *AGE_HEADINGS):
        if wanted in headings and headings.index(wanted) != named.column:
            return headings.index(wanted), wanted in AGE_HEADINGS
    width = max(len(table.rows[row]) for row in rows)
    others = [column for column in range(width) if column != named.column]
    hinted = [column for column in others if "dat" in "".join(headings[column : column + 1])]
    if len(hinted) == 1:
        return hinted[0], False
    if len(others) > 1:
        others = [column for column in others if _holds_dates(table, rows[:100], column)]
    if len(others) != 1:
        raise InputError("it is not clear which column holds the dates", "Head that column date.")
    numbers = [row for row in rows if is_number(table.cell(row, others[0]))]
    if any(float(table.cell(row, others[0]).replace(",", ".")) < 1000 for row in numbers):
        raise InputError(
            "the numbers could be calendar years or times before the present",
            "Head the column date if they run forward, or age if they run backward.",
        )
    return others[0], False


def _holds_dates(table: Table, rows: list[int], column: int) -> bool:
    """Whether most cells are dates, so that the column is not one of remarks."""
    dated = 0
    for row in rows:
        with suppress(InputError):
            text = table.cell(row, column)
            dated += parse_date(text, day_month_order([text]) or "dmy").year >= 1000
    return 2 * dated > len(rows)
