import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize, stats

import jaxcoal
from jaxcoal import simulate
from jaxcoal.data import Genealogies, PosteriorSample
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.kingman import cell_statistics
from tests.reference.kingman import log_density
from tests.reference.monte_carlo import assert_quantiles

TIMES = np.cumsum(np.random.default_rng(5).exponential(4 / np.arange(30, 1, -1) ** 1.5))
TREE = Genealogies.from_times(TIMES)


def test_the_default_fit_does_not_depend_on_the_time_unit():
    in_years = jaxcoal.fit(TREE, seed=1, min_ess=2000)
    in_days = jaxcoal.fit(Genealogies.from_times(365 * TIMES), seed=2, min_ess=2000)
    np.testing.assert_allclose(in_days.times, 365 * in_years.times)
    first, second = in_years.draws["log_size"], in_days.draws["log_size"] - np.log(365)
    error = first.std(axis=(0, 1)) * np.sqrt(2 / 2000)
    assert np.abs((first.mean(axis=(0, 1)) - second.mean(axis=(0, 1))) / error).max() < 4
    np.testing.assert_allclose(first.std(axis=(0, 1)), second.std(axis=(0, 1)), rtol=0.15)


def test_the_mode_scales_exactly_with_the_time_unit():
    trees = (TREE, Genealogies.from_times(365 * TIMES))
    years, days = (jaxcoal.fit(tree, method="map").arrays["estimate"] for tree in trees)
    np.testing.assert_allclose(days - years, np.log(365), atol=1e-4)


def test_a_seed_fixes_the_draws():
    first, again, other = (jaxcoal.fit(TREE, seed=s, max_draws=50).size([1.0]) for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_reaching_the_cap_is_reported():
    run = jaxcoal.fit(TREE, min_ess=10_000, max_draws=100).run
    assert not run["converged"]
    assert any("not converged" in warning for warning in run["warnings"])


@pytest.mark.parametrize("method", ["ml", "em"])
def test_maximum_likelihood_has_the_closed_form_and_its_standard_errors(method):
    starts = np.array([0, TIMES[10:12].mean(), TIMES[20:22].mean(), 2 * TIMES[-1]])
    fit = jaxcoal.fit(TREE, method=method, grid=starts)
    cells = cell_statistics(TREE, starts)
    expected = np.log(cells.exposure[:3] / cells.counts[:3])
    np.testing.assert_allclose(fit.arrays["estimate"][:3], expected, atol=1e-5)
    errors = fit.draws["log_size"].std(axis=(0, 1))
    np.testing.assert_allclose(errors[:3], cells.counts[:3] ** -0.5, rtol=4 / np.sqrt(4000))
    assert np.isnan(fit.size([3 * TIMES[-1]])).all(), "no lineage is left there"


def test_parametric_maximum_likelihood_matches_a_direct_search():
    def loss(x):
        return -log_density(lambda t: np.exp(x[0] - x[1] * t), np.zeros(30), TIMES)

    best = optimize.minimize(loss, [0.0, 0.0], method="Nelder-Mead", tol=1e-8).x
    fit = jaxcoal.fit(TREE, prior="exponential", method="ml")
    assert fit.run["parameters"]["size"]["median"] == pytest.approx(np.exp(best[0]), rel=1e-4)
    assert fit.run["parameters"]["growth_rate"]["median"] == pytest.approx(best[1], abs=1e-4)
    times = np.array([0.3, 2 * TIMES[-1]])
    size, rate = (fit.draws[name].reshape(-1, 1) for name in ("size", "growth_rate"))
    np.testing.assert_allclose(fit.size(times), size * np.exp(-rate * times), rtol=1e-9)


def test_a_constant_size_has_its_exact_posterior():
    diploid = Genealogies.from_times(TIMES, ploidy=2)
    exposure = np.diff(TIMES, prepend=0) @ (np.arange(30, 1, -1) * np.arange(29, 0, -1) / 4)
    levels = np.log(exposure / 29) + np.linspace(-2, 2, 4001)
    mass = stats.norm.pdf(levels, levels.mean(), 5) * stats.loggamma.pdf(
        np.log(exposure) - levels, 29
    )
    draws = jaxcoal.fit(diploid, prior="constant", min_ess=2000).draws["size"]
    for probability in (0.025, 0.5, 0.975):
        quantile = np.exp(np.interp(probability, np.cumsum(mass) / mass.sum(), levels))
        assert_quantiles(draws[..., None], [quantile], probability)


@pytest.mark.parametrize(
    "prior", ["brownian", "ou", "ibm", "student", "rugged", "paper", "logistic"]
)
def test_each_prior_converges_and_finds_growth(prior):
    truth = jaxcoal.Logistic(1.0, 6.0, 0.4)
    fit = jaxcoal.fit(simulate.genealogies(truth, 30, loci=20, seed=1), prior=prior, cells=30)
    times = np.linspace(0.02, 0.7, 30)
    log_size = np.log(fit.size(times))
    assert fit.run["converged"]
    assert ["lags" in each for each in fit.run["warnings"]] == [True] * (prior == "brownian")
    assert np.abs((log_size.mean(axis=0) - truth.log_size(times)) / log_size.std(axis=0)).max() < 4


def test_a_posterior_sample_is_pooled_and_not_multiplied():
    alone = jaxcoal.fit(TREE, seed=1).size([1.0])
    copies = jaxcoal.fit(PosteriorSample(members=(TREE,) * 4), seed=1).size([1.0])
    assert np.log(copies).std() == pytest.approx(np.log(alone).std(), rel=0.15)
    apart = PosteriorSample(members=(TREE, Genealogies.from_times(4 * TIMES)))
    pooled = np.log(jaxcoal.fit(apart, prior="constant").draws["size"])
    assert pooled.var() == pytest.approx(np.log(2) ** 2 + 1 / 29, rel=0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "metropolis"}, "no method 'metropolis'"),
        ({"prior": "smooth"}, "no prior 'smooth'"),
        ({"method": "tajima"}, "cannot fit"),
        ({"method": "ml", "prior": "brownian"}, "does not use the prior"),
        ({"mutation_rate": 1e-8}, "does not apply"),
        ({"grid": [1, 2, 3]}, "begin at 0"),
        ({"cells": 2}, "three cells"),
        ({"precision": -1.0}, "positive"),
        ({"chains": 0}, "at least 1"),
    ],
)
def test_choices_that_cannot_work_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        jaxcoal.fit(TREE, **options)


def test_fitting_leaves_the_settings_of_jax_alone():
    program = """
import jax
before = dict(jax.config.values)
import jaxcoal
data = jaxcoal.data.Genealogies.from_times([0.1, 0.5, 2.0])
sizes = jaxcoal.fit(data, prior="constant", method="ml").size([0.0])
assert sizes.dtype == "float64" and type(sizes).__module__ == "numpy"
assert all(jax.config.values[name] == value for name, value in before.items())
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_fit_checks_its_data_and_blames_them_first_when_it_fails():
    tied = Genealogies.from_times(np.append(np.full(40, 0.5), np.geomspace(0.01, 3, 20)))
    fit = jaxcoal.fit(tied, max_draws=10)
    (headline,) = fit.run["alerts"]
    blame, advice = (x for x in fit.run["warnings"] if "in the data" in x or "--max-draws" in x)
    assert "in the data" in blame and headline in blame and "--max-draws" in advice
    assert fit.run["data_checks"]
