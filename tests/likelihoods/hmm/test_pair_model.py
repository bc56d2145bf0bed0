"""The discretisation, the public log-likelihood, EM, the surrogate and the calibration."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcoal
from benchmarks.genome_simulations import whole_genome
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.hmm import PairwiseSmc, PairwiseSmcPrime
from jaxcoal.likelihoods.hmm.calibration import design_effect
from jaxcoal.likelihoods.hmm.defaults import parse_pattern
from jaxcoal.likelihoods.hmm.model import PairModel
from tests.reference import hmm as reference

HISTORY = jaxcoal.PiecewiseConstant([0, 1_500, 6_000], [8e3, 2e3, 5e3])
RATES = {"mutation_rate": 1.25e-8, "recombination_rate": 1e-8}


@pytest.fixture(scope="module")
def data():
    pytest.importorskip("msprime")
    sequence = jaxcoal.simulate.tree_sequence(
        HISTORY, 2, sequence_length=2e7, ploidy=2, seed=1, **RATES
    )
    return jaxcoal.read(sequence, kind="genomes")


@pytest.mark.parametrize("prime", [False, True])
def test_states_match_quadrature(prime):
    starts = np.array([0.0, 600, 3_000, 9_000, 24_000])
    model = PairModel(starts, scaled=False, bin_size=1, ploidy=2, prime=prime)
    chain = jax.jit(lambda: model.chain(HISTORY, 1e-8, 1e-13))()

    def size_at(times):
        return 2 * HISTORY.sizes[np.searchsorted(HISTORY.times, times) - 1]

    # The midpoint rule errs by about (30 / 4000)^2, and the tail left out is 2e-6.
    mass, mean, flux = reference.states_by_quadrature(size_at, starts, 120_000, prime)
    np.testing.assert_allclose(chain.stationary, mass, rtol=2e-4)
    np.testing.assert_allclose(-chain.log_same / 2e-8, mean, rtol=3e-4)
    np.testing.assert_allclose(chain.flux() / 1e-13, flux - np.diag(np.diag(flux)), rtol=1e-3)


def test_the_chain_is_a_stationary_markov_chain_at_any_parameters():
    model = PairModel(
        np.geomspace(1, 1e6, 30) - 1, scaled=False, bin_size=100, ploidy=2, prime=True
    )
    chain_of = jax.jit(lambda size, rate: model.chain(jaxcoal.Constant(size), 1e-8, rate))
    for size in (1.0, 1e4, 1e9):
        for rate in (1e-14, 1e-8, 1e-4):
            chain = chain_of(size, rate)
            start, matrix = np.asarray(chain.stationary), np.asarray(chain.matrix())
            assert matrix.min() >= 0 and start.min() > 0
            np.testing.assert_allclose([start.sum(), *matrix.sum(axis=1)], 1, rtol=1e-12)
            np.testing.assert_allclose(start @ matrix, start, rtol=1e-12)


@pytest.mark.slow
def test_log_likelihood_works_under_jit_hessian_and_vmap():
    small = reference.genomes("TTKTTTTTTKKTNNNTTTTKTTTTTTTTTTTKTK" * 5, bin_size=100)

    def density(logs, recursion):
        size, growth, mutation, recombination = jnp.exp(logs)
        return jaxcoal.log_likelihood(
            jaxcoal.Exponential(size, growth),
            small,
            mutation_rate=mutation,
            recombination_rate=recombination,
            states=6,
            recursion=recursion,
        )

    points = np.log([[3e4, 1e-5, 1e-8, 1e-8], [1e4, 1e-6, 3e-8, 1e-9]])
    hessians = jax.jit(jax.vmap(jax.hessian(density), (0, None)), static_argnums=1)
    np.testing.assert_allclose(hessians(points, "skipping"), hessians(points, "linear"), 1e-6, 1e-8)


def test_missing_rates_and_bad_options_are_refused(data):
    with pytest.raises(InputError, match="positive recombination rate"):
        jaxcoal.log_likelihood(HISTORY, data, mutation_rate=1e-8)
    with pytest.raises(InputError, match="without a mutation rate"):
        PairwiseSmcPrime.plan(data, recombination_rate=1e-8)
    with pytest.raises(InputError, match="do not rise"):
        PairwiseSmcPrime.prepare(data, states=[0, 5, 5])
    for pattern in ("4+", "0*2", "2*2*2", "1", "9999*9999"):
        with pytest.raises(InputError, match="pattern"):
            parse_pattern(pattern)
    assert parse_pattern("2 + 2*1+3").tolist() == [0, 0, 1, 2, 3, 3, 3]


def test_without_a_mutation_rate_everything_is_scaled_by_it(data):
    scaled, known = PairwiseSmcPrime.plan(data), PairwiseSmcPrime.plan(data, mutation_rate=1e-8)
    np.testing.assert_allclose(scaled.grid.times, 1e-8 * known.grid.times)
    assert scaled.size == pytest.approx(1e-8 * known.size)
    assert "mutation rate" in scaled.size_unit and scaled.notes and known.size_unit is None


def test_em_never_lowers_the_likelihood_and_keeps_groups_tied(data):
    plan = PairwiseSmc.plan(data, mutation_rate=1.25e-8, pattern="4+2*2+4")
    likelihood = PairwiseSmc.prepare(data, plan.coarse_grid, pattern="4+2*2+4")
    log_size, rates, values = np.full(12, np.log(3 * plan.size)), RATES, []
    for _ in range(12):
        log_size, rates, value = likelihood.em_step(
            log_size, rates, ("recombination_rate",), plan.groups
        )
        values.append(value)
    assert np.all(np.diff(values) > 0) and values[-1] > values[0] + 10
    assert len(np.unique(log_size)) == 4
    assert rates["mutation_rate"] == 1.25e-8 != rates["recombination_rate"]


def test_the_surrogate_has_the_exact_value_and_slope_and_about_the_curvature(data):
    grid = PairwiseSmcPrime.plan(data, mutation_rate=1.25e-8).grid
    likelihood = PairwiseSmcPrime.prepare(data, grid)
    log_size = np.asarray(HISTORY.log_size(grid.times))
    surrogate = likelihood.approximate(log_size, RATES)

    @jax.jit
    def value(which, shift):
        history = jaxcoal.PiecewiseConstant(grid.times, jnp.exp(log_size + shift[:-1]))
        return which(history, mutation_rate=1.25e-8, recombination_rate=1e-8 * jnp.exp(shift[-1]))

    ratios = []
    for waves in range(4):
        wave = np.cos(np.pi * waves * np.linspace(0, 1, len(grid) + 1))
        exact, cheap = (
            np.array([value(each, step * wave) for step in (-1e-3, 0.0, 1e-3)])
            for each in (likelihood, surrogate)
        )
        assert cheap[1] == pytest.approx(exact[1], rel=1e-10)
        assert cheap[2] - cheap[0] == pytest.approx(exact[2] - exact[0], abs=1e-5)
        ratios.append(np.diff(cheap, 2) / np.diff(exact, 2))
    # The outer product of 80 blocks' scores has a relative error of sqrt(2 / 80), or 16%.
    assert np.all(np.abs(np.log(ratios)) < 0.5)


def test_a_genome_given_three_times_counts_once(data):
    grid = PairwiseSmcPrime.plan(data, mutation_rate=1.25e-8).grid
    thrice = replace(data, contigs=data.contigs * 3)
    # The copies' blocks do not line up, which hides a little of their correlation.
    assert 1 / 3 <= PairwiseSmcPrime.prepare(thrice, grid).weight < 1.15 / 3
    assert PairwiseSmcPrime.prepare(thrice, None).weight == 1
    assert PairwiseSmcPrime.prepare(data, grid).weight == 1


def test_long_genomes_count_for_no_more_than_the_cap_and_say_so(data):
    half = len(data.contigs[0].compare(0, 1)[0]) / 2
    plain, capped = (PairwiseSmcPrime.plan(data, max_evidence=x * half) for x in (2, 1))
    assert "--max-evidence" in capped.notes[-1] and "tempered" in capped.citation
    assert capped.notes[:-1] == plain.notes
    assert PairwiseSmcPrime.plan(data, calibrated=False, max_evidence=half).notes == plain.notes
    assert PairwiseSmcPrime.prepare(data, capped.grid, max_evidence=half).weight == 0.5
    assert PairwiseSmcPrime.prepare(data, None, max_evidence=half).weight == 1
    with pytest.raises(InputError, match="max_evidence"):
        PairwiseSmcPrime.plan(data, max_evidence=0)


@pytest.mark.slow
def test_hotspots_and_calling_errors_raise_no_false_swings_in_a_long_genome(tmp_path):
    data = jaxcoal.read(whole_genome("bottleneck", 2, tmp_path, flawed=True, contigs=500))
    fit = jaxcoal.fit(data, mutation_rate=1.25e-8, seed=1)
    # The truth is flat on both sides of a rise by a factor of 1.7.
    sizes = np.median(fit.size(np.geomspace(5_000, 80_000, 50)), axis=0)
    assert fit.converged and sizes.max() < 3 * sizes.min()


@pytest.mark.parametrize("correlation", [0.0, 0.3])
def test_design_effect_of_a_known_correlation(correlation):
    random = np.random.default_rng(0)
    common, own = random.normal(size=(2_000, 1, 3)), random.normal(size=(2_000, 6, 3))
    scores = (5 + correlation**0.5 * common + (1 - correlation) ** 0.5 * own).reshape(-1, 3)
    found = design_effect(scores, np.ones(len(scores)), np.repeat(np.arange(2_000), 6))
    assert found == pytest.approx(1 + 5 * correlation, rel=4 * (2 / 6_000) ** 0.5)
