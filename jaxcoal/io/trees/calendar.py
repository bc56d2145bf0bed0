"""Placing trees on the calendar: dates are checked against tip heights, and give the time unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from jaxcoal.data import Tree
from jaxcoal.data.base import UNITS_PER_YEAR
from jaxcoal.errors import InputError
from jaxcoal.io.sample_dates import SampleDates, dates_in_names
from jaxcoal.io.source import blaming
from jaxcoal.io.syntax.dates import DAY, Date
from jaxcoal.io.trees.timed import Timed

# Units are at least 4.3 times apart, so a slope within this factor of one is near no other.
_UNIT_FACTOR = 1.5
# Programs round dates, and differ on leap years and on the hour at which a day is counted.
_SLACK = 3 * DAY
_MOST_OUTLIERS = 0.2
_NOT_DATED = "Check the dates, and that branch lengths are times and not substitutions."


@dataclass
class Calendar:
    """What is known of the time axis.

    Attributes:
        unit: of the branch lengths, if known.
        youngest: (trees,) decimal year of each tree's youngest tip, if known.
    """

    unit: str | None = None
    youngest: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def calendar_of(trees: Sequence[Timed], given: SampleDates | None, unit: str | None) -> Calendar:
    """Use the dates that the user gave, which must fit; or else the file's own, if they fit."""
    if given is not None:
        if given.are_ages:
            raise InputError(
                "it holds ages, which a dated tree already has",
                "Give calendar dates in a column headed date.",
                file=given.origin,
            )
        return _calibrated(trees, [given.dates] * len(trees), f"the dates in {given.origin}", unit)
    dates, origin = [each.stated for each in trees], "the dates that the file states"
    if not all(dates):
        in_names = dates_in_names({name for each in trees for name in each.tree.names})
        if not all(_mostly_dated(each.tree, in_names) for each in trees):
            return Calendar(unit)
        dates, origin = [in_names] * len(trees), "the dates in the tips' names"
    try:
        return _calibrated(trees, dates, origin, unit)
    except InputError as error:
        cause = error.cause[0].upper() + error.cause[1:]
        return Calendar(unit, warnings=[f"{cause}, so they were not used. {error.remedy}"])


def _mostly_dated(tree: Tree, dates: Mapping[str, Date]) -> bool:
    """A number in a name counts as a date only where tip heights can confirm it."""
    years = [dates[name].year for name in tree.names if name in dates]
    return len(years) >= max(3, 0.8 * len(tree.names)) and len(set(years)) > 1


@dataclass(frozen=True)
class _Tips:
    """The dated tips of one tree, each array (tips,)."""

    names: list[str]
    height: np.ndarray
    year: np.ndarray
    doubt: np.ndarray


def _calibrated(
    trees: Sequence[Timed], dates: Sequence[Mapping[str, Date]], origin: str, unit: str | None
) -> Calendar:
    tips = [_dated_tips(each, known, origin) for each, known in zip(trees, dates, strict=True)]
    evident = _evident_unit(tips, origin)
    if evident and unit and evident != unit:
        raise InputError(
            f"{origin} show that branch lengths are in {evident}, not {unit}",
            "Leave out time_unit (--time-unit).",
        )
    result = Calendar(evident or unit)
    per_year = UNITS_PER_YEAR.get(result.unit or "years", 1.0)
    youngest = []
    for each, dated in zip(trees, tips, strict=True):
        with blaming(each.file, each.place):
            year, warning = _youngest_date(dated, per_year, origin)
        youngest.append(year)
        if warning and not result.warnings:
            result.warnings.append(warning)
    result.youngest = np.array(youngest)
    found = f"branch lengths are in {evident}, and " if evident else ""
    result.notes.append(f"By {origin}, {found}the youngest tip is of {max(youngest):.3f}.")
    if undated := len(trees[0].tree.names) - len(tips[0].names):
        result.notes.append(f"Tips without a date, placed by the tree alone: {undated:,}.")
    return result


def _dated_tips(each: Timed, dates: Mapping[str, Date], origin: str) -> _Tips:
    rows = [row for row, name in enumerate(each.tree.names) if name in dates]
    if not rows:
        raise InputError(f"no tip is among {origin}", "Add its tips.", each.file, each.place)
    names = [each.tree.names[row] for row in rows]
    year, doubt = np.array([dates[name] for name in names]).T
    return _Tips(names, each.tree.time[rows], year, doubt)


def _evident_unit(trees: Sequence[_Tips], origin: str) -> str | None:
    """The unit in which heights fall as dates rise; None if the dates are all alike."""
    slopes = np.concatenate([_slopes(tips) for tips in trees])
    if not len(slopes):
        return None
    slope = float(np.median(slopes))
    for unit, per_year in UNITS_PER_YEAR.items():
        if per_year / _UNIT_FACTOR < slope < per_year * _UNIT_FACTOR:
            return unit
    raise InputError(
        f"{origin} do not match the tips' heights, which change by {abs(slope):.2g} a year"
        f"{' in the wrong direction' if slope < 0 else ''} (1 would mean years, 365 days)",
        _NOT_DATED,
    )


def _slopes(tips: _Tips) -> np.ndarray:
    """Height per year between pairs of tips far apart in date, so that a few typos do no harm."""
    for kept in (tips.doubt <= DAY, tips.doubt <= 0.1, tips.doubt < np.inf):
        order = np.flatnonzero(kept)[np.argsort(tips.year[kept], kind="stable")]
        half = len(order) // 2
        early, late = order[: len(order) - half], order[half:]
        years = tips.year[late] - tips.year[early]
        apart = years > np.maximum(tips.doubt[early], tips.doubt[late])
        if apart.any():
            return (tips.height[early] - tips.height[late])[apart] / years[apart]
    return np.empty(0)


def _youngest_date(tips: _Tips, per_year: float, origin: str) -> tuple[float, str | None]:
    """The date of height zero, and a warning if a few tips disagree with it."""
    implied = tips.year + tips.height / per_year
    youngest = float(np.median(implied[tips.doubt <= max(DAY, tips.doubt.min())]))
    # Users turn dates into weeks and months by rules of thumb, such as 52 weeks to the year.
    allowed = tips.doubt + _SLACK + 0.01 * np.ptp(tips.height) / per_year
    excess = np.abs(implied - youngest) - allowed
    outliers, worst = int(np.sum(excess > 0)), int(np.argmax(excess))
    if not outliers:
        return youngest, None
    detail = (
        f"{outliers:,} of {len(excess):,} tips; {tips.names[worst][:60]!r} is dated "
        f"{tips.year[worst]:.2f} but sits at {youngest - tips.height[worst] / per_year:.2f}"
    )
    if outliers > _MOST_OUTLIERS * len(excess):
        raise InputError(f"{origin} do not match the heights of {detail}", _NOT_DATED)
    return youngest, f"Heights disagree with {origin} for {detail}. The heights were used."
