"""Calendar dates, in their usual spellings, as decimal years."""

import calendar
import datetime
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from jaxcoal.data.base import UNITS_PER_YEAR
from jaxcoal.errors import InputError
from jaxcoal.io.source import FileLike
from jaxcoal.options import choose

DAY = 1 / 365.25
YEARS_ASSUMED = (
    "Nothing shows the time unit, so the calendar axis assumes years. If that is wrong, set "
    "time_unit (--time-unit) to months, weeks or days."
)

_LATEST_YEAR = 3000
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DIGITS_OF_A_DAY = re.compile(r"([12]\d{3})(-?)(?!00)(\d\d)\2(?!00)(\d\d)", re.ASCII)
_YEAR = re.compile(r"[+-]?\d+([.,]\d*)?(e[+-]?\d+)?", re.ASCII)
# TreeTime's [a:b], LSD2's b(a,b), IQ-TREE's a:b, and augur's and GenBank's a/b.
_RANGE = re.compile(r"(?:\[|b\()?(\d{4}[-.\d]*) ?[:,] ?(\d{4}[-.\d]*)[\])]?", re.ASCII)
_SLASHED_RANGE = re.compile(r"(\d{4}(?:-\d\d){0,2})/(\d{4}(?:-\d\d){0,2})", re.ASCII)
_DECADE = re.compile(r"(\d{3})x(-xx){0,2}", re.ASCII)
_TIME_OF_DAY = re.compile(r"[t ]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|utc|[+-]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)[-/. ] ?(\d{4})", re.ASCII)

DateLike = str | float | datetime.date
# A file, the word "names", or each sample's date.
DatesOption = FileLike | Mapping[str, DateLike]


class Date(NamedTuple):
    """A decimal year, and by how many years the true date may differ from it."""

    year: float
    doubt: float = 0.0


class Dating(NamedTuple):
    """The options of `jaxcoal.read` that set the time axis."""

    dates: DatesOption | None = None
    date_order: str | None = None
    most_recent_date: float | None = None
    time_unit: str | None = None

    def assumptions(self) -> tuple[str, ...]:
        """The warning that is due where only these options put the data on the calendar."""
        return (YEARS_ASSUMED,) if self.most_recent_date and self.time_unit is None else ()


def decimal_year(value: DateLike, order: str | None = None) -> float:
    """A date, a number or the text of either, as a point in time: 2016 is 2016.0."""
    text = str(value).strip()
    return parse_date(f"{text}.0" if is_year(text) else text, order).year


def is_year(text: str) -> bool:
    """Whether a date is a year and nothing more, such as 2016."""
    return len(text) == 4 and text.isascii() and text.isdigit()


@lru_cache(maxsize=4096)
def parse_date(text: str, order: str | None = None) -> Date:
    """Read one date. A day counts from its noon, and a month or a year from its middle.

    Args:
        text: such as 2016.22, 2016-03-22, 2016-03, 2016-XX-XX, 22 March 2016 or 22/03/2016.
        order: "dmy" or "mdy", needed where a date such as 01/02/2016 could be either.
    """
    plain = text if _DIGITS_OF_A_DAY.fullmatch(text) else _plain(text)
    try:
        if day := _DIGITS_OF_A_DAY.fullmatch(plain):
            return _calendar_date(int(day[1]), int(day[3]), int(day[4]))
        if _YEAR.fullmatch(plain):
            return _numeric_date(plain)
        if span := _RANGE.fullmatch(plain):
            ends = (f"{end}.0" if is_year(end) else end for end in span.groups())
            return _spanning(*map(parse_date, ends))
        if span := _SLASHED_RANGE.fullmatch(plain):
            return _spanning(*map(parse_date, span.groups()))
        if decade := _DECADE.fullmatch(plain):
            return Date(_calendar_date(10 * int(decade[1])).year + 4.5, 5.0)
        return _calendar_date(*_year_month_day(plain, order))
    except InputError:
        raise
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"{text[:40]!r} is not a date", "Write it like 2016-03-22 or 2016.22, the year in full."
        ) from None


def day_month_order(texts: Iterable[str], given: str | None = None) -> str | None:
    """Whether a column of dates puts the day ("dmy") or month ("mdy") first; None if unclear."""
    if given is not None:
        return choose({"dmy": "dmy", "mdy": "mdy"}, given.lower(), "date order")
    unclear = (text for text in texts if not _DIGITS_OF_A_DAY.fullmatch(text))
    found = {_evident_order(match) for text in unclear if (match := _YEAR_LAST.match(_plain(text)))}
    found.discard(None)
    if len(found) > 1:
        raise InputError(
            "some dates put the day first and others the month", "Write them all like 2016-03-22."
        )
    return found.pop() if found else None


def unit_name(unit: str) -> str:
    """The usual spelling of a time unit: "Year" is "years". Unknown units stay as they are."""
    plural = str(unit).strip().lower().removesuffix("s") + "s"
    return plural if plural in (*UNITS_PER_YEAR, "generations") else unit


def _spanning(first: Date, last: Date) -> Date:
    low, high = first.year - first.doubt, last.year + last.doubt
    return Date((low + high) / 2, abs(high - low) / 2)


def _plain(text: str) -> str:
    return _WEEKDAY.sub("", _TIME_OF_DAY.sub("", " ".join(text[:100].lower().split())))


def _numeric_date(text: str) -> Date:
    year = float(text.replace(",", "."))
    if not -1e10 < year < _LATEST_YEAR:
        raise ValueError(text)  # Such as a spreadsheet's count of days.
    return _calendar_date(int(year)) if is_year(text) else Date(year)


def _year_month_day(text: str, order: str | None) -> list[int]:
    """The year, then the month and the day as far as they are known."""
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        order = order or _evident_order(match)
        if order is None and first != second:
            raise InputError(
                f"in {text!r} either the day or the month could come first",
                "Set date_order (--date-order) to dmy or mdy, or write dates like 2016-03-22.",
            )
        return [year, first, second] if order == "mdy" else [year, second, first]
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|([-/](xx|00|\?\?))+$", "", text)
    words = re.split(r"[-/., ]+", text)
    (year,) = (int(word) for word in words if len(word) == 4 and word.isdigit())
    months = [_MONTHS.index(word[:3]) + 1 for word in words if word.isalpha()]
    rest = [int(word) for word in words if not word.isalpha() and len(word) != 4]
    if len(words) != 1 + len(months) + len(rest) or len(months) > 1:
        raise ValueError(text)
    if len(rest) > 1 and len(words[0]) != 4:
        raise ValueError(text)
    return [year, *months, *rest]


def _evident_order(match: re.Match[str]) -> str | None:
    if int(match[3]) > 12:
        return "mdy"
    return "dmy" if int(match[1]) > 12 or match[2] == "." else None


def _calendar_date(year: int, month: int | None = None, day: int | None = None) -> Date:
    if year >= _LATEST_YEAR:
        raise ValueError(year)
    if month is None:
        return Date(year + 0.5, 0.5)
    start = datetime.date(year, month, 1 if day is None else day).timetuple().tm_yday - 1
    half = calendar.monthrange(year, month)[1] / 2 if day is None else 0.5
    return Date(year + (start + half) / (365 + calendar.isleap(year)), half * DAY)
