from dataclasses import replace
from itertools import product

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcoal
from jaxcoal import InputError, PiecewiseConstant, simulate
from jaxcoal.data.genomes import MISSING, Contig, Genomes
from jaxcoal.demography import Grid
from jaxcoal.likelihoods.dical import Dical
from jaxcoal.likelihoods.dical.calibration import sandwich_weight
from jaxcoal.likelihoods.dical.factors import Factors
from jaxcoal.likelihoods.dical.mutation import Mutation
from jaxcoal.likelihoods.dical.steps import steps_of
from jaxcoal.likelihoods.dical.surrogate import DicalSurrogate
from jaxcoal.likelihoods.dical.trunk import expected_ancestors
from jaxcoal.likelihoods.hmm import PairwiseSmc
from tests.reference import dical as reference

STARTS = np.array([0.0, 0.2, 0.7, 2.0])
POINT = np.log([1.0, 0.3, 2.0, 0.8, 4e-3, 3e-3])  # sizes, mutation rate, recombination rate
MATRIX = np.array([[0, 1, 4, 2], [1, 0, 2, 7], [5, 1, 0, 1], [2, 3, 1, 0.0]])


def genomes(*contigs):
    return Genomes(contigs=contigs, samples=tuple("aabbccdd"[: contigs[0].alleles.shape[1]]))


def contig(positions, alleles, called, **more):
    return Contig(
        name="1",
        positions=np.array(positions),
        alleles=np.array(alleles, dtype=np.int8),
        called=np.array(called),
        **more,
    )


def untidy(seed, haplotypes=4):
    """With three alleles, missing alleles, neighbouring variants, holes and one haplotype's gap."""
    random = np.random.default_rng(seed)
    positions = np.union1d(random.choice(900, 25, replace=False), [10, 11, 299, 899])
    alleles = random.choice([0, 0, 2, 2, 3, MISSING], (len(positions), haplotypes))
    alleles[:, :2] = random.choice([0, 2], (len(positions), 2))
    gaps = (np.array([[600, 640]]), *[np.zeros((0, 2), dtype=int)] * (haplotypes - 1))
    return contig(positions, alleles, [[10, 300], [420, 900]], gaps=gaps)


def log_likelihood(likelihood, point):
    sizes, (mutation, recombination) = jnp.exp(point[:-2]), jnp.exp(point[-2:])
    demography = PiecewiseConstant(STARTS, sizes)
    return likelihood(demography, mutation_rate=mutation, recombination_rate=recombination)


def value(likelihood, point):
    return float(eqx.filter_jit(log_likelihood)(likelihood, point))


def value_and_gradient(likelihood, point):
    found, gradient = differentiated(point, likelihood)
    return float(found), gradient


@eqx.filter_jit
@jax.value_and_grad
def differentiated(point, likelihood):
    return log_likelihood(likelihood, point)


def prepared(data, **options):
    return Dical.prepare(data, **{"states": STARTS, "mutation_matrix": MATRIX, **options})


def dense(data, point, method="forward"):
    count = len(data.samples)
    csd = reference.Csd(STARTS, np.exp(point[:-2]), 2, count - 1, *np.exp(point[-2:]), MATRIX)
    return sum(
        getattr(csd, method)(reference.sites_of(each), target)
        for each, target in product(data.contigs, range(count))
    )


@pytest.mark.parametrize("sample", [1, 2, 9, 63])
def test_expected_ancestors(sample):
    hazards = np.array([0.0, 0.01, 0.5, 6.0])
    expected = [reference.expected_ancestors(each, sample) for each in hazards]
    np.testing.assert_allclose(expected_ancestors(hazards, sample), expected, rtol=1e-10)


def test_rows_sum_to_one():
    model = prepared(genomes(untidy(0))).model

    @jax.jit
    def sums(sizes, rate):
        chain = model.chain(PiecewiseConstant(STARTS, sizes), 0.1, rate)
        factors = Factors.of(chain, Mutation.of(MATRIX), rate / 0.1)
        moves = factors.recombining().matrix().sum(axis=1) + jnp.exp(factors.linked)
        emissions = jnp.exp(factors.bases).sum(axis=1).ravel()
        return jnp.hstack([moves, emissions, jnp.exp(factors.stationary).sum()])

    for scale, rate in product([1e-3, 1.0, 1e3], [1e-9, 1e-3, 1.0]):
        np.testing.assert_allclose(sums(scale * np.exp(POINT[:-2]), rate), 1, rtol=1e-12)


def test_a_short_sequence_matches_the_sum_over_all_paths():
    data = genomes(contig([0, 3], [[0, 1, 1], [2, 3, MISSING]], [[0, 2], [3, 4]]))
    point = np.append(POINT[:-2], np.log([0.05, 0.2]))
    assert value(prepared(data), point) == pytest.approx(
        dense(data, point, "enumerated"), rel=1e-10
    )


def test_the_haplotypes_given_a_trunk_have_probabilities_that_sum_to_one():
    csd = reference.Csd(STARTS, np.exp(POINT[:-2]), 2, 2, 0.05, 0.2, MATRIX)
    trunk = np.array([[0, 1], [2, MISSING], [3, 3]])
    each = [csd.forward(np.column_stack([own, trunk]), 0) for own in product(range(4), repeat=3)]
    assert np.exp(each).sum() == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("recursion", ["skipping", "linear"])
def test_value_and_gradient_match_the_dense_recursion(recursion):
    data = genomes(untidy(1), untidy(2))
    found, gradient = value_and_gradient(prepared(data, recursion=recursion), POINT)
    assert found == pytest.approx(dense(data, POINT), rel=1e-11)
    nudges = 1e-4 * np.eye(len(POINT))
    slopes = [(dense(data, POINT + each) - dense(data, POINT - each)) / 2e-4 for each in nudges]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-6)


@pytest.mark.slow
def test_the_recursions_agree_across_megabases():
    alleles = [[0, 1, 1], [2, 2, 3], [0, 3, 0], [1, 0, 0]]
    called = [[0, 1_001_000], [1_050_000, 1_051_000]]
    data = genomes(contig([5, 300, 1_000_400, 1_050_500], alleles, called))
    point = np.append(POINT[:-2], np.log([4e-3, 1e-3]))
    fast, slow = (
        value_and_gradient(prepared(data, recursion=name), point) for name in ("skipping", "linear")
    )
    assert fast[0] < -1500  # far below what a float holds
    assert fast[0] == pytest.approx(slow[0], rel=1e-9)
    np.testing.assert_allclose(fast[1], slow[1], rtol=1e-6)


def test_one_trunk_haplotype_gives_the_pairwise_smc():
    data = genomes(untidy(3, haplotypes=2))
    both = value(prepared(data, mutation_matrix="infinite-sites"), POINT)
    assert both / 2 == pytest.approx(value(PairwiseSmc.prepare(data, states=STARTS), POINT), 1e-11)


def test_em_never_lowers_the_likelihood():
    data = genomes(untidy(1), untidy(2))
    likelihood = Dical.prepare(data, Grid(STARTS), states=STARTS, mutation_matrix=MATRIX)
    log_size, rates = np.zeros(4), {"mutation_rate": 4e-3, "recombination_rate": 3e-3}
    values = []
    for _ in range(8):
        point = np.append(log_size, np.log(list(rates.values())))
        log_size, rates, before = likelihood.em_step(
            log_size, rates, ("recombination_rate",), np.array([0, 0, 1, 2])
        )
        values.append(before)
    assert before == pytest.approx(value_and_gradient(likelihood, point)[0], rel=1e-11)
    assert np.all(np.diff(values) > 0)
    assert log_size[0] == log_size[1]


def test_the_surrogate_has_the_value_and_gradient_of_the_likelihood():
    data = genomes(untidy(1), untidy(2))
    likelihood = Dical.prepare(data, Grid(STARTS), states=STARTS, mutation_matrix=MATRIX)
    rates = dict(zip(("mutation_rate", "recombination_rate"), np.exp(POINT[-2:]), strict=True))
    exact = value_and_gradient(likelihood, POINT)
    found = value_and_gradient(likelihood.approximate(POINT[:-2], rates), POINT)
    assert found[0] == pytest.approx(exact[0], rel=1e-11)
    np.testing.assert_allclose(found[1][:-2], exact[1][:-2], rtol=1e-8)


def test_events_of_a_pair_add_up_to_its_recombinations():
    data = genomes(untidy(3, haplotypes=2))
    likelihood = Dical.prepare(data, Grid(STARTS), states=STARTS)
    events = likelihood.events(np.zeros(4), {"mutation_rate": 4e-3, "recombination_rate": 3e-3})
    assert events.sum() == pytest.approx(4 * 3e-3 * 730)


def test_a_few_unphased_calls_are_missing_and_many_are_refused():
    alleles = np.tile([0, 1, 0, 1], (30, 1))
    alleles[1] = [0, 1, 0, 0]
    phased = np.ones((30, 4), dtype=bool)
    phased[:2, :2] = False
    few = contig(np.arange(30), alleles, [[0, 30]], phased=phased)
    assert steps_of(genomes(few)).alleles[1:3].tolist() == [[-1, -1, 0, 1], [0, 1, 0, 0]]
    with pytest.raises(InputError, match=r"needs phased haplotypes, and 100%.*--likelihood hmm"):
        jaxcoal.fit(genomes(replace(few, phased=phased & False)), likelihood="dical")


def test_other_refusals():
    data = genomes(untidy(0))
    with pytest.raises(InputError, match="psmcfa"):
        Dical.prepare(replace(data, bin_size=100))
    with pytest.raises(InputError, match="16 rates"):
        Dical.prepare(data, mutation_matrix="1,2,3")
    with pytest.raises(InputError, match="positive recombination rate"):
        jaxcoal.log_likelihood(jaxcoal.Constant(1.0), data, likelihood="dical", mutation_rate=1e-3)
    wide = contig([0], [[0, 1] * 40], [[0, 9]])
    with pytest.raises(InputError, match="at most 64"):
        Dical.prepare(Genomes(contigs=(wide,), samples=tuple(str(i // 2) for i in range(80))))


@pytest.mark.slow
def test_a_bottleneck_is_recovered_within_the_stated_factor_of_two():
    pytest.importorskip("msprime")
    truth = PiecewiseConstant([0, 2_000, 6_000], [10_000, 2_000, 10_000])
    rates = {"mutation_rate": 2.5e-8, "recombination_rate": 1.25e-8}
    sequence = simulate.tree_sequence(
        truth, 6, sequence_length=4_000_000, ploidy=2, seed=1, **rates
    )
    data = jaxcoal.read(sequence, kind="genomes")
    plan = Dical.plan(data, **rates)
    likelihood = Dical.prepare(data, Grid(truth.times), states=16, calibrated=False)
    log_size = np.full(3, np.log(plan.size))
    for _ in range(20):
        log_size = likelihood.em_step(log_size, rates, (), np.arange(3))[0]
    assert np.all(np.abs(log_size - np.log(truth.sizes)) < np.log(2))
    assert any("factor of two" in warning for warning in plan.warnings)


@pytest.mark.parametrize("copies", [1, 4])
def test_calibration_undoes_the_repetition_of_data(copies):
    """Independent exponential waits, each counted `copies` times, get a weight of 1 / copies."""
    weight = sandwich_weight(waiting_times(copies), np.ones(6), variants=100_000, haplotypes=8)
    # A variance from 100 windows has a relative error of 14%; three directions are averaged.
    assert weight == pytest.approx(1 / copies, rel=0.3)


def test_the_surrogate_follows_a_poisson_likelihood_that_its_scores_overstate():
    scores_at, change = waiting_times(copies=4), 0.02 * np.array([1, -1, 2, 0, -2, 1])
    surrogate = DicalSurrogate.near(np.ones(6), scores_at, np.asarray(1.0))
    found = float(surrogate(PiecewiseConstant(np.arange(6), (1 + change) ** -3)))
    top = scores_at(0 * change)[0]
    # What the quadratic leaves out is of third order: a few percent at changes of 4%.
    assert found - top == pytest.approx(scores_at(change)[0] - top, rel=0.05)


def waiting_times(copies):
    """In each of 400 blocks and 6 cells, 20 waits of rate one, all counted `copies` times."""
    waits = np.random.default_rng(0).gamma(20, size=(400, 6))

    def scores_at(change):
        root = 1 + change
        total = np.sum(60 * np.log(root) - waits * root**3)
        return copies * total, copies * (60 / root - 3 * waits * root**2)

    return scores_at
