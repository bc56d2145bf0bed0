"""The linear and run-skipping recursions against dense matrices, enumeration and psmc."""

from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcoal
from jaxcoal.likelihoods.hmm import schedule
from jaxcoal.likelihoods.hmm.chain import HiddenChain
from jaxcoal.likelihoods.hmm.linear import Sites
from jaxcoal.likelihoods.hmm.model import PairModel
from jaxcoal.likelihoods.hmm.skipping import Skips
from jaxcoal.likelihoods.hmm.tracks import Track, runs_of, tracks_of
from tests.reference import hmm as reference

TIMES, SIZES = np.array([0.0, 700, 3_000, 25_000]), np.array([2e4, 3e3, 1.5e4, 2.5e4])
STARTS = np.array([0.0, 20, 400, 2_000, 9_000, 30_000, 70_000, 200_000])


@jax.jit
def chain_at(logs, starts=STARTS):
    """From the logarithms of four sizes, the mutation rate and the recombination rate."""
    values = jnp.exp(logs)
    model = PairModel(starts, scaled=False, bin_size=1, ploidy=2, prime=True)
    return model.chain(jaxcoal.PiecewiseConstant(TIMES, values[:4]), *values[4:])


def logs_at(mutation=1.25e-8, recombination=1e-8, scale=1.0):
    return np.log([*(scale * SIZES), mutation, recombination])


def random_sequence(seed, sites, het=1e-3, holes=1e-3):
    random = np.random.default_rng(seed)
    letters = np.where(random.random(sites) < het, "K", "T")
    for start in np.flatnonzero(random.random(sites) < holes):
        letters[start : start + random.geometric(0.1 * holes**0.5)] = "N"
    return "".join(letters)


@jax.jit
def slope(recursion, chain):
    return jax.value_and_grad(lambda logs: recursion.log_likelihood(HiddenChain.from_logs(logs)))(
        chain.logs()
    )


@jax.jit
def dense_slope(chain, symbols):
    return jax.value_and_grad(lambda logs: reference.dense(HiddenChain.from_logs(logs), symbols))(
        chain.logs()
    )


@jax.jit
def in_parameters(logs, counts):
    return jax.grad(lambda x: jnp.vdot(chain_at(x).logs(), counts))(logs)


def assert_agrees(kinds, sequences, logs, counts_too=False):
    """In value, in the gradient of the sizes and rates, and if asked in the expected counts."""
    chain = chain_at(logs)
    parts = [dense_slope(chain, reference.codes(each)) for each in sequences]
    value, counts = (sum(each) for each in zip(*parts, strict=True))
    runs = runs_of(tracks_of(reference.genomes(*sequences), pooled=False))
    for kind in kinds:
        found, found_counts = slope(kind.of(runs), chain)
        np.testing.assert_allclose(found, value, rtol=1e-9)
        gradients = [in_parameters(logs, each) for each in (found_counts, counts)]
        np.testing.assert_allclose(*gradients, rtol=1e-6, atol=1e-6)
        if counts_too:
            np.testing.assert_allclose(found_counts, counts, rtol=1e-6, atol=1e-6)
    return kinds[0].of(runs)


def test_agreement_with_missing_data_and_a_megabase_run():
    long = "K" + random_sequence(1, 60_000) + "T" * 1_000_000 + random_sequence(2, 60_000) + "T"
    short = "T" + random_sequence(3, 9_000) + "K"
    assert_agrees([Skips, Sites], [long, short], logs_at(), counts_too=True)


def test_stretches_that_never_forget_and_sizes_far_from_the_truth(monkeypatch):
    monkeypatch.setattr(schedule, "MOST_BLOCKS_PER_STRETCH", 3)
    sequences = ["K" + random_sequence(4, 120_000, het=0.04, holes=1e-4) + "T"]
    for logs in [
        logs_at(5e-7, 4e-7),
        logs_at(5e-7, 1e-11),
        logs_at(5e-7, 2e-5),
        logs_at(5e-7, 4e-7, scale=0.03),
        logs_at(5e-7, 4e-7, scale=100),
    ]:
        skips = assert_agrees([Skips], sequences, logs)
        chain = chain_at(logs)
        np.testing.assert_allclose(skips.log_likelihood(chain), slope(skips, chain)[0], rtol=1e-9)
    assert len(skips.schedule.same) > 1


@pytest.mark.parametrize("kind", [Skips, Sites])
def test_short_sequences_match_enumeration_and_sum_to_one(kind):
    chain, total = chain_at(logs_at(8e-6, 5e-6), STARTS[[0, 4, 6]]), 0.0
    for letters in product("TK", repeat=4):
        sequence = "".join([*letters[:2], "N", *letters[2:]])
        hets = np.flatnonzero(reference.codes(sequence) == 1)
        runs = runs_of([Track("1", (0, 1), hets, np.array([[0, 2], [3, 5]]))])
        # Runs of no length give every sequence one shape, and so one compiled program.
        runs = type(runs)(*(np.pad(each, (6 - len(each), 0)) for each in runs))
        probability = np.exp(kind.of(runs).log_likelihood(chain))
        np.testing.assert_allclose(probability, reference.paths(chain, sequence)[1].sum(), 1e-10)
        total += probability
    assert total == pytest.approx(1, abs=1e-12)


def test_pooling_a_dense_mask_keeps_its_length_and_spread():
    data = reference.genomes(random_sequence(5, 4_000_000, holes=0.002))
    (track,), (pooled,) = tracks_of(data, pooled=False), tracks_of(data)
    assert len(pooled.called) < 0.8 * len(track.called)
    assert np.array_equal(pooled.called_before(track.hets), track.called_before(track.hets))
    assert pooled.sites == track.sites

    def spread(each):
        """Of the uncalled sites' places between their two hets, from -1/2 to 1/2."""
        places = np.interp(each.called.ravel()[1:-1], each.hets, np.arange(len(each.hets)))
        middles, widths = places.reshape(-1, 2).mean(axis=1), np.diff(places)[::2]
        return np.average((middles % 1 - 0.5) ** 2 + widths**2 / 12, weights=widths)

    # Three standard errors: 2,000 holes are shifted, each changing its term by about its mean.
    assert spread(pooled) == pytest.approx(spread(track), rel=3 / 2_000**0.5)


def test_psmc_log_likelihoods(shared):
    lines = [x.split() for x in (shared / "reference/NA12878_chr22.psmc").read_text().splitlines()]
    published = [float(line[1]) for line in lines if line[0] == "LK"][1:]
    rounds = [np.array(line[2:], dtype=float) for line in lines if line[0] == "PA"][:-1]
    skips = Skips.of(runs_of(tracks_of(jaxcoal.read(shared / "data/genomes/NA12878_chr22.psmcfa"))))
    widths = [4, 3, 3, 3, 3, 3, 4]
    found = [
        skips.log_likelihood(reference.psmc_chain(*each[:3], np.repeat(each[3:], widths)))
        for each in rounds
    ]
    assert len(found) == 10
    np.testing.assert_allclose(found, published, rtol=0, atol=1e-3)
