"""Each tip's divergence from the root against its date."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxcoal.results.plotting import ticks
from jaxcoal.results.plotting.canvas import (
    ALARM,
    AS_TEXT,
    GREY,
    INK,
    alert_lines,
    shortened,
    show_alerts,
    style,
)
from jaxcoal.results.regression import regression_rows, units_of
from jaxcoal.results.units import stretch_of
from jaxcoal.results.wording import COLOURS

_MOST_NAMED = 12


def root_to_tip(regression: Mapping[str, Any], alerts: Sequence[str] = ()) -> Figure:
    """The `root_to_tip` of a check: the tips, the line, and the outliers by name."""
    units, points, outliers = units_of(regression), regression["points"], regression["outliers"]
    figure = Figure(figsize=(10, 5.5), dpi=130, facecolor="white")
    axes = style(figure.add_axes((0.1, 0.11, 0.6 if outliers["name"] else 0.87, 0.73)))
    date, years = units.most_recent_date, units.years_per_unit
    origin, scale = (0.0, 1.0) if date is None or years is None else (date, -years)

    for tips, colour, alpha in ((points, COLOURS[0], 0.5), (outliers, ALARM, 1.0)):
        x, margin = origin + scale * np.array(tips["time"]), np.array(tips["time_margin"])
        axes.hlines(tips["distance"], x - scale * margin, x + scale * margin, colour, alpha=0.15)
        axes.scatter(x, tips["distance"], s=20, color=colour, alpha=alpha, linewidths=0, zorder=3)
    ends = np.array([min(points["time"]), max(points["time"])])
    axes.plot(origin + scale * ends, regression["intercept"] - regression["rate"] * ends, color=INK)

    lines = alert_lines(alerts)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.08 * len(lines) * (high - low))
    show_alerts(axes, lines)
    ticks.label_numbers(axes.yaxis)
    axes.set_ylabel(f"Substitutions per {stretch_of(regression)} from the root", color=INK)
    if units.dated:
        ticks.label_dates(axes.xaxis, 6)
        axes.set_xlabel("Date of sampling", color=INK)
    else:
        axes.invert_xaxis()
        ticks.label_numbers(axes.xaxis)
        label = f"Time before the youngest sample ({units.time_label})"
        axes.set_xlabel(label, color=INK, **AS_TEXT)
    _name(axes, regression, origin + scale * np.array(outliers["time"]))
    _title(figure, regression)
    return figure


def _name(axes: Axes, regression: Mapping[str, Any], x: np.ndarray) -> None:
    """List the worst outliers beside the plot from top to bottom, each with a line to its point."""
    names, heights = (regression["outliers"][key][:_MOST_NAMED] for key in ("name", "distance"))
    order, (low, high) = np.argsort(heights)[::-1], axes.get_ylim()
    level, spacing = 1.05, 0.055
    for rank, tip in enumerate(order):
        room = spacing * (len(order) - rank)
        level = max(min((heights[tip] - low) / (high - low), level - spacing), room)
        axes.annotate(
            shortened(names[tip], 36),
            (x[tip], heights[tip]),
            (1.03, level),
            textcoords="axes fraction",
            va="center",
            color=ALARM,
            fontsize=8.5,
            arrowprops={"arrowstyle": "-", "color": ALARM, "alpha": 0.3, "relpos": (0, 0.5)},
            **AS_TEXT,
        )
    if rest := regression["outlying_tips"] - len(names):
        axes.text(1.03, -0.02, f"and {rest:,} more", transform=axes.transAxes, color=GREY, size=8.5)


def _title(figure: Figure, regression: Mapping[str, Any]) -> None:
    rows, tips = regression_rows(regression), regression["tips"]
    shown = sum(len(regression[key]["time"]) for key in ("points", "outliers"))
    some = f"{shown:,} of " * (shown < tips)
    without = ", without the outliers" * bool(regression["outlying_tips"])
    figure.text(0.1, 0.93, f"Divergence against date, for {some}{tips:,} tips", size=13, color=INK)
    text = (
        f"Slope {rows['slope']}, R² {rows['R²']}{without}. "
        f"Against shuffled dates p = {rows['p against shuffled dates']}."
    )
    figure.text(0.1, 0.88, text, size=9.5, color=GREY, **AS_TEXT)
