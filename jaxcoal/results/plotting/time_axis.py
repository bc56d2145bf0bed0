"""Which times a plot of N(t) shows, and on what scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from matplotlib.axes import Axes

from jaxcoal.errors import InputError
from jaxcoal.results.band import Band
from jaxcoal.results.plotting import ticks
from jaxcoal.results.plotting.canvas import INK
from jaxcoal.results.plotting.view import View
from jaxcoal.results.wording import number

Span = tuple[float | None, float | None]
Window = Span | Literal["all"]
# The oldest coalescences are left out if they are this few, and would take this share of the axis.
_FEW_SHARE, _FEW = 0.05, 30
_MOST_OF_LINEAR, _MOST_OF_LOG = 0.75, 0.5
_MARGIN = 1.4


@dataclass(frozen=True)
class TimeAxis:
    """The horizontal axis, which spans the times `start` to `end`.

    Attributes:
        date: the calendar date of time zero, if known.
        remark: what the axis leaves out, if anything.
    """

    log: bool
    start: float
    end: float
    date: float | None
    remark: str = ""

    @classmethod
    def of(cls, view: View, log: bool | None, window: Window | None, dates: Span | None) -> Self:
        """By default the axis ends where the coalescences thin out, if they do."""
        times = np.concatenate([band.time for band in view.bands])
        whole = float(times.max())
        start, end = _asked(view, whole, window, dates)
        if window is None and dates is None and (dense := _dense_end(view.bands)):
            start_of_log = _log_start(times, whole)
            # A calendar is read evenly, so it is cut even where a logarithm could hold it all.
            if log or (log is None and view.date is None and _suits_log(times, whole)):
                waste = np.log(whole / dense) / np.log(whole / start_of_log) / _MOST_OF_LOG
            else:
                waste = (1 - dense / whole) / _MOST_OF_LINEAR
            if waste > 1:
                end = float(times[times >= min(_MARGIN * dense, whole)].min())
        if log is None:
            log = dates is None and _suits_log(times[times >= start] - start, end - start)
        remark = _remark(view, start, end, whole) if start > 0 or end < whole else ""
        return cls(log, start or (_log_start(times, end) if log else 0.0), end, view.date, remark)

    @property
    def calendar_above(self) -> bool:
        """Whether a second axis along the top gives the dates."""
        return self.log and self.date is not None

    def place(self, times: np.ndarray) -> np.ndarray:
        """Where times fall on the axis."""
        if self.log:
            return np.maximum(times, min(self.start, times[times > 0].min(initial=np.inf)))
        return times if self.date is None else self.date - times

    def rows(self, band: Band) -> slice:
        """The rows of a band that show."""
        first = max(int(np.searchsorted(band.time, self.start, side="right")) - 1, 0)
        return slice(first, int(np.searchsorted(band.time, self.end)) + (not band.stepped))

    def apply(self, axes: Axes, unit: str, small: bool = False) -> str:
        """Set the scale, limits and ticks, and return the label."""
        if self.date is not None and not self.log:
            axes.set_xlim(self.date - self.end, self.date - self.start)
            ticks.label_dates(axes.xaxis, 3 if small else 8)
            return "Date"
        axes.set_xscale("log" if self.log else "linear")
        axes.set_xlim(self.start, self.end)
        ticks.label_numbers(axes.xaxis, most=3 if small else 8)
        if self.date is None:
            return f"Time before the youngest sample ({unit})"
        axes.set_xlim(self.end, self.start)
        if small:
            return f"Years before {self.date:.2f}"
        dates = ticks.round_dates(self.date, self.start, self.end)
        calendar = axes.secondary_xaxis("top")
        calendar.set_xticks(list(dates), list(dates.values()), fontsize=9.5, color=INK)
        calendar.minorticks_off()
        return f"Years before {self.date:.2f}, with the calendar year above"


def _asked(
    view: View, whole: float, window: Window | None, dates: Span | None
) -> tuple[float, float]:
    """The times that the user's window shares with the result."""
    if dates is not None and window is not None:
        raise InputError("there is a window of both times and dates", "Give one of them.")
    if dates is not None and view.date is None:
        raise InputError(
            "a window of dates needs results on the calendar",
            "Give a window of times, or fit with --most-recent-date.",
        )
    span = dates if dates is not None else (None, None) if window in (None, "all") else window
    try:
        first, last = (None if each is None else float(each) for each in span or ())
    except (TypeError, ValueError):
        cause = f"the window {span!r} is not two numbers"
        raise InputError(cause, "Give its start and end; dates as decimal years.") from None
    ends = np.sort([-np.inf if first is None else first, np.inf if last is None else last])
    covered = f"0 to {number(whole)} {view.time_unit}"
    if dates is not None and view.date is not None:
        ends, covered = view.date - ends[::-1], f"{view.date - whole:.2f} to {view.date:.2f}"
    start, end = np.clip(ends, 0.0, whole).tolist()
    if not start < end:
        raise InputError("the window holds none of the result", f"Choose one within {covered}.")
    return start, end


def _dense_end(bands: Sequence[Band]) -> float | None:
    """The time by which every band has had all but a few of its coalescences, if they say."""
    ends = []
    for band in bands:
        if band.events is None or not (total := np.nansum(band.events)) > 0:
            return None
        older = total - np.nancumsum(band.events[:-1])
        ends.append(band.time[1 + np.argmax(older <= min(_FEW_SHARE * total, _FEW))])
    return float(max(ends))


def _suits_log(times: np.ndarray, end: float) -> bool:
    """Whether a linear axis would squeeze half of the cells into its first sixth."""
    shown = times[(times > 0) & (times <= end)]
    return bool(len(shown) and end > 6 * np.median(shown))


def _log_start(times: np.ndarray, end: float) -> float:
    return float(min(times[times > 0].min() / 2, end / 10))


def _remark(view: View, start: float, end: float, whole: float) -> str:
    shown = f"{number(start)} to {number(end)}" if start else f"the last {number(end)}"
    if start and view.date is not None:
        shown = f"a window of {number(end - start)}"
    text = f"Showing {shown} of {number(whole)} {view.time_unit}"
    inside = total = 0.0
    for band in view.bands:
        if band.events is None:
            return text
        reached = np.append(0, np.nancumsum(band.events[:-1]))
        inside += np.ptp(np.interp([start, end], band.time, reached))
        total += reached[-1]
    # Rounded down, so that 100% means all.
    return (
        f"{text}, with {int(100 * inside / total + 1e-6)}% of the coalescences" if total else text
    )
