import numpy as np
import pytest

import jaxcoal
from jaxcoal import Constant, InputError, simulate
from jaxcoal.data.haplotypes import Haplotypes, Locus
from jaxcoal.inference.standalone.popsicle import sequences
from tests.reference.simulation import is_uniform


def times_of(loci, mutation_rate):
    rng = np.random.default_rng(0)
    return sequences.coalescent_times(loci, mutation_rate, rng, lambda stage, done: None)


def test_differences_are_counted_pair_by_pair():
    locus = Locus([[0, 0, 1], [1, 1, 1], [0, 1, 0]], 10)
    assert sequences.differences(locus).tolist() == [2, 2, 2]
    assert sequences.differences(Locus(np.zeros((2, 0)), 10)).tolist() == [0]


def test_many_mutations_give_the_true_times():
    trees = simulate.genealogies(Constant(1.0), 4, loci=10)
    loci = simulate.haplotypes(trees, mutation_rate=1e4).loci
    truth = trees.coalescent_times
    # The count of mutations and the Gamma draw each add a variance of time / (2 x rate).
    assert np.all(np.abs(times_of(loci, 1e4) - truth) < 4 * np.sqrt((truth + 1e-3) / 1e4))


def test_refined_times_of_pairs_have_the_true_distribution_under_a_constant_size():
    trees = simulate.genealogies(Constant(1.0), 2, loci=3000)
    loci = simulate.haplotypes(trees, mutation_rate=5.0).loci
    assert is_uniform(np.exp(-times_of(loci, 5.0))[:, None])


def test_the_shape_of_scenario_1_is_recovered():
    trees = simulate.genealogies(simulate.SCENARIOS["scenario1-2016"].demography, 20, loci=3000)
    data = simulate.haplotypes(trees, mutation_rate=1.25e-8, sequence_length=80_000)
    starts = [0, 1_000, 10_000, 20_000]
    fit = jaxcoal.fit(data, method="popsicle", mutation_rate=1.25e-8, grid=starts, grid_end=1e5)
    assert np.all(np.sign(np.diff(fit.size(starts))) == [1, -1, 1])
    assert "heuristic" in fit.run["warnings"][0]


def test_regions_of_a_vcf_are_the_loci(tmp_path):
    trees = simulate.genealogies(Constant(100.0), 4, loci=40, ploidy=2)
    data = simulate.haplotypes(trees, mutation_rate=1e-5, sequence_length=1000)
    lines = ["##fileformat=VCFv4.2", "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b"]
    for index, locus in enumerate(data.loci):
        for place, site in enumerate(locus.matrix.T, start=2000 * index + 1):
            lines.append("1 {} . A C . PASS . GT {}|{} {}|{}".format(place, *site))
    (tmp_path / "x.vcf").write_text("\n".join(lines).replace(" ", "\t") + "\n")
    (tmp_path / "x.bed").write_text(
        "".join(f"1\t{i}\t{i + 1000}\n" for i in range(0, 80_000, 2000))
    )
    cut = jaxcoal.read(tmp_path / "x.vcf", regions=tmp_path / "x.bed", keep_conflicts=True)
    ours, theirs = (
        jaxcoal.fit(each, method="popsicle", mutation_rate=1e-5) for each in (cut, data)
    )
    np.testing.assert_allclose(ours.band.median, theirs.band.median)


def test_refusals():
    blank = Haplotypes(loci=(Locus(np.zeros((4, 0)), 100),) * 20)
    with pytest.raises(InputError, match="mutation rate"):
        jaxcoal.fit(blank, method="popsicle")
    with pytest.raises(InputError, match="no locus has a variable site"):
        jaxcoal.fit(blank, method="popsicle", mutation_rate=1e-8)
