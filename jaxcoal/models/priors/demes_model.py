"""Demes models whose sizes, times and rates can be fitted."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import demes
import jax.numpy as jnp
import numpy as np

from jaxcoal.demography import Demography, PiecewiseConstant, PiecewiseExponential, SizeFunction
from jaxcoal.demography.base import as_floats
from jaxcoal.demography.demes_io import from_demes
from jaxcoal.demography.two_demes import TwoDemes
from jaxcoal.demography.two_populations import TwoPopulations
from jaxcoal.errors import InputError
from jaxcoal.options import choose


class DemesModel:
    """One deme and its ancestors, in generations. Call it with new values to get a demography.

    Epochs are numbered from 0 at the present. Epoch i begins, going back, at `time_i` with
    `size_i`. If its size changes, it ends at `start_size_i`, or at the next epoch's size where the
    file has the two equal.

    Args:
        model: a graph, or the path of a Demes YAML file.
        deme: needed if several demes last until the present.
        ploidy: the data's. If the file's metadata states another, sizes are rescaled.

    Attributes:
        parameters: the names that a call takes, with the file's values.
    """

    def __init__(
        self,
        model: demes.Graph | str | PathLike[str],
        deme: str | None = None,
        *,
        ploidy: int | None = None,
    ) -> None:
        try:
            self._history: Any = from_demes(model, deme, ploidy=ploidy)
        except (ValueError, OSError) as error:
            file = None if isinstance(model, demes.Graph) else str(model)
            raise InputError(str(error), "Give a Demes model of one population.", file) from error
        times, recent, older = _epochs(self._history)
        self._older = [_older_name(index, recent, older) for index in range(len(times))]
        self.parameters: dict[str, float] = {}
        for index, name in enumerate(self._older):
            values = {f"time_{index}": times[index], f"size_{index}": recent[index]}
            self.parameters |= {k: float(x) for k, x in (values | {name: older[index]}).items()}
        del self.parameters["time_0"]

    def __call__(self, **values: Any) -> Demography:
        """The history with these parameters replaced. Traced times out of order give NaN."""
        for name in values:
            choose(self.parameters, name, "Demes parameter")
        values, epochs = {"time_0": 0.0, **self.parameters, **values}, range(len(self._older))
        times = as_floats([values[f"time_{index}"] for index in epochs])
        recent = as_floats([values[f"size_{index}"] for index in epochs])
        if not isinstance(times, np.ndarray):
            recent = jnp.where(jnp.all(jnp.diff(times) > 0), recent, jnp.nan)
        steps = PiecewiseConstant(times, recent)
        if not isinstance(self._history, SizeFunction):
            return type(self._history)(steps.times, steps.sizes)
        older = as_floats([values[name] for name in self._older])
        function = replace(self._history.function, times=times, recent=recent, older=older)  # type: ignore[type-var]
        return SizeFunction(function, breaks=times[1:])


class TwoDemesModel:
    """Two demes and their ancestors, in generations. Call it with new values for a demography.

    The two join at `ancestor_time`. The file's other times are `time_1`, `time_2` and so on, going
    back, and all must keep their order. A deme's epochs are numbered from 0 at its most recent.
    Epoch i has `DEME_size_i`, and at its older end `DEME_start_size_i` if its size changes. Rates
    of migration are `SOURCE_to_DEST_i`, with the direction forward in time, as in Demes.

    Args:
        model: a graph, or the path of a Demes YAML file.
        names: the two demes, in the order of the data's populations: `data.names`.
        ploidy: the data's. If the file's metadata states another, sizes are rescaled.

    Attributes:
        parameters: the names that a call takes, with the file's values.
    """

    def __init__(
        self,
        model: demes.Graph | str | PathLike[str],
        names: Sequence[str],
        *,
        ploidy: int | None = None,
    ) -> None:
        try:
            self._demes = TwoDemes.of(model, names, ploidy)
        except (ValueError, OSError) as error:
            file = None if isinstance(model, demes.Graph) else str(model)
            raise InputError(str(error), "Give a Demes model of two populations.", file) from error
        self.parameters: dict[str, float] = dict(self._demes.parameters)

    def __call__(self, **values: Any) -> TwoPopulations:
        """The history with these parameters replaced. Traced times out of order give NaN."""
        for name in values:
            choose(self.parameters, name, "Demes parameter")
        return self._demes(values)


def _epochs(history: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each epoch's start, and its sizes at its recent and its older end."""
    if isinstance(history, PiecewiseConstant | PiecewiseExponential):
        times, sizes = np.asarray(history.times), np.asarray(history.sizes)
        stepped = isinstance(history, PiecewiseConstant)
        return times, sizes, sizes if stepped else np.append(sizes[1:], sizes[-1])
    return history.function.times, history.function.recent, history.function.older


def _older_name(index: int, recent: np.ndarray, older: np.ndarray) -> str:
    """The parameter that gives the size at an epoch's older end."""
    if older[index] == recent[index]:
        return f"size_{index}"
    joined = np.isclose(older[index], recent[index + 1], rtol=1e-12, atol=0)
    return f"size_{index + 1}" if joined else f"start_size_{index}"
