"""Inferred tree sequences are fitted by their genotypes. Simulated ones stand in for them here."""

import json
from dataclasses import replace

import msprime
import numpy as np
import pytest

import jaxcoal
from jaxcoal.checks import examine
from jaxcoal.data import Genomes, PosteriorSample
from jaxcoal.data.base import Alert
from jaxcoal.fitting.choices import Choices
from jaxcoal.fitting.fit import _decide_all
from jaxcoal.fitting.routes.inferred_trees import by_genotypes
from jaxcoal.io.local_trees import inferred
from jaxcoal.models.datasets import as_data
from jaxcoal.runtime.settings import Settings
from tests.io.saving import says

SIZE, RATE, LENGTH = 1e4, 2e-8, 1_000_000


def simulated(seed=1, samples=2):
    ancestry = msprime.sim_ancestry(
        samples,
        population_size=SIZE,
        sequence_length=LENGTH,
        recombination_rate=1e-8,
        random_seed=seed,
    )
    return msprime.sim_mutations(ancestry, RATE, random_seed=seed)


def signed(sequence, makers=("tsinfer", "tsdate"), rate=RATE, stretch=1.0):
    """As these programs would leave it, with every date too old by the factor `stretch`."""
    tables = sequence.dump_tables()
    tables.nodes.time *= stretch
    tables.mutations.time *= stretch
    tables.provenances.clear()
    for name in makers:
        parameters = {"mutation_rate": rate} if name == "tsdate" else {}
        record = {"software": {"name": name}, "parameters": parameters}
        tables.provenances.add_row(json.dumps(record))
    return tables.tree_sequence()


@pytest.fixture(scope="module")
def truth():
    return simulated()


def route(data, **choices):
    """The data that a fit would use, and its first decision."""
    data, decisions = by_genotypes(
        lambda *both: _decide_all(*both, Settings()), as_data(data), Choices(**choices)
    )
    return data, decisions[0]


def alert_of(data):
    (alert,) = [each for each in data.warnings if isinstance(each, Alert)]
    assert "takes them as true" in alert
    return alert


@pytest.mark.slow
def test_wrong_dates_do_not_reach_the_fit(truth):
    fit = jaxcoal.fit(jaxcoal.read(signed(truth, stretch=3)), prior="constant")
    assert fit.run["likelihood"] == "hmm" and fit.run["settings"]["mutation_rate"] == RATE
    assert np.median(fit.size(1e4)) == pytest.approx(SIZE, rel=0.25) and not fit.run["alerts"]


def test_a_fit_of_the_trees_has_their_wrong_dates_and_an_alert(truth):
    fit = jaxcoal.fit(jaxcoal.read(signed(truth, stretch=3)), likelihood="marginal", method="em")
    assert np.median(fit.size(1e4)) == pytest.approx(3 * SIZE, rel=0.25)
    assert fit.run["alerts"] == ["Inferred trees: the band is too narrow"]


def test_the_default_is_the_genotypes_at_tsdates_rate(truth):
    data, decision = route(jaxcoal.read(signed(truth)))
    assert decision.likelihood == "hmm" and says(data.notes, "at tsdate's rate of 2e-08")
    assert decision.problem.plan.known_rates["mutation_rate"] == RATE


def test_the_log_likelihood_is_still_that_of_the_trees(truth):
    history = jaxcoal.Constant(SIZE)
    expected = jaxcoal.log_likelihood(history, jaxcoal.read(truth), likelihood="marginal")
    assert jaxcoal.log_likelihood(history, jaxcoal.read(signed(truth))) == expected


def test_true_trees_are_fitted_as_they_are(truth):
    data, decision = route(jaxcoal.read(truth))
    assert data.origin is None and not data.warnings and decision.likelihood == "smc_prime"


def test_unsigned_trees_that_are_no_path_count_as_inferred():
    coarse = msprime.sim_ancestry(5, sequence_length=30, recombination_rate=1, random_seed=1)
    coarse = msprime.sim_mutations(coarse, 0.05, random_seed=1)
    assert jaxcoal.read(coarse).origin is None
    assert jaxcoal.read(signed(coarse, makers=())).origin.genomes is not None


@pytest.mark.parametrize("makers", [("tsinfer", "tsdate"), ("Relate",), ("tsdate",)])
def test_a_given_rate_is_the_one_used(truth, makers):
    data, decision = route(jaxcoal.read(signed(truth, makers)), options={"mutation_rate": 1e-8})
    assert isinstance(data, Genomes)
    assert decision.problem.plan.known_rates["mutation_rate"] == 1e-8


@pytest.mark.parametrize(
    ("choices", "reason"),
    [
        ({"likelihood": "marginal"}, "Leave out --likelihood"),
        ({"likelihood": "smc"}, "Leave out --likelihood"),
        ({"method": "popsicle"}, "Popsicle"),
        ({"method": "nuts"}, "nuts is too slow"),
    ],
)
def test_choices_that_need_trees_keep_them_with_an_alert(truth, choices, reason):
    data, _ = route(jaxcoal.read(signed(truth)), **choices)
    assert data.kind == "local-trees" and reason in alert_of(data)


def test_a_likelihood_of_genomes_can_be_named(truth):
    _, decision = route(jaxcoal.read(signed(truth)), likelihood="hmm_smc", method="nuts")
    assert (decision.likelihood, decision.method.name) == ("hmm_smc", "nuts")


def test_files_that_lack_something_keep_their_trees_with_an_alert(truth):
    dated = simulated(samples=[msprime.SampleSet(2), msprime.SampleSet(1, time=100)])
    for inputs, reason in (
        (signed(truth.delete_sites(range(truth.num_sites))), "no mutations"),
        (signed(truth, ["relate"]), "Give --mutation-rate"),
        (signed(truth, rate="fast"), "Give --mutation-rate"),
        ([signed(truth), signed(simulated(2), rate=1e-8)], "Give --mutation-rate"),
        (signed(dated), "differ in age"),
    ):
        data, decision = route(jaxcoal.read(inputs))
        assert decision.likelihood == "marginal" and reason in alert_of(data)
    with pytest.raises(jaxcoal.InputError, match="differ in age"):
        route(jaxcoal.read(signed(dated)), options={"mutation_rate": RATE})
    assert isinstance(route(jaxcoal.read(signed(dated), samples="0,1,2,3"))[0], Genomes)


def test_a_joint_fit_names_the_inferred_trees(truth):
    data, _ = route({"guess": jaxcoal.read(signed(truth)), "true": jaxcoal.read(simulated(2))})
    assert alert_of(data).startswith("guess: ")


def test_samples_masks_and_units_carry_over(tmp_path):
    sequence = simulated(samples=4)
    (mask := tmp_path / "mask.bed").write_text("7\t5100000\t5600000\n")
    (drop := tmp_path / "drop.bed").write_text("7\t5200000\t5300000\n")
    options = {"mask": mask, "exclude": drop, "region": "7:5000001-6000000", "ploidy": 1}
    trees = jaxcoal.read(signed(sequence), samples=iter(["tsk_3", "tsk_1"]), **options)
    data, _ = route(trees)
    (contig,) = data.contigs
    assert contig.called.tolist() == [[5_100_000, 5_200_000], [5_300_000, 5_600_000]]
    assert data.samples == ("tsk_3", "tsk_3", "tsk_1", "tsk_1") and data.ploidy == 1
    assert data.sources == trees.sources and not data.warnings
    one, other = sequence.genotype_matrix(samples=[6, 7]).T
    hets = sequence.sites_position[one != other] + 5e6
    hets = hets[((hets >= 5.1e6) & (hets < 5.2e6)) | ((hets >= 5.3e6) & (hets < 5.6e6))]
    assert contig.compare(0, 1)[0].tolist() == hets.tolist()


def test_a_recombination_map_carries_over(truth):
    rates = msprime.RateMap(position=[0, 2e5, 5e5, LENGTH], rate=[np.nan, 1e-8, 3e-8])
    data, _ = route(jaxcoal.read(signed(truth), recombination_map=rates))
    (contig,) = data.contigs
    assert contig.called[0, 0] == 200_000
    np.testing.assert_equal(tuple(data.maps[contig.name]), (rates.position, rates.rate))
    at = {"mutation_rate": RATE, "recombination_rate": 1e-8, "states": 4}
    with_map, without = (
        jaxcoal.log_likelihood(jaxcoal.Constant(SIZE), each, **at)
        for each in (data, replace(data, maps={}))
    )
    assert np.isfinite(with_map) and with_map != without


@pytest.mark.parametrize("kind", [None, "genomes"])
def test_flanks_and_gaps_without_sites_are_not_called(truth, kind):
    at = truth.sites_position
    holed = truth.delete_sites(np.flatnonzero((at < 5e4) | (abs(at - 5e5) < 1.5e5) | (at > 9.9e5)))
    data = jaxcoal.read(signed(holed), kind=kind)
    genomes = data if kind else route(data)[0]
    at = holed.sites_position
    expected = [[at[0], at[at < 5e5][-1] + 1], [at[at > 5e5][0], at[-1] + 1]]
    assert genomes.contigs[0].called.tolist() == expected
    assert says(genomes.notes, f"{expected[1][0] - expected[0][1]:,.0f} bases lie")
    assert says(genomes.warnings, "There is no mask")
    assert jaxcoal.read(holed, kind="genomes").called_bases == LENGTH


def test_posterior_draws_give_their_genotypes_once(truth):
    other = simulated(2)
    draws = [signed(each, stretch=x) for x in (1, 1.1, 1.2) for each in (truth, other)]
    sample = jaxcoal.read(draws)
    assert isinstance(sample, PosteriorSample)
    data, _ = route(sample)
    assert [len(each.positions) for each in data.contigs] == [
        len(jaxcoal.read(each, kind="genomes").contigs[0].positions) for each in (truth, other)
    ]
    assert len({each.name for each in data.contigs}) == 2 and not says(data.notes, "pooled")


def test_a_huge_sample_keeps_some_whole_individuals(monkeypatch):
    sequence = signed(simulated(samples=30))
    monkeypatch.setattr(inferred, "_MOST_GENOTYPES", 24 * sequence.num_sites)
    genomes = jaxcoal.read(sequence).origin.genomes
    assert len(genomes.samples) == 24 and len(genomes.pairs) == 12
    assert says(genomes.notes, "24 of the 60 haplotypes")


def test_the_genotypes_are_checked(truth):
    assert list(examine(jaxcoal.read(signed(truth))).facts["individuals"]) == ["tsk_0", "tsk_1"]
    assert not examine(jaxcoal.read(signed(truth), samples="tsk_1")).warnings


def test_a_filter_on_frequency_draws_an_alert():
    sequence = simulated(samples=10)
    assert not examine(jaxcoal.read(signed(sequence))).warnings
    carriers = np.count_nonzero(sequence.genotype_matrix(), axis=1)
    common = sequence.delete_sites(np.flatnonzero((carriers < 2) | (carriers > 18)))
    (alert,) = examine(jaxcoal.read(signed(common))).warnings
    assert alert.headline == "Rare variants are missing"


def test_real_files(shared):
    folder = shared / "data/local-trees"
    data, decision = route(jaxcoal.read(folder / "tsdate_chr20.trees", ploidy=2))
    assert data.called_bases == 3_998_604 - 1_000_851
    assert decision.problem.plan.known_rates["mutation_rate"] == 1.25e-8
    assert jaxcoal.read(folder / "singer_chr20.trees").origin is None
