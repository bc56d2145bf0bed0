"""The object that `jaxcoal.fit` returns and `jaxcoal.load` reads."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from jaxcoal.errors import InputError, require
from jaxcoal.results import export, split
from jaxcoal.results.band import summary
from jaxcoal.results.contents import Contents
from jaxcoal.results.growth import growth_rate
from jaxcoal.results.storage import saving

if TYPE_CHECKING:
    import demes
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from jaxcoal.demography import Demography


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(Contents):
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
        populations: the names of several histories. "log_size" is then (chains, draws,
            populations, knots), and "events" and "estimate" are (populations, knots).
        log_likelihood: (chains, draws, ...) pointwise log-likelihoods, for `arviz.loo`.
        dims: for a variable of `draws` or `log_likelihood`, the names of its axes after chain
            and draw; None for an axis without a name.
        coords: the labels along a dimension.
    """

    def size(self, times: ArrayLike, population: str | None = None) -> np.ndarray:
        """Draws of N at `times`, as (draws of all chains, times). NaN where N is unknown."""
        return self.curves(population).size(times)

    def cross_coalescence(self, times: ArrayLike) -> np.ndarray:
        """Draws of two populations' relative cross-coalescence rate, as (draws, times).

        It is the coalescence rate of one lineage from each, over the mean rate of two from the
        same: 0 while they are apart, and 1 where they are one.
        """
        return self._of_split(split.CROSS, times)

    def exchanged(self, times: ArrayLike) -> np.ndarray:
        """Draws of the share of ancestry that two populations exchanged since each of `times`.

        It is 1 - exp(-integral of both migration rates), and 1 where they are one population.
        """
        return self._of_split(split.EXCHANGED, times)

    def _of_split(self, name: str, times: ArrayLike) -> np.ndarray:
        if not (self.has_split and name in self.draws):
            raise InputError(
                "this is no fit of two populations that split",
                "Read phased genomes with populations=, or a tree sequence with population='A,B'.",
            )
        return split.draws_at(self.times, self.draws[name], times)

    def growth_rate(
        self, times: ArrayLike, window: float, population: str | None = None
    ) -> np.ndarray:
        """Draws of the mean growth rate over a `window` of time about each of `times`.

        The rate is the rise in log N per unit of time toward the present, as (draws, times).
        """
        return growth_rate(self.curves(population), times, window)

    def summary(
        self, times: ArrayLike | None = None, population: str | None = None
    ) -> dict[str, np.ndarray]:
        """The columns of summary.csv, at `times` if given. `pandas.DataFrame` accepts them.

        Named histories stand one under another, unless `population` picks one.
        """
        names = (population,) if population is not None else self.populations or (None,)
        return summary([self.band_of(name, times) for name in names])

    def demography(self, draw: int | None = None, population: str | None = None) -> Demography:
        """One draw of N(t), numbered as the rows of `size`; by default the central estimate.

        It equals `size` up to the last of `times`, and is constant from there on. A draw of the
        grid-free sampler, which is rough at every scale, is exact at eight points in each gap
        between `times` and log-linear between those. A curve with unknown cells is refused.
        """
        return export.as_demography(self.curves(population), draw)

    def plot(
        self,
        axes: Axes | None = None,
        *,
        log_time: bool | None = None,
        population: str | None = None,
        window: tuple[float | None, float | None] | Literal["all"] | None = None,
        dates: tuple[float | None, float | None] | None = None,
    ) -> Figure:
        """Draw N(t) with its band, on `axes` or on a new figure, and return the figure.

        Args:
            log_time: by default, time is logarithmic if the grid is.
            population: one history, in place of all.
            window: the times to show, in the unit of the axis; None leaves an end open. By
                default a long past with hardly a coalescence is left out, and the plot says so.
            dates: instead of `window`, the decimal years to show.
        """
        from jaxcoal.results.plotting.history import plot

        bands = self.bands if population is None else [self.band_of(population)]
        return plot(bands, axes, log_time=log_time, window=window, dates=dates)

    def save(
        self, directory: str | PathLike[str], force: bool = False, *, report: bool = True
    ) -> Path:
        """Write the result's files, whole or not at all, and return the folder.

        `force` replaces an earlier result. `report=False` leaves out plot.png and report.html,
        which take most of the time.
        """
        return saving.save(self, Path(directory), force, report)

    def to_demes(self, name: str = "population", *, population: str | None = None) -> demes.Graph:
        """The central estimate as a Demes model, with the ploidy in its metadata.

        It is one deme of this `name`. Two populations that split become two demes under their own
        names, with migration and an ancestor, unless `name` or `population` asks for one.
        """
        if self.has_split and (name, population) == ("population", None):
            return export.as_two_demes(self)
        return export.as_demes(self.band_of(population), name)

    def to_arviz(self) -> Any:
        """The draws as ArviZ's InferenceData (0.2x) or DataTree (1.x)."""
        return export.as_arviz(self, require("arviz", extra="arviz", purpose="Fit.to_arviz"))

    def __repr__(self) -> str:
        chains, draws = self.draws["log_size"].shape[:2]
        several = f" of {len(self.populations)} histories" if len(self.populations) > 1 else ""
        state = "" if self.converged else ", NOT CONVERGED"
        return (
            f"<Fit of {self.run.get('data', 'N(t)')} by {self.run.get('method')}: "
            f"{chains} x {draws:,} draws{several}, ploidy {self.units.ploidy}{state}>"
        )


def load(directory: str | PathLike[str]) -> Fit:
    """Read the folder that `jaxcoal fit` or `Fit.save` wrote."""
    return saving.load(Path(directory), Fit)
