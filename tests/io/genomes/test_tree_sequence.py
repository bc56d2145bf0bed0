import numpy as np
import pytest

from jaxcoal.errors import InputError
from jaxcoal.io.reading import read

msprime = pytest.importorskip("msprime")


def simulated(length=50_000, samples=3, rate=1e-7, **options):
    trees = msprime.sim_ancestry(
        samples, population_size=1e4, sequence_length=length, recombination_rate=1e-8, random_seed=1
    )
    return msprime.sim_mutations(trees, rate=rate, random_seed=2, **options)


def test_mutations_agree_with_the_vcf_that_tskit_writes(tmp_path):
    sequence = simulated()
    (tmp_path / "a.vcf").write_text(sequence.as_vcf(position_transform=lambda x: np.add(x, 1)))
    direct = read(sequence, kind="genomes", samples="tsk_2,tsk_0")
    written = read(tmp_path / "a.vcf", samples="tsk_2,tsk_0")
    assert (direct.samples, direct.ploidy, direct.called_bases) == (written.samples, 2, 50_000)
    np.testing.assert_array_equal(direct.contigs[0].positions, written.contigs[0].positions)
    np.testing.assert_array_equal(direct.contigs[0].alleles, written.contigs[0].alleles)


def test_stretches_without_trees_are_missing():
    sequence = simulated().keep_intervals([[1000, 9000], [20_000, 30_000]])
    data = read(sequence, kind="genomes", region="1:5001-")
    assert data.contigs[0].called.tolist() == [[5000, 9000], [20_000, 30_000]]


def test_binary_alleles_are_not_bases():
    sequence = simulated(model="binary")
    data = read(sequence, kind="genomes")
    assert not data.has_bases
    differing = len(data.contigs[0].compare(0, 1)[0])
    assert differing == pytest.approx(sequence.diversity([0, 1], span_normalise=False))


def test_refusals():
    with pytest.raises(InputError, match="no mutations"):
        read(simulated(rate=0), kind="genomes")
    with pytest.raises(InputError, match="coordinates are in bases"):
        read(simulated(length=1, rate=1e-3, discrete_genome=False), kind="genomes")
    ages = [msprime.SampleSet(1), msprime.SampleSet(1, time=100)]
    with pytest.raises(InputError, match="differ in age"):
        read(simulated(samples=ages), kind="genomes")
