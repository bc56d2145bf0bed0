"""A tree that nobody has dated: its lengths become mutations, and its tips get their dates."""

from dataclasses import replace

import numpy as np

from jaxcoal.data.mutation_trees import DivergenceTree
from jaxcoal.errors import InputError
from jaxcoal.io.sample_dates import SampleDates
from jaxcoal.io.syntax.dates import Dating
from jaxcoal.io.tip_dates import date_tips
from jaxcoal.io.trees.branches import Branches, counted

_ONE_DATE = "No dates were given, so all tips were taken to be of the most recent date."


def divergence_tree(
    branches: Branches,
    found: SampleDates | None,
    dating: Dating,
    sequence_length: float | None,
    *,
    rooted: bool,
) -> DivergenceTree:
    """Tips that `found` does not list are left out, as a reference or an outgroup should be."""
    if found is None and dating.most_recent_date is None:
        raise InputError(
            "sequence_length (--sequence-length) does not apply to a tree without dates",
            "If the branch lengths are mutations, give the tips' dates (--dates), or their one "
            "date (--most-recent-date). If they are times, leave it out.",
        )
    if not branches.can_be_counted(sequence_length):
        raise InputError(
            "the branch lengths are substitutions per site, and the number of sites is unknown",
            "Set sequence_length (--sequence-length) to the length of the alignment.",
        )
    listed = set(branches.names) if found is None else found.dates.keys() | found.blank
    kept = np.array([name in listed for name in branches.names])
    if kept.sum() < 2:
        raise InputError("fewer than two tips have a date", "Give the date of every tip (--dates).")
    absent = [name for name in branches.names if name not in listed]
    branches = branches.of_tips(kept)
    if found is not None:  # Inner nodes may have dates too.
        dates = {name: found.dates[name] for name in branches.names if name in found.dates}
        found = replace(found, dates=dates)
    dated = date_tips(branches.names, dating, found)
    tree, notes, warnings = counted(branches, dated.tips, sequence_length, rooted=rooted)
    root = (
        "The file marks the tree as rooted, so its root is kept."
        if rooted
        else "The root is estimated too. To keep the file's, write [&R] before the tree."
    )
    if absent:
        named = ", ".join(repr(name[:40]) for name in absent[:5]) + ", ..." * (len(absent) > 5)
        warnings += (f"Tips without a date were left out: {len(absent):,} ({named}).",)
    undated = "The branch lengths are not times, so the fit dates the tree."
    return DivergenceTree(
        mutation_tree=tree,
        time_unit=dated.time_unit,
        most_recent_date=dated.most_recent_date,
        notes=(undated, root, *notes, *dated.notes),
        warnings=(*warnings, *dated.warnings, *[_ONE_DATE] * (found is None)),
    )
