"""Columns become `Haplotypes`: cleaned, dated, and described."""

import datetime
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcoal.data.base import UNITS_PER_YEAR
from jaxcoal.data.haplotypes import Haplotypes, Locus
from jaxcoal.errors import InputError
from jaxcoal.io.haplotypes.cleaning import Tally, derived_states
from jaxcoal.io.haplotypes.columns import Columns, File
from jaxcoal.io.sample_dates import dates_in_names, read_dates
from jaxcoal.io.source import FileLike, blaming
from jaxcoal.io.syntax.dates import DAY, Dating

Dates = FileLike | Mapping[str, str | float | datetime.date]


def assemble(files: Sequence[File], dating: Dating, keep_conflicts: bool) -> Haplotypes:
    """Every locus of every file, as independent loci."""
    if len({file.ploidy for file in files}) > 1:
        raise InputError("some files are haploid and others diploid", "Fit them separately.")
    names = list(dict.fromkeys(n for file in files for locus in file.loci for n in locus.names))
    times, axis = _sample_times(names, dating)
    loci, total = [], Tally()
    for file in files:
        with blaming(file.name):
            tally = Tally()
            matrices = [_cleaned(locus, tally, keep_conflicts) for locus in file.loci]
            share = tally.usable_share()
            for columns, matrix in zip(file.loci, matrices, strict=True):
                loci.append(_locus(columns, matrix, share, times))
            total.add(tally)
    data = Haplotypes(loci=tuple(loci), ploidy=files[0].ploidy, **axis)
    notes, warnings = total.messages()
    if total.conflicting and len(loci) > 1:
        notes.append("Popsicle can use conflicting sites: for it, set --keep-conflicts.")
    if not loci[0].ancestral_known:
        notes.append("Ancestral states are unknown, so every rooting is allowed.")
    return replace(
        data,
        notes=(*dict.fromkeys(n for file in files for n in file.notes), *notes, *data.notes),
        warnings=(*dict.fromkeys(w for f in files for w in f.warnings), *warnings, *data.warnings),
    )


def needed_length(sequence_length: float | None, reason: str) -> float:
    """The user's sequence length, for input that does not state one."""
    if sequence_length is None:
        raise InputError(
            f"{reason}, so the length of the sequence is unknown",
            "Give the number of sites examined, variable or not (--sequence-length).",
        )
    return sequence_length


def _cleaned(columns: Columns, tally: Tally, keep_conflicts: bool) -> np.ndarray:
    if len(columns.names) < 2:
        raise InputError("there are fewer than two sequences", "Give at least two.")
    if not columns.length >= max(columns.states.shape[1], 1):
        raise InputError(
            f"the sequence length is {columns.length:g}, but there are "
            f"{columns.states.shape[1]:,} sites",
            "Give the number of sites examined, variable or not (--sequence-length).",
        )
    return derived_states(columns, tally, keep_conflicts)


def _locus(columns: Columns, matrix: np.ndarray, share: float, times: dict[str, float]) -> Locus:
    return Locus(
        matrix,
        round(columns.length * share, 6),
        sample_times=[times[name] for name in columns.names] if times else None,
        names=_distinct(columns.names),
        ancestral_known=columns.ancestral is not None,
    )


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    """Number the rows that share a name."""
    if len(set(names)) == len(names):
        return names
    counts, seen, distinct = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        distinct.append(name if counts[name] == 1 else f"{name}_{seen[name]}")
    return tuple(distinct)


def _sample_times(names: list[str], dating: Dating) -> tuple[dict[str, float], dict[str, Any]]:
    """Each sample's time before the youngest (empty without dates), and the container's fields."""
    axis: dict[str, Any] = {
        "time_unit": dating.time_unit,
        "most_recent_date": dating.most_recent_date,
        "warnings": dating.assumptions(),
    }
    if dating.dates is None:
        in_names = dates_in_names(names)
        if 2 * len(in_names) > len(names) and len(set(in_names.values())) > 1:
            axis["warnings"] += (
                "The names hold different dates, but all samples were taken to be of one date. "
                "To use them, set dates (--dates) to the word names.",
            )
        return {}, axis
    found = read_dates(dating.dates, names, dating.date_order)
    if undated := [name for name in names if name not in found.dates]:
        raise InputError(
            f"{found.origin} gives no date for {undated[0][:60]!r} ({len(undated):,} in all)",
            "Date every sample, or leave those out (--samples).",
        )
    values = {name: date.year for name, date in found.dates.items()}
    if found.are_ages:
        youngest = min(values.values())
        axis["notes"] = (
            f"Ages count from the youngest sample's, {youngest:g}, and must be in the time unit of "
            "the mutation rate.",
        )
        return {name: age - youngest for name, age in values.items()}, axis
    unit, latest = dating.time_unit or "years", max(values.values())
    if unit not in UNITS_PER_YEAR:
        raise InputError(
            f"calendar dates cannot be turned into {unit}",
            f"Give each sample's age in {unit}, in a column headed age.",
        )
    notes = [f"Samples are dated, so times are in {unit}, as the mutation rate's must be."]
    if vague := sum(date.doubt > DAY for date in found.dates.values()):
        notes.append(f"Dates without a day, such as 2016 or 2016-03, taken as exact: {vague:,}.")
    date = latest if dating.most_recent_date is None else dating.most_recent_date
    axis = {"time_unit": unit, "most_recent_date": date, "notes": tuple(notes)}
    return {name: (latest - year) * UNITS_PER_YEAR[unit] for name, year in values.items()}, axis
