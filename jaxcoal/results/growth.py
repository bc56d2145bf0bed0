"""The growth rate through time. A rough curve has no derivative, so it is a mean over a window."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from jaxcoal.errors import InputError
from jaxcoal.results.curves import Curves

_ROWS = 200


def check_window(window: float, end: float = np.inf) -> None:
    """Refuse a window that is not positive, or longer than the period up to `end`."""
    if not 0 < window < end:
        limit = f" under {end:.4g}, where the fit ends" if end < np.inf else ""
        raise InputError(f"the growth window is {window}", f"Give a positive number{limit}.")


def growth_rate(curves: Curves, times: ArrayLike, window: float) -> np.ndarray:
    """See `Fit.growth_rate`."""
    check_window(window)
    middles = np.atleast_1d(np.asarray(times, dtype=float))
    recent, older = np.maximum(middles - window / 2, 0), middles + window / 2
    # A negative time is kept, so that `size` refuses it.
    ends = np.stack([np.where(middles < 0, middles, recent), older])
    if curves.kind == "step" and len(starts := curves.times) > 1:
        # Joining the cells' middles keeps the rate from jumping as the window crosses an edge.
        knots = (starts + np.append(starts[1:], max(curves.end, starts[-1]))) / 2
        curves = replace(curves, times=knots, kind="log-linear")
        ends = np.where(ends < 0, ends, np.clip(ends, knots[0], knots[-1]))
    with np.errstate(all="ignore"):
        log_size = np.log(curves.size(ends))
        return (log_size[:, 0] - log_size[:, 1]) / (ends[1] - ends[0])


def growth_columns(curves: Curves, window: float) -> dict[str, np.ndarray]:
    """One history's columns of growth.csv: every window lies within the period of the fit."""
    times = np.linspace(window / 2, curves.end - window / 2, _ROWS)
    rates = growth_rate(curves, times, window)
    lower, median, upper = np.quantile(rates, [0.025, 0.5, 0.975], axis=0)
    growing = np.where(np.isnan(median), np.nan, np.mean(rates > 0, axis=0))
    return {"time": times, "median": median, "lower": lower, "upper": upper, "growing": growing}
