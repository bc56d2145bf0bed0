from dataclasses import replace

import numpy as np
import pytest

import jaxcoal
from jaxcoal import InputError, simulate
from jaxcoal.data import Genealogies

BRIEF = {"method": "thinning", "chains": 1, "max_draws": 25}


@pytest.fixture(scope="module")
def tree():
    return simulate.genealogies(jaxcoal.Constant(10.0), 30)


def test_the_answer_follows_the_time_unit_and_the_ploidy(tree):
    first = jaxcoal.fit(tree, **BRIEF)
    assert first.run["prior"] == "brownian"
    other = replace(tree, coalescent_times=256 * tree.coalescent_times, ploidy=2)
    times = np.array([0, 0.7, 5.0])
    np.testing.assert_allclose(
        jaxcoal.fit(other, **BRIEF).size(256 * times), 128 * first.size(times), rtol=1e-6
    )


def test_it_warns_only_when_the_bound_is_too_low(tree):
    def presses(**options):
        warnings = jaxcoal.fit(tree, **BRIEF, **options).run["warnings"]
        return any("presses against" in each for each in warnings)

    assert presses(bound=0.005) and not presses()


def test_it_warns_that_a_brownian_prior_lags_even_if_the_curve_is_flat(tree):
    def warns(**options):
        return any("lags" in x for x in jaxcoal.fit(tree, **BRIEF, **options).run["warnings"])

    assert warns() and not warns(prior="ibm", precision=0.25)


def test_a_saved_fit_is_the_same_function_of_time(tree, tmp_path):
    fit = jaxcoal.fit(tree, **BRIEF, prior="ibm", precision=0.25)
    assert np.all(fit.draws["scale"] == 2)
    loaded = jaxcoal.load(fit.save(tmp_path / "out"))
    times = np.array([3.3, 0.01, 1.1 * fit.times[-1], 0.7])
    np.testing.assert_allclose(loaded.size(times[::-1][:3]), fit.size(times)[:, :0:-1], rtol=1e-12)
    np.testing.assert_allclose(np.log(fit.size(fit.times)), fit.draws["log_size"][0])
    assert fit.arrays["events"].sum() == 29


@pytest.mark.parametrize("prior", ["paper", "ibm"])
def test_the_smallest_tree_gives_finite_draws(prior):
    fit = jaxcoal.fit(Genealogies.from_times([2.0]), **BRIEF, prior=prior)
    assert np.isfinite(fit.draws["log_size"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": "student"}, "cannot use the prior"),
        ({"prior": "ou", "reversion": 1e4}, "reversion"),
        ({"precision": 1e-20}, "too small"),
        ({"cells": 20}, "has no grid"),
        ({"bound": -1.0}, "bound"),
        ({"precision_prior": "1;2"}, "shape and the rate"),
        ({"precision_prior": "1,2", "precision": 1.0}, "only one"),
    ],
)
def test_refusals(tree, options, message):
    with pytest.raises(InputError, match=message):
        jaxcoal.fit(tree, **BRIEF, **options)
