"""Estimates from the SMC' likelihood against the truth of simulations."""

from dataclasses import replace

import msprime
import numpy as np
import pytest
from scipy.stats import chi2

import jaxcoal
from benchmarks.local_tree_simulations import chromosomes, newick, simulate
from jaxcoal import Grid, PiecewiseConstant
from jaxcoal.likelihoods.smc_prime import Smc, SmcPrime
from jaxcoal.likelihoods.smc_prime.surrogate import PathSurrogate, representative
from tests.io.saving import read_text

GRID, TRUTH, RATE = Grid([0, 0.3, 0.5]), np.log([1, 0.1, 1]), "recombination_rate"


def score_and_information(likelihood, log_size, rates):
    """In log 1/N and the log rate, read off the surrogate, which matches both."""
    surrogate = likelihood.approximate(log_size, rates)
    score = surrogate.counts - surrogate.exposure + surrogate.slope
    diagonal = surrogate.exposure * surrogate.power - surrogate.slope / 2
    free = slice(len(log_size) + len(rates))
    return score[free], (np.diag(diagonal) - surrogate.coupling)[free, free]


def score_test(likelihood, rates):
    """The chance of a score as far from zero as that at the truth."""
    score, information = score_and_information(likelihood, TRUTH, rates)
    return chi2.sf(score @ np.linalg.solve(information, score), len(score))


def maximum(likelihood, rates, steps=60):
    log_size, values = np.zeros(3), []
    for _ in range(steps):
        log_size, rates, value = likelihood.em_step(log_size, rates, tuple(rates), np.arange(3))
        values.append(value)
    return log_size, rates, np.array(values)


@pytest.fixture(scope="module")
def replicates():
    return list(simulate("bottleneck", 4, 25.0, seed=1, num_replicates=200, record_full_arg=True))


@pytest.fixture(scope="module")
def data(replicates):
    return jaxcoal.read(replicates)


@pytest.fixture(scope="module")
def likelihood(data):
    return SmcPrime.prepare(data, GRID)


def test_score_at_the_truth_averages_zero(likelihood):
    assert score_test(likelihood, {RATE: 1.0}) > 1e-3


def test_the_papers_formula_fails_that_test_on_a_tree_sequence(data):
    as_printed = SmcPrime.prepare(replace(data, records_invisible=True), GRID)
    assert score_test(as_printed, {RATE: 1.0}) < 1e-12


def test_score_averages_zero_with_invisible_moves_recorded(tmp_path, replicates):
    data = read_text(tmp_path, "".join("//\n" + "".join(newick(each)) for each in replicates))
    assert data.records_invisible
    assert score_test(SmcPrime.prepare(data, GRID), {RATE: 1.0}) > 1e-3


def test_score_averages_zero_without_positions():
    data = jaxcoal.read(chromosomes("bottleneck", 4, count=50, trees=100, seed=2))
    bare = replace(data, spans=None, positions=None)
    assert score_test(SmcPrime.prepare(bare, GRID), {}) > 1e-3


def test_score_of_the_plain_smc_averages_zero():
    runs = simulate("bottleneck", 4, 25.0, seed=3, num_replicates=200, model="smc")
    assert score_test(Smc.prepare(jaxcoal.read(list(runs)), GRID), {RATE: 1.0}) > 1e-3


def test_em_climbs_to_a_score_of_zero(likelihood):
    log_size, rates, values = maximum(likelihood, {RATE: 0.2})
    assert np.all(np.diff(values) > -1e-8)
    score, information = score_and_information(likelihood, log_size, rates)
    assert score @ np.linalg.solve(information, score) < 1e-6


def test_surrogate_follows_the_likelihood_over_the_posterior(likelihood):
    """Errors of a tenth of a log unit change no importance weight by more than a tenth."""
    surrogate = likelihood.approximate(TRUTH, {RATE: 1.0})
    _, information = score_and_information(likelihood, TRUTH, {RATE: 1.0})
    shifts = np.random.default_rng(0).multivariate_normal([0] * 4, np.linalg.inv(information), 10)
    for shift in [np.zeros(4), *shifts]:
        point = PiecewiseConstant(GRID.times, np.exp(TRUTH - shift[:3])), np.exp(shift[3])
        assert float(surrogate(*point)) == pytest.approx(float(likelihood(*point)), abs=0.1)


def test_surrogate_has_a_peak_even_where_the_exposure_is_nil():
    """A score above the count, as in a bottleneck seen from a constant size, must not run away."""
    counts, score, missing = np.array([5.0, 0]), np.array([6.0, 0]), np.diag([0.5, 0])
    surrogate = PathSurrogate.matching(np.array([1.0, 0]), 0.0, score, missing, counts)

    def value(shift):
        return float(surrogate(PiecewiseConstant([0], [np.exp(-shift)])))

    assert value(1e-4) - value(-1e-4) == pytest.approx(6 * 2e-4)
    assert value(1e-4) + value(-1e-4) == pytest.approx((6 - 5 + 0.5) * 1e-8, rel=1e-4)
    assert value(8.0) < 0


def test_the_sample_for_the_curvature_stands_for_all_trees():
    data = jaxcoal.read(simulate("constant", 100, 400.0, seed=4, model="hudson"))
    grid = SmcPrime.plan(data).grid
    rows = SmcPrime.prepare(data, grid).rows
    sample = representative(rows, len(grid), data.tips)
    assert sample.length.size < rows.length.size / 2
    for cell in (0, 30, 40, 49):
        whole, part = (np.sum(x.weights.move * (x.cells[:, -1] >= cell)) for x in (rows, sample))
        assert part == pytest.approx(whole, rel=0.02)


def test_the_papers_own_bottleneck(shared):
    data = jaxcoal.read(shared / "data/local-trees/macs_bottleneck_20.nwk")
    log_size, _, _ = maximum(SmcPrime.prepare(data, GRID), {})
    np.testing.assert_allclose(np.exp(log_size), [0.514, 0.0511, 0.533], rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("tips", "method"), [(2, "em"), (10, "em"), (10, "ml")])
def test_twenty_thousand_trees_give_back_the_bottleneck(tips, method):
    data = jaxcoal.read(chromosomes("bottleneck", tips, count=20, trees=1000, seed=tips))
    draws = jaxcoal.fit(data, method=method, grid=GRID, seed=1).draws
    logs = np.column_stack([draws["log_size"].reshape(-1, 3), np.log(draws[RATE]).ravel()])
    errors = (np.median(logs, axis=0) - [*TRUTH, 0]) / logs.std(axis=0)
    print(f"n = {tips}, {method}: {np.exp(np.median(logs, axis=0))}, in standard errors {errors}")
    assert np.all(np.abs(errors) < 3)


@pytest.mark.slow
def test_an_ordinary_simulation_gives_back_its_parameters():
    sequence = msprime.sim_ancestry(
        5, population_size=1e4, sequence_length=5e6, recombination_rate=1e-8, random_seed=1
    )
    fit = jaxcoal.fit(jaxcoal.read(sequence), seed=1)
    sizes, rate = np.log(fit.size([1e3, 1e4, 5e4]) / 1e4), np.log(fit.draws[RATE] / 1e-8)
    print(np.exp(np.median(sizes, axis=0)), sizes.std(axis=0), np.exp(np.median(rate)), rate.std())
    assert fit.converged and fit.run["likelihood"] == "smc_prime"
    assert np.all(np.abs(sizes.mean(axis=0)) < 3 * sizes.std(axis=0))
    assert abs(rate.mean()) < 3 * rate.std()


@pytest.mark.slow
def test_the_default_method_agrees_with_nuts():
    data = jaxcoal.read(chromosomes("bottleneck", 4, count=1, trees=150, seed=5))
    fits = [jaxcoal.fit(data, method=each, cells=30, seed=1) for each in (None, "nuts")]
    assert fits[0].run["method"] == "surrogate"
    cheap, exact = (fit.draws["log_size"].reshape(-1, 30) for fit in fits)
    error = np.sqrt(sum(1 / fit.run["min_ess"] for fit in fits))
    shift = (cheap.mean(axis=0) - exact.mean(axis=0)) / exact.std(axis=0)
    widths = np.log(cheap.std(axis=0) / exact.std(axis=0))
    print(f"means differ by {np.abs(shift).max():.3f} sd, sds by {np.abs(widths).max():.3f}")
    assert np.abs(shift).max() < 4 * error and np.abs(widths).max() < 4 * error
