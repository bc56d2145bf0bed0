"""The object that `jaxcoal.fit` returns and `jaxcoal.load` reads."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from jaxcoal.errors import InputError, require
from jaxcoal.options import choose
from jaxcoal.results.band import Band
from jaxcoal.results.curves import CURVES
from jaxcoal.results.growth import growth_rate
from jaxcoal.results.record import complete
from jaxcoal.results.units import Units

if TYPE_CHECKING:
    import demes
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit:
    """Draws of N(t), and the record of how they were made.

    Time runs backward from the youngest sample, in the input's unit. Two lineages coalesce at
    rate 1 / (ploidy x N).

    Attributes:
        times: (knots,) times at which log N is stored.
        curve: how log N runs between the knots; a name in `jaxcoal.results.curves.CURVES`.
        draws: (chains, draws, ...) arrays. "log_size" is (chains, draws, knots), NaN if unknown.
        stats: (chains, draws) sampler statistics under ArviZ's names.
        arrays: constants. "events" is the (knots,) count of coalescences in each knot's cell, and
            "estimate" the (knots,) log N at the optimum of a point estimator.
        files: further text files of the result, by name.
        run: the content of run.json.
    """

    times: np.ndarray
    curve: str = "step"
    draws: dict[str, np.ndarray]
    stats: dict[str, np.ndarray] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    run: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        choose(CURVES, self.curve, "curve")
        object.__setattr__(self, "times", np.asarray(self.times, dtype=float))
        for name in ("draws", "stats", "arrays"):
            arrays = {key: np.asarray(value) for key, value in getattr(self, name).items()}
            object.__setattr__(self, name, arrays)
        shape = self.draws["log_size"].shape
        if shape[2:] != self.times.shape:
            raise ValueError(f"log_size must be (chains, draws, {len(self.times)}); got {shape}")
        object.__setattr__(self, "run", complete(self.run, self.times))

    @property
    def converged(self) -> bool:
        """False if the sampler or optimiser stopped short; do not use such a fit."""
        return bool(self.run["converged"])

    @property
    def units(self) -> Units:
        """The units of time and size, and the ploidy."""
        return Units.of(self.run)

    @cached_property
    def band(self) -> Band:
        """The estimate and its 95% interval, up to where the summary stops."""
        return Band.of(self)

    def size(self, times: ArrayLike) -> np.ndarray:
        """Draws of N at `times`, as (draws of all chains, times). NaN where N is unknown."""
        wanted = np.atleast_1d(np.asarray(times, dtype=float))
        if not np.all(wanted >= 0):
            raise InputError(
                "a time is negative or missing", "Count time backward from the youngest sample."
            )
        log_size = CURVES[self.curve](self, wanted.ravel())
        return np.exp(log_size).reshape(len(log_size), *wanted.shape)

    def growth_rate(self, times: ArrayLike, window: float) -> np.ndarray:
        """Draws of the mean growth rate over a `window` of time about each of `times`.

        The rate is the rise in log N per unit of time toward the present, as (draws, times).
        """
        return growth_rate(self, times, window)

    def summary(self, times: ArrayLike | None = None) -> dict[str, np.ndarray]:
        """The columns of summary.csv, at `times` if given. `pandas.DataFrame` accepts them."""
        band = self.band if times is None else Band.of(self, times)
        return band.columns()

    def plot(self, axes: Axes | None = None, *, log_time: bool | None = None) -> Figure:
        """Draw N(t) with its band, on `axes` or on a new figure, and return the figure."""
        from jaxcoal.results.plotting.history import plot

        return plot([self.band], axes, log_time=log_time)

    def save(
        self, directory: str | PathLike[str], force: bool = False, *, report: bool = True
    ) -> Path:
        """Write the result's files, whole or not at all, and return the folder.

        `force` replaces an earlier result. `report=False` leaves out plot.png and report.html,
        which take most of the time.
        """
        from jaxcoal.results.storage.saving import save

        return save(self, Path(directory), force, report)

    def to_demes(self, name: str = "population") -> demes.Graph:
        """The central estimate as a Demes model, with the ploidy in its metadata."""
        from jaxcoal.results.export import as_demes

        return as_demes(self.band, name)

    def to_arviz(self) -> Any:
        """The draws as ArviZ's InferenceData (0.2x) or DataTree (1.x)."""
        from jaxcoal.results.export import as_arviz

        return as_arviz(self, require("arviz", extra="arviz", purpose="Fit.to_arviz"))

    def __repr__(self) -> str:
        chains, draws = self.draws["log_size"].shape[:2]
        state = "" if self.converged else ", NOT CONVERGED"
        return (
            f"<Fit of {self.run.get('data', 'N(t)')} by {self.run.get('method')}: "
            f"{chains} x {draws:,} draws, ploidy {self.units.ploidy}{state}>"
        )
