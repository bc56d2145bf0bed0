"""posterior.nc: draws in the netCDF layout of ArviZ.

netCDF-4 is HDF5 with dimension scales. h5py writes those several times as fast as a netCDF library,
which matters in a batch of small fits.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import h5py
import numpy as np

if TYPE_CHECKING:
    from jaxcoal.results.fit import Fit

# The field of Fit that each of ArviZ's groups holds, and the dimensions its variables start with.
_GROUPS = {
    "posterior": ("draws", ("chain", "draw")),
    "sample_stats": ("stats", ("chain", "draw")),
    "constant_data": ("arrays", ()),
}
_AT_KNOTS = ("log_size", "events", "estimate")


def write(fit: Fit, target: Path | BinaryIO) -> None:
    """Write the arrays of a fit."""
    attributes = {
        "inference_library": "jaxcoal",
        "curve": fit.curve,
        "ploidy": fit.units.ploidy,
        "time_unit": fit.units.time_label,
        "size_unit": fit.units.size_label,
        "converged": str(fit.converged).lower(),
    }
    with h5py.File(target, "w", track_order=True) as file:
        for name, (field, leading) in _GROUPS.items():
            if variables := getattr(fit, field):
                _write_group(
                    file.create_group(name, track_order=True), variables, leading, fit.times
                )
        file["posterior"].attrs.update(attributes)


def read(path: Path) -> dict[str, Any]:
    """The arguments of Fit that the file holds."""
    with h5py.File(path, "r") as file:
        posterior = file["posterior"]
        fields = {"times": posterior["time"][...], "curve": str(posterior.attrs["curve"])}
        for name, (field, _) in _GROUPS.items():
            fields[field] = _read_group(file[name]) if name in file else {}
    return fields


def _write_group(
    group: Any, variables: dict[str, np.ndarray], leading: tuple[str, ...], times: np.ndarray
) -> None:
    scales: dict[str, Any] = {}
    for name, values in variables.items():
        own = [f"{name}_dim_{axis}" for axis in range(values.ndim - len(leading))]
        at_knots = name in _AT_KNOTS and values.shape[len(leading) :] == times.shape
        # netCDF has no booleans; this is how xarray stores them.
        flags = values.dtype == bool
        variable = group.create_dataset(name, data=values.astype(np.int8) if flags else values)
        if flags:
            variable.attrs["dtype"] = "bool"
        for axis, dimension in enumerate((*leading, *(["time"] if at_knots else own))):
            if dimension not in scales:
                labels = times if dimension == "time" else np.arange(values.shape[axis])
                scales[dimension] = group.create_dataset(dimension, data=labels)
                scales[dimension].make_scale(dimension)
            variable.dims[axis].attach_scale(scales[dimension])


def _read_group(group: Any) -> dict[str, np.ndarray]:
    return {
        name: np.asarray(variable[...], dtype=variable.attrs.get("dtype"))
        for name, variable in group.items()
        if not variable.is_scale
    }
