"""The likelihoods of two populations, against slow references and against msprime."""

from itertools import combinations, pairwise, product

import jax
import msprime
import numpy as np
import pytest
from scipy.integrate import quad_vec

import jaxcoal
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.populations import CrossHmm, PairTimes
from jaxcoal.likelihoods.populations.comparisons import Comparisons
from jaxcoal.likelihoods.populations.states import pair_states
from jaxcoal.runtime.checkpoint.packing import pack, unpack
from tests.io.populations.example import split
from tests.reference.two_populations import survival

RATES = {"mutation_rate": 5e-8, "recombination_rate": 1e-8}
STATES = [0, 500, 2_000, 5_000, 12_000, 30_000]
HISTORY = jaxcoal.TwoPopulations(
    [0, 1_500, 9_000], [[8e3, 5e3, 9e3], [2e3, 3e3, 1.0]], [[1e-4], [3e-5]], ancestor_time=4_000
)


@pytest.fixture(scope="module")
def genomes():
    return jaxcoal.read(split(), population="north,south", kind="genomes")


@pytest.fixture(scope="module")
def likelihood(genomes):
    return CrossHmm.prepare(genomes, states=STATES)


def states_of(likelihood, history):
    return jax.jit(pair_states)(likelihood.models[0], history, RATES["mutation_rate"])


def test_states_have_the_chances_and_mean_times_of_a_chain_of_both_lineages(likelihood):
    states, edges = states_of(likelihood, HISTORY), np.array([*STATES, 5e5])
    alive = np.array([survival(HISTORY, time, 2) for time in edges])
    mass = -np.diff(alive, axis=0)
    np.testing.assert_allclose(states.stationary, mass.T, rtol=1e-4)
    areas = [quad_vec(lambda t: survival(HISTORY, t, 2), *x, 1e-2)[0] for x in pairwise(edges)]
    means = (areas - np.diff(edges[:, None] * alive, axis=0)) / mass
    # A rate is held constant within a piece, where under migration that across rises.
    np.testing.assert_array_less(abs(states.mean_time - means.T) / np.diff(edges)[None], 0.17)
    np.testing.assert_allclose(states.mean_time[:, 3:], means.T[:, 3:], rtol=1e-5)


@pytest.mark.parametrize("kind", [0, 1, 2])
def test_pairs_move_between_states_as_often_as_in_msprime(likelihood, kind):
    history = jaxcoal.TwoPopulations([0, 4_000], [[8e3, 5e3], [2e3, 5e3]], ancestor_time=4_000)
    model = msprime.Demography.isolated_model([8e3, 2e3, 5e3])
    model.add_population_split(4_000, derived=["pop_0", "pop_1"], ancestral="pop_2")
    samples = [msprime.SampleSet(1, int(x), ploidy=1) for x in (kind == 2, kind > 0)]
    runs = msprime.sim_ancestry(
        samples,
        demography=model,
        model="smc_prime",
        sequence_length=1,
        discrete_genome=False,
        recombination_rate=2e-3,
        num_replicates=2_000,
        random_seed=1,
    )
    states = (np.digitize([tree.tmrca(0, 1) for tree in run.trees()], STATES) for run in runs)
    moves = [np.count_nonzero(np.diff(each)) for each in states]
    mass, _, below = (np.asarray(field[kind]) for field in states_of(likelihood, history))
    expected = 2 * 2e-3 * np.triu(np.outer(below, mass), 1).sum()
    assert np.mean(moves) == pytest.approx(expected, abs=3.3 * np.std(moves) / len(moves) ** 0.5)


def test_without_a_split_the_genomes_have_one_populations_likelihood(genomes, likelihood):
    one = jaxcoal.PiecewiseConstant(HISTORY.times, HISTORY.sizes[0])
    joined = jaxcoal.TwoPopulations(HISTORY.times, HISTORY.sizes, 1e-4, ancestor_time=0.0)
    expected = sum(
        jax.jit(lambda x=x: jaxcoal.log_likelihood(one, x, states=STATES, **RATES))()
        for x in Comparisons.of(genomes).genomes
    )
    found = jax.jit(lambda: likelihood(joined, **RATES))()
    assert float(found) == pytest.approx(float(expected), abs=1e-3)


def test_the_surrogate_has_the_exact_value_and_slope(likelihood):
    arrays = []  # as it comes back from a checkpoint
    surrogate = unpack(pack(likelihood.approximate(HISTORY, RATES), arrays), arrays)

    def values(function):
        call = jax.jit(lambda sizes, time: function(history_with(sizes, time), **RATES))
        return np.array([call(HISTORY.sizes * (1 + x), 4e3 * (1 - x)) for x in (0, 1e-4, -1e-4)])

    def history_with(sizes, time):
        return jaxcoal.TwoPopulations(HISTORY.times, sizes, HISTORY.migration, time)

    exact, near = values(likelihood), values(surrogate)
    assert near[0] == pytest.approx(exact[0], rel=1e-10)
    assert near[1] - near[2] == pytest.approx(exact[1] - exact[2], rel=1e-4)


def test_pair_times_are_a_mean_over_trees_and_pairs():
    trees = split()
    prepared = PairTimes.prepare(jaxcoal.read(trees, population="north,south"), calibrated=False)
    alive = [survival(HISTORY, time, 2) for time in (0.0, *prepared.edges)]
    chances = -np.diff(alive, axis=0, append=0.0)
    north, south = trees.samples(0), trees.samples(1)
    kinds = [combinations(north, 2), product(north, south), combinations(south, 2)]
    expected = 0.0
    for kind, pairs in enumerate(map(list, kinds)):
        for tree in trees.trees():
            bins = np.digitize([tree.tmrca(*pair) for pair in pairs], prepared.edges)
            expected += np.log(chances[bins, kind]).mean() * tree.span / trees.sequence_length
    assert jax.jit(lambda: prepared(HISTORY))() == pytest.approx(expected, rel=1e-6)


def test_one_population_and_two_do_not_mix(genomes):
    with pytest.raises(InputError, match="the data are of two"):
        jaxcoal.log_likelihood(jaxcoal.Constant(1e4), genomes, **RATES)
    with pytest.raises(InputError, match="the data are of one"):
        jaxcoal.log_likelihood(HISTORY, genomes.genomes, **RATES)
