"""An estimate of N(t) with its interval: what tables and plots are made from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from jaxcoal.results.curves import Curves
from jaxcoal.results.split import Split
from jaxcoal.results.units import Units


@dataclass(frozen=True, kw_only=True, eq=False)
class Band:
    """N at increasing times. All arrays are (times,), and NaN means unknown.

    Attributes:
        stepped: each value holds until the next time; otherwise points are joined.
        events: coalescences in the cell of each time, if known.
        optimum: `median` is an optimiser's estimate and not a median of draws.
        label, population: the names of the result, and of this history within it.
        alerts: the headlines of the warnings that may overturn it.
        split: how this population and another parted, at the same times.
    """

    time: np.ndarray
    median: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    units: Units
    stepped: bool = True
    events: np.ndarray | None = None
    optimum: bool = False
    converged: bool = True
    label: str = ""
    population: str | None = None
    alerts: tuple[str, ...] = ()
    split: Split | None = None

    @property
    def name(self) -> str:
        """The name of the history, or else of its result."""
        return self.label if self.population is None else self.population

    @property
    def full_name(self) -> str:
        """The name of the result, then of the history."""
        return ": ".join(part for part in (self.label, self.population) if part)

    @classmethod
    def of(cls, curves: Curves, times: ArrayLike | None, units: Units) -> Self:
        """Summarise draws at `times`; by default at their knots, and last at their end."""
        events = None
        if times is None:
            times = np.append(curves.times[curves.times < curves.end], curves.end)
            if curves.events is not None:
                events = _events_by_row(curves.events, len(times) - 1)
        times, optimum = np.ravel(np.asarray(times, dtype=float)), curves.optimum()
        with np.errstate(over="ignore"):
            lower, median, upper = _quantiles(curves.size(times), (0.025, 0.5, 0.975))
            median = median if optimum is None else optimum.size(times)[0]
        return cls(
            time=times,
            median=median,
            lower=lower,
            upper=upper,
            units=units,
            stepped=curves.kind == "step",
            events=events,
            optimum=optimum is not None,
        )

    def scaled(self, time: float, size: float) -> Self:
        """The same history with times and sizes multiplied. The caller tracks the new units."""
        return replace(
            self,
            time=self.time * time,
            median=self.median * size,
            lower=self.lower * size,
            upper=self.upper * size,
            split=self.split and self.split.scaled(time),
        )

    def given(
        self, mutation_rate: float | None, time_unit: str | None, generation_time: float | None
    ) -> Self:
        """The band with what the user knows of its units. The mutation rate is per generation."""
        band, units = self, self.units
        if mutation_rate and units.mutation_scaled:
            band = band.scaled(1 / mutation_rate, 1 / mutation_rate)
            units = replace(units, time="generations", size=None)
        units = replace(
            units,
            time=units.time or time_unit,
            generation_time=generation_time or units.generation_time,
        )
        return replace(band, units=units)

    def columns(self) -> dict[str, np.ndarray]:
        """time, median, lower and upper, then every conversion that the units allow."""
        units = self.units
        sizes = {"median": self.median, "lower": self.lower, "upper": self.upper}
        columns = {"time": self.time, **sizes}
        years, generations = units.years_per_unit, units.generations_per_unit
        if years and units.time == "generations":
            columns["years"] = self.time * years
        if generations and units.time != "generations":
            columns["generations"] = self.time * generations
            columns |= {f"{name}_individuals": size * generations for name, size in sizes.items()}
        if years and units.most_recent_date is not None:
            columns["date"] = units.most_recent_date - self.time * years
        if self.events is not None:
            columns["coalescences"] = self.events
        if self.split is not None:
            columns |= self.split.columns()
        return {name: column.copy() for name, column in columns.items()}


def summary(bands: Sequence[Band]) -> dict[str, np.ndarray]:
    """The columns of a fit's bands, one under another."""
    return stacked([band.columns() for band in bands], [band.population for band in bands])


def stacked(
    tables: Sequence[dict[str, np.ndarray]], populations: Sequence[str | None]
) -> dict[str, np.ndarray]:
    """Like tables as one. If they are of named histories, the fifth column is `population`."""
    columns = [(name, np.concatenate([table[name] for table in tables])) for name in tables[0]]
    if None not in populations:
        rows = [len(table["time"]) for table in tables]
        columns.insert(4, ("population", np.repeat(np.array(populations, dtype=object), rows)))
    return dict(columns)


def _events_by_row(events: np.ndarray, cells: int) -> np.ndarray:
    """Counts for `cells` rows and a closing row. The last cell takes all that are older."""
    return np.array([*events[: cells - 1], np.sum(events[cells - 1 :]), np.nan], dtype=float)


def _quantiles(sizes: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    """Quantiles over the first axis: NaN where any draw is, and infinite where they overflow."""
    ordered = np.sort(sizes.T, axis=1).T
    place = np.array(shares) * (len(ordered) - 1)
    below, above = ordered[np.floor(place).astype(int)], ordered[np.ceil(place).astype(int)]
    with np.errstate(invalid="ignore"):
        values = np.where(below == above, below, below + (place % 1)[:, None] * (above - below))
    return np.where(np.isnan(ordered[-1]), np.nan, values)
