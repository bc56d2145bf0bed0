"""The picture of N(t): one result with the data behind it, or several overlaid."""

import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from jaxcoal.results.band import Band
from jaxcoal.results.plotting import ticks
from jaxcoal.results.plotting.view import View
from jaxcoal.results.wording import COLOURS, TIMES, TITLE, drawable, number

_INK, _GREY, _ALARM = "#1f2933", "#66727f", "#b3261e"
# Names come from the user, so a dollar sign in one must not start a formula.
_AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
_STRIP = 0.1  # share of the height that the coalescences take


def plot(
    bands: Sequence[Band],
    axes: Axes | None = None,
    *,
    log_time: bool | None = None,
    title: str | None = None,
) -> Figure:
    """Draw bands in shared units. By default time is logarithmic where the grids are."""
    view = View.of(bands)
    scale = _TimeAxis.of(view, log_time)
    axes = _new_axes() if axes is None else axes
    alone = view.bands[0] if len(bands) == 1 else None
    counted = alone is not None and alone.events is not None and np.nansum(alone.events) > 0
    _frame(axes, view, scale, counted)
    lines = [_draw(axes, band, scale, index, len(bands)) for index, band in enumerate(view.bands)]
    if alone is None:
        _legend(axes, lines, view.bands)
    elif counted:
        _show_events(axes, alone, scale)
    _headings(axes, view, title, raised=scale.log and view.date is not None)
    return cast(Figure, axes.figure)


def as_image(figure: Figure, suffix: str = "png") -> bytes:
    """The figure as the content of a file of that type."""
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if suffix == "png":
            FigureCanvasAgg(figure).print_png(content, pil_kwargs={"compress_level": 2})
        else:
            figure.savefig(content, format=suffix)
    return content.getvalue()


@dataclass(frozen=True)
class _TimeAxis:
    """The horizontal axis, which spans the times `start` to `end`."""

    log: bool
    start: float
    end: float
    date: float | None

    @classmethod
    def of(cls, view: View, log: bool | None) -> Self:
        times = np.concatenate([band.time for band in view.bands])
        positive, end = times[times > 0], float(times.max())
        if log is None:
            # A linear axis would squeeze half of the cells into its first sixth.
            log = bool(end > 6 * np.median(positive))
        return cls(log, min(positive.min() / 2, end / 10) if log else 0.0, end, view.date)

    def place(self, times: Any) -> np.ndarray:
        """Where times fall on the axis."""
        if self.log:
            return np.maximum(times, self.start)
        return np.asarray(times if self.date is None else self.date - times)


def _new_axes() -> Axes:
    figure = Figure(figsize=(9, 5.2), dpi=150, facecolor="white")
    # Fixed margins: automatic layout would draw the figure twice.
    axes = figure.add_axes((0.125, 0.115, 0.845, 0.755), facecolor="white")
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(_GREY)
    axes.tick_params(color=_GREY, labelcolor=_INK, labelsize=9.5)
    axes.grid(color="#e4e8ec", linewidth=0.7)
    axes.set_axisbelow(True)
    return axes


def _frame(axes: Axes, view: View, scale: _TimeAxis, counted: bool) -> None:
    """Scales, limits, ticks and axis labels."""
    axes.set_yscale("log")
    low, high = _size_limits(view.bands)
    axes.set_ylim(low * (low / high) ** (1.8 * _STRIP * counted), high)
    ticks.label_numbers(axes.yaxis, least=low if counted else 0.0)
    size_unit = view.size_unit.replace(" x ", f" {TIMES} ")
    separator = "\n" if len(size_unit) > 24 else " "
    axes.set_ylabel(f"Effective population size{separator}({size_unit})", color=_INK, **_AS_TEXT)
    label = f"Time before the youngest sample ({view.time_unit})"
    if scale.log:
        axes.set_xscale("log")
    if scale.log or scale.date is None:
        axes.set_xlim(scale.start, scale.end)
        ticks.label_numbers(axes.xaxis)
    else:
        label = "Date"
        axes.set_xlim(scale.date - scale.end, scale.date)
        ticks.label_dates(axes.xaxis)
    if scale.log and scale.date is not None:
        label = f"Years before {scale.date:.2f}, with the calendar year above"
        dates = ticks.round_dates(scale.date, scale.start, scale.end)
        calendar = axes.secondary_xaxis("top")
        calendar.set_xticks(list(dates), list(dates.values()), fontsize=9.5, color=_INK)
        calendar.minorticks_off()
        axes.invert_xaxis()
    axes.set_xlabel(label, color=_INK, **_AS_TEXT)


def _size_limits(bands: Sequence[Band]) -> tuple[float, float]:
    """Room for every line, and for each band up to a hundred times beyond the lines."""
    lines, edges = (
        np.log10(values[(values > 1e-100) & (values < 1e100)])
        for values in (
            np.concatenate([band.median for band in bands]),
            np.concatenate([side for band in bands for side in (band.lower, band.upper)]),
        )
    )
    if not lines.size:
        return 1.0, 10.0
    shown = np.clip(np.append(lines, edges), lines.min() - 2, lines.max() + 2)
    margin = max(0.05 * np.ptp(shown), (0.5 - np.ptp(shown)) / 2)
    return 10 ** (shown.min() - margin), 10 ** (shown.max() + margin)


def _draw(axes: Axes, band: Band, scale: _TimeAxis, index: int, count: int) -> Any:
    """One line with its band. Returns the line."""
    x = scale.place(band.time)
    low, high = axes.get_ylim()
    values = np.clip([band.median, band.lower, band.upper], low / 1e6, high * 1e6)
    if band.stepped:
        x, values = np.repeat(x, 2)[1:-1], np.repeat(values[:, :-1], 2, axis=1)
    colour = COLOURS[index % len(COLOURS)]
    axes.fill_between(x, *values[1:], color=colour, alpha=0.22 / np.sqrt(count), linewidth=0)
    style = ("-", "--", ":")[index // len(COLOURS) % 3]
    return axes.plot(x, values[0], color=colour, linewidth=1.7, linestyle=style)[0]


def _show_events(axes: Axes, band: Band, scale: _TimeAxis) -> None:
    """Bars of coalescences along the bottom, and a veil over the times outside them all."""
    counts = np.nan_to_num(cast(np.ndarray, band.events)[:-1])
    edges = scale.place(band.time)
    veils = _outside_events(counts, edges)
    if not band.stepped:
        # The knots of a smooth curve may lie too close together for a bar to show between them.
        even = (np.geomspace if scale.log else np.linspace)(scale.start, scale.end, 81)
        counts = np.histogram(np.maximum(band.time[:-1], scale.start), even, weights=counts)[0]
        edges = scale.place(even)
    along = axes.get_xaxis_transform()
    # One coalescence stays visible beside a cell that has thousands.
    heights = np.append(_STRIP * np.maximum(counts / counts.max(), 0.06 * (counts >= 1)), 0)
    axes.fill_between(edges, heights, step="post", transform=along, color="#8794a1", linewidth=0)
    for span in veils:
        axes.fill_between(span, 1, transform=along, color="white", alpha=0.6, lw=0, zorder=2.4)
    text = f"Grey bars: coalescences, {number(counts.max())} in the tallest."
    text += " Faded: outside all coalescences." if veils else ""
    axes.text(0.01, _STRIP + 0.012, text, transform=axes.transAxes, color=_GREY, fontsize=8.5)


def _outside_events(counts: np.ndarray, edges: np.ndarray) -> list[np.ndarray]:
    """The spans before the first coalescence and after the last, where there are such."""
    # Counts may be expectations, which are never quite zero.
    least = min(0.5, counts.sum() / 4)
    first = int(np.argmax(np.cumsum(counts) >= least))
    last = len(counts) - int(np.argmax(np.cumsum(counts[::-1]) >= least))
    return [span for span in (edges[[0, first]], edges[[last, -1]]) if span[0] != span[1]]


def _legend(axes: Axes, lines: list[Any], bands: Sequence[Band]) -> None:
    mixed = len({band.units.ploidy for band in bands}) > 1
    columns = 1 + len(bands) // 7
    legend = axes.legend(lines, ["-"] * len(bands), fontsize=9, ncols=columns, edgecolor="none")
    for text, band in zip(legend.get_texts(), bands, strict=True):
        remarks = [f"ploidy {band.units.ploidy}"] * mixed + ["NOT CONVERGED"] * (not band.converged)
        name = drawable(band.label if band.population is None else band.population)
        name += f" ({', '.join(remarks)})" if remarks else ""
        text.set(text=name, color=_INK if band.converged else _ALARM, **_AS_TEXT)


def _headings(axes: Axes, view: View, title: str | None, raised: bool) -> None:
    ploidies = " and ".join(str(each) for each in sorted({b.units.ploidy for b in view.bands}))
    kinds = {"Estimate" if band.optimum else "Median" for band in view.bands}
    shaded = any(np.isfinite(band.lower).any() for band in view.bands)
    subtitle = f"{min(kinds)}{' and 95% interval' * shaded}, ploidy {ploidies}"
    if title is None:
        title = view.bands[0].label if len(view.bands) == 1 else ""
        title = title if 0 < len(title) <= 48 else TITLE
    colour = _INK
    if not all(band.converged for band in view.bands):
        title, colour = f"NOT CONVERGED: {title}", _ALARM
    above: dict[str, Any] = {"xy": (0, 1), "xycoords": "axes fraction", **_AS_TEXT}
    above["textcoords"] = "offset points"
    axes.annotate(title, xytext=(0, 34 if raised else 24), color=colour, fontsize=13, **above)
    axes.annotate(subtitle, xytext=(0, 22 if raised else 9), color=_GREY, fontsize=9.5, **above)
