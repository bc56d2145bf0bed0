"""Placing trees on the calendar: dates are checked against tip heights, and give the time unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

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
# The share of tips that may miss their dates. Twice as many may where this many dates are met.
_MOST_OUTLIERS, _MANY_DATES = 0.2, 10
# Two dates always lie on a line, and a few more may by chance.
_DATES_FOR_A_RATE, _SHARE_ON_LINE = 5, 0.95
_NOT_DATED = (
    "If the branch lengths are substitutions and not times, set sequence_length "
    "(--sequence-length). Otherwise check the dates."
)

Dates = Mapping[str, Date]


@dataclass
class Calendar:
    """What is known of the time axis.

    Attributes:
        trees: as they were given, or in years if only the dates made their lengths times.
        unit: of the branch lengths, if known.
        likeliest_unit: the one to assume otherwise.
        youngest: (trees,) decimal year of each tree's youngest tip, if known.
        doubt: by how many years that may be off, because the dates are months or years.
        evidence: how a note on that date begins.
    """

    trees: Sequence[Timed]
    unit: str | None = None
    likeliest_unit: str = "years"
    youngest: np.ndarray | None = None
    doubt: float = 0.0
    evidence: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def calendar_of(trees: Sequence[Timed], given: SampleDates | None, unit: str | None) -> Calendar:
    """Use the dates that the user gave, which must fit; or else the file's own, if they fit."""
    if given is not None:
        if given.are_ages:
            raise InputError(
                "it holds ages, which a dated tree already has",
                "Give calendar dates in a column headed date. If the tree is not dated, set "
                "sequence_length (--sequence-length).",
                file=given.origin,
            )
        return _calibrated(trees, [given.dates] * len(trees), f"the dates in {given.origin}", unit)
    if (own := own_dates(trees)) is None:
        return Calendar(trees, unit)
    try:
        return _calibrated(trees, *own, unit)
    except InputError as error:
        cause = error.cause[0].upper() + error.cause[1:]
        return Calendar(trees, unit, warnings=[f"{cause}, so they were not used. {error.remedy}"])


def own_dates(trees: Sequence[Timed]) -> tuple[Sequence[Dates], str] | None:
    """The dates that each tree states, or else those in the names, and which of the two."""
    if all(each.stated for each in trees):
        return [each.stated for each in trees], "the dates that the file states"
    in_names = dates_in_names({name for each in trees for name in each.tree.names})
    if all(_mostly_dated(each.tree, in_names) for each in trees):
        return [in_names] * len(trees), "the dates in the tips' names"
    return None


def _mostly_dated(tree: Tree, dates: Dates) -> bool:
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
    trees: Sequence[Timed], dates: Sequence[Dates], origin: str, unit: str | None
) -> Calendar:
    """Match the trees to the dates as they are, or else once the dates have put them in years."""
    pairs = list(zip(trees, dates, strict=True))
    try:
        calendar = _matched(trees, dates, origin, unit)
        # Tips of one date agree with any unit, but the inner nodes' dates may show it.
        if calendar.unit or not all(found := [_by_node_dates(*pair, origin) for pair in pairs]):
            return calendar
    except InputError:
        found = [_by_node_dates(*pair, origin) or _by_clock_rate(*pair, origin) for pair in pairs]
        if unit not in (None, "years") or not all(found):
            raise
    times, notes = zip(*filter(None, found), strict=True)
    redated = [
        replace(each, tree=replace(each.tree, time=time), moved=0.0)
        for each, time in zip(trees, times, strict=True)
    ]
    calendar = _matched(redated, dates, origin, "years")
    calendar.notes.insert(0, notes[0])
    return calendar


def _by_node_dates(each: Timed, dates: Dates, origin: str) -> tuple[np.ndarray, str] | None:
    """(nodes,) times in years, and a note, if every node has a date of its own."""
    names = (*each.tree.names, *each.inner_names)
    if not all(name in dates for name in names) or len(set(names)) < len(each.tree.time):
        return None
    years = np.array([dates[name].year for name in names])
    note = f"The branch lengths were not times, so every node was placed by {origin}."
    return years[: len(each.tree.names)].max() - years, note


def _by_clock_rate(each: Timed, dates: Dates, origin: str) -> tuple[np.ndarray, str] | None:
    """(nodes,) times in years, and a note, if the tree is a dated one times a clock rate.

    Its tips then lie on one line to within days. Real substitutions scatter far more.
    """
    tips = _dated_tips(each, dates, origin)
    exact = np.flatnonzero(tips.doubt <= DAY)
    height, year = tips.height[exact], tips.year[exact]
    distinct = np.unique(year, return_index=True)[1]
    if len(distinct) < _DATES_FOR_A_RATE:
        return None
    slopes = _slopes(_Tips([], height[distinct], year[distinct], np.zeros(len(distinct))))
    if np.ptp(year) < 30 * DAY or not len(slopes) or (rate := float(np.median(slopes))) <= 0:
        return None
    implied = year + height / rate
    on_line = np.abs(implied - np.median(implied)) <= 1.5 * DAY + 0.002 * np.ptp(year)
    if min(on_line.mean(), on_line[distinct].mean()) < _SHARE_ON_LINE:
        return None
    rate = -np.polyfit(year[on_line] - year.mean(), height[on_line], 1)[0]
    note = (
        f"The branch lengths are times multiplied by {rate:.4g} a year, as augur and LSD2 write "
        "them, and were divided by that rate."
    )
    return each.tree.time / rate, note


def _matched(
    trees: Sequence[Timed], dates: Sequence[Dates], origin: str, unit: str | None
) -> Calendar:
    tips = [_dated_tips(each, known, origin) for each, known in zip(trees, dates, strict=True)]
    possible = _possible_units(tips, origin)
    # Vague dates allow any unit in which the tips lie close enough, so they never prove days.
    evident = possible[0] if len(possible) == 1 and _are_telling(tips, possible[0]) else None
    if evident and unit and evident != unit:
        raise InputError(
            f"{origin} show that branch lengths are in {evident}, not {unit}",
            "Leave out time_unit (--time-unit).",
        )
    result = Calendar(trees, evident or unit, likeliest_unit=possible[0])
    per_year = UNITS_PER_YEAR.get(result.unit or possible[0], 1.0)
    placements = []
    for each, dated in zip(trees, tips, strict=True):
        with blaming(each.file, each.place):
            placements.append(_placement(dated, per_year, origin))
    result.youngest = np.array([each.youngest for each in placements])
    result.doubt = float(np.median([each.doubt for each in placements]))
    result.warnings += [each.warning for each in placements if each.warning][:1]
    result.evidence = f"By {origin}, " + (
        f"branch lengths are in {evident}, and " if evident else ""
    )
    if undated := len(trees[0].tree.names) - len(tips[0].names):
        result.notes.append(f"Tips without a date, placed by the tree alone: {undated:,}.")
    return result


def _dated_tips(each: Timed, dates: Dates, origin: str) -> _Tips:
    rows = [row for row, name in enumerate(each.tree.names) if name in dates]
    if not rows:
        raise InputError(f"no tip is among {origin}", "Add its tips.", each.file, each.place)
    names = [each.tree.names[row] for row in rows]
    year, doubt = np.array([dates[name] for name in names]).T
    return _Tips(names, each.tree.time[rows], year, doubt)


def _possible_units(trees: Sequence[_Tips], origin: str) -> list[str]:
    """The units in which heights fall as dates rise, the longest first."""
    slopes = np.concatenate([_slopes(tips) for tips in trees])
    if not len(slopes):
        agreeing = {
            unit: sum(np.sum(_agreeing(tips, per_year)) for tips in trees)
            for unit, per_year in UNITS_PER_YEAR.items()
        }
        return [unit for unit, count in agreeing.items() if count >= 0.9 * max(agreeing.values())]
    slope = float(np.median(slopes))
    for unit, per_year in UNITS_PER_YEAR.items():
        if per_year / _UNIT_FACTOR < slope < per_year * _UNIT_FACTOR:
            return [unit]
    raise InputError(
        f"{origin} do not match the tips' heights, which change by {abs(slope):.2g} a year"
        f"{' in the wrong direction' if slope < 0 else ''} (1 would mean years, 365 days)",
        f"{_NOT_DATED} For augur's tree, give its branch_lengths.json as the dates (--dates).",
    )


def _are_telling(trees: Sequence[_Tips], unit: str) -> bool:
    return unit != "days" or any(len(_slopes(tips)) for tips in trees)


def _slopes(tips: _Tips) -> np.ndarray:
    """Height per year between pairs of tips far apart in date, so that a few typos do no harm."""
    for kept in (tips.doubt <= DAY, tips.doubt <= 0.1, tips.doubt < np.inf):
        order = np.flatnonzero(kept)[np.argsort(tips.year[kept], kind="stable")]
        half = len(order) // 2
        early, late = order[: len(order) - half], order[half:]
        years = tips.year[late] - tips.year[early]
        # Vaguer dates than these could move the slope by more than the factor allowed.
        apart = years > 3 * (tips.doubt[early] + tips.doubt[late])
        if apart.any():
            return (tips.height[early] - tips.height[late])[apart] / years[apart]
    return np.empty(0)


def _allowed(tips: _Tips, per_year: float) -> np.ndarray:
    """(tips,) by how many years each may lie from the middle of its date."""
    # Users turn dates into weeks and months by rules of thumb, such as 52 weeks to the year.
    return tips.doubt + _SLACK + 0.01 * np.ptp(tips.height) / per_year


def _agreeing(tips: _Tips, per_year: float) -> np.ndarray:
    """(tips,) the largest set that one date of height zero puts within their dates."""
    implied, allowed = tips.year + tips.height / per_year, _allowed(tips, per_year)
    low, high = implied - allowed, implied + allowed
    starts = np.sort(low)
    best = starts[np.argmax(np.arange(len(starts)) - np.searchsorted(np.sort(high), starts))]
    return (low <= best) & (best <= high)


class _Placement(NamedTuple):
    """The date of height zero, how far off it may be, and a warning if a few tips disagree."""

    youngest: float
    doubt: float
    warning: str | None = None


def _placement(tips: _Tips, per_year: float, origin: str) -> _Placement:
    implied, agreeing = tips.year + tips.height / per_year, _agreeing(tips, per_year)
    if (exact := agreeing & (tips.doubt <= DAY)).any():
        youngest, doubt = float(np.median(implied[exact])), 0.0
    else:
        earliest = (implied - tips.doubt)[agreeing].max()
        latest = (implied + tips.doubt)[agreeing].min()
        youngest, doubt = float(earliest + latest) / 2, float(abs(latest - earliest)) / 2
    excess = np.abs(implied - youngest) - _allowed(tips, per_year)
    outliers, worst = int(np.sum(excess > 0)), int(np.argmax(excess))
    if not outliers:
        return _Placement(youngest, doubt)
    detail = (
        f"{outliers:,} of {len(excess):,} tips; {tips.names[worst][:60]!r} is dated "
        f"{tips.year[worst]:.2f} but sits at {youngest - tips.height[worst] / per_year:.2f}"
    )
    is_sure = len(np.unique(tips.year[exact])) >= _MANY_DATES
    if outliers > _MOST_OUTLIERS * (1 + is_sure) * len(excess):
        raise InputError(f"{origin} do not match the heights of {detail}", _NOT_DATED)
    warning = f"Heights disagree with {origin} for {detail}. The heights were used."
    return _Placement(youngest, doubt, warning)
