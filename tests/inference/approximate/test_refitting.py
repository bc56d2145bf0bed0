"""A surrogate with the wrong curvature recovers, on a posterior that is known exactly."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

import jaxcoal
from jaxcoal.likelihoods import Likelihood, Plan
from jaxcoal.likelihoods.adjustable import Adjustable, Adjustment
from tests.reference import hmm as reference

CELLS, SD, PRIOR_SD = 8, 0.1, 2.0
PEAK = np.linspace(1, 2, CELLS)


class TooFlat(Adjustable):
    """Has the value and slope of `Normals` at `centre`, and a share of its curvature."""

    centre: np.ndarray

    def information(self):
        return 0.55 * np.eye(CELLS) / SD**2

    def __call__(self, demography):
        x = jnp.log(demography.sizes) - self.centre
        return self.value + x @ (self.slope - self.information() @ x / 2) + self.adjustment(x)


class Normals(Likelihood):
    surrogate_rates: ClassVar = ()

    @classmethod
    def plan(cls, data):
        grid = jaxcoal.Grid(np.arange(CELLS), CELLS)
        return Plan(grid=grid, coarse_grid=grid, size=4.0, reason="", citation="")

    @classmethod
    def prepare(cls, data, grid=None):
        return cls()

    def __call__(self, demography):
        return -jnp.sum(((jnp.log(demography.sizes) - PEAK) / SD) ** 2) / 2

    def approximate(self, log_size, rates):
        offset = (PEAK - np.asarray(log_size)) / SD
        value = np.asarray(-offset @ offset / 2)
        return TooFlat(value, offset / SD, Adjustment.none(CELLS), np.asarray(log_size))


def independent(frame):
    logs = numpyro.sample("logs", dist.Normal(0.0, PRIOR_SD).expand((CELLS,)).to_event(1))
    return jaxcoal.PiecewiseConstant(frame.times, jnp.exp(logs))


def test_one_refit_gives_the_exact_posterior():
    data = reference.genomes("TKT")
    fit = jaxcoal.fit(data, likelihood=Normals, prior=independent, method="surrogate", seed=1)
    details, draws = fit.run["details"], np.concatenate(fit.draws["log_size"])
    assert fit.converged and details["refits"] == 1 and not details["resampled"]
    assert details["log_weight_sd"] < 0.5
    sd = (SD**-2 + PRIOR_SD**-2) ** -0.5
    error = sd / fit.run["min_ess"] ** 0.5
    np.testing.assert_allclose(draws.mean(axis=0), PEAK * (sd / SD) ** 2, atol=4 * error)
    np.testing.assert_allclose(draws.std(axis=0), sd, atol=4 * error)
