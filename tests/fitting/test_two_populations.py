"""Whole fits of two populations."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers

import jaxcoal
from jaxcoal.demography.histories import EPOCHS
from jaxcoal.errors import InputError
from jaxcoal.fitting.choices import Choices, decide
from jaxcoal.fitting.routes.two_populations import add_curves, chosen_data
from jaxcoal.inference.estimate import Estimate
from jaxcoal.likelihoods.populations import PairTimes
from jaxcoal.models import PRIORS
from jaxcoal.runtime.settings import Settings
from tests.io.populations.example import split

SIZE, TIME, NAMES = 5_000, 5_000, "north,south"
# Posterior standard deviations by which a right answer misses about once in a thousand runs.
MISS = 3.3


def long(time=TIME):
    return split(length=1e7, north=3, south=3, time=time)


def assert_finds_the_split(fit):
    assert fit.converged and not fit.run["alerts"]
    times = fit.draws["split_time"]
    assert abs(times.mean() - TIME) < MISS * times.std() < TIME / 2
    for name in fit.populations:
        ratios = np.log(fit.size([1_000, 3_000, 10_000], population=name) / SIZE)
        assert np.all(abs(ratios.mean(axis=0)) < MISS * ratios.std(axis=0))
    np.testing.assert_allclose(np.median(fit.cross_coalescence([500, 9e3]), 0), [0, 1], atol=0.05)


def test_a_tree_sequence_gives_its_split_and_still_one_size(tmp_path):
    fit = jaxcoal.load(jaxcoal.fit(jaxcoal.read(long()), seed=1).save(tmp_path))
    assert_finds_the_split(fit)
    # At first only the 30 of the 66 pairs that are within a population can coalesce.
    ratios = np.log(fit.size([10, 10_000]) / (SIZE * np.array([66 / 30, 1])))
    assert np.all(abs(ratios.mean(axis=0)) < MISS * ratios.std(axis=0))


def test_one_population_cut_in_two_shows_no_split():
    fit = jaxcoal.fit(jaxcoal.read(long(time=1e-9)), seed=1)
    assert fit.converged and fit.run["alerts"] == ["No split detected"]
    assert fit.run["split_time"]["upper"] < SIZE / 20


@pytest.mark.slow
def test_genomes_give_their_split():
    data = jaxcoal.read(long(), population=NAMES, kind="genomes")
    assert_finds_the_split(jaxcoal.fit(data, mutation_rate=5e-8, seed=1))


@pytest.mark.parametrize(("time", "detected"), [(1e-9, False), (TIME, True)])
def test_genomes_are_tested_for_a_split_and_sampled_by_a_surrogate(time, detected):
    data = jaxcoal.read(long(time), population=NAMES, kind="genomes")
    decision = decide(data, Choices(options={"mutation_rate": 5e-8}))
    assert (decision.likelihood, decision.method.name) == ("cross_hmm", "surrogate")
    assert decision.problem.plan.details["separation"]["detected"] == detected


def test_a_size_has_its_exact_posterior():
    data = jaxcoal.read(split(), population=NAMES)

    def history(log_size):
        sizes = jax.numpy.exp(log_size * np.array([[0.0], [1.0]])) * SIZE
        return jaxcoal.TwoPopulations([0.0], sizes, 1e-5, TIME)

    fit = jaxcoal.fit(data, prior=lambda: history(numpyro.sample("x", dist.Normal())), seed=1)
    points, likelihood = np.linspace(-4, 4, 801), PairTimes.prepare(data)
    heights = jax.jit(jax.vmap(lambda x: likelihood(history(x)) - x**2 / 2))(points)
    weights, draws = np.asarray(jax.nn.softmax(heights)), fit.draws["x"]
    mean = weights @ points
    sd = np.sqrt(weights @ (points - mean) ** 2)
    error = MISS * sd / fit.run["min_ess"] ** 0.5
    assert draws.mean() == pytest.approx(mean, abs=error)
    assert draws.std() == pytest.approx(sd, abs=error)


@pytest.mark.parametrize(
    ("name", "rates"), [("split", 0), ("split-migration", 1), ("gene-flow", 5)]
)
def test_the_priors_differ_in_their_migration(name, rates):
    frame = decide(jaxcoal.read(split(), population=NAMES), Choices()).problem.frame
    with handlers.seed(rng_seed=1), handlers.substitute(data={"_place": np.array(0.5)}):
        history = PRIORS[name]()(frame)
    distinct = np.count_nonzero(np.unique(np.log1p(1e9 * history.migration).round(8)))
    assert min(distinct, 5) == rates
    young, old = (history.size_at(history.ancestor_time * x) for x in (0.999, 1.0))
    assert young[0] != young[1] and old[0] == old[1] != young[0]


def test_a_split_may_fall_on_the_edge_of_a_cell(monkeypatch):
    frame = decide(jaxcoal.read(split(), population=NAMES), Choices()).problem.frame
    edge = jnp.asarray(frame.times[5])
    monkeypatch.setattr("jaxcoal.models.priors.populations._time_apart", lambda frame: edge)
    history = handlers.seed(PRIORS["split"](), rng_seed=1)(frame)
    assert np.all(np.diff(history.times) > 0)
    assert history.ancestor_time == pytest.approx(frame.times[5], rel=1e-12)


@pytest.mark.parametrize(("rate", "warns"), [(2e-5, False), (2.2e-4, True)])
def test_migration_at_the_limit_of_the_prior_draws_an_alert(rate, warns):
    problem = decide(jaxcoal.read(split(), population=NAMES), Choices()).problem
    epochs = ([0.0], np.full((2, 1), 5e3), np.full((2, 1), rate), 5e3)
    draws = {name: np.array([[x]]) for name, x in zip(EPOCHS, epochs, strict=True)}
    estimate = Estimate(draws=draws | {"log_size": np.zeros((1, 1, 2, 1))})
    add_curves(estimate, problem, Settings())
    assert any("split-migration" in each for each in estimate.warnings) == warns


def test_a_choice_for_one_population_keeps_a_tree_sequence_as_one():
    data = jaxcoal.read(split())
    assert chosen_data(data, Choices(prior="skygrid")) is data
    assert chosen_data(data, Choices(prior="split")) is data.two_populations


@pytest.mark.parametrize("choice", [{"prior": "skygrid"}, {"method": "ml"}, {"preferential": True}])
def test_choices_for_one_population_are_refused_for_two(choice):
    with pytest.raises(InputError, match="--population NAME"):
        jaxcoal.fit(jaxcoal.read(split(), population=NAMES), **choice)
