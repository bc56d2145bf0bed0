"""Trees with times become independent loci, or a posterior sample, on one time axis."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcoal.data import Genealogies, PosteriorSample, Tree
from jaxcoal.data.base import UNITS_PER_YEAR
from jaxcoal.errors import InputError
from jaxcoal.io.sample_dates import read_dates
from jaxcoal.io.source import blaming
from jaxcoal.io.syntax.dates import DAY, YEARS_ASSUMED, Dating
from jaxcoal.io.trees.calendar import Calendar, calendar_of
from jaxcoal.io.trees.timed import Timed, adjustments, signs_of_substitutions


def as_loci(trees: Sequence[Timed], dating: Dating) -> Genealogies:
    """Independent loci. Where dates tell, loci whose sampling ended earlier start later."""
    calendar = _calendar(trees, dating)
    placed = [each.tree for each in trees]
    if calendar.youngest is not None and calendar.unit in UNITS_PER_YEAR:
        behind = calendar.youngest.max() - calendar.youngest
        delays = np.where(behind > DAY / 2, behind, 0.0) * UNITS_PER_YEAR[calendar.unit]
        placed = [replace(t, time=t.time + d) for t, d in zip(placed, delays, strict=True)]
    elif _sampled_differently(placed):
        calendar.warnings.append(
            "The trees have different tips of different dates, and the youngest tip of each was "
            "put at time zero. If those differ in date, give dates (--dates)."
        )
    fields = _fields(trees, calendar, dating)
    try:
        return Genealogies.from_trees(placed, **fields)
    except InputError:
        for each in trees:
            _alone(each)  # Raises again, naming the tree's own file and place.
        raise


def as_posterior(trees: Sequence[Timed], dating: Dating) -> PosteriorSample:
    """Alternative trees of one locus."""
    for each in trees:
        if sorted(each.tree.names) != sorted(trees[0].tree.names):
            raise InputError(
                "its tips are not those of the first tree, so these are no posterior sample of "
                "one locus",
                "Give one locus at a time, or one summary tree for each locus.",
                each.file,
                each.place,
            )
    fields = _fields(trees, _calendar(trees, dating), dating)
    axis = {name: fields[name] for name in ("time_unit", "most_recent_date")}
    return PosteriorSample(members=tuple(_alone(each, **axis) for each in trees), **fields)


def _alone(each: Timed, **fields: Any) -> Genealogies:
    with blaming(each.file, each.place):
        return Genealogies.from_trees([each.tree], **fields)


def _sampled_differently(trees: Sequence[Tree]) -> bool:
    first = set(trees[0].names)
    dated = any(tree.sample_times.any() for tree in trees)
    return dated and any(set(tree.names) != first for tree in trees)


def _calendar(trees: Sequence[Timed], dating: Dating) -> Calendar:
    names = (name for each in trees for name in each.tree.names)
    given = None if dating.dates is None else read_dates(dating.dates, names, dating.date_order)
    calendar = calendar_of(trees, given, dating.time_unit)
    if calendar.unit is None and not calendar.warnings:
        _question_unit(trees[0].tree, calendar)
    if calendar.unit is None and (calendar.youngest is not None or dating.most_recent_date):
        calendar.unit = "years"
        calendar.warnings.append(YEARS_ASSUMED)
    return calendar


def _question_unit(tree: Tree, calendar: Calendar) -> None:
    if sign := signs_of_substitutions(tree):
        calendar.warnings.append(
            f"The tree's branch lengths look like substitutions, not time: {sign}. Its tips would "
            "then be mistaken for samples of different dates. Date the tree first, or, if it is "
            "dated, say so with time_unit (--time-unit)."
        )
    elif tree.time.max() < 1:
        calendar.notes.append(
            f"The tree's height is only {tree.time.max():.2g}. If that is in substitutions per "
            "site, divide times and sizes by the substitution rate."
        )


def _fields(trees: Sequence[Timed], calendar: Calendar, dating: Dating) -> dict[str, Any]:
    """The fields that all containers have."""
    date, warnings = dating.most_recent_date, list(calendar.warnings)
    if calendar.youngest is not None:
        found = float(calendar.youngest.max())
        if date is None:
            date = found
        elif abs(date - found) > 7 * DAY:
            warnings.append(
                f"The most recent date was set to {date:.3f}, but the tips' dates give {found:.3f}."
            )
    return {
        "time_unit": calendar.unit,
        "most_recent_date": date,
        "notes": (*adjustments(trees), *calendar.notes),
        "warnings": tuple(warnings),
    }
