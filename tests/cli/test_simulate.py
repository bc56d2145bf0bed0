import json
import shlex

import numpy as np
import pytest
from click.testing import CliRunner

import jaxcoal
from jaxcoal import simulate
from jaxcoal.cli import app
from jaxcoal.cli.fit import command as fit_command
from jaxcoal.cli.input_options import INPUT
from jaxcoal.cli.options import given

DEMES = """time_units: years
generation_time: 25
demes:
  - {name: A, epochs: [{start_size: 1000, end_time: 2500}, {start_size: 100, end_size: 5000}]}
"""
TWO_DEMES = """time_units: generations
demes:
  - {name: old, epochs: [{start_size: 1000, end_time: 3000}]}
  - {name: north, ancestors: [old], epochs: [{start_size: 500}]}
  - {name: south, ancestors: [old], epochs: [{start_size: 2000}]}
"""
LINKED = "--sequence-length 2e6 --recombination-rate 5e-8 --mutation-rate 1e-7"


def run(line, out):
    return CliRunner().invoke(app, ["simulate", *line.split(), "--out", str(out)])


def suggested_inputs(result):
    """What each printed `jaxcoal fit` command would read."""
    assert result.exit_code == 0, result.output
    commands = [shlex.split(line)[2:] for line in result.output.splitlines() if line[0] == " "]
    parsed = [fit_command.make_context("fit", words).params for words in commands]
    return [jaxcoal.read(list(each["inputs"]), **given(each, INPUT)) for each in parsed]


def test_dated_trees_and_sequences_read_back_as_simulated(tmp_path):
    line = "step-2019 --sampling-times 0,0.02,0,0.01,0.01 --loci 3 --ploidy 2 --seed 4"
    trees, sequences = suggested_inputs(run(line, tmp_path / "with space"))
    scenario = simulate.SCENARIOS["step-2019"]
    times = [0, 0, 0.01, 0.01, 0.02]
    expected = simulate.genealogies(scenario.demography, times, loci=3, ploidy=2, seed=4)
    np.testing.assert_allclose(trees.coalescent_times, expected.coalescent_times)
    np.testing.assert_allclose(trees.sample_times, expected.sample_times, atol=1e-12)
    mutated = simulate.haplotypes(expected, mutation_rate=0.014, sequence_length=1e4, seed=4)
    for read, drawn in zip(sequences.loci, mutated.loci, strict=True):
        np.testing.assert_array_equal(read.matrix, drawn.matrix)
        np.testing.assert_allclose(read.sample_times, times)
    assert trees.ploidy == sequences.ploidy == 2


@pytest.mark.parametrize("ploidy", [1, 2])
def test_a_recombining_chromosome_reads_back(tmp_path, ploidy):
    pytest.importorskip("msprime")
    line = f"bottleneck-2014 --sequence-length 1e5 --ploidy {ploidy}"
    trees, genomes = suggested_inputs(run(line, tmp_path))
    assert (trees.kind, trees.ploidy, trees.time_unit) == ("local-trees", ploidy, "generations")
    assert (genomes.kind, genomes.ploidy) == ("genomes", ploidy)


def test_a_demes_model_is_diploid_and_in_generations(tmp_path):
    (tmp_path / "model.yaml").write_text(DEMES)
    (tree,) = suggested_inputs(run(f"{tmp_path / 'model.yaml'} --samples 6", tmp_path / "out"))
    assert (tree.ploidy, tree.time_unit, tree.tips.tolist()) == (2, "generations", [6])
    time, size = np.loadtxt(tmp_path / "out/truth.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(size, np.where(time < 100, 5000 * 0.02 ** (time / 100), 1000))


@pytest.mark.parametrize(("ploidy", "stated"), [(2, ""), (1, "metadata: {ploidy: 2}\n")])
def test_two_demes_read_back_with_their_truth(tmp_path, ploidy, stated):
    pytest.importorskip("msprime")
    (tmp_path / "model.yaml").write_text(TWO_DEMES + stated)
    line = f"{tmp_path / 'model.yaml'} {LINKED} --deme south,north --ploidy {ploidy}"
    trees, genomes = suggested_inputs(run(line, tmp_path / "out"))
    for data in (trees, genomes):
        assert (data.names, data.haplotypes, data.ploidy) == (("south", "north"), (8, 8), ploidy)
    ((sequence, sets, _),) = trees.chromosomes
    # A wrong ploidy would make this mean time 4,000 or 7,000.
    assert sequence.divergence(sets, mode="branch") / 2 == pytest.approx(5_000, rel=0.1)
    assert min(tree.tmrca(sets[0][0], sets[1][0]) for tree in sequence.trees()) > 3_000
    south, north = sequence.diversity(sets, mode="branch")
    assert south > north
    truth = np.genfromtxt(tmp_path / "out/truth.csv", delimiter=",", names=True, dtype=None)
    apart, recent = truth["time"] < 3_000, np.where(truth["population"] == "north", 500, 2_000)
    np.testing.assert_allclose(truth["size"] * ploidy / 2, np.where(apart, recent, 1_000))
    np.testing.assert_allclose(truth["cross_coalescence"], ~apart, atol=1e-9)
    record = json.loads((tmp_path / "out/simulation.json").read_text())
    assert record["split_time"] == pytest.approx(3_000)


def test_a_pulse_is_simulated_without_a_truth(tmp_path):
    pytest.importorskip("msprime")
    pulse = "pulses: [{sources: [north], dest: south, time: 100, proportions: [0.2]}]\n"
    (tmp_path / "model.yaml").write_text(TWO_DEMES + pulse)
    result = run(f"{tmp_path / 'model.yaml'} {LINKED.replace('2e6', '1e4')}", tmp_path / "out")
    assert "no truth.csv" in result.output and len(suggested_inputs(result)) == 2


@pytest.mark.parametrize(
    ("model", "line", "message"),
    [
        (TWO_DEMES, "", "--recombination-rate"),
        (TWO_DEMES, f"{LINKED} --samples 6", "multiple of 4"),
        (TWO_DEMES, f"{LINKED} --sampling-period 9", "only at the present"),
        (TWO_DEMES, f"{LINKED} --deme north,old", "from north, south"),
        (TWO_DEMES.replace("ancestors: [old], ", ""), LINKED.replace("2e6", "9"), "an ancestor"),
    ],
)
def test_bad_requests_for_two_demes(tmp_path, model, line, message):
    pytest.importorskip("msprime")
    (tmp_path / "model.yaml").write_text(model)
    result = run(f"{tmp_path / 'model.yaml'} {line}", tmp_path / "out")
    assert result.exit_code == 2 and message in result.output


def test_only_force_replaces_a_simulation_and_leaves_no_stale_file(tmp_path):
    assert run("constant-2019", tmp_path).exit_code == 0
    (tmp_path / "notes.txt").write_text("mine")
    assert "already holds a simulation" in run("constant-2019", tmp_path).output
    assert run("constant-2019 --mutation-rate 0 --force", tmp_path).exit_code == 0
    names = {"notes.txt", "simulation.json", "trees.nwk", "truth.csv"}
    assert {path.name for path in tmp_path.iterdir()} == names
    assert json.loads((tmp_path / "simulation.json").read_text())["mutation_rate"] == 0


def test_a_users_own_file_is_never_replaced(tmp_path):
    (tmp_path / "trees.nwk").write_text("mine")
    assert run("constant-2019 --force", tmp_path).exit_code == 2
    assert (tmp_path / "trees.nwk").read_text() == "mine"


def test_list_names_every_scenario():
    lines = CliRunner().invoke(app, ["simulate", "--list"]).output.splitlines()
    assert [line.split()[0] for line in lines] == list(simulate.SCENARIOS)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("no-such-thing", "neither a scenario nor a file"),
        (__file__, "not a valid Demes model"),
        ("constant-2013 --samples 1", "at least 2"),
        ("constant-2013 --mutation-rate 1", "--sequence-length"),
        ("constant-2013 --sampling-times 1,2", "time 0"),
        ("constant-2013 --sampling-times 0,x", "not a number"),
        ("constant-2013 --sampling-times 0,1 --samples 4", "already lists"),
        ("constant-2015 --loci 2", "one chromosome"),
        ("constant-2019 --mutation-rate 1e6", "too many"),
    ],
)
def test_bad_requests_end_in_one_line(tmp_path, line, message):
    result = run(line, tmp_path / "out")
    assert (result.exit_code, result.output.count("\n")) == (2, 1)
    assert message in result.output and not (tmp_path / "out").exists()
