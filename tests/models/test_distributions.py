import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC, NUTS, Predictive
from numpyro.infer.util import log_density as model_density
from scipy import integrate, stats

import jaxcoal
from jaxcoal import models
from jaxcoal.data import Genealogies
from jaxcoal.data.haplotypes import Haplotypes
from jaxcoal.errors import InputError
from jaxcoal.models.priors.walks import ScaledNormal
from tests.reference.kingman import log_density
from tests.reference.monte_carlo import assert_quantiles

SAMPLES, TIMES = np.array([0, 0, 0.2, 0.9, 0.9]), np.array([0.3, 0.5, 1.1, 1.8])
GROWTH = jaxcoal.Exponential(2.0, 0.7)


def test_the_density_of_times_counts_the_pairs_that_could_merge():
    expected = log_density(lambda t: 4 * np.exp(-0.7 * t), SAMPLES, TIMES) + np.log(3 * 1 * 3 * 1)
    rows = np.array([TIMES, TIMES[::-1], [0.1, 0.15, 1.1, 1.8]])
    values = jax.jit(models.Coalescent(GROWTH, SAMPLES, ploidy=2).log_prob)(rows)
    np.testing.assert_allclose(values, [expected, -np.inf, -np.inf])


def test_the_density_integrates_to_one():
    density = jax.jit(models.Coalescent(GROWTH, [0, 0, 0.5]).log_prob)
    area = sum(
        integrate.dblquad(
            lambda second, first: np.exp(density(np.array([first, second]))),
            *(low, high, lambda first: max(first, 0.5), 8),
            epsabs=1e-5,
        )[0]
        for low, high in ((0, 0.5), (0.5, 8))
    )
    assert area == pytest.approx(1, abs=1e-4)


def inverse_gamma_model(times=None):
    size = numpyro.sample("size", dist.InverseGamma(3.0, 2.0))
    with numpyro.plate("loci", 2):
        numpyro.sample("times", models.Coalescent(jaxcoal.Constant(size), 4), obs=times)


def test_predictive_draws_follow_each_drawn_size():
    draws = Predictive(inverse_gamma_model, num_samples=500)(jax.random.key(0))
    assert draws["times"].shape == (500, 2, 3)
    waits = np.diff(draws["times"], prepend=0) * np.array([6, 3, 1]) / draws["size"][:, None, None]
    assert stats.kstest(np.ravel(waits), "expon").pvalue > 0.001


def test_numpyros_own_sampler_finds_the_conjugate_posterior():
    times = np.array([[0.1, 0.5, 2.0], [0.2, 0.3, 0.9]])

    def model(trees):
        inverse_gamma_model(times)
        size = numpyro.sample("other", dist.InverseGamma(3.0, 2.0))
        models.observe("trees", jaxcoal.Constant(size), trees)

    sampler = MCMC(
        NUTS(model), num_warmup=300, num_samples=3000, progress_bar=False, jit_model_args=True
    )
    sampler.run(jax.random.key(0), models.prepare(Genealogies.from_times(times)))
    draws = np.stack(list(sampler.get_samples(group_by_chain=True).values()), axis=-1)
    exact = stats.invgamma(3 + 6, scale=2 + np.sum(np.diff(times, prepend=0) @ [6, 3, 1]))
    for probability in (0.05, 0.5, 0.95):
        assert_quantiles(draws, [exact.ppf(probability)] * 2, probability)


def test_data_can_be_observed_as_they_were_read():
    tree = Genealogies.from_times(TIMES, SAMPLES)

    def model(size):
        models.observe("tree", jaxcoal.Constant(size), tree)

    value = jax.jit(lambda size: model_density(model, (size,), {}, {})[0])(jnp.array(2.0))
    assert value == pytest.approx(log_density(lambda t: 2.0, SAMPLES, TIMES))


def test_haplotypes_cannot_be_observed_without_a_genealogy():
    haplotypes = Haplotypes.from_matrix(np.array([[0, 1], [1, 0], [0, 0]]), sequence_length=1)
    with pytest.raises(InputError, match="genealogy is unknown"):
        models.observe("sites", GROWTH, haplotypes)


def test_a_scaled_normal_has_the_density_and_derivatives_of_a_multivariate_normal():
    random = np.random.default_rng(0)
    root, values = np.tril(random.normal(size=(5, 5))) + 3 * np.eye(5), random.normal(size=(2, 6))

    def ours(x):
        return ScaledNormal(jnp.exp(x[..., -1]), root).log_prob(x[..., :-1])

    def plain(x):
        return dist.MultivariateNormal(scale_tril=jnp.exp(x[-1]) * root).log_prob(x[:-1])

    np.testing.assert_allclose(ours(values), jax.vmap(plain)(values))
    for derive in (jax.grad, jax.hessian):
        np.testing.assert_allclose(derive(ours)(values[0]), derive(plain)(values[0]), atol=1e-12)
