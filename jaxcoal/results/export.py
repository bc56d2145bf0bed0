"""A fit as the objects of other libraries."""

from __future__ import annotations

import tempfile
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.results.band import Band

if TYPE_CHECKING:
    import demes

    from jaxcoal.results.fit import Fit


def as_demes(band: Band, name: str) -> demes.Graph:
    """The central estimate as one deme. Unknown stretches continue the nearest known size."""
    from jaxcoal.demography import PiecewiseConstant, PiecewiseExponential
    from jaxcoal.demography.demes_io import to_demes

    units = band.units
    if units.mutation_scaled:
        raise InputError(
            "a Demes model needs generations and individuals, and this fit is mutation-scaled",
            "Fit again with a mutation rate.",
        )
    known = np.isfinite(band.median)
    times, sizes = np.append(0.0, band.time[known][1:]), band.median[known]
    description = "Estimated by jaxcoal." if band.converged else "From an UNCONVERGED jaxcoal fit."
    if units.generations_per_unit is None:
        description += f" No generation time was given, so sizes are {units.size_label}."
    family: Any = PiecewiseConstant if band.stepped else PiecewiseExponential
    return to_demes(
        family(times, sizes),
        ploidy=units.ploidy,
        time_unit=units.time or ("years" if units.dated else "input units"),
        generation_time=1 / (units.generations_per_unit or 1.0),
        name=name,
        description=description,
    )


def as_arviz(fit: Fit, arviz: ModuleType) -> Any:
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
