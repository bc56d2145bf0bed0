"""Draws of one population's N(t): how log N at the knots becomes N at any time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jaxcoal.errors import InputError


@dataclass(frozen=True, kw_only=True, eq=False)
class Curves:
    """One curve for each draw.

    Attributes:
        times: (knots,) increasing.
        kind: a name in `CURVES`.
        log_size: (draws of all chains, knots), NaN where unknown.
        end: the time at which summaries stop.
        events, estimate: (knots,) coalescences per cell, and log N at an optimum.
        parameters, details: the fit's other draws and its method's settings.
    """

    times: np.ndarray
    kind: str
    log_size: np.ndarray
    end: float
    events: np.ndarray | None = None
    estimate: np.ndarray | None = None
    parameters: Mapping[str, np.ndarray] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)

    def size(self, times: ArrayLike) -> np.ndarray:
        """(draws, times) N."""
        wanted = np.atleast_1d(np.asarray(times, dtype=float))
        if not np.all(wanted >= 0):
            raise InputError(
                "a time is negative or missing", "Count time backward from the youngest sample."
            )
        log_size = CURVES[self.kind](self, wanted.ravel())
        return np.exp(log_size).reshape(len(log_size), *wanted.shape)

    def optimum(self) -> Self | None:
        """The optimiser's curve as a single draw, if there is one."""
        return None if self.estimate is None else replace(self, log_size=self.estimate[None])


def step(curves: Curves, times: np.ndarray) -> np.ndarray:
    """Constant within cells that start at the knots. The last cell is open."""
    cell = np.searchsorted(curves.times, times, side="right") - 1
    values = curves.log_size[:, cell]
    values[:, cell < 0] = np.nan
    return values


def log_linear(curves: Curves, times: np.ndarray) -> np.ndarray:
    """Straight in log N between the knots, and unknown outside them."""
    knots, draws = curves.times, curves.log_size
    place = np.interp(times, knots, np.arange(len(knots)))
    # At a knot both ends are that knot, so an unknown neighbour cannot spoil it.
    left, right = np.floor(place).astype(int), np.ceil(place).astype(int)
    values = draws[:, left] + (place - left) * (draws[:, right] - draws[:, left])
    values[:, (times < knots[0]) | (times > knots[-1])] = np.nan
    return values


def sigmoid_process(curves: Curves, times: np.ndarray) -> np.ndarray:
    """The grid-free sampler's Gaussian process."""
    from jaxcoal.results.sigmoid_curve import log_size

    return log_size(curves.times, curves.log_size, curves.parameters, curves.details, times)


# Each gives (draws, times) log N at a 1-D array of times.
CURVES: dict[str, Callable[[Curves, np.ndarray], np.ndarray]] = {
    "step": step,
    "log-linear": log_linear,
    "sigmoid-process": sigmoid_process,
}
