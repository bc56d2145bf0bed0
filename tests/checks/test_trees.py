import re

import msprime
import numpy as np
import pytest

import jaxcoal
from jaxcoal.checks.trees import examine
from jaxcoal.data import Genealogies
from jaxcoal.data.base import Alert
from tests.io.saving import read_text, says


def simulated(tips=60, span=1.0, seed=1, growth=0.0, precision=9):
    """A tree in Newick, without its semicolon."""
    times = np.random.default_rng(seed).uniform(0, span, tips)
    demography = msprime.Demography.isolated_model([1], growth_rate=[growth])
    samples = [msprime.SampleSet(1, time=time) for time in times - times.min()]
    run = msprime.sim_ancestry(samples, ploidy=1, demography=demography, random_seed=seed)
    return run.first().as_newick(precision=precision).rstrip(";")


def examined(folder, text):
    return examine(read_text(folder, text + ";", time_unit="years"))


@pytest.mark.parametrize("precision", [2, 3, 9])
def test_true_trees_seldom_draw_a_warning(tmp_path, precision):
    designs = [(n, span, growth) for n in (10, 40, 150) for span in (0, 1) for growth in (0, 3)]
    warned = [
        bool(examined(tmp_path, simulated(n, span, seed, growth, precision)).warnings)
        for seed, (n, span, growth) in enumerate(designs * 4, start=1)
    ]
    assert sum(warned) <= 2  # At a rate of 1%, three of 48 have a chance of 1%.


@pytest.mark.parametrize("length", [0, 1e-4])
def test_polytomies_are_ties_even_if_split_by_tiny_branches(tmp_path, length):
    def shortened(match):
        return f"):{length}" if float(match[1]) < 0.05 else match[0]

    text = re.sub(r"\):([\d.]+)", shortened, simulated(100))
    found = examined(tmp_path, text)
    expected = len(re.findall(rf"\):{length}(?=[,)])", text)) / 99
    assert found.facts["tied_coalescence_share"] == pytest.approx(expected)
    (warning,) = found.warnings
    assert isinstance(warning, Alert) and "are tied" in warning


def test_one_large_polytomy_is_enough():
    times = np.random.default_rng(1).exponential(size=200)
    assert says(examine(Genealogies.from_times([*times, *[3.0] * 12])).warnings, "are tied")
    assert says(examine(Genealogies.from_times([*times, *[3.0] * 4])).notes, "3 of 204")


def test_ties_are_found_without_topologies_and_never_across_loci():
    times = np.random.default_rng(1).exponential(size=10)
    tied = examine(Genealogies.from_times(np.repeat(times, 3)))
    assert tied.facts["tied_coalescence_share"] == pytest.approx(2 / 3) and tied.warnings
    assert not examine(Genealogies.from_times([times] * 5)).facts["tied_coalescence_share"]


def test_duplicates_of_the_youngest_tip_are_named(tmp_path):
    text = simulated(span=20)
    (tree,) = read_text(tmp_path, text).trees
    youngest = tree.names[tree.sample_times.argmin()]
    text = text.replace(f"{youngest}:", "((x:0.0001,y:0.0001):0.0001,z:0.0002):")
    (warning,) = examined(tmp_path, text).warnings
    assert "Duplicate" in warning.headline and "'x', 'y', 'z'" in warning


def test_sampled_ancestors_are_counted(tmp_path):
    text = re.sub(r"(n\d+[05]):[\d.]+", r"\1:0", simulated(100))
    found = examined(tmp_path, text)
    assert found.facts["tips_that_coalesce_at_once"] >= 15  # of 18, but two may be sisters
    assert says(found.warnings, "sampled ancestors")


def test_outlying_tips_are_named(tmp_path):
    text = simulated(span=0)
    height = read_text(tmp_path, text).coalescent_times[-1]
    (warning,) = examined(tmp_path, f"({text}:50,far:{50 + height})").warnings
    assert "'far'" in warning and "outgroup" in warning
    (warning,) = examined(tmp_path, re.sub(r"n7:[\d.]+", "n7:9", simulated())).warnings
    assert "'n7' is younger than all other tips" in warning


def test_the_cases(shared):
    def case(name):
        return examine(jaxcoal.read(shared / "cases/trees" / name))

    assert says(case("last_4_tiny.nwk").warnings, "'dup0', 'dup1', 'dup2', 'dup3'")
    assert "Tied" in case("outbreak_treetime.nexus").warnings[0].headline
    assert not case("last_1.nwk").warnings and not case("outbreak_truth.nwk").warnings
    # The reader has warned of these.
    for name in ("snp_counts.nwk", "outbreak_divergence.nwk"):
        assert case(name).facts["lengths_look_like_mutations"] and not case(name).warnings


def test_of_the_real_trees_only_treetimes_polytomies_draw_a_warning(shared):
    found = {path.name: jaxcoal.read(path) for path in (shared / "data/trees").iterdir()}
    found["posterior"] = found.pop("hcv_beast2_posterior.trees").members[0]
    warned = [name for name, data in found.items() if examine(data).warnings]
    assert warned == ["treetime_timetree.nexus"]


def test_ties_among_very_many_loci_are_found_from_a_sample_of_them():
    times = np.cumsum(np.random.default_rng(1).exponential(size=(30_000, 4)), axis=1)
    times[20_000:, 1:3] = times[20_000:, :1]
    found = examine(Genealogies.from_times(times))
    assert says(found.notes, "30,000 trees, 10,000 were checked") and says(found.warnings, "tied")
    # A third of the loci have two ties in four: 1/6, with a standard error of 0.002.
    assert found.facts["tied_coalescence_share"] == pytest.approx(1 / 6, abs=0.008)
