"""The picture of a clock rate's interval beside its prior's, and those from shuffled dates."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from jaxcoal.results.plotting import ticks
from jaxcoal.results.plotting.canvas import AS_TEXT, GREY, INK, style
from jaxcoal.results.wording import COLOURS, INTERVAL

Interval = Mapping[str, float | None]
# A vague prior may reach to zero, so the axis stops this many times beyond the estimate.
_REACH = 1e5


def plot(estimate: Interval, prior: Interval, shuffled: Sequence[Interval], unit: str) -> Figure:
    """Medians and 95% intervals on a logarithmic axis."""
    values = np.array(
        [[x.get(key) for key in INTERVAL] for x in (prior, estimate, *shuffled)], float
    )
    close = min(0.4, 4 / max(len(shuffled), 1))
    rows = np.concatenate([[0, 1], 2 + close * np.arange(len(shuffled))])
    inches = 0.95 + 0.36 * rows[-1]
    figure = Figure(figsize=(9, inches), dpi=150, facecolor="white")
    axes = style(figure.add_axes((0.14, 0.55 / inches, 0.82, 1 - 0.58 / inches)))
    axes.grid(False, axis="y")
    within = values.clip(values[1, 1] / _REACH, values[1, 2] * _REACH)
    low, high = np.nanmin(within) / 1.3, np.nanmax(within) * 1.3
    axes.set(xscale="log", xlim=(low, high), ylim=(rows[-1] + 0.5, -0.5))
    median, lower, upper = values.clip(low / 10, high * 10).T
    colours = [GREY, COLOURS[0], *[COLOURS[1]] * len(shuffled)]
    axes.axvspan(lower[1], upper[1], color=COLOURS[0], alpha=0.1, linewidth=0)
    axes.hlines(rows, lower, upper, colours, linewidth=[2.5, 2.5, *[1.4] * len(shuffled)])
    axes.scatter(median, rows, [26, 26, *[12] * len(shuffled)], colours, zorder=3)
    labels = {0: "Prior", 1: "Estimate"} | ({rows[2:].mean(): "Dates shuffled"} if shuffled else {})
    axes.set_yticks(list(labels), list(labels.values()))
    ticks.label_numbers(axes.xaxis)
    axes.set_xlabel(f"Mutation rate {unit}", color=INK, **AS_TEXT)
    return figure
