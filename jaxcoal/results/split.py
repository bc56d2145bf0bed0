"""How two populations parted: curves beside their N(t), and the time of the split."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jaxcoal.errors import InputError
from jaxcoal.results.units import Units
from jaxcoal.results.wording import INTERVAL, number

CROSS, EXCHANGED, MIGRATION, SPLIT_TIME = (
    "cross_coalescence",
    "exchanged",
    "migration",
    "split_time",
)
# The log N of all samples taken as one, in a fit that was not asked to tell them apart.
POOLED = "pooled_log_size"
DEFINITION = "the relative cross-coalescence rate reaches one half"


def draws_at(knots: np.ndarray, draws: np.ndarray, times: ArrayLike) -> np.ndarray:
    """(draws of all chains, times), straight between the knots and level past the last."""
    wanted = np.atleast_1d(np.asarray(times, dtype=float))
    if not np.all(wanted >= 0):
        raise InputError("a time is negative or missing", "Count time backward from the present.")
    values, place = draws.reshape(-1, len(knots)), np.interp(wanted, knots, np.arange(len(knots)))
    left, right = (values[:, side(place).astype(int)] for side in (np.floor, np.ceil))
    return left + place % 1 * (right - left)


def is_detected(run: Mapping[str, Any]) -> bool:
    """Whether the two samples differ by more than two samples of one population would."""
    return bool(((run.get("details") or {}).get("separation") or {}).get("detected", True))


@dataclass(frozen=True, kw_only=True, eq=False)
class Split:
    """The summary that goes with a band of N(t). NaN means unknown.

    Attributes:
        curves: by name, the (3, times) median, lower and upper values at the band's times.
        time: (3,) the same of the split time. If none was `detected`, only its upper bound.
        label: the name of the result, if it is not the band's.
    """

    curves: Mapping[str, np.ndarray]
    time: np.ndarray
    detected: bool = True
    label: str = ""

    @classmethod
    def of(
        cls,
        knots: np.ndarray,
        draws: Mapping[str, np.ndarray],
        run: Mapping[str, Any],
        times: np.ndarray,
    ) -> Self:
        """Summarise a fit's draws at `times`."""
        curves = {
            name: np.quantile(draws_at(knots, draws[name], times), [0.5, 0.025, 0.975], axis=0)
            for name in (CROSS, EXCHANGED, MIGRATION)
            if name in draws
        }
        time = np.array([(run.get(SPLIT_TIME) or {}).get(key) for key in INTERVAL], dtype=float)
        if not (detected := is_detected(run)):
            time[:2] = np.nan
        return cls(curves=curves, time=time, detected=detected)

    def scaled(self, time: float) -> Self:
        """With times multiplied."""
        curves = {name: x / time if name == MIGRATION else x for name, x in self.curves.items()}
        return replace(self, curves=curves, time=self.time * time)

    def columns(self) -> dict[str, np.ndarray]:
        """For summary.csv, in which the split time is the same in every row."""
        rows = self.curves[CROSS].shape[1]
        every = {**self.curves, SPLIT_TIME: np.repeat(self.time[:, None], rows, axis=1)}
        return {
            name + suffix: values
            for name, three in every.items()
            for suffix, values in zip(("", "_lower", "_upper"), three, strict=True)
        }

    def estimate(self, unit: str) -> str:
        """Such as "2,400 generations ago (95% interval 2,100 to 2,700)"."""
        median, lower, upper = map(number, self.time)
        return f"{median} {unit} ago (95% interval {lower} to {upper})"

    def statement(self, names: tuple[str, ...], units: Units) -> str:
        """When the populations split, or that they did not, for the screen and the report."""
        both, unit = " and ".join(names), units.time_label
        if not self.detected:
            text = f"No split was detected: {both} look like samples of one population."
            bound = f" Any split was less than about {number(self.time[2], 2)} {unit} ago."
            return text + bound * bool(self.time[2] > 0)
        if np.isnan(self.time[0]):
            return f"{both} have no split time: at no time is it likely that {DEFINITION}."
        text = f"{both} split {self.estimate(unit)}"
        if units.time == "generations" and (years := units.years_per_unit):
            text += f", or {self.scaled(years).estimate('years')}"
        return f"Estimated split time: {text}. That is when {DEFINITION}."
