"""The checks of a frequency spectrum: each flaw draws its own alert, and histories draw none."""

from dataclasses import replace

import numpy as np
import pytest

import jaxcoal
from benchmarks.spectrum_checks import HISTORIES, flawed, headlines, simulated
from jaxcoal.checks import examine
from jaxcoal.data import Spectrum


def neutral(size=40, theta=1e5, **fields):
    return Spectrum(counts=np.pad(theta / np.arange(1, size), 1), folded=False, **fields)


@pytest.mark.parametrize("fold", [False, True])
@pytest.mark.parametrize("headline", flawed(neutral()))
def test_each_flaw_draws_its_alert(headline, fold):
    data = replace(neutral(), counts=flawed(neutral())[headline])
    found = headlines(data.fold() if fold else data)
    if headline == "The spectrum is jagged":
        assert headline in found
    else:
        assert found == ([] if fold and headline.startswith("High") else [headline])


def test_the_classes_that_an_alert_names_are_the_ones_to_mask():
    for headline, classes in (
        ("Rare variants are missing", (1, 2, 3, 4)),
        ("A spike at frequency one half", (20,)),
        ("Many singletons", (1,)),
    ):
        data = replace(neutral(), counts=flawed(neutral())[headline]).fold()
        (alert,) = examine(data).warnings
        named = alert.partition("--mask-classes ")[2].split()[0].strip(",.").split("-")
        assert (int(named[0]), int(named[-1])) == (classes[0], classes[-1])
        assert not headlines(replace(data, masked=classes))


@pytest.mark.parametrize("size", [2, 3, 4, 5, 9, 10, 200])
@pytest.mark.parametrize("theta", [5, 200, 1e6])
def test_sampling_noise_draws_no_alert(size, theta):
    clean = neutral(size, theta)
    noisy = replace(clean, counts=np.random.default_rng(size).poisson(clean.counts).astype(float))
    assert not headlines(noisy) and not headlines(noisy.fold())


def test_blocks_tell_one_odd_stretch_from_a_flaw_of_all():
    clean = neutral(theta=2e3).fold()
    spike = 100.0 * (np.arange(41) == 20)
    everywhere, once = np.tile(clean.counts + spike, (20, 1)), np.tile(clean.counts, (20, 1))
    once[0] += 20 * spike
    found = [
        headlines(replace(clean, counts=x.sum(axis=0), blocks=x, block_lengths=np.ones(20)))
        for x in (everywhere, once)
    ]
    assert found == [["A spike at frequency one half"], []]


def test_diversity_is_theta_under_a_constant_size():
    for data in (neutral(sequence_length=1e8), neutral(sequence_length=1e8).fold()):
        assert examine(data).facts["nucleotide_diversity"] == pytest.approx(1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("history", ["growth", "crash", "bottleneck"])
def test_simulated_histories_draw_no_alert(history):
    assert list(map(headlines, simulated(HISTORIES[history], 20, 1e-8, seed=1))) == [[], []]


def test_real_spectra(shared):
    def found(name, **options):
        return headlines(jaxcoal.read(shared / "data" / "spectra" / name, **options))

    assert not found("two-epoch.blueprint") and not found("YRI_216_folded.fs")
    assert found("1KG.YRI.20.synonymous.snps.unfold.fs") == ["High frequencies are in excess"]
    assert "The spectrum is jagged" in found("ERY.FOLDED.sfs", haplotypes=36)
