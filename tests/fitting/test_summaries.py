import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import jaxcoal
from jaxcoal import InputError, simulate
from jaxcoal.cli.app import app
from jaxcoal.data import Genealogies
from jaxcoal.fitting.predictive import add_checks, exposures
from jaxcoal.inference.estimate import Estimate
from jaxcoal.likelihoods.kingman import cell_statistics
from jaxcoal.simulate.formats import as_newick
from tests.reference.evidence import brownian_evidence, constant_size_evidence

PAIRS = np.arange(30, 1, -1) * np.arange(29, 0, -1) / 2
TIMES = np.cumsum(np.random.default_rng(5).exponential(np.geomspace(8, 0.3, 29) / PAIRS))
TREE = Genealogies.from_times(TIMES)
# One run in a thousand strays this many standard errors, estimated from eight runs.
STRAY = stats.t.isf(0.0005, 7)


@pytest.fixture(scope="module")
def rivals():
    options = {"method": "laplace", "marginal_likelihood": True}
    return {
        "constant": jaxcoal.fit(TREE, prior="constant", **options),
        "brownian": jaxcoal.fit(TREE, prior="brownian", cells=12, **options),
    }


def test_the_marginal_likelihood_of_a_constant_size_matches_quadrature(rivals):
    found = rivals["constant"].run["marginal_likelihood"]
    assert abs(found["log"] - constant_size_evidence(TIMES)) < STRAY * found["error"] < 0.1


def test_the_marginal_likelihood_of_a_walk_matches_sampling_from_its_prior(rivals):
    fit = rivals["brownian"]
    found, centre = fit.run["marginal_likelihood"], np.log(fit.run["settings"]["rough_size"])
    expected, error = brownian_evidence(cell_statistics(TREE, fit.times), centre)
    assert abs(found["log"] - expected) < STRAY * np.hypot(error, found["error"]) < 0.5


def test_fits_are_ranked_only_if_their_data_agree(rivals, tmp_path):
    folders = [str(fit.save(tmp_path / name, report=False)) for name, fit in rivals.items()]
    lines = CliRunner().invoke(app, ["compare", *folders]).output.splitlines()
    assert [line.split()[0] for line in lines[1:]] == folders[::-1]
    other = Genealogies.from_times(2 * TIMES)
    fit = jaxcoal.fit(other, prior="constant", method="laplace", marginal_likelihood=True)
    with pytest.raises(InputError, match="different data"):
        jaxcoal.compare({**rivals, "other": fit})


def test_the_growth_rate_of_an_exponential_is_its_slope():
    knots = np.arange(10.0)
    for curve, at in (("step", knots + 0.5), ("log-linear", knots)):
        draws = {"log_size": np.outer([-0.3, 0.1], at)[None]}
        fit = jaxcoal.Fit(times=knots, curve=curve, draws=draws, run={"end": 10.0})
        np.testing.assert_allclose(fit.growth_rate([0.3, 4.1, 8], 1.3), [[0.3] * 3, [-0.1] * 3])


def test_the_waits_of_the_checks_add_up_to_the_exposure():
    data = Genealogies.from_times([[0.3, 0.5, 1.8], [1.0, 1.1, 1.2]], [0, 0.1, 0.2, 0.9])
    starts = np.array([0, 0.4, 1.05, 3.0])
    exposure = cell_statistics(data, starts).exposure
    np.testing.assert_allclose(exposures(data, starts).sum(axis=0), exposure)


def p_values(times):
    estimate = Estimate(draws={"log_size": np.zeros((1, 1, 1))})
    add_checks(estimate, Genealogies.from_times(times, ploidy=2), np.zeros(1), stepped=True)
    return list(estimate.record["checks"]["p_values"].values())


def test_the_checks_are_uniform_under_the_truth_and_see_a_misfit():
    times = np.random.default_rng(0).exponential(2 / PAIRS, (300, 3, 29)).cumsum(axis=-1)
    for values in np.transpose([p_values(loci) for loci in times]):
        assert stats.kstest(values, "uniform").pvalue > 0.001
    assert max(p_values(times[0] ** 3)) < 0.001


def test_the_command_recovers_an_effect_and_a_sampling_exponent(tmp_path):
    times = np.linspace(0, 40, 801)
    rain = 50 + 10 * np.sin(2 * times)
    truth = jaxcoal.PiecewiseExponential(times, np.exp(0.08 * (rain - 50)))
    weights = truth.sizes * (times < 8)
    random = np.random.default_rng(1)
    dates = random.choice(times, 300, p=weights / weights.sum()) + random.uniform(0, 0.05, 300)
    tree = simulate.genealogies(truth, dates - dates.min(), seed=1, topologies=True).trees[0]
    (tmp_path / "tree.nwk").write_text(as_newick(tree))
    rows = "".join(f"{2020 - time},{value}\n" for time, value in zip(times, rain, strict=True))
    (tmp_path / "rain.csv").write_text(f"date,rain\n{rows}")
    flags = (
        "--most-recent-date 2020.0 --time-unit years --preferential --growth-window 1 --cells 50"
    )
    paths = [tmp_path / "tree.nwk", "--covariates", tmp_path / "rain.csv", "-o", tmp_path / "fit"]
    result = CliRunner().invoke(app, ["fit", *flags.split(), *map(str, paths)])
    assert result.exit_code == 0, result.output
    fit = jaxcoal.load(tmp_path / "fit")
    assert fit.converged
    for name, value in (("effect_rain", 0.08), ("sampling_exponent", 1.0)):
        assert abs(fit.draws[name].mean() - value) < 3.3 * fit.draws[name].std() < value
    assert [each["path"] for each in fit.run["inputs"]] == [str(paths[0]), str(paths[2])]
    assert fit.files["growth.csv"].startswith("time,median,lower,upper,growing\n0.5,")
    report = (tmp_path / "fit" / "report.html").read_text()
    assert all(text in report for text in ("Growth rate", "predictive checks", "effect rain"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"marginal_likelihood": True, "prior": "skygrid", "cells": 12}, "proper prior"),
        ({"marginal_likelihood": True, "method": "ml"}, "no marginal likelihood"),
        ({"preferential": True}, "1 distinct date"),
        ({"growth_window": 1e3}, "where the fit ends"),
        ({"covariates": {"time": [2000, 2001], "x": [1, 2]}}, "does not vary"),
        ({"covariates": {"time": [0, 1], "x": [1, 2]}, "method": "thinning"}, "cannot fit"),
    ],
)
def test_additions_that_cannot_work_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        jaxcoal.fit(TREE, **options)
