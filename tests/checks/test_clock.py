import json
from dataclasses import replace

import numpy as np
import pytest

import jaxcoal
from jaxcoal.checks import examine
from jaxcoal.data import Genealogies, Haplotypes
from jaxcoal.data.alignments import MISSING
from jaxcoal.data.base import Alert, AlertIfRateUnknown
from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.data.mutation_trees import DivergenceTree
from jaxcoal.phylogeny.parsimony import parsimony_tree
from jaxcoal.phylogeny.rough_dating import rough_rate
from tests.phylogeny import simulated

NO_SIGNAL = "The dates alone do not fix the clock rate"


def clocklike(seed=0, tips=60, span=3, pace=20):
    return simulated.mutation_tree(simulated.genealogy(tips, span, seed), pace, seed)


def check(tree):
    return examine(DivergenceTree(mutation_tree=tree))


def check_sequences(alignment):
    data = Haplotypes.from_matrix(np.zeros((len(alignment.tips), 0)), alignment.length)
    return examine(replace(data, alignment=alignment))


def headlines(found):
    return [each.headline for each in found.warnings if isinstance(each, Alert)]


def named(found):
    return found.files.get("outliers.txt", "").split()


def redated(data, tip, older_by, margin=0.0):
    times, margins = data.tips.times, margin * (np.arange(len(data.tips)) == tip)
    times[tip] += older_by
    return replace(data, tips=DatedTips(data.tips.names, times - margins, times + margins))


def mutated(tree, tip, extra):
    return replace(tree, mutations=tree.mutations + extra * (np.arange(len(tree.parent)) == tip))


def roots_on(found, name=""):
    texts = found.warnings + found.notes
    return any(
        text.startswith("The root lies on") and (not name or repr(name) in text) for text in texts
    )


def shuffled(data, seed):
    return replace(
        data, tips=DatedTips.exact(np.random.default_rng(seed).permutation(data.tips.times))
    )


def test_a_clock_draws_no_warning_and_its_record_is_plain_and_small():
    found = check(clocklike(tips=1500))
    record = json.loads(json.dumps(found.facts, allow_nan=False))["root_to_tip"]
    assert not found.warnings and not found.notes and not found.files
    assert record["p_value"] == 0.005 and record["tips"] == 1500
    assert len(record["points"]["time"]) == len(record["points"]["distance"]) == 1000
    assert record["intercept"] == pytest.approx(record["rate"] * record["root_time"])


def test_shuffled_dates_pass_no_more_often_than_chance():
    passed = sum(
        NO_SIGNAL not in headlines(check(shuffled(clocklike(s, 20), s))) for s in range(20)
    )
    # Five or more of twenty would have chance 0.003.
    assert passed < 5


@pytest.mark.parametrize(("rooted", "evidence"), [(True, "does not rise"), (False, "falls with")])
def test_dates_given_backward_are_not_taken_for_a_clock(rooted, evidence):
    tree = replace(clocklike(span=10), rooted=rooted)
    backward = replace(tree, tips=DatedTips.exact(tree.tips.times.max() - tree.tips.times))
    found = check(backward)
    assert NO_SIGNAL in headlines(found) and evidence in found.warnings[0]
    assert isinstance(found.warnings[0], AlertIfRateUnknown)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "fault", [(mutated, 150), (mutated, 5000), (redated, 100.0), (redated, 2.5)]
)
def test_a_faulty_tip_is_named_and_moves_neither_the_rate_nor_the_root(fault, seed):
    tree, (spoil, amount) = clocklike(seed), fault
    tip = int(tree.tips.times.argmin())
    found, clean = check(spoil(tree, tip, amount)), check(tree).facts["root_to_tip"]
    assert named(found) == found.facts["root_to_tip"]["outliers"]["name"] == [str(tip + 1)]
    # A sound tree may have one tip alone on a side of its root, which draws a warning of its own.
    assert f"'{tip + 1}'" in found.warnings[0] and found.warnings[1:] == check(tree).warnings
    for key in ("rate", "root_time"):
        assert found.facts["root_to_tip"][key] == pytest.approx(clean[key], rel=0.1)
    assert rough_rate(spoil(tree, tip, amount)) == pytest.approx(rough_rate(tree), rel=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_a_faulty_tip_draws_a_warning_even_if_it_draws_the_root_to_itself(seed):
    tree = simulated.mutation_tree(simulated.genealogy(80, 0.3, seed, 10), 30, seed)
    assert not check(tree).warnings
    assert any("'8'" in warning for warning in check(mutated(tree, 7, 50)).warnings)


def test_only_an_outlier_that_tilts_the_line_is_an_alert():
    tree = clocklike(tips=500)
    tip = int(np.argsort(tree.tips.times)[250])
    assert not headlines(check(mutated(tree, tip, 100))) and named(check(mutated(tree, tip, 100)))
    assert headlines(check(redated(tree, tip, 100)))


def test_a_vague_date_that_holds_the_truth_is_no_fault_and_does_not_tilt_the_line():
    tree = clocklike()
    found = check(redated(tree, 7, 20, margin=21))
    assert not found.warnings
    assert found.facts["root_to_tip"]["rate"] == pytest.approx(rough_rate(tree), rel=0.1)


def test_a_lone_date_is_named_even_if_the_clock_is_too_slow_to_refute_it():
    found = check(redated(clocklike(span=0.05, pace=2), 7, 1.0))
    assert any(warning.startswith("'8' is older than all") for warning in found.warnings)


def test_tips_of_one_date_have_outliers_but_no_regression():
    found = check(mutated(clocklike(span=0), 7, 1000))
    assert named(found) == ["8"] and len(found.warnings) == 1 and not found.facts


@pytest.mark.parametrize("tips", [2, 3, 10, 12])
@pytest.mark.parametrize("pace", [0, 0.2])
def test_too_few_tips_or_mutations(tips, pace):
    found = check(clocklike(tips=tips, pace=pace))
    json.dumps(found.facts, allow_nan=False)
    assert pace or headlines(found) == [NO_SIGNAL]


def test_a_dated_tree_is_checked_against_its_mutations():
    trees = simulated.genealogy(60, 3, seed=0)
    data = Genealogies.from_times(trees.nodes_time[60:], trees.nodes_time[:60])
    tree = mutated(replace(clocklike(), rooted=True), 7, 200)
    found = examine(replace(data, mutation_tree=tree))
    assert named(found) == ["8"] and "tied_coalescence_share" in found.facts
    assert "root_to_tip" not in examine(data).facts


def sequences(span=3):
    return simulated.alignment(simulated.genealogy(40, span, seed=0, sites=3000), 30, seed=0)


def test_gaps_are_named_as_gaps_and_not_as_outliers():
    alignment = sequences()
    before = check_sequences(alignment)
    alignment.states[3, 100:] = alignment.states[5, 1000:] = MISSING
    found = check_sequences(alignment)
    assert len(found.warnings) == 1 and found.notes[1:] == before.notes and not named(found)
    assert "('4')" in found.warnings[0] and "('6')" in found.notes[0]
    assert found.facts["mostly_missing_sequences"] == 2


def test_an_empty_sequence_is_counted_and_left_to_the_readers_warning():
    alignment = sequences()
    alignment.states[3] = MISSING
    found = check_sequences(alignment)
    assert not found.warnings and found.facts["mostly_missing_sequences"] == 1


def test_a_stretch_that_all_sequences_lack_is_no_fault():
    alignment = sequences()
    without = check_sequences(replace(alignment, states=alignment.states[:, :1000].copy()))
    alignment.states[:, 1000:] = MISSING
    found = check_sequences(alignment)
    assert not found.warnings and found.notes == without.notes
    assert found.facts["mostly_missing_sequences"] == 0


@pytest.mark.parametrize("span", [0, 3])
def test_a_sequence_of_the_opposite_strand_is_named(span):
    alignment = sequences(span)
    alignment.states[3] = 3 - alignment.states[3, ::-1]
    found = check_sequences(alignment)
    assert "('4')" in found.warnings[0] and "aligned" in headlines(found)[0]
    assert ("root_to_tip" in found.facts) == bool(span)


def real(shared, name):
    path = shared / "data/alignments" / name
    length = {"sequence_length": 4_411_532} if name == "tb_snps" else {}
    return jaxcoal.read(f"{path}.fasta.gz", dates=f"{path}.dates.csv", **length)


@pytest.mark.parametrize("name", ["dengue4", "rsv2", "ebola81", "zika174", "tb_snps"])
def test_real_alignments_draw_no_warning(shared, name):
    found = examine(real(shared, name))
    assert not found.warnings and not roots_on(found) and found.facts["root_to_tip"]["rate"] > 0


def test_of_the_influenza_sequences_one_is_an_outlier(shared):
    """It differs at 22 sites or more from all the others but one."""
    found = examine(real(shared, "h3n2_1441"))
    assert named(found) == ["A_Human_INCHEON_260_2002"]
    assert len(found.warnings) == 1 and not headlines(found)


def test_a_faulty_sequence_that_draws_the_root_to_itself_is_named(shared):
    alignment = real(shared, "zika174").alignment
    tree = parsimony_tree(alignment)
    for tip in range(0, 174, 12):
        found, name = check(mutated(tree, tip, 50)), tree.tips.names[tip]
        assert name in named(found) or roots_on(found, name)


# Tips, span of dates, mutations per unit of time, and growth rate; N is 1 at present.
HISTORIES = {
    "few tips": (15, 3, 20, 0),
    "long branches": (50, 3, 100, 0),
    "short span": (100, 0.1, 60, 0),
    "outbreak": (80, 0.3, 30, 10),
    "ladder": (300, 10, 5, 0),
}


@pytest.mark.slow
@pytest.mark.parametrize("history", HISTORIES)
def test_false_alarms_and_power(history):
    """Prints the table of docs/checks.md. Sequences are 10% missing; trees are exact."""
    tips, span, pace, growth = HISTORIES[history]
    rows = []
    for seed in range(40):
        trees = simulated.genealogy(tips, span, seed, growth, sites=5000)
        tree, random = simulated.mutation_tree(trees, pace, seed), np.random.default_rng(seed)
        alignment, tip = simulated.alignment(trees, pace, seed, 0.1), int(random.integers(tips))
        lengths = (trees.nodes_time[tree.parent] - trees.nodes_time).clip(0)
        uneven = random.poisson(pace * lengths * random.lognormal(-0.125, 0.5, len(lengths)))
        clean, name = check_sequences(alignment), str(tip + 1)
        more = check(mutated(tree, tip, 50))
        old, young = (check(redated(tree, tip, sign * 50 / pace)) for sign in (1, -1))
        rows.append(
            {
                "no signal": NO_SIGNAL in headlines(clean),
                "outliers": bool(named(clean)),
                "outliers, uneven rates": bool(named(check(replace(tree, mutations=uneven)))),
                "shuffled": NO_SIGNAL in headlines(check_sequences(shuffled(alignment, seed))),
                "root on one tip": roots_on(clean),
                "50 mutations more": name in named(more),
                "50 mutations more, root on it": roots_on(more, name),
                "50 mutations too old": name in named(old),
                "50 mutations too young": name in named(young),
            }
        )
    counts = {key: sum(row[key] for row in rows) for key in rows[0]}
    print(history, counts)
    # At the nominal 5%, 7 or more misses of 40 have chance 0.003.
    assert counts["shuffled"] > 33 and counts["outliers"] <= 2 and counts["no signal"] < 7
