import numpy as np
import pytest

from jaxcoal.data.gaussian_processes import PROCESSES
from jaxcoal.results import Fit
from tests.reference.simulation import covariance

DRAWS = 20_000


def fit_of_prior_draws(name):
    """Knots at the two ends only, with 1 / N = 5 sigmoid(-1 + 0.6 b(t / 2))."""
    process, rng = PROCESSES[name](), np.random.default_rng(12345)
    drift, spread = process.transition(np.array(1.0))
    first = rng.normal(size=(process.order, DRAWS))
    states = 0.6 * np.stack([first, drift @ first + spread @ rng.normal(size=first.shape)], -1)
    ones = np.ones((1, DRAWS))
    draws = {"bound": 5 * ones, "scale": 0.3 * ones, "level": -ones}
    draws["log_size"] = np.log((1 + np.exp(1 - states[:1])) / 5)
    if process.order == 2:
        draws["slope"] = states[1:]
    run = {"details": {"process": name, "process_options": {}, "process_unit": 2.0}}
    return Fit(times=np.array([0, 2.0]), curve="sigmoid-process", draws=draws, run=run)


@pytest.mark.parametrize("name", PROCESSES)
def test_predictions_have_the_covariance_of_the_process(name):
    times = np.array([0, 0.3, 0.9, 1.7, 2.0, 2.4, 5.0])
    unit = (1 - np.log(5 * fit_of_prior_draws(name).size(times) - 1)) / 0.6
    whitened = np.linalg.solve(np.linalg.cholesky(covariance(name, times / 2)), unit.T)
    error = whitened @ whitened.T / DRAWS - np.eye(len(times))
    assert np.abs(error).max() < 4 * np.sqrt(2 / DRAWS)


def test_a_demography_follows_its_draw_between_the_knots():
    fit, eighths = fit_of_prior_draws("brownian"), np.linspace(0, 2, 9)
    np.testing.assert_allclose(fit.demography(7).size_at(eighths), fit.size(eighths)[7], rtol=1e-6)
