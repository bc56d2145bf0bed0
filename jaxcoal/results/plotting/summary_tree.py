"""The picture of a summary tree, with the intervals of its nodes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxcoal.phylogeny.summary_clades import Layout
from jaxcoal.results.plotting import ticks
from jaxcoal.results.plotting.canvas import AS_TEXT, INK, shortened, style
from jaxcoal.results.units import Units
from jaxcoal.results.wording import COLOURS

LIKELY, SURE = 0.5, 0.95
MOST_NAMES, MOST_BARS = 70, 80
_WIDTH, _TALLEST, _AXIS = 9.0, 8.5, 0.6  # inches
_LONGEST_NAME = 36


def plot(tree: Mapping[str, Any], units: Units) -> Figure:
    """Draw the content of summary_tree.json, with the present on the right."""
    parent, height = np.array(tree["parent"]), np.array(tree["height"])
    layout = Layout.of(parent, height)
    tips, named = layout.tips, layout.tips <= MOST_NAMES
    names = [shortened(name, _LONGEST_NAME) for name in tree["names"]] if named else []
    inches = float(np.clip(0.2 * tips + _AXIS, 2.5, _TALLEST))
    fontsize = min(8.5, 0.85 * 72 * (inches - _AXIS) / tips)
    margin = 0.35 + 0.68 * fontsize / 72 * max(map(len, names), default=0)
    figure = Figure(figsize=(_WIDTH, inches), dpi=150, facecolor="white")
    box = (0.04, _AXIS / inches, 0.96 - margin / _WIDTH, 0.995 - _AXIS / inches)
    axes = style(figure.add_axes(box))
    axes.spines["left"].set_visible(False)
    axes.set(yticks=[], ylim=(tips - 0.3 + tips / 80, -0.7 - tips / 80))

    x, lower, upper = (_placed(np.array(tree[key]), units) for key in ("height", "lower", "upper"))
    y = _rows(layout, height)
    _branches(axes, parent, x, y, float(np.clip(9 / np.sqrt(tips), 0.3, 1.1)))
    support, thick = np.array(tree["posterior"]), 5 if named else 3
    barred = barred_nodes(support, layout.size)
    axes.hlines(y[barred], lower[barred], upper[barred], COLOURS[0], lw=thick, alpha=0.35)
    fill = np.where(support[barred] >= SURE, COLOURS[0], "white")
    axes.scatter(x[barred], y[barred], 4 * thick, fill, edgecolors=COLOURS[0], lw=0.7, zorder=4)
    vague = np.flatnonzero(lower[:tips] != upper[:tips])
    thick_at_tips = min(thick, max(0.7 * 72 * inches / tips, 0.3))
    axes.hlines(y[vague], lower[vague], upper[vague], COLOURS[1], lw=thick_at_tips, alpha=0.45)

    shown = np.concatenate([x, upper[barred], lower[barred], lower[vague], upper[vague]])
    _time_axis(axes, shown.min(), shown.max(), units)
    for tip, name in enumerate(names):
        start = (max(x[tip], lower[tip]) if units.dated else min(x[tip], lower[tip]), y[tip])
        look = {"va": "center", "fontsize": fontsize, "color": INK, **AS_TEXT}
        axes.annotate(name, start, (4, 0), textcoords="offset points", **look)
    return figure


def barred_nodes(support: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The mergers whose intervals are drawn: the largest of the likely clades."""
    likely = np.flatnonzero((support >= LIKELY) & (size > 1))
    return likely[np.argsort(-size[likely], kind="stable")[:MOST_BARS]]


def _placed(times: np.ndarray, units: Units) -> np.ndarray:
    if units.most_recent_date is None or units.years_per_unit is None:
        return times
    return units.most_recent_date - units.years_per_unit * times


def _rows(layout: Layout, height: np.ndarray) -> np.ndarray:
    """(nodes,) each tip has a row, and each merger lies midway between its children."""
    rows, children = layout.start.astype(float).tolist(), layout.children.tolist()
    for merger in np.argsort(height[layout.tips :], kind="stable").tolist():
        left, right = children[merger]
        rows[layout.tips + merger] = (rows[left] + rows[right]) / 2
    return np.array(rows)


def _branches(axes: Axes, parent: np.ndarray, x: np.ndarray, y: np.ndarray, width: float) -> None:
    """One broken line, which draws far faster than a line for each branch."""
    node = np.flatnonzero(parent >= 0)
    above, gap = parent[node], np.full(len(node), np.nan)
    across = np.column_stack([x[node], x[above], x[above], gap]).ravel()
    down = np.column_stack([y[node], y[node], y[above], gap]).ravel()
    axes.plot(across, down, color=INK, linewidth=width, solid_joinstyle="miter", zorder=3)


def _time_axis(axes: Axes, low: float, high: float, units: Units) -> None:
    low, high = low - 0.015 * (high - low), high + 0.015 * (high - low)
    if units.dated:
        axes.set_xlim(low, high)
        ticks.label_dates(axes.xaxis, 7)
    else:
        axes.set_xlim(high, low)
        ticks.label_numbers(axes.xaxis, most=7)
    label = "Date" if units.dated else f"Time before the youngest sample ({units.time_label})"
    axes.set_xlabel(label, color=INK, **AS_TEXT)
