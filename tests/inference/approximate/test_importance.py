"""Correction of a surrogate's draws, against normal posteriors that are known exactly."""

import numpy as np
import pytest

from jaxcoal.inference.approximate.importance import Check
from jaxcoal.inference.estimate import Estimate
from jaxcoal.runtime.settings import Settings


def correct(mean, sd, batch=400):
    """Standard normal draws, where the truth is Normal(mean, sd)."""
    draws = np.random.default_rng(0).normal(size=(4, 1_000, 1))
    estimate = Estimate(
        draws={"log_size": draws}, positions=draws, stats={"lp": draws[..., 0]}, min_ess=4_000
    )

    def log_ratio(position):
        return float(position[0] ** 2 - ((position[0] - mean) / sd) ** 2) / 2

    return draws, Check(estimate, log_ratio, batch, Settings()).corrected()


@pytest.mark.parametrize(("mean", "evaluations"), [(0.05, 133), (0.8, 400)])
def test_close_draws_are_kept_after_one_batch_or_less(mean, evaluations):
    draws, estimate = correct(mean, 1.0)
    assert estimate.draws["log_size"] is draws and estimate.converged
    assert estimate.details["exact_evaluations"] == evaluations


def test_other_draws_are_resampled_to_the_truth():
    _, estimate = correct(0.6, 0.5)
    values, error = estimate.draws["log_size"], 0.5 / estimate.min_ess**0.5
    assert estimate.converged and estimate.details["resampled"] and 400 <= estimate.min_ess < 4_000
    assert values.mean() == pytest.approx(0.6, abs=4 * error)
    assert values.std() == pytest.approx(0.5, abs=4 * error / 2**0.5)
    assert np.array_equal(estimate.stats["lp"], values[..., 0])


def test_hopeless_draws_are_called_not_converged():
    _, estimate = correct(5.0, 0.5)
    assert not estimate.converged and "too far" in estimate.warnings[0]


def test_resampled_draws_are_worth_what_is_asked_of_the_chains_whatever_the_batch():
    _, estimate = correct(0.6, 0.5, batch=100)
    assert estimate.converged and estimate.min_ess >= Settings().min_ess


def test_weights_that_are_worth_too_few_draws_are_called_not_converged():
    # A twentieth of the 4,000 draws are effective.
    _, estimate = correct(0.0, 0.035, batch=100)
    assert not estimate.converged and estimate.min_ess < Settings().min_ess
