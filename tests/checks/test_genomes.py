import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxcoal
from jaxcoal.checks import Examination, examine
from jaxcoal.data import Data, PosteriorSample
from jaxcoal.data.base import Alert
from jaxcoal.data.genomes import MISSING, merge
from tests.checks.genomes import HISTORIES, binned, contig, diploids, simulated

LENGTH = 3_000_000


@cache
def sample(history="constant", individuals=2):
    return simulated(HISTORIES[history], individuals, LENGTH, seed=2)


def hets_of(positions, alleles):
    return positions[alleles[:, 0] != alleles[:, 1]]


def joined(*samples):
    """Individuals simulated apart, as if from populations that split long ago."""
    positions = np.unique(np.concatenate([own for own, _ in samples]))
    blocks = [np.zeros((len(positions), alleles.shape[1])) for _, alleles in samples]
    for block, (own, alleles) in zip(blocks, samples, strict=True):
        block[np.searchsorted(positions, own)] = alleles
    return positions, np.hstack(blocks)


def inbred_lines(count=4):
    """Each haplotype doubled, with false heterozygous sites at a twentieth of the diversity."""
    positions, alleles = sample()
    positions, alleles = joined(
        (positions, alleles[:, :count]), (np.arange(0, LENGTH, 4_999), np.zeros((601, 0)))
    )
    alleles = np.repeat(alleles, 2, axis=1)
    errors = np.flatnonzero(positions % 4_999 == 0)
    alleles[errors, 2 * (np.arange(len(errors)) % 4 % count)] = 1
    return positions, alleles


def examined(positions, alleles=None, **fields):
    return examine(diploids(contig(positions, alleles, length=LENGTH), **fields))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(seed=st.integers(0, 10**6), contigs=st.integers(1, 40), bin_size=st.sampled_from([1, 100]))
def test_counts_are_those_of_the_pairs_compared_contig_by_contig(seed, contigs, bin_size):
    rng = np.random.default_rng(seed)

    def stretches(count, longest):
        starts = rng.integers(0, 900, count)
        return merge(np.column_stack([starts, starts + rng.integers(1, longest, count)]))

    def random_contig(name):
        positions = np.unique(rng.integers(0, 1_500, rng.integers(0, 60)))
        alleles = rng.choice([0, 0, 1, 2, MISSING], (len(positions), 4))
        gaps = tuple(stretches(2, 900) for _ in range(4)) if rng.random() < 0.5 else ()
        called = stretches(rng.integers(0, 4), 400)
        return contig(positions, alleles, length=0, name=name, called=called, gaps=gaps)

    sure = contig([5], np.array([[0, 1, 0, 0]]), length=10, name="0")
    parts = [sure, *(random_contig(str(rng.integers(0, 35))) for _ in range(contigs))]
    facts = examine(diploids(*parts, bin_size=bin_size)).facts
    total = 0
    for name, pair in (("s0", (0, 1)), ("s1", (2, 3))):
        found = [part.compare(*pair) for part in parts]
        called = bin_size * sum(np.diff(stretches).sum() for _, stretches in found)
        hets, total = sum(len(hets) for hets, _ in found), total + called
        assert facts["individuals"][name] == {"heterozygous": hets, "called": called}
    assert sum(row["called"] for row in facts["contigs"].values()) == pytest.approx(
        total / 2, abs=16
    )
    json.dumps(facts, allow_nan=False)


def test_heterozygosity_is_placed_along_the_genome():
    first = contig(np.arange(1_000, 5_000, 10), length=0, called=np.array([[1_000, 9_000]]))
    second = contig(np.arange(0, 8_000, 25), length=8_000, name="2")
    facts = examine(diploids(first, second, losses={"mask": 7})).facts
    assert facts["contigs"] == {
        "1": {"called": 8_000, "heterozygosity": 0.05},
        "2": {"called": 8_000, "heterozygosity": 0.04},
    }
    along = facts["along_genome"]
    assert along["heterozygosity"]["s0"] == [0.1] * 40 + [0.0] * 40 + [0.04] * 80
    assert (along["contigs"], facts["variants_lost"]) == (
        {"1": [0, 80], "2": [80, 160]},
        {"mask": 7},
    )


def test_haploids_are_compared_in_a_ring():
    found = examined(*sample(), samples=tuple("abcd"))
    assert list(found.facts["pairs"]) == ["a~b", "b~c", "c~d", "d~a"]
    assert found.facts["pairs"]["a~b"]["heterozygous"] == len(hets_of(*sample()))
    assert found.facts["individuals"]["a"] == {"heterozygous": 0, "called": LENGTH}
    assert not found.warnings


def test_the_facts_of_many_scaffolds_and_samples_stay_small():
    alleles = np.random.default_rng(1).integers(0, 2, (5, 200))
    scaffolds = [contig(range(5), alleles, length=9_000, name=f"s{k}") for k in range(500)]
    assert len(json.dumps(examine(diploids(*scaffolds)).facts)) < 25_000


def test_inbred_lines_are_told_to_be_fitted_as_haplotypes():
    (warning,) = examined(*inbred_lines()).warnings
    assert isinstance(warning, Alert)
    assert "4 of 4" in warning and "Give --inbred" in warning


def test_a_lone_inbred_line_gets_a_note():
    errors = np.random.default_rng(1).choice(LENGTH, 600, replace=False)
    assert "--inbred" in examined(np.sort(errors)).notes[0]
    assert not any("--inbred" in note for note in examined(hets_of(*sample())).notes)


def test_two_populations_are_told_apart_by_heterozygosity():
    warnings = examined(*joined(sample(), simulated({0: 3_000}, 2, LENGTH, seed=3))).warnings
    (warning,) = [each for each in warnings if "Heterozygosity differs" in each]
    assert isinstance(warning, Alert)
    assert "in s0" in warning or "in s1" in warning


def test_an_individual_without_heterozygous_sites_in_a_short_genome_gets_a_note():
    positions, alleles = sample()
    found = examined(positions, alleles[:, [0, 1, 2, 2]])
    assert not found.warnings and "from 0 in s1" in found.notes[0]


def test_equally_diverse_populations_are_told_apart_by_divergence():
    fixed = np.arange(7, LENGTH, 1_000)
    other = simulated(HISTORIES["constant"], 2, LENGTH, seed=3)
    positions, alleles = joined(sample(), other, (fixed, np.zeros((len(fixed), 0))))
    alleles[np.isin(positions, fixed), 4:] = 1
    (warning,) = examined(positions, alleles).warnings
    assert "different populations" in warning


@pytest.mark.parametrize("stretches", [4, 40])
@pytest.mark.parametrize("bins", [False, True])
def test_collapsed_duplications_are_named_by_place(stretches, bins):
    rng, starts = np.random.default_rng(1), 50_000 + 70_000 * np.arange(stretches)
    false = (starts[:, None] + rng.integers(0, 5_000, (stretches, 200))).ravel()
    hets = np.union1d(hets_of(*sample()), false)
    found = examine(binned(hets, LENGTH)) if bins else examined(hets)
    (warning,) = found.warnings
    assert isinstance(warning, Alert) and "--exclude" in warning
    rows = np.array([line.split()[1:] for line in found.files["dense.bed"].splitlines()], int)
    np.testing.assert_allclose(rows, np.column_stack([starts, starts + 5_000]), atol=2_000)


def test_the_runs_of_related_parents_are_named_and_a_hole_is_no_run():
    hets = hets_of(*sample())
    errors = np.arange(LENGTH + 1, 2 * LENGTH, 50_000)
    parts = [contig(np.append(hets, errors), length=2 * LENGTH, name=name) for name in "ab"]
    found = examine(diploids(*parts))
    assert "2 long runs" in found.warnings[0]
    assert found.facts["homozygous_runs"]["share_of_called"] == pytest.approx(0.5, abs=0.02)
    called = np.array([[0, LENGTH], [2 * LENGTH - 10, 2 * LENGTH]])
    assert not examine(diploids(*(replace(part, called=called) for part in parts))).warnings


@pytest.mark.parametrize("history", HISTORIES)
def test_one_population_of_any_history_draws_no_warning(history):
    positions, alleles = sample(history)
    assert not examined(positions, alleles).warnings
    assert not examine(binned(hets_of(positions, alleles), LENGTH)).warnings


@pytest.mark.slow
@pytest.mark.parametrize(("recombination", "allowed"), [(1e-8, 0.01), (1e-9, 0.05)])
def test_false_alarms_are_rare(recombination, allowed):
    """Three individuals over 8 Mb and over 2 Mb, and one over 8 Mb as sites and as bins."""
    alarms, span = [], 2_000_000
    for history in HISTORIES.values():
        for seed in range(1_100, 2_100, 100):
            parts = [simulated(history, 3, span, seed + k, recombination) for k in range(4)]
            contigs = [contig(*part, length=span, name=str(k)) for k, part in enumerate(parts)]
            hets = np.concatenate([hets_of(*part) + k * span for k, part in enumerate(parts)])
            one = diploids(contig(hets, length=4 * span))
            cases = diploids(*contigs), diploids(contigs[0]), one, binned(hets, 4 * span)
            alarms += [bool(examine(case).warnings) for case in cases]
    print(f"{sum(alarms)} of {len(alarms)} drew a warning")
    assert np.mean(alarms) <= allowed


@pytest.mark.parametrize(
    "pattern",
    [
        "NA12878*",
        "sim100a*",
        "sim100b*",
        "Yoruba*",
        pytest.param("1kg_chr20*", marks=pytest.mark.slow),
    ],
)
def test_clean_real_genomes_draw_no_warning(shared, pattern):
    data = jaxcoal.read(sorted((shared / "data" / "genomes").glob(pattern)))
    assert not examine(data).warnings


def test_a_posterior_sample_is_judged_by_its_typical_member():
    clean = diploids(contig(*sample(), length=LENGTH))
    inbred = diploids(contig(*inbred_lines(), length=LENGTH))
    assert not examine(PosteriorSample(members=(inbred, clean, clean))).warnings
    assert examine(PosteriorSample(members=(clean, inbred, inbred))).warnings


def test_a_kind_without_checks_has_no_findings():
    class Novel(Data):
        kind = "novel"

    assert examine(Novel()) == Examination()


def test_files_of_different_individuals_are_counted_under_their_own_names(tmp_path):
    header = "##fileformat=VCFv4.2\n##contig=<ID=1,length=1000>\n"
    header += "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t"
    (tmp_path / "called.bed").write_text("1\t0\t1000\n")
    for name, step in {"first": 100, "second": 250}.items():
        rows = (f"1\t{at}\t.\tA\tC\t50\tPASS\t.\tGT\t0/1\n" for at in range(10, 1000, step))
        (tmp_path / f"{name}.vcf").write_text(f"{header}{name}\n{''.join(rows)}")
    data = jaxcoal.read(sorted(tmp_path.glob("*.vcf")), mask=tmp_path / "called.bed")
    assert examine(data).facts["individuals"] == {
        "first": {"heterozygous": 10, "called": 1000},
        "second": {"heterozygous": 4, "called": 1000},
    }
