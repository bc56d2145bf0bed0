"""Time grids: the cells within which a fitted N(t) is constant."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False, init=False)
class Grid:
    """Cell starts, from 0. The last cell is open.

    Smoothing priors take one equal step per cell, so the grid sets their time scale: on a
    logarithmic grid they smooth in log time.

    Attributes:
        times: (cells,) increasing starts, in the data's time unit.
        end: where plots and summaries stop; by default one cell width past the last start.
    """

    times: np.ndarray
    end: float

    def __init__(self, times: ArrayLike, end: float | None = None) -> None:
        starts = np.array(times, dtype=float)
        if starts.ndim != 1 or not starts.size or not np.all(np.isfinite(starts)):
            raise ValueError(f"a grid needs a list of finite times; got {starts}")
        if starts[0] != 0 or np.any(np.diff(starts) <= 0):
            raise ValueError(f"grid times must begin at 0 and increase; got {starts}")
        if end is None:
            end = 2 * starts[-1] - starts[-2] if len(starts) > 1 else 1.0
        if not end > starts[-1]:
            raise ValueError(f"a grid must end after its last start, {starts[-1]:g}; got {end:g}")
        object.__setattr__(self, "times", starts)
        object.__setattr__(self, "end", float(end))

    def __len__(self) -> int:
        return len(self.times)

    def resized(self, end: float, cells: int) -> Self:
        """A grid spaced like this one, stretched to another end and cut into other cells."""
        edges = np.append(self.times, self.end) * (end / self.end)
        places = np.linspace(0, len(self), cells, endpoint=False)
        return type(self)(np.interp(places, np.arange(len(edges)), edges), end)

    @classmethod
    def linear(cls, end: float, cells: int = 100) -> Self:
        """Equal cells that tile 0 to `end`."""
        return cls(np.linspace(0, end, cells, endpoint=False), end)

    @classmethod
    def logarithmic(cls, end: float, cells: int = 100, knee: float | None = None) -> Self:
        """Cells equal in log(t + knee) that tile 0 to `end`. The default knee is end / 100."""
        knee = end / 100 if knee is None else knee
        return cls(knee * np.expm1(np.arange(cells) / cells * np.log1p(end / knee)), end)

    @classmethod
    def automatic(cls, event_times: ArrayLike, cells: int = 100, log_share: float = 0.2) -> Self:
        """Cells up to the oldest coalescence, equal on a scale that is part linear, part log.

        The logarithmic part, `log_share` of the whole, resolves the recent past where events
        crowd. The linear part keeps the band honest in the deep past, where they are few.
        """
        events = np.asarray(event_times, dtype=float)
        end, knee = float(events.max()), float(np.median(events[events > 0]))
        log_place = np.linspace(0, 1, 4001)
        times = knee * np.expm1(log_place * np.log1p(end / knee))
        place = (1 - log_share) * times / end + log_share * log_place
        return cls(np.interp(np.arange(cells) / cells, place, times), end)

    @classmethod
    def quantiles(cls, event_times: ArrayLike, cells: int) -> Self:
        """At most `cells` cells with about equal numbers of events, and none empty."""
        events = np.sort(np.asarray(event_times, dtype=float))
        distinct = np.unique(events)
        marks = events[np.arange(1, cells) * len(events) // cells]
        first = np.unique(np.searchsorted(distinct, marks))
        first = first[first > 0]
        return cls(np.append(0.0, (distinct[first - 1] + distinct[first]) / 2), events[-1])
