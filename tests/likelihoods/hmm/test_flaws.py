"""The chain with the flaws of real genomes, its surrogate, and which fits allow for them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro import handlers
from scipy import stats
from scipy.integrate import quad_vec
from scipy.linalg import expm

import jaxcoal
from jaxcoal.errors import InputError
from jaxcoal.fitting.choices import Choices, decide
from jaxcoal.likelihoods.hmm import PairwiseSmcPrime
from jaxcoal.likelihoods.hmm.real.flaws import EXTRA_STATES, NAMES, among_times
from jaxcoal.likelihoods.hmm.real.hotspots import clustered, seen_share
from tests.reference import hmm as reference

HISTORY = jaxcoal.PiecewiseConstant([0, 3_000], [8e3, 1.5e4])
RATES = {"mutation_rate": 1.25e-8, "recombination_rate": 1e-8}
FLAWS = dict(
    zip(
        NAMES,
        [2e-5, 3.0, 0.02, 2e-3, 7e-4, 3e-4, 0.015, 0.3, 0.2, 0.1],
        strict=True,
    )
)


@pytest.fixture(scope="module")
def letters():
    """Bins of 100 bases whose heterozygosity changes every 50."""
    random = np.random.default_rng(0)
    differ = random.random(20_000) < np.repeat(random.exponential(0.06, 400), 50)
    return "".join(np.where(random.random(20_000) < 0.005, "N", np.where(differ, "K", "T")))


@pytest.fixture(scope="module")
def data(letters):
    return reference.genomes(letters, bin_size=100)


@pytest.fixture(scope="module")
def likelihood(data):
    return PairwiseSmcPrime.prepare(data, PairwiseSmcPrime.plan(data, **RATES).grid)


@jax.jit
def chain_of(model, flaws):
    return model.chain(HISTORY, **RATES, **flaws)


def test_the_flawed_chain_is_stationary_and_has_the_dense_likelihood(letters, likelihood):
    chain = chain_of(likelihood.model, FLAWS)
    matrix, stationary = np.asarray(chain.matrix()), np.asarray(chain.stationary)
    assert matrix.min() >= 0 and stationary.sum() == pytest.approx(1)
    np.testing.assert_allclose(matrix.sum(axis=1), 1)
    np.testing.assert_allclose(stationary @ matrix, stationary)
    assert stationary[0] == pytest.approx(0.02 / 1.023)
    expected = float(reference.dense(chain, reference.codes(letters)))
    assert float(likelihood.recursion.log_likelihood(chain)) == pytest.approx(expected, rel=1e-9)
    folded = among_times(reference.posterior(chain, letters[:200]), np.full(32, 1 / 32))
    assert folded.shape == (200, 32)
    np.testing.assert_allclose(folded.sum(axis=1), 1)


def test_false_calls_add_to_the_plain_emissions_and_change_nothing_else(likelihood):
    plain, false = (chain_of(likelihood.model, x) for x in ({}, {"false_het_rate": 2e-5}))
    young, times = slice(-4), slice(EXTRA_STATES, -4)
    np.testing.assert_allclose(false.log_same[times], plain.log_same[young] - 100 * 2e-5)
    factor = false.stationary[times] / plain.stationary[young]
    np.testing.assert_allclose(factor, factor[0])
    moves = factor[0] * plain.flux()[young, young]
    np.testing.assert_allclose(false.flux()[times, times], moves, rtol=1e-3)


@pytest.mark.parametrize("size", [0.3, 8.0])
def test_hotspots_average_the_plain_chain_over_a_gamma_genetic_length(likelihood, size):
    chain, typical, sites = chain_of(likelihood.model, {}), 0.05, 400
    stationary = np.asarray(chain.stationary)

    def generator(flux):
        return (flux - np.diag(flux.sum(axis=1))) / stationary[:, None]

    plain, jump = generator(np.asarray(chain.flux())), size / typical
    lengths = stats.gamma(sites / jump / float(seen_share(size)), scale=jump)
    average = quad_vec(lambda x: lengths.pdf(x) * expm(x * plain), 0, lengths.isf(1e-12))[0]
    hot = generator(np.asarray(clustered(chain.flux(), chain.stationary, size, typical)))
    np.testing.assert_allclose(expm(sites * hot), average, atol=1e-7)


def test_the_oldest_sizes_say_nothing_but_the_level_is_bounded(likelihood):
    cut = likelihood.model.oldest.starts[0] / RATES["mutation_rate"]

    @jax.jit
    def value(level, oldest):
        history = jaxcoal.PiecewiseConstant(jnp.array([0, cut]), jnp.array([level, oldest]))
        return likelihood(history, **RATES, **FLAWS)

    assert value(1.2e4, 1e3) == pytest.approx(float(value(1.2e4, 1e6)), rel=1e-12)
    agreement = likelihood.model.oldest.log_agreement
    small, fair, large = (
        agreement(jaxcoal.Constant(size), RATES["mutation_rate"], FLAWS) for size in (1e2, 1e4, 1e6)
    )
    assert -5 < small < fair and large < -100
    # States that such a history empties must not break the chain.
    assert np.isfinite(value(3e2, 3e2))
    events = likelihood.events(np.full(len(likelihood.times), np.log(1e4)), RATES | FLAWS)
    np.testing.assert_array_equal(events > 0, likelihood.times < 0.999 * cut)


def test_the_surrogate_has_the_exact_value_and_slope_in_every_flaw(likelihood):
    log_size = np.asarray(HISTORY.log_size(likelihood.times))
    history = jaxcoal.PiecewiseConstant(likelihood.times, np.exp(log_size))
    surrogate = likelihood.approximate(log_size, RATES | FLAWS)

    @jax.jit
    def value(which, factors):
        return which(history, **RATES, **{n: FLAWS[n] * factors[i] for i, n in enumerate(NAMES)})

    ones = jnp.ones(len(NAMES))
    np.testing.assert_allclose(value(surrogate, ones), value(likelihood, ones), rtol=1e-10)
    for nudge in 1e-3 * np.eye(len(NAMES)):
        exact, cheap = (
            value(each, ones + nudge) - value(each, ones - nudge)
            for each in (likelihood, surrogate)
        )
        np.testing.assert_allclose(cheap, exact, rtol=1e-3, atol=1e-8)


@pytest.mark.parametrize(
    ("choices", "flawed"),
    [
        ({}, True),
        ({"method": "laplace"}, True),
        ({"options": {"flaws": False}}, False),
        ({"options": {"pattern": "4+2*2+4"}}, False),
        ({"method": "em"}, False),
        ({"method": "ml"}, False),
    ],
)
def test_only_fits_with_a_prior_allow_for_flaws(letters, choices, flawed):
    duplicated = reference.genomes(letters[:9_000] + "K" * 200 + letters[9_000:], bin_size=100)
    rates = decide(duplicated, Choices(**choices)).problem.datasets[""].unknown_rates
    assert ("false_het_rate" in rates) == flawed and (len(rates) > 1) == flawed


def test_a_long_genome_has_its_flaws_and_more_weight_or_else_a_warning(data, letters):
    assert "false_het_rate" not in PairwiseSmcPrime.plan(data).free_rates
    long = reference.genomes(letters * (1 + 100_000 // letters.count("K")), bin_size=100)
    plan = PairwiseSmcPrime.plan(long)
    assert "false_het_rate" in plan.free_rates and not plan.warnings
    for limit in (None, 1e9):
        plain = PairwiseSmcPrime.plan(long, flaws=False, max_evidence=limit)
        assert "oldest times" in plain.warnings[-1]
    prepared = PairwiseSmcPrime.prepare(long, plan.grid)
    assert prepared.weight < prepared.weight_with_flaws == 1


@pytest.mark.parametrize("choice", [{"method": "em"}, {"pattern": "4+2*2+4"}])
def test_flaws_are_refused_where_they_cannot_be_fitted(data, choice):
    with pytest.raises(InputError, match="flaws"):
        jaxcoal.fit(data, flaws=True, **choice)


def test_a_model_outside_a_fit_or_under_a_scale_gains_no_sites(data):
    def sites(prepared, handler):
        def model():
            with handlers.trace() as trace, handlers.seed(rng_seed=0), handler:
                jaxcoal.models.observe("genome", HISTORY, prepared)
            found.extend(trace)

        found = []
        jax.eval_shape(model)
        return found

    plain, flawed = (jaxcoal.models.prepare(data, flaws=x, **RATES) for x in (None, True))
    assert sites(plain, handlers.block(hide=[])) == ["genome"]
    assert sites(flawed, handlers.scale(scale=0.5)) == ["genome"]
    assert "genome_false_het_rate" in sites(flawed, handlers.block(hide=[]))
