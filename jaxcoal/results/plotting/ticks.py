"""Axis ticks in plain text. Matplotlib's own need its TeX parser, which is slow to start."""

import calendar
import math
from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axis import Axis

from jaxcoal.results.wording import number


class _RoundNumbers(ticker.LogLocator):
    """Powers of ten; 1, 2 and 5 times them on a short axis; even steps on a very short one."""

    least = 1e-300

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = sorted((max(vmin, self.least), max(vmax, self.least)))
        decades = math.log10(high) - math.log10(low)
        if decades < 1.1:
            ticks = np.array(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high))
        else:
            first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
            powers = 10.0 ** np.arange(first, last + 1, math.ceil(decades / 8))
            ticks = np.outer(powers, [1, 2, 5] if decades < 2.6 else [1]).ravel()
        return ticks[(ticks >= low) & (ticks <= high)].tolist()


def label_numbers(axis: Axis, least: float = 0.0) -> None:
    """Tick an axis at round numbers; a logarithmic one only from `least` up."""
    if axis.get_scale() == "log":
        locator = _RoundNumbers()
        locator.least = max(least, locator.least)
        axis.set_major_locator(locator)
        axis.set_minor_locator(ticker.NullLocator())
    below = 1e6 if axis.get_scale() == "log" else 1e9
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: number(value, 6, below)))


def label_dates(axis: Axis) -> None:
    """Tick an axis of decimal years: by the month if it spans a few months to a few years."""
    months = 12 * np.ptp(axis.get_view_interval())
    if 3 <= months <= 48:
        step = next(step for step in (1, 2, 3, 6) if months / step <= 8)
        axis.set_major_locator(ticker.MultipleLocator(step / 12))
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _month(value)))
        return
    axis.set_major_locator(ticker.MaxNLocator(8, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{round(value, 6):.10g}"))


def _month(date: float) -> str:
    year, month = divmod(round(12 * date), 12)
    return f"{calendar.month_abbr[month + 1]} {year}"


def round_dates(date: float, low: float, high: float) -> dict[float, str]:
    """Round dates, keyed by the years before `date`, near the powers of ten in a range."""
    ticks = {}
    for power in range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1):
        rounded = round(date - 10.0**power, -power)
        if low <= date - rounded <= high:
            ticks[date - rounded] = f"{rounded + 0:.10g}"
    return ticks
