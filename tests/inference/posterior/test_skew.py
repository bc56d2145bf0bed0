"""The bend of the smoothing scale's coordinate, and the warm-up that it shortens."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import stats

import jaxcoal
from jaxcoal import models
from jaxcoal.inference.posterior.skew import Skew
from tests.inference.mcmc.test_samplers import TREE
from tests.reference.monte_carlo import assert_quantiles

POINTS = np.arange(-16, 16, 0.5)
WHITES = np.array([-2.0, 0.0, 2.0])


@pytest.mark.parametrize("known", [stats.norm(1, 2), stats.loggamma(2), stats.gumbel_r(-1, 1.2)])
def test_a_normal_is_bent_to_the_quantiles_of_a_known_density(known):
    skew = Skew.matching(POINTS, np.maximum(known.logpdf(POINTS), -50) + 1e4)
    np.testing.assert_allclose(skew(WHITES)[0], known.ppf(stats.norm.cdf(WHITES)), atol=0.05)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_bend_stays_invertible_when_the_density_has_two_modes(side):
    heights = np.logaddexp(-(POINTS**2) * 2, -((POINTS - side * 12) ** 2) - 2)
    skew, whites = Skew.matching(POINTS, heights), np.linspace(-30, 30, 61)
    images, log_slopes = skew(whites)
    np.testing.assert_allclose(skew.inverse(np.asarray(images)), whites, atol=1e-9)
    np.testing.assert_allclose(jax.vmap(jax.grad(lambda x: skew(x)[0]))(whites), np.exp(log_slopes))


def test_a_nearly_normal_posterior_needs_one_block_of_warm_up_and_no_second_start():
    fit = jaxcoal.fit(TREE, method="nuts", seed=1)
    assert fit.converged
    assert fit.run["details"]["warmup"] == 50
    assert fit.run["details"]["target_acceptance"] == 0.65
    assert fit.stats["step_size"].max() < 0.47 + 1e-9


def test_a_posterior_far_wider_than_its_curvature_is_warmed_up_for_longer():
    def peaked(trees):
        line = dist.ImproperUniform(dist.constraints.real, (), ())
        level = numpyro.sample("level", line, infer={"start": 0.1})
        numpyro.factor("shape", -jnp.sqrt(1 / 16 + level**2) / 4)
        size = jaxcoal.Constant(numpyro.sample("size", dist.LogNormal()))
        models.observe("trees", size, trees)
        return size

    fit = jaxcoal.fit(TREE, model=peaked, seed=1)
    assert fit.run["details"]["warmup"] > 50
    hyperbolic = stats.genhyperbolic(p=1, a=1 / 16, b=0, scale=1 / 4)
    for probability in (0.025, 0.5, 0.975):
        assert_quantiles(fit.draws["level"][..., None], [hyperbolic.ppf(probability)], probability)
