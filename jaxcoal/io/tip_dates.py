"""The samples' dates as intervals on one axis of time, for fits that sample them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxcoal.data.base import UNITS_PER_YEAR
from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.errors import InputError
from jaxcoal.io.sample_dates import SampleDates, dates_in_names, read_dates
from jaxcoal.io.syntax.dates import DAY, Date, Dating

_UNUSED_DATES = (
    "The names hold different dates, but all samples were taken to be of one date. "
    "To use them, set dates (--dates) to the word names."
)


class TipDates(NamedTuple):
    """The tips, and the fields that their container takes from the dates.

    Attributes:
        middles: `tips.times` by name, free of the rounding that could part equal dates.
        undated: the samples whose date the table leaves blank. Each may be of any date in the
            span of the others.
    """

    tips: DatedTips
    middles: dict[str, float]
    time_unit: str | None
    most_recent_date: float | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    undated: tuple[str, ...] = ()


def date_tips(
    names: Sequence[str],
    dating: Dating,
    found: SampleDates | None = None,
    titles: Mapping[str, str] | None = None,
) -> TipDates:
    """A day is exact. A month, a year or a range is an interval. Without dates all times are 0.

    Args:
        found: the dates of `names` and of no others, if they have been read already.
        titles: the longer form of a name, such as a whole FASTA header. Either may be dated.
    """
    names = tuple(names)
    longer = [(titles or {}).get(name, name) for name in names]
    given = dating.time_unit, dating.most_recent_date
    if found is None and dating.dates is not None:
        either = read_dates(dating.dates, [*names, *longer], dating.date_order)
        found = _by_name(either, names, longer)
    if found is None:
        tips = _tips(names, np.zeros(len(names)), np.zeros(len(names)))
        return TipDates(*tips, *given, warnings=dating.assumptions() + _unused_dates(longer))
    undated = _undated(names, found)
    middle, doubt = _intervals(names, found)
    warnings = (_spanned(undated),) if undated else ()
    if found.are_ages:
        youngest = min(date.year for date in found.dates.values())
        note = (
            f"Ages count from the youngest sample's, {youngest:g}, and must be in the time unit of "
            "the mutation rate."
        )
        tips = _tips(names, middle - youngest, doubt)
        return TipDates(*tips, *given, (note,), dating.assumptions() + warnings, undated)
    unit = dating.time_unit or "years"
    if unit not in UNITS_PER_YEAR:
        raise InputError(
            f"calendar dates cannot be turned into {unit}",
            f"Give each sample's age in {unit}, in a column headed age.",
        )
    latest, per_year = max(date.year for date in found.dates.values()), UNITS_PER_YEAR[unit]
    tips = _tips(names, (latest - middle) * per_year, np.where(doubt < DAY, 0, doubt) * per_year)
    date = latest if dating.most_recent_date is None else dating.most_recent_date
    note = f"Samples are dated, so times are in {unit}, as the mutation rate's must be."
    return TipDates(*tips, unit, date, (note,), warnings, undated)


def _by_name(found: SampleDates, names: Sequence[str], longer: Sequence[str]) -> SampleDates:
    pairs = [*zip(names, names, strict=True), *zip(names, longer, strict=True)]
    return replace(
        found,
        dates={name: found.dates[form] for name, form in pairs if form in found.dates},
        blank=frozenset(name for name, form in pairs if form in found.blank),
    )


def _tips(
    names: tuple[str, ...], times: np.ndarray, doubt: np.ndarray
) -> tuple[DatedTips, dict[str, float]]:
    return DatedTips(names, times - doubt, times + doubt), dict(
        zip(names, times.tolist(), strict=True)
    )


def _intervals(names: tuple[str, ...], found: SampleDates) -> tuple[np.ndarray, np.ndarray]:
    """(tips,) middles and half widths."""
    low = min(date.year - date.doubt for date in found.dates.values())
    high = max(date.year + date.doubt for date in found.dates.values())
    span = Date((low + high) / 2, (high - low) / 2)
    middle, doubt = np.array([found.dates.get(name, span) for name in names]).T
    return middle, doubt


def _undated(names: tuple[str, ...], found: SampleDates) -> tuple[str, ...]:
    """A sample that the table omits is refused: it is often a reference, older than the rest."""
    undated = [name for name in dict.fromkeys(names) if name not in found.dates]
    if absent := [name for name in undated if name not in found.blank]:
        raise InputError(
            f"{found.origin} gives no date for {absent[0][:60]!r} ({len(absent):,} in all)",
            "Date every sample, if only by a range such as 2014:2016, or leave those out "
            "(--samples ^A,B).",
        )
    if len(undated) > len(set(names)) / 2:
        raise InputError(
            f"{found.origin} leaves most dates blank, such as that of {undated[0][:60]!r}",
            "Date those samples, or leave them out (--samples ^A,B).",
        )
    return tuple(undated)


def _spanned(undated: tuple[str, ...]) -> str:
    named = ", ".join(name[:60] for name in undated[:3]) + ", ..." * (len(undated) > 3)
    return (
        f"Samples without a date were taken to lie within the span of the others: {len(undated):,} "
        f"({named}). If one may lie outside it, give it a range or leave it out."
    )


def _unused_dates(names: Sequence[str]) -> tuple[str, ...]:
    in_names = dates_in_names(names)
    are_dated = 2 * len(in_names) > len(set(names)) and len(set(in_names.values())) > 1
    return (_UNUSED_DATES,) * are_dated
