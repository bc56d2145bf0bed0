"""Pictures along the genome: coalescence times, and heterozygosity."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxcoal.results.plotting import ticks
from jaxcoal.results.plotting.canvas import (
    AS_TEXT,
    GREY,
    INK,
    alert_lines,
    shortened,
    show_alerts,
    style,
)
from jaxcoal.results.wording import COLOURS, number

MOST_PANELS = 6
# About one for each column of pixels; more would only blacken the panel.
_MOST_POINTS = 1_200


class Profile(NamedTuple):
    """A band along one contig: (3, windows) lower, median and upper in windows of bases."""

    title: str
    starts: np.ndarray
    ends: np.ndarray
    quantiles: np.ndarray


def coalescence_times(
    shown: Sequence[Profile], total: int, time_unit: str, alerts: Sequence[str]
) -> Figure:
    """The median and 95% interval of the first few of `total` pairs and contigs."""
    figure = Figure(figsize=(11, 1.3 + 1.6 * len(shown)), dpi=130, layout="constrained")
    panels = figure.subplots(len(shown), sharey=True, squeeze=False)[:, 0]
    for axes, pair in zip(panels, shown, strict=True):
        _draw(axes, pair)
    show_alerts(panels[0], alert_lines(alerts), above=24)
    rest = total - len(shown)
    more = f" ({rest:,} more pairs or contigs are in the table)" if rest else ""
    figure.suptitle(f"Coalescence time along the genome: median and 95% interval{more}")
    figure.supxlabel("Position (Mb)", fontsize="medium")
    figure.supylabel(f"Time ({time_unit})", fontsize="medium", parse_math=False)
    return figure


def _draw(axes: Axes, pair: Profile) -> None:
    stride = -(-len(pair.starts) // _MOST_POINTS)
    middles = (pair.starts + pair.ends)[::stride] / 2e6
    rows = pair.quantiles[:, ::stride]
    # Break the line where windows have no called site.
    jumps = np.flatnonzero(np.diff(middles) > 1.5e-6 * stride * (pair.ends - pair.starts).max()) + 1
    middles = np.insert(middles, jumps, np.nan)
    lower, median, upper = np.insert(rows, jumps, np.nan, axis=1)
    axes.fill_between(middles, lower, upper, color=COLOURS[0], alpha=0.2, linewidth=0)
    axes.plot(middles, median, color=COLOURS[0], linewidth=0.7)
    axes.set_yscale("log")
    axes.margins(x=0)
    ticks.label_numbers(axes.yaxis)
    axes.spines[["top", "right"]].set_visible(False)
    thinned = f" (one window in {stride})" if stride > 1 else ""
    title = f"{pair.title}{thinned}"
    axes.set_title(title, loc="left", fontsize="medium", parse_math=False)


def heterozygosity(along: Mapping[str, Any], total: int, alerts: Sequence[str] = ()) -> Figure:
    """The `along_genome` of a check of `total` individuals, above the share that is called."""
    lines, profiles = alert_lines(alerts), along["heterozygosity"]
    figure = Figure(figsize=(10, 5), dpi=130, facecolor="white")
    rates = style(figure.add_axes((0.085, 0.37, 0.895, 0.47)))
    called = style(figure.add_axes((0.085, 0.23, 0.895, 0.1), sharex=rates))
    megabases = along["window"] / 1e6
    edges = along["origin"] / 1e6 + megabases * np.arange(len(along["called"]) + 1)
    steps = [
        rates.stairs(1e3 * np.array(values, float), edges, baseline=None, color=colour, lw=1.1)
        for values, colour in zip(profiles.values(), COLOURS, strict=False)
    ]
    called.stairs(along["called"], edges, fill=True, color="#8794a1")
    rates.set_ylim(0, rates.get_ylim()[1] * (1 + 0.12 * len(lines)))
    rates.set_ylabel("Heterozygous sites per kb", color=INK)
    rates.tick_params(labelbottom=False)
    called.set(xlim=edges[[0, -1]], ylim=(0, 1), ylabel="Called")
    called.set_yticks([0, 1], ["0", "100%"])
    ticks.label_numbers(rates.yaxis)
    contigs = along["contigs"]
    if len(contigs) == 1 and np.ptp([*contigs.values()]) > len(edges) - 2:
        label = f"Position on contig {shortened(next(iter(contigs)), 40)} (Mb)"
    else:
        label = f"Contigs end to end, {number(np.ptp(edges))} Mb in all"
        _mark_contigs(rates, called, contigs, megabases)
    called.set_xlabel(label, color=INK, **AS_TEXT)
    some = f", for {len(profiles)} of {total:,} that span the range" * (len(profiles) < total)
    title = f"Heterozygosity in windows of {number(along['window'] / 1e3)} kb{some}"
    figure.text(0.085, 0.93, title, fontsize=13, color=INK)
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": len(steps)}
    legend = rates.legend(steps, ["-"] * len(steps), frameon=False, fontsize=9, **place)
    for text, name in zip(legend.get_texts(), profiles, strict=False):
        text.set(text=shortened(name, 90 // len(steps)), **AS_TEXT)
    show_alerts(rates, lines)
    return figure


def _mark_contigs(
    rates: Axes, called: Axes, contigs: Mapping[str, Sequence[float]], megabases: float
) -> None:
    """Name the contigs that are long enough to see."""
    if not contigs:
        return
    bounds = megabases * np.array(list(contigs.values()))
    names = [shortened(name, 12) for name in contigs]
    crowded = len(names) * max(map(len, names)) > 70
    called.set_xticks(bounds.mean(axis=1), names, fontsize=8, rotation=90 * crowded, **AS_TEXT)
    for axes in (rates, called):
        axes.grid(False, axis="x")
        axes.tick_params(axis="x", length=0)
        along = axes.get_xaxis_transform()
        axes.vlines(np.unique(bounds), 0, 1, transform=along, color=GREY, linewidth=0.5)
