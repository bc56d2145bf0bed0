"""What a result holds: arrays of draws, and the record that is saved as run.json."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike, fspath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxcoal.errors import InputError
from jaxcoal.options import choose
from jaxcoal.results.band import Band
from jaxcoal.results.curves import CURVES, Curves
from jaxcoal.results.split import CROSS, POOLED, Split
from jaxcoal.results.units import Units
from jaxcoal.results.wording import input_names, listing

FORMAT_VERSION = 2
NOT_CONVERGED = "The fit has not converged, so its estimate and band cannot be trusted."


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Contents:
    """The fields of a `Fit`, which describes them. Files and reports are made from these."""

    times: np.ndarray
    curve: str = "step"
    draws: dict[str, np.ndarray]
    stats: dict[str, np.ndarray] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    run: dict[str, Any] = field(default_factory=dict)
    populations: tuple[str, ...] = ()
    log_likelihood: dict[str, np.ndarray] = field(default_factory=dict)
    dims: dict[str, tuple[str | None, ...]] = field(default_factory=dict)
    coords: dict[str, list[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        choose(CURVES, self.curve, "curve")
        times = np.asarray(self.times, dtype=float)
        settled = {
            name: {key: np.asarray(value) for key, value in getattr(self, name).items()}
            for name in ("draws", "stats", "arrays", "log_likelihood")
        } | {
            "times": times,
            "run": complete(self.run, times),
            "populations": tuple(map(str, self.populations)),
            "dims": {name: tuple(axes) for name, axes in self.dims.items()},
            "coords": {name: list(map(str, labels)) for name, labels in self.coords.items()},
        }
        for name, value in settled.items():
            object.__setattr__(self, name, value)
        self._check_shapes()

    def _check_shapes(self) -> None:
        names, shape = self.populations, self.draws["log_size"].shape
        own = (len(names), len(self.times)) if names else (len(self.times),)
        if shape[2:] != own:
            raise ValueError(f"log_size must be (chains, draws) + {own}; got {shape}")
        if len(set(names)) < len(names) or (names and self.curve == "sigmoid-process"):
            raise ValueError("populations must have distinct names, and a curve through knots")
        for name in {"events", "estimate"} & self.arrays.keys():
            if names and self.arrays[name].shape != own:
                raise ValueError(f"{name} must be {own}; got {self.arrays[name].shape}")
        for name, values in self.log_likelihood.items():
            if values.shape[:2] != shape[:2]:
                raise ValueError(f"log_likelihood[{name!r}] must start with {shape[:2]}")

    @property
    def converged(self) -> bool:
        """False if the sampler or optimiser stopped short; do not use such a fit."""
        return bool(self.run["converged"])

    @property
    def units(self) -> Units:
        """The units of time and size, and the ploidy."""
        return Units.of(self.run)

    @cached_property
    def bands(self) -> tuple[Band, ...]:
        """Each history's estimate and 95% interval, up to where the summary stops."""
        return tuple(self.band_of(name) for name in self.populations or (None,))

    @property
    def band(self) -> Band:
        """The band of the only history."""
        return self.band_of(None) if self._is_pooled(None) else self.bands[self._index(None)]

    @property
    def has_split(self) -> bool:
        """Whether this is a fit of two populations and of how they parted."""
        shape = (*self.draws["log_size"].shape[:2], len(self.times))
        return len(self.populations) == 2 and np.shape(self.draws.get(CROSS, ())) == shape

    def band_of(self, population: str | None, times: ArrayLike | None = None) -> Band:
        """The band of one history, at `times` if given."""
        band = Band.of(self.curves(population), times, self.units)
        return replace(
            band,
            split=Split.of(self.times, self.draws, self.run, band.time) if self.has_split else None,
            converged=self.converged,
            label=input_names(self.run),
            population=population,
            alerts=tuple(self.run.get("alerts") or ()),
        )

    def curves(self, population: str | None = None) -> Curves:
        """The draws of one history."""
        if self._is_pooled(population):
            log_size = self.draws[POOLED].reshape(-1, len(self.times))
            return Curves(times=self.times, kind=self.curve, log_size=log_size, end=self.run["end"])
        index = self._index(population)

        def own(values: np.ndarray) -> np.ndarray:
            return values[..., index, :] if self.populations else values

        constants = {n: own(self.arrays[n]) for n in ("events", "estimate") if n in self.arrays}
        return Curves(
            times=self.times,
            kind=self.curve,
            log_size=np.asarray(own(self.draws["log_size"]), float).reshape(-1, len(self.times)),
            end=self.run["end"],
            events=constants.get("events"),
            estimate=constants.get("estimate"),
            parameters=self.draws,
            details=self.run.get("details") or {},
        )

    def _is_pooled(self, population: str | None) -> bool:
        return population is None and self.has_split and POOLED in self.draws

    def _index(self, population: str | None) -> int:
        names = self.populations
        if population is None and len(names) <= 1:
            return 0
        if population is not None and str(population) in names:
            return names.index(str(population))
        if not names:
            raise InputError("this fit has one history, with no name", "Leave out the population.")
        cause = f"{len(names)} histories" if population is None else f"no history {population!r}"
        raise InputError(
            f"this fit has {cause}", f"Give population= one of {listing(map(repr, names), 50)}."
        )


def complete(run: Mapping[str, Any], times: np.ndarray) -> dict[str, Any]:
    """A plain-JSON copy of `run` with the entries that every output relies on."""
    record = {"format_version": FORMAT_VERSION, **plain(run)}
    defaults = {"ploidy": 1, "converged": True, "notes": [], "warnings": [], "seconds": {}}
    record |= {name: value for name, value in defaults.items() if record.get(name) is None}
    if record.get("end") is None:
        record["end"] = float(times[-1]) or 1.0
    units = Units.of(record)
    record["units"] = {"time": units.time_label, "size": units.size_label}
    warnings = record["warnings"]
    if not record["converged"] and not any("converge" in each.lower() for each in warnings):
        warnings.insert(0, NOT_CONVERGED)
    warnings += [caveat for caveat in units.caveats() if caveat not in warnings]
    return record


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON, which has no NaN or infinity: those become None."""
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    return fspath(value) if isinstance(value, PathLike) else repr(value)
