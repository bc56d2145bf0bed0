"""Trees with times become independent loci, or a posterior sample, on one time axis."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from jaxcoal.data import Genealogies, PosteriorSample, Tree
from jaxcoal.data.base import UNITS_PER_YEAR, Alert, IfTimesKnown
from jaxcoal.data.branch_lengths import sign_of_mutations
from jaxcoal.data.genealogies import Metadata
from jaxcoal.errors import InputError
from jaxcoal.io.sample_dates import SampleDates, read_dates
from jaxcoal.io.source import blaming
from jaxcoal.io.syntax.dates import DAY, YEARS_ASSUMED, Dating
from jaxcoal.io.trees.calendar import Calendar, calendar_of
from jaxcoal.io.trees.timed import Timed, adjustments

# Heights that differ by this share of a tree's are the same, but for printing.
_SAME_HEIGHT = 1e-4


def given_dates(trees: Sequence[Timed], dating: Dating) -> SampleDates | None:
    """The dates that the user gave to the trees' nodes."""
    names = (name for each in trees for name in (*each.tree.names, *each.inner_names) if name)
    return None if dating.dates is None else read_dates(dating.dates, names, dating.date_order)


def as_loci(trees: Sequence[Timed], dating: Dating, given: SampleDates | None) -> Genealogies:
    """Independent loci. Where dates tell, loci whose sampling ended earlier start later."""
    calendar = _calendar(trees, dating, given)
    trees = _delayed(calendar.trees, _delays_by_date(calendar))
    placed = [each.tree for each in trees]
    is_aligned = calendar.youngest is not None and calendar.unit in UNITS_PER_YEAR
    if not is_aligned and _sampled_differently(placed):
        calendar.warnings.append(
            "The trees have different tips of different dates, and the youngest tip of each was "
            "put at time zero. If those differ in date, give dates (--dates)."
        )
    fields = _fields(calendar, dating.most_recent_date)
    try:
        return without_lone_coalescences(Genealogies.from_trees(placed, **fields))
    except InputError:
        for each in trees:
            _alone(each)  # Raises again, naming the tree's own file and place.
        raise


def as_posterior(trees: Sequence[Timed], dating: Dating) -> PosteriorSample:
    """Alternative trees of one locus. Time zero is the latest date that any tip has in any."""
    for each in trees:
        if not _have_same_samples(each, trees[0]):
            raise InputError(
                "its tips are not those of the first tree, so these are no posterior sample of "
                "one locus",
                "Give one locus at a time, or one summary tree for each locus.",
                each.file,
                each.place,
            )
    calendar, date = _calendar(trees, dating, given_dates(trees, dating)), dating.most_recent_date
    per_year = UNITS_PER_YEAR.get(calendar.unit or "", np.inf)
    delays, first_fixed = _delays_by_fixed_tips(calendar.trees) or (_delays_by_date(calendar), 0.0)
    if calendar.youngest is not None:
        calendar.youngest = np.median(calendar.youngest + delays / per_year, keepdims=True)
    if delays.any():
        calendar.notes.append(
            f"The youngest tip's date varies by {delays.max():.3g} between the trees, so they were "
            "aligned by the other tips. Time zero is its latest date."
        )
    # The user can know only the dates that were not estimated.
    fields = _fields(calendar, None if date is None else date + first_fixed / per_year)
    members = [
        _alone(each, time_unit=fields["time_unit"], most_recent_date=fields["most_recent_date"])
        for each in _delayed(calendar.trees, delays)
    ]
    fields["warnings"] += next((each.warnings for each in members if each.warnings), ())
    members = [replace(each, warnings=()) if each.warnings else each for each in members]
    return PosteriorSample(members=tuple(members), **fields)


def without_lone_coalescences(data: Genealogies) -> Genealogies:
    """Leave out the samples that join the only other lineage at once, by a branch of length zero.

    No time passes near them in which two lineages could coalesce, so N = 0 would fit best.
    """
    entries, mergers = data.entry_times, data.coalescent_times
    instants = np.unique(mergers[mergers == entries])
    if len(data.tips) > 1 or not len(instants):
        return data
    is_lone = np.ones(len(instants), bool)
    for side in ("left", "right"):
        is_lone &= entries.searchsorted(instants, side) == mergers.searchsorted(instants, side)
    dropped = np.isin(mergers, instants[is_lone])
    if not dropped.any():
        return data
    names = [
        repr(tree.names[tip][:40])
        for tree in data.trees
        for tip in np.flatnonzero(np.isin(tree.sample_times, mergers[dropped]))[:5]
    ]
    warning = IfTimesKnown(
        "Samples that join the only other lineage by a branch of length zero, as duplicates and "
        f"sampled ancestors do, would make N zero there. Left out: {dropped.sum():,}"
        f"{', from among ' + ', '.join(names) if names else ''}. To use them, give the alignment "
        "or the divergence tree, with the dates."
    )
    return replace(
        data,
        tips=data.tips - dropped.sum(),
        sample_times=data.sample_times[np.append(True, ~dropped)],
        coalescent_times=mergers[~dropped],
        warnings=(*data.warnings, warning),
    )


def _alone(each: Timed, **fields: Unpack[Metadata]) -> Genealogies:
    with blaming(each.file, each.place):
        return without_lone_coalescences(Genealogies.from_trees([each.tree], **fields))


def _have_same_samples(first: Timed, second: Timed) -> bool:
    """A sample may be a tip in one tree and, as a sampled ancestor, an inner node in another."""
    return set(first.tree.names) ^ set(second.tree.names) <= {
        *first.inner_names,
        *second.inner_names,
    }


def _sampled_differently(trees: Sequence[Tree]) -> bool:
    first = set(trees[0].names)
    dated = any(tree.sample_times.any() for tree in trees)
    return dated and any(set(tree.names) != first for tree in trees)


def _delayed(trees: Sequence[Timed], delays: np.ndarray) -> list[Timed]:
    return [
        replace(each, tree=replace(each.tree, time=each.tree.time + delay)) if delay else each
        for each, delay in zip(trees, delays.tolist(), strict=True)
    ]


def _delays_by_date(calendar: Calendar) -> np.ndarray:
    """(trees,) how long before the youngest tip of all each tree's own was sampled."""
    if calendar.youngest is None or calendar.unit not in UNITS_PER_YEAR:
        return np.zeros(len(calendar.trees))
    behind = calendar.youngest.max() - calendar.youngest
    return np.where(behind > DAY / 2, behind, 0.0) * UNITS_PER_YEAR[calendar.unit]


def _delays_by_fixed_tips(trees: Sequence[Timed]) -> tuple[np.ndarray, float] | None:
    """The same, and the time of the youngest tip of known date, from the heights alone.

    Tips of known date keep their distances from tree to tree. None if too few do.
    """
    heights = [dict(zip(t.tree.names, t.tree.sample_times.tolist(), strict=True)) for t in trees]
    names = set(heights[0]).intersection(*heights)
    table = np.array([[each[name] for name in names] for each in heights])
    tolerance = _SAME_HEIGHT * np.median([each.tree.time.max() for each in trees])
    delays = np.zeros(len(trees))
    for row, changes in enumerate(np.sort(table[0] - table)):
        alike = changes.searchsorted(changes + tolerance, "right") - np.arange(len(names))
        if not names or alike.max() < max(min(len(names), 3), len(names) / 10):
            return None
        delays[row] = changes[alike.argmax() + alike.max() // 2]
    delays -= delays.min()
    delays[delays <= tolerance] = 0.0
    table += delays[:, None]
    fixed = table[0, np.ptp(table, axis=0) <= 3 * tolerance]
    return (delays, float(fixed.min())) if len(fixed) else None


def _calendar(trees: Sequence[Timed], dating: Dating, given: SampleDates | None) -> Calendar:
    calendar = calendar_of(trees, given, dating.time_unit)
    if calendar.unit is None:
        calendar = _questioned(calendar)
    if calendar.unit is None and (calendar.youngest is not None or dating.most_recent_date):
        calendar.unit = calendar.likeliest_unit
        calendar.warnings.append(
            YEARS_ASSUMED
            if calendar.unit == "years"
            else f"The dates are too vague to show the time unit, and {calendar.unit} were "
            "assumed. If that is wrong, set time_unit (--time-unit)."
        )
    return calendar


def _questioned(calendar: Calendar) -> Calendar:
    """Where nothing shows a time unit, the lengths may not be times at all."""
    tree = calendar.trees[0].tree
    height, is_serial = tree.time.max(), tree.sample_times.any()
    remedy = (
        "Give its dates and sequence_length (--dates, --sequence-length), or, if it is dated, say "
        "so with time_unit (--time-unit)."
    )
    if sign := sign_of_mutations(tree):
        is_mismatched = calendar.youngest is None and calendar.warnings
        text = (
            calendar.warnings[0]
            if is_mismatched
            else f"The tree seems undated. Its branch lengths look like substitutions, not time: "
            f"{sign}. Its tips would then be mistaken for samples of different dates. {remedy}"
        )
        return Calendar(calendar.trees, warnings=[Alert(text, "The tree may be undated")])
    if height < 1 and is_serial and calendar.youngest is None and not calendar.warnings:
        calendar.warnings.append(
            f"The tree's height is only {height:.2g}. If that is in substitutions, its tips are "
            f"mistaken for samples of different dates. {remedy}"
        )
    elif height < 1 and not calendar.warnings:
        calendar.notes.append(
            f"The tree's height is only {height:.2g}. If that is in substitutions per "
            "site, divide times and sizes by the substitution rate."
        )
    elif is_serial and np.array_equal(tree.time, tree.time.round()):
        calendar.notes.append(
            "The branch lengths are whole numbers, and were taken to be times. If they count "
            "mutations, give dates and sequence_length (--dates, --sequence-length)."
        )
    return calendar


def _fields(calendar: Calendar, date: float | None) -> Metadata:
    """The fields that all containers have, given the most recent date that the user set."""
    notes, warnings = list(calendar.notes), list(calendar.warnings)
    if calendar.youngest is not None:
        found = float(calendar.youngest.max())
        note = f"{calendar.evidence}the youngest tip is of {found:.3f}."
        if calendar.doubt > DAY:
            note += (
                f" Each date is only a month or a year, so the calendar may be "
                f"{calendar.doubt / DAY:.0f} days off either way; most_recent_date "
                "(--most-recent-date) fixes it."
            )
        notes.append(note)
        if date is None:
            date = found
        elif abs(date - found) > 7 * DAY + calendar.doubt:
            warnings.append(
                f"The most recent date was set to {date:.3f}, but the tips' dates give {found:.3f}."
            )
    return {
        "time_unit": calendar.unit,
        "most_recent_date": date,
        "notes": (*adjustments(calendar.trees), *notes),
        "warnings": tuple(warnings),
    }
