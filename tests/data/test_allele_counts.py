from dataclasses import replace
from itertools import combinations

import msprime
import numpy as np
import pytest

import jaxcoal
from jaxcoal.data.allele_counts import spectrum_of
from jaxcoal.data.genomes import MISSING, Contig, Genomes
from jaxcoal.data.some_pairs import some_pairs
from jaxcoal.data.spectra import Spectrum, projection


@pytest.fixture(scope="module")
def sequence():
    trees = msprime.sim_ancestry(
        12, population_size=1e4, sequence_length=2e6, recombination_rate=1e-8, random_seed=1
    )
    return msprime.sim_mutations(trees, 1.25e-8, random_seed=1, model="binary")


def genomes(rows, length=100, **fields):
    alleles = np.array(rows, dtype=np.int8)
    contig = Contig(
        name="1",
        positions=10 * np.arange(len(rows)),
        alleles=alleles,
        called=np.array([[0, length]]),
        **fields,
    )
    return Genomes(contigs=(contig,), samples=tuple(f"s{i // 2}" for i in range(len(rows[0]))))


def test_the_counts_are_those_of_the_genotypes(sequence):
    spectrum = spectrum_of(jaxcoal.read(sequence, kind="genomes"))
    carriers = sequence.genotype_matrix().sum(axis=1)
    minor = np.bincount(np.minimum(carriers, 24 - carriers), minlength=25)
    np.testing.assert_array_equal(spectrum.counts[1:], minor[1:])
    assert spectrum.sequence_length == 2e6 and len(spectrum.blocks) > 1
    np.testing.assert_array_equal(spectrum.blocks.sum(axis=0), spectrum.counts)


def test_a_projection_is_the_mean_over_subsamples():
    for carriers in range(7):
        drawn = [sum(each < carriers for each in x) for x in combinations(range(6), 4)]
        expected = np.bincount(drawn, minlength=5) / len(drawn)
        np.testing.assert_allclose(projection(6, 4)[carriers], expected, atol=1e-12)


def test_the_middle_class_is_counted_once():
    unfolded = Spectrum(counts=np.array([9.0, 8, 4, 2, 1]), folded=False, masked=(3,))
    assert unfolded.fold().counts.tolist() == [10, 10, 4, 0, 0]
    assert unfolded.fold().classes.tolist() == [2]


def test_missing_genotypes_leave_diversity_as_it_was(sequence):
    data = jaxcoal.read(sequence, kind="genomes")
    (contig,) = data.contigs
    lost = np.repeat(np.random.default_rng(1).random((len(contig.alleles), 12)) < 0.2, 2, axis=1)
    holed = replace(contig, alleles=np.where(lost, MISSING, contig.alleles).astype(np.int8))
    spectrum = spectrum_of(replace(data, contigs=(holed,)))
    whole = spectrum_of(data, spectrum.haplotypes)
    assert 12 <= spectrum.haplotypes < 22 and "projected" in spectrum.notes[0]
    scaled = whole.counts * spectrum.sequence_length / whole.sequence_length
    assert np.all(np.abs(spectrum.counts - scaled) <= 3 * np.sqrt(scaled))


def test_a_samples_own_mask_hides_its_alleles_and_shortens_the_sequence():
    none, early = np.zeros((0, 2), int), np.array([[0, 25]])
    data = genomes(
        [[1, 0, 0, 0], [0, 0, 1, 0], *[[0, 1, 0, 1]] * 3], gaps=(early, early, none, none)
    )
    assert spectrum_of(data, 4).sequence_length == 75
    assert spectrum_of(data, 4).counts[1:3].tolist() == [0, 2]
    assert spectrum_of(data, 2).sequence_length == 100
    assert spectrum_of(data, 2).counts[1] == pytest.approx(1 + 1 + 2 * 2 / 3)


def test_a_third_allele_counts_and_a_paralog_does_not():
    rows = [[1, 2, 2] + [0] * 37, [0, 1] * 20, [0, 0, 1, 1] * 10]
    assert spectrum_of(genomes(rows)).counts[[1, 2, 20]].tolist() == [1, 1, 1]


def test_some_pairs_keep_their_differences_and_take_turns(sequence):
    data = jaxcoal.read(sequence, kind="genomes")
    data = replace(data, contigs=(data.contigs[0], replace(data.contigs[0], name="again")))
    few = some_pairs(data, 3, 10**9)
    assert [c.samples[::2] for c in few.contigs] == [data.samples[::8], data.samples[2::8]]
    for mine, theirs in zip(
        few.contigs[1].compare(2, 3), data.contigs[1].compare(10, 11), strict=True
    ):
        np.testing.assert_array_equal(mine, theirs)
    assert len(some_pairs(data, 12, 1).pairs) == 2
    assert some_pairs(data, 12, 10**9) is data
