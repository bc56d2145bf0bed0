"""Columns become `Haplotypes`: cleaned, dated, and described."""

import datetime
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from jaxcoal.data.haplotypes import Haplotypes, Locus, Reduction
from jaxcoal.errors import InputError
from jaxcoal.io.haplotypes.cleaning import Tally, derived_states
from jaxcoal.io.haplotypes.columns import Columns, File
from jaxcoal.io.haplotypes.whole import alignment_of
from jaxcoal.io.source import FileLike, blaming
from jaxcoal.io.syntax.dates import Dating
from jaxcoal.io.tip_dates import TipDates, date_tips

Dates = FileLike | Mapping[str, str | float | datetime.date]

_NONE_VARY = "No site varies among the samples, so the data say almost nothing."


def assemble(
    files: Sequence[File],
    dating: Dating,
    keep_conflicts: bool,
    titles: Mapping[str, str] | None = None,
) -> Haplotypes:
    """Every locus of every file, as independent loci. A lone file of DNA is also kept whole."""
    if len({file.ploidy for file in files}) > 1:
        raise InputError("some files are haploid and others diploid", "Fit them separately.")
    names = list(dict.fromkeys(n for file in files for locus in file.loci for n in locus.names))
    for file in files:
        with blaming(file.name):
            for columns in filter(None, [*file.loci, file.whole]):
                _check(columns)
    dated, first = date_tips(names, dating, titles=titles), files[0]
    if len(files) == 1 and first.whole is not None:
        data = _with_alignment(first, dated, keep_conflicts)
    else:
        loci, lost = _reduced(files, dated, keep_conflicts)
        data = Haplotypes(loci=loci, notes=lost.notes, warnings=lost.warnings)
    notes = (*dict.fromkeys(n for file in files for n in file.notes), *dated.notes)
    warnings = (*dict.fromkeys(w for file in files for w in file.warnings), *dated.warnings)
    if not data.reduction.dropped_sites and not any(x.segregating.any() for x in data.loci):
        warnings += (_NONE_VARY,)
    return replace(
        data,
        ploidy=first.ploidy,
        time_unit=dated.time_unit,
        most_recent_date=dated.most_recent_date,
        notes=notes + data.notes,
        warnings=warnings + data.warnings,
    )


def _with_alignment(file: File, dated: TipDates, keep_conflicts: bool) -> Haplotypes:
    """What the infinite-sites model cannot take is no fault of the alignment, so it is held."""
    tips = dated.tips.chosen(file.loci[0].names)
    alignment = alignment_of(file, replace(tips, names=_distinct(tips.names)))
    try:
        loci, lost = _reduced([file], dated, keep_conflicts)
    except InputError as error:
        loci = tuple(_locus(each, each.states[:, :0], 1, dated) for each in file.loci)
        lost = Reduction(refusal=(error.cause, error.remedy, file.name))
    dropped = alignment.variable_sites - sum(int(locus.segregating.sum()) for locus in loci)
    return Haplotypes(
        loci=loci, alignment=alignment, reduction=replace(lost, dropped_sites=dropped)
    )


def _reduced(
    files: Sequence[File], dated: TipDates, keep_conflicts: bool
) -> tuple[tuple[Locus, ...], Reduction]:
    """The sites that the infinite-sites model can take, and what is to be said of them."""
    if dated.undated:
        raise InputError(
            f"there is no date for {dated.undated[0][:60]!r} ({len(dated.undated):,} in all)",
            "Date every sample, or leave those out (--samples).",
        )
    loci, total = [], Tally()
    for file in files:
        with blaming(file.name):
            tally = Tally()
            matrices = [derived_states(locus, tally, keep_conflicts) for locus in file.loci]
            share = tally.usable_share()
            for columns, matrix in zip(file.loci, matrices, strict=True):
                loci.append(_locus(columns, matrix, share, dated))
            total.add(tally)
    notes, warnings = total.messages()
    if total.conflicting and len(loci) > 1:
        notes.append("Popsicle can use conflicting sites: for it, set --keep-conflicts.")
    if not loci[0].ancestral_known:
        notes.append("Ancestral states are unknown, so every rooting is allowed.")
    if vague := np.count_nonzero(dated.tips.oldest > dated.tips.youngest):
        notes.append(f"Dates without a day, such as 2016 or 2016-03, taken as exact: {vague:,}.")
    return tuple(loci), Reduction(notes=tuple(notes), warnings=tuple(warnings))


def needed_length(sequence_length: float | None, reason: str) -> float:
    """The user's sequence length, for input that does not state one."""
    if sequence_length is None:
        raise InputError(
            f"{reason}, so the length of the sequence is unknown",
            "Give the number of sites examined, variable or not (--sequence-length).",
        )
    return sequence_length


def _check(columns: Columns) -> None:
    if len(columns.names) < 2:
        raise InputError("there are fewer than two sequences", "Give at least two.")
    if not columns.length >= max(columns.states.shape[1], 1):
        raise InputError(
            f"the sequence length is {columns.length:g}, but there are "
            f"{columns.states.shape[1]:,} sites",
            "Give the number of sites examined, variable or not (--sequence-length).",
        )


def _locus(columns: Columns, matrix: np.ndarray, share: float, dated: TipDates) -> Locus:
    return Locus(
        matrix,
        round(columns.length * share, 6),
        sample_times=[dated.middles[name] for name in columns.names],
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
