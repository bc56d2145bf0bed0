"""Tolerances that follow from Monte Carlo error."""

import numpy as np
from scipy import stats

from jaxcoal.inference.mcmc.diagnostics import ess_and_rhat


def assert_quantiles(draws, quantiles, probability):
    """(chains, draws, k) draws fall under (k,) true `quantiles` as often as they should.

    A right sampler fails this about once in a thousand runs.
    """
    below = (draws < np.asarray(quantiles)).astype(float)
    ess, _ = ess_and_rhat(below)
    errors = (below.mean(axis=(0, 1)) - probability) / np.sqrt(
        probability * (1 - probability) / ess
    )
    assert np.abs(errors).max() < stats.norm.isf(0.0005 / below.shape[-1]), errors
