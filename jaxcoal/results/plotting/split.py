"""The panel beneath two populations' N(t): their cross-coalescence, and when they split."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxcoal.results.band import Band
from jaxcoal.results.plotting.canvas import AS_TEXT, GREY, INK, shortened
from jaxcoal.results.plotting.time_axis import TimeAxis
from jaxcoal.results.split import CROSS, EXCHANGED, Split
from jaxcoal.results.wording import COLOURS, number

# These come last among the colours of the populations, with which they should not be confused.
_COLOURS = (INK, *COLOURS[4:6], *COLOURS[3::-1])
_HIGHEST = 1.5

Shown = list[tuple[Band, Split]]


def splits_of(bands: Sequence[Band]) -> Shown:
    """One for each result. Both bands of a fit carry the same."""
    found: Shown = []
    for before, band in zip([None, *bands], bands, strict=False):
        is_second = (
            before is not None
            and before.label == band.label
            and before.population != band.population
            and found
            and found[-1][0] is before
        )
        if band.split is not None and not is_second:
            found.append((band, band.split))
    return found


def mark_splits(axes: Axes, shown: Shown, scale: TimeAxis) -> None:
    """A line at each split time, within its interval."""
    for (_, split), colour in zip(shown, _colours(shown), strict=True):
        if np.isfinite(split.time[0]):
            median, lower, upper = scale.place(np.append(split.time, scale.end))[:3]
            axes.axvline(median, color=colour, linewidth=0.9, linestyle=":", zorder=2.5)
            if np.isfinite(lower + upper):
                axes.axvspan(lower, upper, color=colour, alpha=0.09, linewidth=0, zorder=2.5)


def draw_splits(axes: Axes, shown: Shown, scale: TimeAxis, unit: str) -> None:
    """Each result's relative rate, and for a lone result the ancestry exchanged too."""
    alone, lines, names = len(shown) == 1, [], []
    for (band, split), colour in zip(shown, _colours(shown), strict=True):
        lines.append(_curve(axes, band, split.curves[CROSS], scale, colour))
        name = "Relative cross-coalescence" if alone else shortened(split.label or band.label, 40)
        names.append(name + _when(split, unit))
        if alone and EXCHANGED in split.curves:
            lines.append(_curve(axes, band, split.curves[EXCHANGED], scale, COLOURS[2], "--"))
            names.append("Share of ancestry exchanged")
    highest = max(np.nanmax(s.curves[CROSS][0, scale.rows(b)], initial=1) for b, s in shown)
    axes.set_ylim(-0.04, min(highest, _HIGHEST) + 0.08)
    axes.set_yticks([0, 0.25, 0.5, 0.75, 1], ["0", "0.25", "0.5", "0.75", "1"])
    axes.axhline(0.5, color=GREY, linewidth=0.7)
    axes.set_ylabel(
        "Relative rate, or share" if len(lines) > len(shown) else "Relative cross-coalescence",
        color=INK,
    )
    mark_splits(axes, shown, scale)
    legend = axes.legend(lines, ["-"] * len(lines), fontsize=9, edgecolor="none")
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, color=INK, **AS_TEXT)


def _colours(shown: Shown) -> list[str]:
    return [_COLOURS[index % len(_COLOURS)] for index in range(len(shown))]


def _when(split: Split, unit: str) -> str:
    if not split.detected:
        return "\nNo split detected"
    median, lower, upper = map(number, split.time)
    interval = f" ({lower} to {upper})" if np.isfinite(split.time).all() else ""
    return f"\nSplit {median} {unit} ago{interval}" if np.isfinite(split.time[0]) else ""


def _curve(
    axes: Axes, band: Band, values: np.ndarray, scale: TimeAxis, colour: str, dashes: str = "-"
) -> Any:
    x = scale.place(band.time)
    if band.stepped:
        x, values = np.repeat(x, 2)[1:-1], np.repeat(values[:, :-1], 2, axis=1)
    axes.fill_between(x, *values[1:], color=colour, alpha=0.16, linewidth=0)
    return axes.plot(x, values[0], color=colour, linewidth=1.7, linestyle=dashes)[0]
