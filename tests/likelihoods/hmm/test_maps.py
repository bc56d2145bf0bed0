"""Recombination maps of genomes, against a chain whose rate changes from site to site."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcoal
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.hmm.model import PairModel
from tests.reference import hmm as reference

HISTORY, MUTATION, RATE = jaxcoal.Constant(1e4), 1.25e-8, 1e-8
STARTS = np.array([0.0, 1_000, 4_000, 10_000, 20_000, 40_000, 80_000])
BINS, WINDOW = 200_000, 50


def chain_at(rate):
    return PairModel(STARTS, False, 100, 2, True).chain(HISTORY, MUTATION, rate)


@jax.jit
def site_by_site(symbols, rates):
    """Each step is the matrix of a low rate to a power, so that rates add up along the map."""
    chain = chain_at(RATE / 10)
    root, table = jnp.sqrt(chain.stationary), reference.emissions(chain)
    values, vectors = jnp.linalg.eigh(root[:, None] * chain.matrix() / root[None])

    def site(predicted, inputs):
        forward = predicted * table[inputs[0]]
        moved = (forward / root) @ vectors * values ** (10 * inputs[1] / RATE) @ vectors.T * root
        return moved / forward.sum(), jnp.log(forward.sum())

    return jax.lax.scan(site, chain.stationary, (symbols, rates))[1].sum()


def log_likelihood(data):
    rates = {"mutation_rate": MUTATION, "recombination_rate": RATE}
    return float(jax.jit(lambda: jaxcoal.log_likelihood(HISTORY, data, states=STARTS, **rates))())


def test_a_map_gains_most_of_what_a_chain_with_the_rate_of_each_site_gains():
    msprime = pytest.importorskip("msprime")
    rates = np.random.default_rng(0).gamma(0.3, size=BINS // WINDOW) + 0.05
    rates *= RATE / rates.mean()
    edges = 100.0 * WINDOW * np.arange(len(rates) + 1)
    hotspots = msprime.RateMap(position=edges, rate=rates)
    trees = msprime.sim_ancestry(1, population_size=1e4, recombination_rate=hotspots, random_seed=1)
    letters = np.full(BINS, "T")
    sites = msprime.sim_mutations(trees, MUTATION, random_seed=1).sites_position
    letters[sites.astype(int) // 100] = "K"
    data = reference.genomes(text := "".join(letters), bin_size=100)
    plain, exact = log_likelihood(data), site_by_site(reference.codes(text), rates.repeat(WINDOW))
    mapped = log_likelihood(replace(data, maps={"0": (edges, 3 * rates)}))
    assert exact > plain + 20
    # Where the insertions happen to fall moves the result by about a seventh of the gain.
    assert abs(mapped - exact) < (exact - plain) / 3
    even = log_likelihood(replace(data, maps={"0": (edges, np.ones(len(rates)))}))
    assert even == pytest.approx(plain, rel=1e-10)


def read(folder, rows, header="chr position cM"):
    (folder / "a.psmcfa").write_text("".join(f">{n}\n{'TTKTTTTTTT' * 50}\n" for n in (1, 2)))
    (folder / "map.txt").write_text("\n".join([header, *rows]) + "\n")
    return jaxcoal.read(folder / "a.psmcfa", recombination_map=folder / "map.txt")


def test_a_map_is_matched_to_contigs_and_leaves_the_places_of_a_decoding(tmp_path):
    data = read(tmp_path, ["chr1 0 0", "chr1 20000 0.001", "chr1 50000 0.2"])
    assert list(data.maps) == ["1"] and "50% of the called sites are off" in data.warnings[-1]
    rates = {"mutation_rate": MUTATION, "recombination_rate": RATE}
    for pair in jaxcoal.decode(data, HISTORY, step=1_000, states=STARTS, **rates).pairs:
        assert np.array_equal(pair.starts, np.arange(0, 50_000, 1_000))
        np.testing.assert_allclose(pair.probabilities.sum(axis=1), 1, atol=1e-5)


def test_maps_that_cannot_be_placed_are_refused(tmp_path):
    with pytest.raises(InputError, match="no genetic length"):
        read(tmp_path, ["7 0 0", "7 50000 0.2"])
    with pytest.raises(InputError, match="names no contig"):
        read(tmp_path, ["0 0", "50000 0.2"], header="position cM")
