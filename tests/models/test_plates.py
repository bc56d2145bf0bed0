"""Batches of histories and of data, against loops over the slow reference."""

from dataclasses import replace

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.infer.util import log_density as model_density
from scipy import stats

import jaxcoal
from jaxcoal import InputError, models
from jaxcoal.data import Genealogies
from jaxcoal.fitting.choices import Choices, decide
from jaxcoal.inference.posterior.target import Target
from jaxcoal.likelihoods.kingman import KingmanEvents
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings
from tests.reference.kingman import log_density
from tests.reference.monte_carlo import assert_quantiles

SAMPLES = [np.array([0, 0, 0.2]), np.zeros(20), np.array([0.1, 0.4, 0.4, 0.5])]
TIMES = [np.array([0.3, 0.9]), np.geomspace(0.01, 2, 19), np.array([0.45, 0.7, 1.5])]
TREES = [Genealogies.from_times(*pair) for pair in zip(TIMES, SAMPLES, strict=True)]
LOCI = Genealogies.from_times(TIMES, SAMPLES)
SIZES, RATES = np.array([1.0, 2.0, 0.7]), np.array([0.3, -0.2, 1.1])


def expected(sizes, rates):
    rows = zip(np.broadcast_to(sizes, 3), np.broadcast_to(rates, 3), SAMPLES, TIMES, strict=True)
    return sum(log_density(lambda t, n=n, g=g: n * np.exp(-g * t), *tree) for n, g, *tree in rows)


def density(demography, data, plate=None):
    def model():
        if plate is None:
            return models.observe("trees", demography, data)
        with numpyro.plate("population", plate):
            models.observe("trees", demography, data)

    return jax.jit(lambda: model_density(model, (), {}, {})[0])()


@pytest.mark.parametrize("plate", [None, 3])
@pytest.mark.parametrize("data", [TREES, LOCI], ids=["list", "loci"])
@pytest.mark.parametrize(("sizes", "rates"), [(2.0, 0.5), (SIZES, 0.5), (SIZES, RATES)])
def test_each_tree_counts_once_under_its_own_history(sizes, rates, data, plate):
    prepared = list(map(models.prepare, data)) if data is TREES else models.prepare(data)
    for given in (data, prepared):
        found = density(jaxcoal.Exponential(sizes, rates), given, plate)
        assert found == pytest.approx(expected(sizes, rates))


def test_epochs_can_be_a_batch():
    sizes = np.outer(SIZES, [1.0, 3.0])
    alone = [jaxcoal.PiecewiseConstant([0, 0.6], row) for row in sizes]
    wanted = sum(map(jaxcoal.log_likelihood, alone, TREES))
    assert density(jaxcoal.PiecewiseConstant([0, 0.6], sizes), TREES, 3) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("sizes", "data", "plate"),
    [(1.0, TREES[0], 20), (1.0, LOCI, 20), (1.0, TREES, 2), (SIZES, TREES[0], None)],
)
def test_data_never_count_more_than_once(sizes, data, plate):
    with pytest.raises(InputError, match="more than once"):
        density(jaxcoal.Constant(sizes), data, plate)


def test_a_dictionary_that_jit_could_reorder_is_refused():
    with pytest.raises(InputError, match="Give a list"):
        density(jaxcoal.Constant(SIZES), dict(zip("bac", TREES, strict=True)), 3)


def sizes_in_a_plate():
    with numpyro.plate("locus", 3):
        return jaxcoal.Constant(numpyro.sample("size", dist.LogNormal()))


def test_each_locus_is_scored_under_its_own_history_outside_the_plate_too():
    def model(loci):
        models.observe("trees", histories := sizes_in_a_plate(), loci)
        return histories

    fit = jaxcoal.fit(LOCI, model=model, method="laplace")
    found = fit.log_likelihood["trees"][0, 0].sum()
    assert found == pytest.approx(expected(fit.draws["size"][0, 0], 0.0))


def test_a_mask_leaves_loci_out_of_a_fit():
    def model(loci):
        histories = sizes_in_a_plate()
        with numpyro.plate("kept", 3), handlers.mask(mask=np.array([True, False, False])):
            models.observe("trees", histories, loci)
        return histories

    target = replace(decide(LOCI, Choices(model=model)).problem.target(Settings()), use_prior=False)
    found = compiled(Target.log_density, Settings())(target, np.zeros(3))
    assert found == pytest.approx(log_density(lambda t: 1.0, SAMPLES[0], TIMES[0]))


def test_a_bare_likelihood_refuses_a_batch():
    with pytest.raises(InputError, match="batch of 3"):
        jaxcoal.log_likelihood(jaxcoal.PiecewiseConstant([0], SIZES[:, None]), TREES[0])


def test_trees_of_unlike_sizes_are_traced_once(monkeypatch):
    calls, call = [], KingmanEvents.__call__
    monkeypatch.setattr(KingmanEvents, "__call__", lambda *x: calls.append(1) or call(*x))
    density(jaxcoal.Constant(SIZES), list(map(models.prepare, TREES)), 3)
    assert len(calls) == 1


def test_the_coalescent_has_the_batch_shape_of_its_histories():
    samples, times = SAMPLES[2], np.outer([1, 1.1, 2], TIMES[2])
    batch = models.Coalescent(jaxcoal.Exponential(SIZES, RATES), samples)
    assert (batch.batch_shape, batch.event_shape) == ((3,), (3,))
    histories = map(jaxcoal.Exponential, SIZES, RATES)
    alone = [
        jax.jit(models.Coalescent(x, samples).log_prob)(row)
        for x, row in zip(histories, times, strict=True)
    ]
    np.testing.assert_allclose(jax.jit(batch.log_prob)(times), alone)
    np.testing.assert_allclose(jax.jit(batch.log_prob)(np.stack([times, times])), [alone, alone])
    dated = models.Coalescent(jaxcoal.Constant(1.0), np.stack([samples, 0 * samples]))
    wanted = [
        jax.jit(models.Coalescent(jaxcoal.Constant(1.0), x).log_prob)(times[0])
        for x in (samples, 4)
    ]
    np.testing.assert_allclose(jax.jit(dated.log_prob)(times[0]), wanted)


def test_draws_in_nested_plates_follow_their_own_sizes():
    def model():
        with numpyro.plate("population", 3, dim=-1), numpyro.plate("locus", 200, dim=-2):
            return numpyro.sample("times", models.Coalescent(jaxcoal.Constant(SIZES), 4))

    times = jax.jit(lambda: handlers.seed(model, 0)())()
    assert times.shape == (200, 3, 3)
    waits = np.diff(times, prepend=0) * np.array([6, 3, 1]) / SIZES[:, None]
    assert stats.kstest(np.ravel(waits), "expon").pvalue > 0.001


def test_a_hierarchy_keeps_its_plate_its_histories_and_each_trees_likelihood(tmp_path):
    def model(trees):
        with numpyro.plate("place", len(trees)):
            histories = jaxcoal.Constant(numpyro.sample("size", dist.InverseGamma(3.0, 2.0)))
            models.observe("trees", histories, trees)
        return histories

    names = ["north", "south", "east"]
    jaxcoal.fit(dict(zip(names, TREES, strict=True)), model=model).save(tmp_path, report=False)
    fit = jaxcoal.load(tmp_path)
    assert fit.populations == tuple(names) and fit.coords["place"] == names
    assert fit.dims["size"] == fit.dims["trees"] == ("place",)
    for index, name in enumerate(names):
        sizes = fit.draws["size"][..., index]
        np.testing.assert_allclose(fit.size([0.5], population=name)[:, 0], sizes.ravel())
        at_one = log_density(lambda t: 1.0, SAMPLES[index], TIMES[index])
        wanted = at_one / sizes - len(TIMES[index]) * np.log(sizes)
        np.testing.assert_allclose(fit.log_likelihood["trees"][..., index], wanted)
        exact = stats.invgamma(3 + len(TIMES[index]), scale=2 - at_one)
        assert_quantiles(sizes[..., None], [exact.median()], 0.5)


@pytest.mark.filterwarnings("ignore")
def test_loo_of_many_loci_is_close_to_leaving_each_out():
    arviz = pytest.importorskip("arviz")
    times = np.random.default_rng(0).exponential(2.0, (40, 1))

    def prior():
        return jaxcoal.Constant(numpyro.sample("size", dist.InverseGamma(3.0, 2.0)))

    found = arviz.loo(jaxcoal.fit(Genealogies.from_times(times), prior=prior).to_arviz())
    exact = stats.lomax.logpdf(times, 3 + 39, scale=2 + times.sum() - times).sum()
    # The penalty of one parameter is about 1, and an ESS of 400 knows it to a tenth.
    elpd = found.elpd_loo if hasattr(found, "elpd_loo") else found.elpd
    assert elpd == pytest.approx(exact, abs=0.3)
