"""Checks of a tree with mutations against its dates: is there a clock, and who breaks it?"""

from typing import Any

import numpy as np

from jaxcoal.checks.base import Examination, quoted
from jaxcoal.data.base import Alert, AlertIfRateUnknown, Data
from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.data.mutation_trees import DivergenceTree, MutationTree
from jaxcoal.phylogeny.regression.temporal_signal import TemporalSignal, temporal_signal
from jaxcoal.phylogeny.rooting import RootToTip, root_to_tip

_LEVEL = 0.05
# Outliers that would change the slope by this share are also written on the plot of N.
_NOTABLE_TILT = 0.1
# The record holds this many points of the plot, and this many outliers.
_MOST_POINTS, _MOST_OUTLIERS = 1_000, 50
# A few dates stand apart if a gap of this many times the others' range divides them from those.
_LONE_GAP, _LEAST_TIPS = 5, 10


def examine(data: DivergenceTree) -> Examination:
    """Look for a clock, and for tips that break it."""
    return examine_clock(data.mutation_tree, data)


def examine_clock(tree: MutationTree, data: Data, known: np.ndarray | None = None) -> Examination:
    """The same for any `data` that give a tree. `known` is the share read of each sequence."""
    line = root_to_tip(tree, known)
    outliers = Examination(warnings=_of_outliers(tree, line), files=_outlier_list(tree, line))
    of_tips = Examination.of([outliers, _of_outgroups(tree, line)])
    if not tree.tips.are_serial:
        return of_tips
    signal = temporal_signal(tree, line.used)
    rest = Examination(
        warnings=tuple(_of_lone_dates(tree.tips.select(line.used))),
        facts={"root_to_tip": _facts(tree, line, signal, data)},
    )
    return Examination.of([_of_signal(line, signal), of_tips, rest])


def _of_signal(line: RootToTip, signal: TemporalSignal) -> Examination:
    if signal.overall <= _LEVEL and signal.among_relatives <= _LEVEL:
        note = (
            "Divergence rises with date among close relatives, though a few deep branches hide "
            "this in the root-to-tip plot."
        )
        return Examination(notes=(note,) * (line.rate <= 0))
    if line.rate <= 0:
        evidence = "does not rise with the sampling dates"
    elif signal.overall > _LEVEL:
        evidence = f"follows the dates no better than shuffled ones (p = {signal.overall:.2f})"
    elif signal.among_relatives == 1:
        # A ladder rooted at its other end fits such dates well.
        evidence = "falls with date among close relatives, as it would if ages were read as dates"
    else:
        note = (
            "Divergence rises with date over the whole tree, but not clearly among close "
            "relatives. Clades that were sampled at different times can look like a clock, so "
            "compare the rate with published ones."
        )
        return Examination(notes=(note,))
    text = (
        f"Divergence from the root {evidence}. So the dates alone cannot be trusted to date the "
        "tree. Its times and N scale with one over the clock rate, which must then come from other "
        "data. Check the dates, and use a published rate (--mutation-rate) or samples that span a "
        "longer time."
    )
    headline = "The dates alone do not fix the clock rate"
    return Examination(warnings=(AlertIfRateUnknown(text, headline),))


def _of_outliers(tree: MutationTree, line: RootToTip) -> tuple[str, ...]:
    if not len(line.outliers):
        return ()
    first, count = line.outliers[0], len(line.outliers)
    found, due = (each[first] * tree.sequence_length for each in (line.distances, line.expected))
    if not tree.tips.are_serial:
        contrast = f"the others have about {due:,.0f}"
    elif due < 0:
        contrast = "its date is before the root's"
    else:
        contrast = f"its date would give about {due:,.0f}"
    text = (
        f"{'One tip is' if count == 1 else f'{count:,} tips are'} far from the clock that the "
        f"others keep: {quoted(tree.tips.names, line.outliers)}. "
        f"{'It' if count == 1 else 'The first'} is {found:,.0f} mutations from the root, while "
        f"{contrast}. A wrong date, contamination, sequencing errors or hypermutation can do this, "
        "and one such tip can shift the rate and the root. Correct the date or remove the "
        "sequence, and compare the fits. If the tip is sound, the rate may differ between branches."
    )
    if tree.tips.are_serial:
        with_them = -np.polyfit(tree.tips.times, line.distances, 1)[0]
        if abs(with_them - line.rate) > _NOTABLE_TILT * abs(line.rate):
            return (Alert(text, "Tips that break the clock may distort the curve"),)
    return (text,)


def _of_outgroups(tree: MutationTree, line: RootToTip) -> Examination:
    """The data cannot tell a sound outgroup from a faulty sequence that has drawn the root."""
    if not len(line.outgroups):
        return Examination()
    text = (
        f"The root lies on the branch of {quoted(tree.tips.names, line.outgroups)}, which would be "
        "an outlier under the root that the other tips suggest. A distant relative looks like "
        "this, but so does a contaminated or misdated sequence, which makes the root too old. "
        "Compare a fit without it."
    )
    # Under the coalescent, one side of the root is a single tip with chance 2 / (tips - 1).
    is_rare = 2 / (len(tree.tips) - 1) < _LEVEL
    return Examination(warnings=(text,)) if is_rare else Examination(notes=(text,))


def _outlier_list(tree: MutationTree, line: RootToTip) -> dict[str, str]:
    text = "".join(f"{tree.tips.names[tip]}\n" for tip in line.outliers)
    return {"outliers.txt": text} if text else {}


def _of_lone_dates(tips: DatedTips) -> list[str]:
    """Such a date sets the slope almost alone, so the line cannot show whether it is wrong."""
    warnings: list[str] = []
    if len(tips) < _LEAST_TIPS:
        return warnings
    for side, times in (("older", -tips.times), ("younger", tips.times)):
        order = np.argsort(times, kind="stable")
        gaps = np.diff(times[order[: 2 + len(tips) // 50]])
        count = int(gaps.argmax()) + 1
        others = np.ptp(times[order[count:]])
        if gaps.max() > _LONE_GAP * others:
            warnings.append(
                f"{quoted(tips.names, order[:count])} {'is' if count == 1 else 'are'} {side} than "
                f"all other tips by {gaps.max():.4g}, while those span {others:.4g}. A rate "
                "estimated from the dates rests largely on this gap, so check for a mistyped date."
            )
    return warnings


def _facts(
    tree: MutationTree, line: RootToTip, signal: TemporalSignal, data: Data
) -> dict[str, Any]:
    tips = tree.tips

    def place(tip: np.ndarray) -> dict[str, list[float]]:
        columns = {
            "time": tips.times[tip],
            "time_margin": (tips.oldest - tips.youngest)[tip] / 2,
            "distance": line.distances[tip],
        }
        return {key: [float(f"{x:.6g}") for x in column] for key, column in columns.items()}

    others = np.delete(np.arange(len(tips)), line.outliers)
    others = others[np.argsort(tips.times[others], kind="stable")]
    shown = np.linspace(0, len(others) - 1, min(len(others), _MOST_POINTS)).round().astype(int)
    named = line.outliers[:_MOST_OUTLIERS]
    return {
        "rate": line.rate,
        "intercept": float(line.expected[0] + line.rate * tips.times[0]),
        "root_time": line.root_time,
        "r_squared": line.r_squared,
        "p_value": signal.overall,
        "p_value_among_relatives": signal.among_relatives,
        "tips": len(tips),
        "outlying_tips": len(line.outliers),
        "mutations": int(tree.mutations.sum()),
        "sequence_length": float(tree.sequence_length),
        "time_unit": data.time_unit,
        "most_recent_date": data.most_recent_date,
        "outliers": {"name": [tips.names[tip] for tip in named], **place(named)},
        "points": place(others[shown]),
    }
