"""`--kind spectrum` on genomes and on short loci."""

import msprime
import numpy as np
import pytest
from click.testing import CliRunner

import jaxcoal
from jaxcoal.cli.app import app
from tests.io.saving import read_text, refusal, saved, says

LENGTH, LOCUS = 300_000, 500


@pytest.fixture(scope="module")
def trees():
    ancestry = msprime.sim_ancestry(
        6, population_size=2e4, sequence_length=LENGTH, recombination_rate=1e-8, random_seed=1
    )
    mutated = msprime.sim_mutations(ancestry, rate=3e-8, random_seed=1)
    return mutated.delete_sites([site.id for site in mutated.sites() if len(site.mutations) > 1])


def as_vcf(trees, place=lambda position: (1, position + 1), missing=0.0, one_per_contig=False):
    rng, rows, seen = np.random.default_rng(2), [], set()
    for variant in trees.variants():
        contig, position = place(int(variant.position))
        calls = [
            "./." if rng.random() < missing else f"{one}/{other}"
            for one, other in variant.genotypes.reshape(-1, 2)
        ]
        if not (one_per_contig and contig in seen):
            rows.append(f"{contig} {position} . A C . . . GT {' '.join(calls)}\n")
        seen.add(contig)
    head = "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c d e f\n"
    return (head + "".join(rows)).replace(" ", "\t")


def in_loci(position):
    return f"locus{position // LOCUS}", position % LOCUS + 1


def on_a_reference(position):
    return 1, position // LOCUS * 50_000 + position % LOCUS + 1


def tskit_counts(trees, nodes=None):
    sets = None if nodes is None else [nodes]
    return trees.allele_frequency_spectrum(sets, span_normalise=False)[1:-1].tolist()


def test_a_tree_sequence_and_its_vcf_give_tskits_spectrum(tmp_path, trees):
    mask = saved(tmp_path, f"1\t0\t{LENGTH}\n", "called.bed")
    for data in (
        jaxcoal.read(trees, "spectrum"),
        read_text(tmp_path, as_vcf(trees), kind="spectrum", mask=mask),
    ):
        assert data.counts[1:-1].tolist() == tskit_counts(trees)
        assert (data.folded, data.sequence_length, data.ploidy) == (True, LENGTH, 2)
        assert not data.warnings


def test_samples_and_classes_are_chosen(tmp_path, trees):
    data = read_text(tmp_path, as_vcf(trees), samples="a,b,c", mask_classes="1")
    assert data.counts[1:-1].tolist() == tskit_counts(trees, range(6)) and data.masked == (1,)
    assert data.sequence_length == pytest.approx(LENGTH, rel=0.01)
    assert says(data.warnings, "There is no mask")
    assert "does not apply" in refusal(tmp_path, as_vcf(trees), kind="spectrum", population="a")


@pytest.mark.parametrize("place", [in_loci, on_a_reference])
def test_short_loci_need_their_length_and_no_mask(tmp_path, trees, place):
    text = as_vcf(trees, place)
    assert read_text(tmp_path, text, kind="spectrum").sequence_length is None
    data = read_text(tmp_path, text, kind="spectrum", sequence_length=LENGTH)
    assert data.counts[1:-1].tolist() == tskit_counts(trees)
    assert data.sequence_length == pytest.approx(LENGTH) and not data.warnings


def test_missing_calls_leave_the_diversity_per_site_unchanged(tmp_path, trees):
    text = as_vcf(trees, in_loci, missing=0.2)
    data = read_text(tmp_path, text, haplotypes=10, sequence_length=LENGTH)
    carriers = np.arange(11)
    diversity = data.counts @ (carriers * (10 - carriers) / 45) / data.sequence_length
    # A third of some 2,000 variants is dropped at random, for a standard error of 1%.
    assert diversity == pytest.approx(trees.diversity(), rel=0.04)
    assert data.sequence_length < 0.75 * LENGTH and not data.warnings


def test_one_snp_per_locus_is_noticed(tmp_path, trees):
    text = as_vcf(trees, in_loci, one_per_contig=True)
    data = read_text(tmp_path, text, kind="spectrum", sequence_length=LENGTH)
    assert [each.headline for each in data.warnings] == ["One SNP per locus"]


def test_files_of_different_individuals_are_refused(tmp_path, trees):
    text = as_vcf(trees)
    files = saved(tmp_path, text, "a"), saved(tmp_path, text.replace("a\tb\tc", "x\ty\tz"), "b")
    files[1].write_text(files[1].read_text().replace("\n1\t", "\n2\t"))
    with pytest.raises(jaxcoal.InputError, match="different individuals"):
        jaxcoal.read(files, "spectrum")


def test_the_command_takes_the_options_that_it_recommends(tmp_path, trees):
    path = saved(tmp_path, as_vcf(trees, in_loci))
    advice = CliRunner().invoke(app, ["check", str(path)]).output
    assert "--kind spectrum and --sequence-length" in " ".join(advice.split())
    options = f"--kind spectrum --sequence-length {LENGTH} --haplotypes 8 --fold --mask-classes 1"
    result = CliRunner().invoke(app, ["check", str(path), *options.split()])
    assert result.exit_code == 0 and "in 8 haplotypes" in result.output
