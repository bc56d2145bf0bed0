"""posterior.nc: draws in the netCDF layout of ArviZ.

netCDF-4 is HDF5 with dimension scales. h5py writes those several times as fast as a netCDF library,
which matters in a batch of small fits.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import h5py
import numpy as np

from jaxcoal.results.contents import Contents
from jaxcoal.results.wording import drawable

# The field of Fit that each of ArviZ's groups holds.
_GROUPS = {
    "posterior": "draws",
    "log_likelihood": "log_likelihood",
    "sample_stats": "stats",
    "constant_data": "arrays",
}
_AT_KNOTS = ("log_size", "events", "estimate")
# netCDF cannot hold every name, so this attribute keeps the user's own, as JSON.
_NAMES = "jaxcoal_names"


class _Dimension(NamedTuple):
    name: str
    labels: np.ndarray


class _Dimensions:
    """Names under which a fit's variables and dimensions can stand side by side in one file."""

    def __init__(self, fit: Contents) -> None:
        self.fit = fit
        chains, draws = fit.draws["log_size"].shape[:2]
        self.leading = [
            _Dimension("chain", np.arange(chains)),
            _Dimension("draw", np.arange(draws)),
        ]
        self.knots = [_Dimension("time", fit.times)]
        self._plates: dict[tuple[str, int, int], _Dimension] = {}
        if names := list(fit.populations):
            self.knots.insert(0, _Dimension("population", _labels(names)))
            if fit.coords.get("population", names) == names:
                self._plates["population", len(names), 0] = self.knots[0]
        if fit.has_split:
            self._plates["time", len(fit.times), 0] = self.knots[-1]
        self._taken = {each.name for each in (*self.leading, *self.knots)}
        given = dict.fromkeys(name for field in _GROUPS.values() for name in getattr(fit, field))
        # Names that can stay as they are come first, so that no altered name displaces one.
        given = dict.fromkeys(sorted(given, key=lambda n: n in self._taken or _legal(n) != n))
        self.variables = {name: self._claim(name, "_") for name in given}

    def dimensions(self, field: str, name: str, shape: tuple[int, ...]) -> list[_Dimension]:
        """Those of one variable."""
        leading = [] if field == "arrays" else self.leading
        own = shape[len(leading) :]
        at_knots = own == tuple(len(each.labels) for each in self.knots)
        if at_knots and name in _AT_KNOTS and field != "log_likelihood":
            return [*leading, *self.knots]
        plates = self.fit.dims.get(name, ()) if field in ("draws", "log_likelihood") else ()
        plates = plates if len(plates) == len(own) else (None,) * len(own)
        names = [plate or f"{name}_dim_{axis}" for axis, plate in enumerate(plates)]
        return [*leading, *self._named(names, own)]

    def _named(self, names: list[str], shape: tuple[int, ...]) -> Iterator[_Dimension]:
        for axis, (name, length) in enumerate(zip(names, shape, strict=True)):
            # A dimension has one length, and a variable may use it once.
            key = name, length, names[:axis].count(name)
            if key not in self._plates:
                given = self.fit.coords.get(name, [])
                labels = _labels(given) if len(given) == length > 0 else np.arange(length)
                self._plates[key] = _Dimension(self._claim(name, "_dim"), labels)
            yield self._plates[key]

    def _claim(self, name: str, suffix: str) -> str:
        name = _legal(name)
        while name in self._taken:
            name += suffix
        self._taken.add(name)
        return name


def write(fit: Contents, target: Path | BinaryIO) -> None:
    """Write the arrays of a fit."""
    layout = _Dimensions(fit)
    attributes = {
        "inference_library": "jaxcoal",
        "curve": fit.curve,
        "ploidy": fit.units.ploidy,
        "time_unit": fit.units.time_label,
        "size_unit": fit.units.size_label,
        "converged": str(fit.converged).lower(),
    }
    names = {field: getattr(fit, field) for field in ("populations", "dims", "coords")}
    names["variables"] = {ours: own for own, ours in layout.variables.items() if ours != own}
    if any(names.values()):
        attributes[_NAMES] = json.dumps(names)
    with h5py.File(target, "w", track_order=True) as file:
        for name, field in _GROUPS.items():
            if getattr(fit, field):
                _write_group(file.create_group(name, track_order=True), field, layout)
        file["posterior"].attrs.update(attributes)


def read(path: Path) -> dict[str, Any]:
    """The arguments of Fit that the file holds."""
    with h5py.File(path, "r") as file:
        posterior = file["posterior"]
        fields = json.loads(posterior.attrs.get(_NAMES, "{}"))
        renamed = fields.pop("variables", {})
        fields |= {"times": posterior["time"][...], "curve": str(posterior.attrs["curve"])}
        for group, field in _GROUPS.items():
            fields[field] = {
                renamed.get(name, name): np.asarray(values[...], dtype=values.attrs.get("dtype"))
                for name, values in file.get(group, {}).items()
                if not values.is_scale
            }
    return fields


def _write_group(group: h5py.Group, field: str, layout: _Dimensions) -> None:
    scales: dict[str, h5py.Dataset] = {}
    for name, values in getattr(layout.fit, field).items():
        # netCDF has no booleans; this is how xarray stores them.
        flags = values.dtype == bool
        stored = values.astype(np.int8) if flags else values
        variable = group.create_dataset(layout.variables[name], data=stored)
        if flags:
            variable.attrs["dtype"] = "bool"
        for axis, (dimension, labels) in enumerate(layout.dimensions(field, name, values.shape)):
            if dimension not in scales:
                scales[dimension] = group.create_dataset(dimension, data=labels)
                scales[dimension].make_scale(dimension)
            variable.dims[axis].attach_scale(scales[dimension])


def _legal(name: str) -> str:
    return re.sub(r"[/\x00-\x1f]|^\.?$", "_", drawable(name))


def _labels(texts: list[str]) -> np.ndarray:
    return np.array([drawable(text).replace("\0", " ") for text in texts], h5py.string_dtype())
