"""The picture of N(t): one history with the data behind it, several overlaid, or a panel each."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jaxcoal.results.band import Band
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
from jaxcoal.results.plotting.split import draw_splits, mark_splits, splits_of
from jaxcoal.results.plotting.time_axis import Span, TimeAxis, Window
from jaxcoal.results.plotting.view import View
from jaxcoal.results.wording import COLOURS, TIMES, TITLE, number

_STRIP = 0.1  # share of the height that the coalescences take
_BARS = "#8794a1"
_MOST_OVERLAID, _MOST_PANELS = 4, 120


def plot(
    bands: Sequence[Band],
    axes: Axes | None = None,
    *,
    log_time: bool | None = None,
    title: str | None = None,
    window: Window | None = None,
    dates: Span | None = None,
) -> Figure:
    """Draw bands in shared units. Many histories of one result get a panel each.

    On a new figure, how two populations split is drawn beneath.
    """
    view = View.of(bands)
    scale = TimeAxis.of(view, log_time, window, dates)
    if axes is None and view.one_result and len(bands) > _MOST_OVERLAID:
        return _panels(view, scale, title)
    splits, below = splits_of(view.bands), None
    if axes is None and splits:
        figure = Figure(figsize=(9, 7.6), dpi=150, facecolor="white")
        axes = style(figure.add_axes((0.125, 0.44, 0.835, 0.47), facecolor="white"))
        below = style(figure.add_axes((0.125, 0.08, 0.835, 0.31), facecolor="white"))
    elif axes is None:
        figure = Figure(figsize=(9, 5.2), dpi=150, facecolor="white")
        # Fixed margins: automatic layout would draw the figure twice.
        axes = style(figure.add_axes((0.125, 0.115, 0.835, 0.755), facecolor="white"))
    alerts, count = _alerts(view), len(bands)
    counted = _counted(view) and count <= _MOST_OVERLAID
    _size_axis(axes, _size_limits(view.bands, scale), counted, 0.065 * len(alerts))
    axes.set_ylabel(_size_label(view), color=INK, **AS_TEXT)
    (below or axes).set_xlabel(scale.apply(axes, view.time_unit), color=INK, **AS_TEXT)
    mark_splits(axes, splits, scale)
    if below is not None:
        scale.apply(below, view.time_unit, small=scale.calendar_above)
        draw_splits(below, splits, scale, view.time_unit)
    lines = [_draw(axes, band, scale, index, count) for index, band in enumerate(view.bands)]
    if counted:
        text = _show_events(axes, view.bands, scale, _tallest(view.bands, scale))
        axes.text(0.01, _STRIP + 0.012, text, transform=axes.transAxes, color=GREY, fontsize=8.5)
    if count > 1:
        _legend(axes, lines, view, (0, 0.16 * counted, 1, 1 - 0.16 * counted - 0.055 * len(alerts)))
    _headings(axes, view, scale, title, (34, 22) if scale.calendar_above else (24, 9))
    show_alerts(axes, alerts)
    return cast(Figure, axes.figure)


def _panels(view: View, scale: TimeAxis, title: str | None) -> Figure:
    """All on the same scales, so that they compare by eye."""
    bands, alerts, counted = view.bands[:_MOST_PANELS], _alerts(view), _counted(view)
    columns = min(math.ceil(math.sqrt(len(bands))), 6)
    rows = math.ceil(len(bands) / columns)
    raised = 24 + 14 * len(alerts) + 8 * bool(alerts)  # points from the panels to the subtitle
    top, bottom, left, width = (raised + 42) / 72, 0.85, 1.15, max(9, 2.0 * columns + 1)
    height = top + bottom + rows * (1.9 if rows < 3 else 1.5)
    figure = Figure(figsize=(width, height), dpi=150, facecolor="white")
    margins = {"left": left / width, "right": 0.98, "top": 1 - top / height}
    grid = figure.add_gridspec(
        rows, columns, **margins, bottom=bottom / height, wspace=0.1, hspace=0.3
    )
    limits, tallest = _size_limits(bands, scale), _tallest(bands, scale) if counted else 0.0
    for index, band in enumerate(bands):
        axes = style(figure.add_subplot(grid[index], facecolor="white"), labelsize=8)
        _size_axis(axes, limits, counted, most=4)
        label = scale.apply(axes, view.time_unit, small=True)
        axes.tick_params(labelleft=index % columns == 0, labelbottom=index + columns >= len(bands))
        axes.set_title(shortened(band.name, 24), loc="left", fontsize=9.5, pad=3, y=1, **AS_TEXT)
        _draw(axes, band, scale, 0, 1)
        if counted:
            _show_events(axes, [band], scale, tallest)
    footer = [f"Grey bars: coalescences, {number(tallest)} in the tallest."] * counted
    footer += ["Faded: outside all coalescences."] * counted
    if len(bands) < len(view.bands):
        footer.append(f"{len(view.bands) - len(bands):,} more histories are in summary.csv.")
    figure.text(left / width, 0.1 / height, " ".join(footer), color=GREY, fontsize=8.5)
    figure.supxlabel(label, y=0.33 / height, fontsize=10, color=INK, **AS_TEXT)
    figure.supylabel(_size_label(view), fontsize=10, color=INK, ma="center", **AS_TEXT)
    _headings(figure.axes[0], view, scale, title, (raised + 15, raised))
    show_alerts(figure.axes[0], alerts, above=23)
    return figure


def _counted(view: View) -> bool:
    """Whether coalescences are shown: those of one result, which are counted alike."""
    events = [band.events for band in view.bands if band.events is not None]
    return view.one_result and len(events) == len(view.bands) and bool(np.nansum(events))


def _alerts(view: View) -> list[str]:
    return alert_lines(
        [
            alert if view.one_result else f"{alert} ({shortened(band.label, 24)})"
            for band in view.bands
            for alert in band.alerts
        ]
    )


def _size_axis(
    axes: Axes, limits: tuple[float, float], counted: bool, headroom: float = 0.0, most: int = 8
) -> None:
    low, high = limits
    axes.set_yscale("log")
    axes.set_ylim(low * (low / high) ** (1.8 * _STRIP * counted), high * (high / low) ** headroom)
    ticks.label_numbers(axes.yaxis, least=low if counted else 0.0, most=most)


def _size_label(view: View) -> str:
    unit = view.size_unit.replace(" x ", f" {TIMES} ")
    separator = "\n" if len(unit) > 24 else " "
    return f"Effective population size{separator}({unit})"


def _size_limits(bands: Sequence[Band], scale: TimeAxis) -> tuple[float, float]:
    """Limits that hold every line, and each band up to a hundred times beyond the lines."""
    lines, edges = (
        np.log10(values[(values > 1e-100) & (values < 1e100)])
        for values in (
            np.concatenate([band.median[scale.rows(band)] for band in bands]),
            np.concatenate([side[scale.rows(b)] for b in bands for side in (b.lower, b.upper)]),
        )
    )
    if not lines.size:
        return 1.0, 10.0
    shown = np.clip(np.append(lines, edges), lines.min() - 2, lines.max() + 2)
    margin = max(0.05 * np.ptp(shown), (0.5 - np.ptp(shown)) / 2)
    return 10 ** (shown.min() - margin), 10 ** (shown.max() + margin)


def _draw(axes: Axes, band: Band, scale: TimeAxis, index: int, count: int) -> Line2D:
    """One line with its band. Returns the line."""
    x = scale.place(band.time)
    low, high = axes.get_ylim()
    values = np.clip([band.median, band.lower, band.upper], low / 1e6, high * 1e6)
    if band.stepped:
        x, values = np.repeat(x, 2)[1:-1], np.repeat(values[:, :-1], 2, axis=1)
    colour = COLOURS[index % len(COLOURS)]
    axes.fill_between(x, *values[1:], color=colour, alpha=0.22 / np.sqrt(count), linewidth=0)
    dashes = ("-", "--", ":")[index // len(COLOURS) % 3]
    return axes.plot(x, values[0], color=colour, linewidth=1.7, linestyle=dashes)[0]


def _bars(band: Band, scale: TimeAxis) -> tuple[np.ndarray, np.ndarray]:
    """The counts of coalescences that show, and the times that bound them."""
    counts = np.nan_to_num(cast(np.ndarray, band.events)[:-1])
    if band.stepped:
        rows = scale.rows(band)
        return counts[rows], band.time[rows.start : rows.stop + 1]
    # The knots of a smooth curve may lie too close together for a bar to show between them.
    even = (np.geomspace if scale.log else np.linspace)(scale.start, scale.end, 81)
    times = band.time[:-1] if scale.remark else np.maximum(band.time[:-1], scale.start)
    return np.histogram(times, even, weights=counts)[0], even


def _tallest(bands: Sequence[Band], scale: TimeAxis) -> float:
    return max(float(_bars(band, scale)[0].max(initial=0)) for band in bands)


def _show_events(axes: Axes, bands: Sequence[Band], scale: TimeAxis, tallest: float) -> str:
    """Bars of coalescences along the bottom, and a veil over the times outside them all.

    Returns their caption.
    """
    along, alone = axes.get_xaxis_transform(), len(bands) == 1
    for band, colour in zip(bands, (_BARS,) if alone else COLOURS, strict=False):
        counts, edges = _bars(band, scale)
        # One coalescence stays visible beside a cell that has thousands.
        heights = np.append(_STRIP * np.maximum(counts / (tallest or 1), 0.06 * (counts >= 1)), 0)
        paint: dict[str, Any] = {"color": colour, "alpha": 1 if alone else 0.4, "linewidth": 0}
        axes.fill_between(scale.place(edges), heights, step="post", transform=along, **paint)
    every = np.nansum(np.array([band.events for band in bands]), axis=0)[:-1]
    spans = [
        np.clip(span, scale.start, scale.end) for span in _outside_events(every, bands[0].time)
    ]
    veils = [scale.place(span) for span in spans if span[0] < span[1]]
    for span in veils:
        axes.fill_between(span, 1, transform=along, color="white", alpha=0.6, lw=0, zorder=2.4)
    text = f"{'Grey bars' if alone else 'Bars'}: coalescences, {number(tallest)} in the tallest."
    return text + " Faded: outside all coalescences." * bool(veils)


def _outside_events(counts: np.ndarray, edges: np.ndarray) -> list[np.ndarray]:
    """The spans before the first coalescence and after the last."""
    # Counts may be expectations, which are never quite zero.
    least = min(0.5, counts.sum() / 4)
    first = int(np.argmax(np.cumsum(counts) >= least))
    last = len(counts) - int(np.argmax(np.cumsum(counts[::-1]) >= least))
    return [edges[[0, first]], edges[[last, -1]]]


def _legend(axes: Axes, lines: list[Line2D], view: View, free: tuple[float, ...]) -> None:
    """Within the `free` part of the axes."""
    bands = view.bands
    mixed = len({band.units.ploidy for band in bands}) > 1
    layout: dict[str, Any] = {"ncols": 1 + len(bands) // 7, "bbox_to_anchor": free}
    legend = axes.legend(lines, ["-"] * len(bands), fontsize=9, edgecolor="none", **layout)
    for text, band in zip(legend.get_texts(), bands, strict=True):
        failed = not (band.converged or view.one_result)
        remarks = [f"ploidy {band.units.ploidy}"] * mixed + ["NOT CONVERGED"] * failed
        name = shortened(band.name if view.one_result else band.full_name, 70)
        name += f" ({', '.join(remarks)})" if remarks else ""
        text.set(text=name, color=ALARM if failed else INK, **AS_TEXT)


def _headings(
    axes: Axes, view: View, scale: TimeAxis, title: str | None, heights: tuple[float, float]
) -> None:
    """The title and subtitle, at these heights in points above the axes."""
    ploidies = " and ".join(str(each) for each in sorted({b.units.ploidy for b in view.bands}))
    kinds = {"Estimate" if band.optimum else "Median" for band in view.bands}
    shaded = any(np.isfinite(band.lower).any() for band in view.bands)
    subtitle = f"{min(kinds)}{' and 95% interval' * shaded}, ploidy {ploidies}"
    subtitle += f". {scale.remark}." if scale.remark else ""
    if title is None:
        first = view.bands[0]
        title = first.label if view.one_result and 0 < len(first.label) <= 48 else TITLE
        if len(view.bands) == 1 and first.population is not None:
            title += f": {shortened(first.population, 24)}"
    colour = INK
    if not all(band.converged for band in view.bands):
        title, colour = f"NOT CONVERGED: {title}", ALARM
    above: dict[str, Any] = {"xy": (0, 1), "xycoords": "axes fraction", **AS_TEXT}
    above["textcoords"] = "offset points"
    axes.annotate(title, xytext=(0, heights[0]), color=colour, fontsize=13, **above)
    size = 9.5 * min(105 / len(subtitle), 1)  # so that a long one fits
    axes.annotate(subtitle, xytext=(0, heights[1]), color=GREY, fontsize=size, **above)
