"""The picture of a frequency spectrum beside the fitted one, with the residuals."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from jaxcoal.results.plotting import ticks
from jaxcoal.results.plotting.canvas import GREY, INK, style
from jaxcoal.results.wording import COLOURS

_MOST_ON_LINEAR, _COVERING = 40, 1.96


class _Classes(NamedTuple):
    """All are (classes,). The counts are sites per allele count, and NaN where there are none."""

    first: np.ndarray
    last: np.ndarray
    observed: np.ndarray
    fitted: np.ndarray
    sd: np.ndarray


def _classes(record: Mapping[str, Any]) -> _Classes:
    first, last = np.array(record["classes"], dtype=float).T
    # The middle class of a folded spectrum has no mirror image, and so counts as half a class.
    halved = record["folded"] & (2 * last == record["haplotypes"])
    counts = np.array([record["observed"], record["fitted"]], dtype=float)
    masked = np.array(record.get("masked", ()))[:, None]
    widths = last - first + 1 - halved / 2 - np.sum((first <= masked) & (masked <= last), axis=0)
    observed, fitted = np.where(counts > 0, counts, np.nan) / widths
    return _Classes(first, last, observed, fitted, np.array(record["sd"], dtype=float))


def plot(record: Mapping[str, Any]) -> Figure:
    """From the entry "spectrum" of a run's details."""
    first, last, observed, fitted, sd = _classes(record)
    is_log = last.max() > _MOST_ON_LINEAR
    middle = np.sqrt(first * last) if is_log else (first + last) / 2
    left, right = first - 0.45, last + 0.45
    figure = Figure(figsize=(9, 5), dpi=150, facecolor="white")
    above = style(figure.add_axes((0.11, 0.42, 0.86, 0.55)))
    below = style(figure.add_axes((0.11, 0.11, 0.86, 0.27), sharex=above))
    above.set(xscale="log" if is_log else "linear", yscale="log")
    above.set_xlim(left.min() - 0.03, right.max() * (1.05 if is_log else 1.01))
    above.hlines(fitted, left, right, COLOURS[0], linewidth=2.2, label="Fitted")
    above.scatter(middle, observed, 13, INK, zorder=3, label="Observed")
    above.legend(frameon=False, labelcolor=INK)
    above.set_ylabel("Sites per allele count", color=INK)
    ticks.label_numbers(above.yaxis)

    low, high = np.expm1(-_COVERING * sd), np.expm1(_COVERING * sd)
    below.bar(left, high - low, right - left, low, align="edge", color=COLOURS[0], alpha=0.18)
    below.axhline(0, color=GREY, linewidth=0.8)
    is_empty = np.array(record["observed"]) == 0
    below.scatter(middle, np.where(is_empty, -1, observed / fitted - 1), 13, INK, zorder=3)
    below.use_sticky_edges = False
    below.margins(y=0.1)
    below.yaxis.set_major_formatter(PercentFormatter(1))
    below.set_ylabel("Excess over fitted", color=INK)
    if is_log:
        ticks.label_numbers(below.xaxis)
    else:
        below.xaxis.set_major_locator(MaxNLocator(integer=True))
    above.tick_params(which="both", labelbottom=False)
    label = f"Copies of the {'minor' if record['folded'] else 'derived'} allele"
    label += f" among {record['haplotypes']:,} haplotypes"
    if record["folded"] and 2 * last.max() == record["haplotypes"]:
        label += " (the middle class is drawn doubled)"
    below.set_xlabel(label, color=INK)
    return figure
