import jax
import numpy as np
import pytest
from numpyro import handlers
from numpyro.infer import Predictive
from scipy import stats

from jaxcoal import Grid, models
from jaxcoal.models.base import LEVEL_SD

CELLS, SCALE, CENTRE = 6, 0.5, np.log(40.0)
FRAME = models.Frame.of(Grid.linear(12.0, CELLS), 40.0)
FIXED = {"precision": SCALE**-2}
INDEX = np.arange(CELLS)
LAGS = np.abs(INDEX[:, None] - INDEX) / CELLS


def integrated(steps, level_sd):
    """The covariance of a path with these steps' covariance and an independent mean."""
    cells = len(steps) + 1
    summed = np.tril(np.ones((cells, cells - 1)), -1)
    summed -= summed.mean(axis=0)
    return summed @ steps @ summed.T + level_sd**2


STEPS = np.eye(CELLS - 1) * SCALE**2 / CELLS
TREND = 20 * (SCALE / CELLS) ** 2 * np.exp(-2 * LAGS[1:, 1:])
SLOPES = integrated(np.eye(CELLS - 2) * SCALE**2 / CELLS**3, LEVEL_SD / CELLS)
GAUSSIAN = {
    "brownian": (CENTRE, integrated(STEPS, LEVEL_SD)),
    "trend": (CENTRE, integrated(STEPS + TREND, LEVEL_SD)),
    "ibm": (CENTRE, integrated(SLOPES, LEVEL_SD)),
    "ou": (CENTRE, SCALE**2 / 6 * np.exp(-3 * LAGS)),
    "paper": (0.0, SCALE**2 * np.minimum.outer(2 * INDEX + 1, 2 * INDEX + 1)),
}


def field(name):
    with handlers.substitute(data={"level": CENTRE}):
        return models.PRIORS[name](**FIXED).field(FRAME)


@pytest.mark.parametrize("name", GAUSSIAN)
def test_gaussian_priors_match_their_dense_covariance(name):
    mean, covariance = GAUSSIAN[name]
    dense = stats.multivariate_normal(np.full(CELLS, mean), covariance)
    draws = np.asarray(jax.jit(lambda key: field(name).sample(key, (4000,)))(jax.random.key(0)))
    log_prob = jax.jit(lambda x: field(name).log_prob(x))
    np.testing.assert_allclose(log_prob(draws[:5]), dense.logpdf(draws[:5]), rtol=1e-8)
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    assert np.abs(np.cov(white) - np.eye(CELLS)).max() < 4 * np.sqrt(2 / len(draws))


def test_student_steps_and_their_secant_agree_in_value_and_gradient():
    path, walk = np.array([3.0, 3.1, 0.5, 0.4, 0.45, 2.0]), field("student")
    steps = stats.t.logpdf(np.diff(path), 2, scale=SCALE / CELLS**0.5).sum()
    value, gradient = jax.jit(jax.value_and_grad(walk.log_prob))(path)
    assert value == pytest.approx(steps + stats.norm.logpdf(path.mean(), CENTRE, LEVEL_SD))
    secant, slope = jax.jit(jax.value_and_grad(walk.secant_log_prob))(path)
    np.testing.assert_allclose([secant, *slope], [value, *gradient], rtol=1e-10)
    assert np.linalg.eigvalsh(jax.jit(jax.hessian(walk.secant_log_prob))(path)).max() < 0


def test_rugged_steps_widen_only_where_the_sample_sees_nothing():
    grid = Grid([0.0, 1.0, 100.0, 1e4], 2e4)
    fields = (models.Rugged(**FIXED).field(models.Frame.of(grid, 40.0, unseen=x)) for x in (0, 100))
    plain, widened = (each.steps.base_dist.scale for each in fields)
    np.testing.assert_allclose(widened / plain, [2.5, 1.75, 1.0], rtol=1e-3)


def test_the_default_prior_is_proper_and_can_be_simulated():
    draws = Predictive(lambda: models.Trend()(FRAME), num_samples=2000)(jax.random.key(1))
    assert stats.kstest(draws["scale"], "expon").pvalue > 0.001
    level = stats.norm(CENTRE, LEVEL_SD)
    assert stats.kstest(draws["log_size"].mean(axis=1), level.cdf).pvalue > 0.001
