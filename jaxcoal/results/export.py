"""A fit as the objects of other packages."""

from __future__ import annotations

import operator
import re
import tempfile
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.results.band import Band
from jaxcoal.results.contents import Contents
from jaxcoal.results.curves import Curves
from jaxcoal.results.split import EXCHANGED
from jaxcoal.results.units import Units

if TYPE_CHECKING:
    import demes

    from jaxcoal.demography import Demography

_PIECES = 8  # of each gap between the knots of a Gaussian process


def as_demography(curves: Curves, draw: int | None) -> Demography:
    """See `Fit.demography`."""
    from jaxcoal.demography import PiecewiseConstant, PiecewiseExponential

    times, count = np.union1d(0.0, curves.times), len(curves.log_size)
    if draw is not None and not -count <= operator.index(draw) < count:
        raise InputError(f"there is no draw {draw}", f"Give a number from 0 to {count - 1}.")
    if curves.kind == "sigmoid-process":
        places = np.arange(_PIECES * (len(times) - 1) + 1) / _PIECES
        times = np.unique(np.interp(places, np.arange(len(times)), times))

    def size(at: np.ndarray) -> np.ndarray:
        if draw is None:
            return Band.of(curves, at, Units()).median
        with np.errstate(over="ignore"):
            return curves.size(at)[draw].copy()

    # Every draw is evaluated, so a few times at once bound the memory.
    sizes = np.concatenate([size(at) for at in np.array_split(times, 1 + len(times) // 256)])
    if len(unknown := times[~((sizes > 0) & np.isfinite(sizes))]):
        raise InputError(
            f"N is unknown or unbounded at {len(unknown)} of {len(times)} times, first at "
            f"{unknown[0]:.4g}, so this is no whole history",
            "Fit with fewer cells or a smoothing prior, or fill the gaps in `size` yourself.",
        )
    return (PiecewiseConstant if curves.kind == "step" else PiecewiseExponential)(times, sizes)


def as_demes(band: Band, name: str) -> demes.Graph:
    """The central estimate as one deme. Unknown stretches continue the nearest known size."""
    from jaxcoal.demography import PiecewiseConstant, PiecewiseExponential
    from jaxcoal.demography.demes_io import to_demes

    settings, known = _demes_settings(band), np.isfinite(band.median)
    times, sizes = np.append(0.0, band.time[known][1:]), band.median[known]
    family = PiecewiseConstant if band.stepped else PiecewiseExponential
    return to_demes(family(times, sizes), name=name, **settings)


def as_two_demes(fit: Contents) -> demes.Graph:
    """Median sizes in steps, and the symmetric migration that gives the median share exchanged.

    The median rate itself would miss a burst of migration whose time is uncertain.
    """
    from jaxcoal.demography.two_demes import to_two_demes
    from jaxcoal.demography.two_populations import TwoPopulations

    first = fit.bands[0]
    settings, edges = _demes_settings(first), np.union1d(0.0, first.time)
    joined = float(np.median(fit.draws.get("ancestor_time", np.inf)))
    starts = np.union1d(edges[:-1], [joined] if joined < edges[-1] else [])
    middles = (starts + np.append(starts[1:], edges[-1])) / 2
    sizes = np.array([fit.band_of(name, middles).median for name in fit.populations])
    apart = edges[edges < joined]
    split = fit.band_of(fit.populations[0], apart).split
    assert split is not None
    totals = -np.log1p(-np.minimum(split.curves[EXCHANGED][0], 1 - 1e-12))
    rates = np.maximum(np.diff(totals) / np.diff(apart) / 2, 0) if len(apart) > 1 else np.zeros(1)
    rates = rates[np.minimum(np.searchsorted(apart, starts, "right"), len(rates)) - 1]
    rates = np.minimum(rates, 1 / settings["generation_time"])
    # Rounding joins the steps of a rate or a size that is constant.
    sizes, rates = (np.char.mod("%.4g", each).astype(float) for each in (sizes, rates))
    demography = TwoPopulations(starts, sizes, rates, joined if joined < np.inf else None)
    if not split.detected:
        settings["description"] += " No split was detected."
    return to_two_demes(demography, _deme_names(fit.populations), **settings)


def _deme_names(names: tuple[str, ...]) -> list[str]:
    """Demes allows only identifiers."""
    plain = [re.sub(r"\W", "_", name, flags=re.ASCII) for name in names]
    plain = [
        x if x.isidentifier() else y if y.isidentifier() else f"_{y}"
        for x, y in zip(names, plain, strict=True)
    ]
    return plain if plain[0] != plain[1] else [f"{x}_{i}" for i, x in enumerate(plain, 1)]


def _demes_settings(band: Band) -> dict[str, Any]:
    units = band.units
    if units.mutation_scaled:
        raise InputError(
            "a Demes model needs generations and individuals, and this fit is mutation-scaled",
            "Fit again with a mutation rate.",
        )
    description = "Estimated by jaxcoal." if band.converged else "From an UNCONVERGED jaxcoal fit."
    if units.generations_per_unit is None:
        description += f" No generation time was given, so sizes are {units.size_label}."
    return {
        "ploidy": units.ploidy,
        "time_unit": units.time or ("years" if units.dated else "input units"),
        "generation_time": 1 / (units.generations_per_unit or 1.0),
        "description": description,
    }


def as_arviz(fit: Contents, arviz: ModuleType) -> Any:
    """Go through posterior.nc, the one form that every version of ArviZ reads alike."""
    from jaxcoal.results.storage import netcdf

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "posterior.nc")
        netcdf.write(fit, path)
        if arviz.__version__.startswith("0."):
            with arviz.rc_context({"data.load": "eager"}):
                return arviz.from_netcdf(path)
        with arviz.from_netcdf(path, engine="h5netcdf") as tree:
            return tree.load()
