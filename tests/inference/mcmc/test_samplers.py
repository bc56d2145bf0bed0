"""Every general method against a posterior that is known exactly."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcoal
from jaxcoal.data import Genealogies
from jaxcoal.fitting.choices import Choices, decide
from jaxcoal.inference.mcmc.diagnostics import ess_and_rhat
from jaxcoal.inference.posterior.correction import Correction
from jaxcoal.inference.posterior.modes import Surface
from jaxcoal.inference.posterior.whitening import Whitening
from jaxcoal.likelihoods.kingman import cell_statistics
from jaxcoal.runtime.settings import Settings
from tests import small_data
from tests.reference.kingman import walk_posterior
from tests.reference.monte_carlo import assert_quantiles

WAITS = np.random.default_rng(3).exponential(2 / (np.arange(40, 1, -1) * np.arange(39, 0, -1)))
TREE = Genealogies.from_times(np.log1p(20 * np.cumsum(WAITS)))
STARTS = np.linspace(0, 3, 8)
CELLS = cell_statistics(TREE, STARTS)
LEVELS = np.linspace(-8, 10, 721)
SKYGRID = {"prior": "skygrid", "grid": STARTS, "seed": 1}


def exact_quantiles(probability, precision=None):
    """Of the skygrid posterior: each cell's log size, and then the precision."""
    precisions = np.geomspace(0.02, 3e4, 120) if precision is None else np.array([precision])
    weights = stats.gamma.pdf(precisions, 0.001, scale=1000) * precisions
    cells, scales = walk_posterior(CELLS.counts, CELLS.exposure, precisions**-0.5, weights, LEVELS)
    sizes = [np.interp(probability, np.cumsum(mass) - mass / 2, LEVELS) for mass in cells]
    return sizes, np.exp(np.interp(probability, np.cumsum(scales) - scales / 2, np.log(precisions)))


@pytest.mark.parametrize(
    ("method", "precision"),
    [("nuts", None), ("split-hmc", None), ("slice", None), ("slice", 2.0)],
)
def test_samplers_reproduce_quadrature(method, precision):
    fit = jaxcoal.fit(TREE, method=method, precision=precision, min_ess=3000, **SKYGRID)
    assert fit.run["converged"]
    assert ("precision" in fit.draws) == (precision is None)
    for probability in (0.025, 0.5, 0.975):
        sizes, smoothing = exact_quantiles(probability, precision)
        assert_quantiles(fit.draws["log_size"], sizes, probability)
        if precision is None:
            assert_quantiles(fit.draws["precision"][..., None], [smoothing], probability)


def test_laplace_is_within_a_quarter_of_a_standard_deviation():
    draws = jaxcoal.fit(TREE, method="laplace", **SKYGRID).draws["log_size"]
    for probability in (0.16, 0.5, 0.84):
        error = np.quantile(draws, probability, axis=(0, 1)) - exact_quantiles(probability)[0]
        assert np.abs(error / draws.std(axis=(0, 1))).max() < 0.25


@pytest.mark.parametrize(
    ("name", "cutoff", "precisions"),
    [("hcv", 390, {0.025: 0.65, 0.5: 1.63, 0.975: 3.96}), ("ny_flu", 680, {0.975: 121})],
)
@pytest.mark.parametrize("method", ["nuts", "split-hmc"])
def test_the_skygrid_posteriors_of_real_trees(shared, name, cutoff, precisions, method):
    data = jaxcoal.read(shared / f"data/trees/{name}.nwk")
    fit = jaxcoal.fit(
        data,
        prior="skygrid",
        grid=np.arange(100) * cutoff / 99,
        min_ess=8000,
        method=method,
        seed=1,
    )
    path = shared / f"reference/{name}_skygrid_posterior.csv"
    exact = np.genfromtxt(path, delimiter=",", names=True)
    for column, probability in {"q025": 0.025, "median": 0.5, "q975": 0.975}.items():
        assert_quantiles(fit.draws["log_size"], exact[f"exact_{column}"], probability)
    for probability, value in precisions.items():
        assert_quantiles(fit.draws["precision"][..., None], [value], probability)


def test_whitening_is_an_exact_change_of_variables():
    settings, random = Settings(), np.random.default_rng(0)
    target = decide(TREE, Choices(prior="skygrid", grid=STARTS)).problem.target(settings)
    surface = Surface(target, settings)
    whitening = Whitening.at(surface, surface.scan(target.start))

    @jax.jit
    def gap(white):
        jacobian = jax.jacfwd(lambda each: whitening(each)[0])(white)
        return jax.numpy.linalg.slogdet(jacobian)[1] - whitening(white)[1]

    assert np.ptp([gap(2 * random.normal(size=len(target.start))) for _ in range(5)]) < 1e-9


def test_the_correction_whitens_a_correlated_normal():
    random = np.random.default_rng(0)
    root = np.eye(30) + np.outer(*[np.ones(30)] * 2) / 3
    draws = random.normal(size=(2000, 30)) @ root.T
    correction = Correction.learn(draws, -draws @ np.linalg.inv(root @ root.T))
    np.testing.assert_allclose(correction(correction.inverse(draws)), draws, atol=1e-9)
    variances = np.linalg.eigvalsh(np.cov(correction.inverse(draws).T))
    assert variances.max() / variances.min() < np.linalg.cond(root) ** 2 / 30


def test_diagnostics_agree_with_arviz():
    arviz = pytest.importorskip("arviz")
    random = np.random.default_rng(0)
    draws = random.normal(size=(4, 1000, 4))
    for step in range(1, 1000):
        draws[:, step] += draws[:, step - 1] * [0, 0.6, 0.9, 0.5]
    draws[0, :, 1] *= 2
    draws[..., 3] = np.round(draws[..., 3])
    ess, rhat = ess_and_rhat(draws)
    columns = np.moveaxis(draws, 2, 0)
    np.testing.assert_allclose(ess, [arviz.ess(column) for column in columns], rtol=0.02)
    np.testing.assert_allclose(rhat, [arviz.rhat(column) for column in columns], rtol=1e-6)


@pytest.mark.parametrize(
    ("prior", "method"), [("trend", "split-hmc"), ("student", "nuts"), ("exponential", "nuts")]
)
def test_trajectories_of_a_set_length_are_the_default_only_near_a_normal(prior, method):
    assert decide(small_data.tree(20, 1), Choices(prior=prior)).method.name == method
