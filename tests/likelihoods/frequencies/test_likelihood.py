from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import jaxcoal
from jaxcoal.data.base import Alert
from jaxcoal.data.spectra import Spectrum
from jaxcoal.likelihoods.frequencies import AlleleFrequencies
from jaxcoal.likelihoods.frequencies.noise import BEND, FLOOR, Pools

HISTORY = jaxcoal.PiecewiseConstant([0, 2_000], [3e4, 8e3])
RATE, SITES = 1e-8, 2e7


def expected(history=HISTORY, haplotypes=20, wrong=0.0):
    mean = RATE * SITES * np.asarray(jaxcoal.expected_spectrum(history, haplotypes=haplotypes))
    return np.pad((1 - wrong) * mean + wrong * mean[::-1], 1)


def spectrum(counts, **fields):
    return Spectrum(counts=counts, **{"folded": False, "sequence_length": SITES, **fields})


@pytest.mark.parametrize("haplotypes", [20, 21])
def test_the_plain_likelihood_is_poisson(haplotypes):
    mean = expected(haplotypes=haplotypes, wrong=0.03)
    data = spectrum(np.random.default_rng(1).poisson(mean).astype(float), masked=(2,))
    value = jaxcoal.log_likelihood(HISTORY, data, mutation_rate=RATE, wrong_ancestors=0.03)
    assert value == pytest.approx(stats.poisson.logpmf(data.counts, mean)[data.classes].sum())
    folded, mean = data.fold(), spectrum(mean).fold().counts
    assert jaxcoal.log_likelihood(HISTORY, folded, mutation_rate=RATE) == pytest.approx(
        stats.poisson.logpmf(folded.counts, mean)[folded.classes].sum()
    )


def test_the_shape_alone_ignores_the_number_of_sites():
    data = spectrum(expected()).fold()
    shape = AlleleFrequencies.of(data, None, Pools.of(data), shape_only=True)
    assert shape(HISTORY, mutation_rate=3 * RATE) == pytest.approx(0, abs=1e-4)
    assert shape(jaxcoal.Constant(1e4), mutation_rate=RATE) < -5
    assert AlleleFrequencies.prepare(data, calibrated=True)(HISTORY, mutation_rate=3 * RATE) < -50


@pytest.mark.parametrize("linked", [1, 2])
def test_blocks_never_understate_the_noise_nor_inflate_it_much(linked):
    """Sites come in clumps of 40, and with `linked` 2 each clump is shared by two blocks."""
    random, mean, ratios = np.random.default_rng(1), expected() * linked / 64, []
    for _ in range(50):
        clumps = random.poisson(mean / 40, (64 // linked, 21))
        blocks = np.repeat(40.0 * clumps / linked, linked, axis=0)
        data = spectrum(blocks.sum(axis=0), blocks=blocks, block_lengths=np.ones(64)).fold()
        pools = Pools.of(data)
        ratios.append((np.diag(pools.covariance) - FLOOR**2 - BEND**2) * pools.counts / 40)
    # Padding adds 6 / 64, and taking the larger of two estimates about a sixth.
    assert 1 < np.mean(ratios) < 1.35


def test_a_spectrum_that_no_history_gives_widens_the_band_and_draws_an_alert():
    counts = expected(haplotypes=100) * 100
    assert not AlleleFrequencies.plan(spectrum(counts, sequence_length=2e9)).warnings
    counts[1:5] /= 50
    filtered = spectrum(counts, sequence_length=2e9)
    (warning,) = AlleleFrequencies.plan(filtered).warnings
    assert isinstance(warning, Alert) and Pools.of(filtered).misfit > 10
    assert not AlleleFrequencies.plan(replace(filtered, masked=(1, 2, 3, 4))).warnings


def test_it_asks_for_what_it_lacks():
    with pytest.raises(jaxcoal.InputError, match="--sequence-length"):
        jaxcoal.fit(spectrum(expected(), sequence_length=None))
    with pytest.raises(jaxcoal.InputError, match="mutation_rate"):
        jaxcoal.log_likelihood(HISTORY, spectrum(expected()))


def test_arabidopsis_has_its_published_likelihood(shared):
    size = 1e4
    data = jaxcoal.read(
        shared / "data/spectra/AraTha_Huber2018.fs", sequence_length=41_796 / (4 * size * RATE)
    )
    history = jaxcoal.PiecewiseConstant(
        2 * size * np.array([0, 0.045, 0.068]), size * np.array([1.256, 0.149, 1])
    )
    # The published value comes from a numerical integration of the moment equations.
    value = jaxcoal.log_likelihood(history, data, mutation_rate=RATE)
    assert value == pytest.approx(-72.574, abs=0.01)


def test_each_false_call_is_a_singleton():
    plain = AlleleFrequencies.prepare(spectrum(expected()).fold())
    with_false, without = (
        plain.expected(HISTORY, mutation_rate=RATE, false_het_rate=each) for each in (1e-6, 0.0)
    )
    np.testing.assert_allclose(with_false - without, np.eye(10)[0] * 10 * 1e-6 * SITES, atol=1e-6)
