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

    least, most = 1e-300, 8

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = sorted((max(vmin, self.least), max(vmax, self.least)))
        decades = math.log10(high) - math.log10(low)
        if decades < 1.1:
            ticks = np.array(
                ticker.MaxNLocator(self.most - 1, steps=[1, 2, 5, 10]).tick_values(low, high)
            )
        else:
            first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
            powers = 10.0 ** np.arange(first, last + 1, math.ceil(decades / self.most))
            ticks = np.outer(powers, [1, 2, 5] if 3 * decades < self.most else [1]).ravel()
        return ticks[(ticks >= low) & (ticks <= high)].tolist()


def label_numbers(axis: Axis, least: float = 0.0, most: int = 8) -> None:
    """Tick an axis at about `most` round numbers or fewer; if logarithmic, from `least` up."""
    if axis.get_scale() == "log":
        locator = _RoundNumbers()
        locator.least, locator.most = max(least, locator.least), most
        axis.set_major_locator(locator)
        axis.set_minor_locator(ticker.NullLocator())
    elif most < 8:
        axis.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 5, 10]))
    below = 1e6 if axis.get_scale() == "log" else 1e9
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: number(value, 6, below)))


def label_dates(axis: Axis, most: int = 8) -> None:
    """Tick an axis of decimal years: by the month if it spans a few months to a few years."""
    months = 12 * np.ptp(axis.get_view_interval())
    if 3 <= months <= 6 * most:
        step = next(step for step in (1, 2, 3, 6) if months / step <= most)
        axis.set_major_locator(ticker.MultipleLocator(step / 12))
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _month(value)))
        return
    axis.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 5, 10]))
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
