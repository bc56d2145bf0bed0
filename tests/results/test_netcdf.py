"""Plates, labels and pointwise likelihoods in posterior.nc."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxcoal import load
from tests.results.example import OFFSETS, example, several

arviz = pytest.importorskip("arviz")


def noise(*shape):
    return np.random.default_rng(1).normal(size=(*OFFSETS.shape, *shape))


def through_files(fit, folder):
    """The file as ArviZ sees it, once `load` has given everything back."""
    back = load(fit.save(folder, report=False))
    assert (back.populations, back.dims, back.coords) == (fit.populations, fit.dims, fit.coords)
    for field in ("draws", "log_likelihood", "arrays"):
        assert list(getattr(back, field)) == list(getattr(fit, field))
        for name, values in getattr(fit, field).items():
            assert_array_equal(getattr(back, field)[name], values)
    return arviz.from_netcdf(folder / "posterior.nc")


def test_plates_and_populations_are_labelled_dimensions(tmp_path):
    fit = several(
        draws={**several().draws, "effect": noise(3, 2)},
        log_likelihood={"trees": -1 + 0.1 * noise(3)},
        dims={"effect": ("locus", None), "trees": ("locus",)},
        coords={"locus": ["a", "é", "c"]},
    )
    for data in (through_files(fit, tmp_path), fit.to_arviz()):
        assert data.posterior["log_size"].dims == ("chain", "draw", "population", "time")
        south = data.posterior["log_size"].sel(population="south")
        assert_array_equal(south, fit.draws["log_size"][:, :, 1])
        assert data.constant_data["events"].dims == ("population", "time")
        assert data.posterior["effect"].dims[2:] == ("locus", "effect_dim_1")
        pointwise = data.log_likelihood["trees"].sel(locus="é")
        assert_array_equal(pointwise, fit.log_likelihood["trees"][..., 1])
        # For a normal log-likelihood, the log of its harmonic mean is mean - variance / 2.
        loo = arviz.loo(data, pointwise=True)
    by_locus = loo.loo_i if arviz.__version__.startswith("0.") else loo.elpd_i
    assert by_locus.values == pytest.approx(-1.005, abs=0.03)


@pytest.mark.parametrize(
    ("plate", "length", "labels", "stored"),
    [
        ("effect", 3, None, "effect_dim"),
        ("log_size", 3, None, "log_size_dim"),
        ("time", 4, None, "time_dim"),
        ("chain", 2, None, "chain_dim"),
        ("draw", 2, None, "draw_dim"),
        ("a/b", 2, None, "a_b"),
        ("population", 2, None, "population"),
        ("population", 2, ["south", "north"], "population_dim"),
        ("population", 3, None, "population_dim"),
    ],
)
def test_a_plate_may_have_any_name(tmp_path, plate, length, labels, stored):
    fit = several(
        draws={"effect": noise(length), **several().draws},
        log_likelihood={"trees": noise(length)},
        dims={"effect": (plate,), "trees": (plate,)},
        coords={plate: labels} if labels else {},
    )
    data = through_files(fit, tmp_path)
    assert data.posterior["effect"].dims == ("chain", "draw", stored)
    assert data.log_likelihood["trees"].dims == ("chain", "draw", stored)
    assert list(data.posterior["population"].values) == ["north", "south"]


def test_a_variable_may_have_any_name_and_a_plate_any_use(tmp_path):
    names = {"a/b": noise(2), "a_b": noise(3), "time": noise(), "square": noise(2, 2)}
    dims = {"a/b": ("k",), "a_b": ("k",), "square": ("k", "k")}
    data = through_files(example(draws=example().draws | names, dims=dims), tmp_path)
    assert_array_equal(data.posterior["a_b"], names["a_b"])
    assert_array_equal(data.posterior["time_"], names["time"])
    assert len(set(data.posterior["square"].dims)) == 4
