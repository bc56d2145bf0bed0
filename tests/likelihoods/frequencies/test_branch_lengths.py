import jax
import jax.numpy as jnp
import msprime
import numpy as np
import pytest

import jaxcoal
from jaxcoal.likelihoods.frequencies.branch_lengths import Branches
from tests.reference.spectrum import branch_lengths

EPOCHS = jaxcoal.PiecewiseConstant([0, 100, 2_000], [5e4, 800.0, 1e4])
CASES = {
    "epochs": (
        EPOCHS,
        lambda t: [5e4, 800.0, 1e4][np.searchsorted([100, 2_000], t)],
        [0, 100, 2_000, 1e6],
    ),
    "explosion": (jaxcoal.Exponential(1e7, 0.02), lambda t: 1e7 * np.exp(-0.02 * t), [0, 900]),
    "decline": (
        jaxcoal.PiecewiseExponential([0, 300], [50.0, 2e4]),
        lambda t: 50 * 400 ** min(t / 300, 1),
        [0, 300, 2e6],
    ),
    "function": (
        jaxcoal.SizeFunction(lambda t: 1e3 + 1e5 / (1 + t / 20)),
        lambda t: 1e3 + 1e5 / (1 + t / 20),
        [0, 1e5],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_it_solves_the_equations_of_the_lineages(case):
    history, size_at, edges = CASES[case]
    lengths = jax.jit(lambda: jaxcoal.expected_spectrum(history, haplotypes=25))()
    np.testing.assert_allclose(lengths, branch_lengths(size_at, 25, 2, edges), rtol=2e-6)


@pytest.mark.parametrize("haplotypes", [2, 3, 200, 2_000])
@pytest.mark.parametrize("ploidy", [1, 2])
def test_a_constant_size_gives_one_over_the_count(haplotypes, ploidy):
    lengths = jaxcoal.expected_spectrum(
        jaxcoal.Constant(50.0), haplotypes=haplotypes, ploidy=ploidy
    )
    np.testing.assert_allclose(lengths, 2 * ploidy * 50 / np.arange(1, haplotypes), rtol=1e-8)


def test_it_is_the_mean_of_msprimes_trees():
    model = msprime.Demography.isolated_model([5e4])
    model.add_population_parameters_change(100, initial_size=800)
    model.add_population_parameters_change(2_000, initial_size=1e4)
    trees = msprime.sim_ancestry(5, demography=model, num_replicates=4_000, random_seed=1)
    seen = np.array([x.allele_frequency_spectrum(mode="branch", polarised=True) for x in trees])
    error = seen.mean(axis=0)[1:-1] - jaxcoal.expected_spectrum(EPOCHS, haplotypes=10)
    assert np.all(np.abs(error) < 4 * seen.std(axis=0)[1:-1] / np.sqrt(len(seen)))


@pytest.mark.parametrize("kind", [jaxcoal.PiecewiseConstant, jaxcoal.PiecewiseExponential])
def test_derivatives_in_sizes_and_times_match_differences(kind):
    def singletons(logs):
        history = kind(jnp.append(0, jnp.exp(logs[:1])), jnp.exp(logs[1:]))
        return jnp.log(jaxcoal.expected_spectrum(history, haplotypes=12)[0])

    point, nudges = np.log([500.0, 2e4, 3e3]), 1e-4 * np.eye(3)
    around = jax.jit(jax.vmap(jax.value_and_grad(singletons)))
    (up, rising), (down, falling) = around(point + nudges), around(point - nudges)
    np.testing.assert_allclose(rising.mean(0), (up - down) / 2e-4, atol=1e-4)
    hessian = jax.jit(jax.hessian(singletons))(point)
    np.testing.assert_allclose(hessian, (rising - falling) / 2e-4, atol=1e-5)


def test_fewer_terms_give_the_same_pools():
    pools = np.array([np.arange(499) // 2**k == 1 for k in range(9)], dtype=float)
    exact = Branches.of(500).summed(pools)
    short = exact.shortened()
    assert len(short.pairs) < len(exact.pairs) / 3
    both = jax.jit(lambda history: (short.lengths(history, 2), exact.lengths(history, 2)))
    for case in ("epochs", "explosion"):
        np.testing.assert_allclose(*both(CASES[case][0]), rtol=1e-3)


@pytest.mark.parametrize("haplotypes", [1, 2.5, 2_001])
def test_an_impossible_sample_is_refused(haplotypes):
    with pytest.raises(ValueError, match="haplotypes"):
        jaxcoal.expected_spectrum(EPOCHS, haplotypes=haplotypes)
