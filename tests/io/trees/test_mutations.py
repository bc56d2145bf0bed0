"""Trees measured in mutations, and dated trees that carry theirs."""

import json
import re
from itertools import cycle

import numpy as np
import pytest
from hypothesis import given

import jaxcoal
from jaxcoal.checks import examine
from jaxcoal.data.base import IfTimesKnown
from jaxcoal.data.mutation_trees import DivergenceTree
from tests.io.saving import (
    WAYS_TO_SAVE,
    mangled,
    read_or_refuse,
    read_text,
    refusal,
    saved,
    says,
    seeded,
)

COUNTS = "((a:2,b:0)95:1,(c:1,d:4)0.8:0,e:3);"
DATES = {"a": "2020.5", "b": "2020.0", "c": "2019", "d": "2020.25", "e": "2020.4"}
SPLITS = {"a": 2, "b": 0, "c": 1, "d": 4, "e": 3, "ab": 1, "cd": 0, "abcde": 0}


def per_site(text, sites, floor=0.0, layout="{:.10f}"):
    return re.sub(
        r":([\d.]+)", lambda match: ":" + layout.format(float(match[1]) / sites or floor), text
    )


def by_clade(tree):
    """The mutations above each clade, which is named by its tips."""
    below = [""] * len(tree.parent)
    for tip, name in enumerate(tree.tips.names):
        node = tip
        while node >= 0:
            below[node], node = below[node] + name, tree.parent[node]
    return {"".join(sorted(tips)): count for tips, count in zip(below, tree.mutations, strict=True)}


def outbreak(tips=80):
    """A ladder whose branches have 0, 1 or 2 mutations, its dates, and the total."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(0.8, (tips - 1, 2))
    text = "t0"
    for tip, (left, right) in enumerate(counts, start=1):
        text = f"({text}:{left},t{tip}:{right})"
    return text + ";", {f"t{tip}": 2020 + rng.random() for tip in range(tips)}, counts.sum()


@pytest.mark.parametrize("sites", [1000, 29903])
def test_substitutions_per_site_become_counts(tmp_path, sites):
    text = per_site(COUNTS, sites / 1.05, floor=1e-6)
    data = read_text(tmp_path, text, dates=DATES, sequence_length=sites)
    tree = data.mutation_tree
    assert isinstance(data, DivergenceTree) and by_clade(tree) == SPLITS and not data.warnings
    assert (tree.sequence_length, tree.rooted) == (sites, False)
    assert (data.time_unit, data.most_recent_date) == ("years", 2020.5)
    np.testing.assert_allclose(tree.tips.youngest, [0, 0.5, 0.5, 0.25, 0.1])
    np.testing.assert_allclose(tree.tips.oldest, [0, 0.5, 1.5, 0.25, 0.1])


def test_what_is_missing_is_named(tmp_path):
    text = per_site(COUNTS, 1000)
    assert "--sequence-length" in refusal(tmp_path, text, dates=DATES)
    assert "--dates" in refusal(tmp_path, text, sequence_length=1000)
    assert "no branch has" in refusal(tmp_path, text, dates=DATES, sequence_length=10)
    assert "is -5" in refusal(tmp_path, text, dates=DATES, sequence_length=-5)
    assert "several trees" in refusal(tmp_path, text * 2, dates=DATES, sequence_length=1000)
    one_date = read_text(tmp_path, text, sequence_length=1000, most_recent_date=2020)
    assert not one_date.mutation_tree.tips.are_serial and says(one_date.warnings, "No dates")


def test_counts_need_no_length_and_may_be_dated_by_their_names(tmp_path):
    text, dates, total = outbreak()
    named = re.sub(r"t\d+", lambda match: f"{match[0]}|{dates[match[0]]:.3f}", text)
    for data in (read_text(tmp_path, text, dates=dates), read_text(tmp_path, named)):
        assert (data.mutation_tree.mutations.sum(), data.mutation_tree.sequence_length) == (
            total,
            1,
        )
        assert says(data.notes, "per genome") and not data.warnings
    data = read_text(tmp_path, text, dates=dates, sequence_length=3e4)
    assert (data.mutation_tree.mutations.sum(), data.mutation_tree.sequence_length) == (total, 3e4)


def test_a_dated_tree_stays_one_whatever_the_sequence_length(tmp_path):
    dates = {"a": 2020.0, "b": 2018.0, "c": 2018.0, "d": 2021.0, "e": 2020.0}
    data = read_text(tmp_path, COUNTS, dates=dates, sequence_length=1000)
    assert data.kind == "loci" and says(data.notes, "not used")


@pytest.mark.parametrize(
    ("text", "rooted"),
    [("[&R]((a:1,b:2):1,c:3);", True), ("((a:1,b:2):1,c:3);", False), ("[&R]" + COUNTS, False)],
)
def test_the_root_is_kept_only_if_marked(tmp_path, text, rooted):
    data = read_text(tmp_path, text, dates=DATES, sequence_length=1000)
    assert data.mutation_tree.rooted is rooted


def test_a_root_in_the_middle_of_a_mutation_does_not_lose_it(tmp_path):
    text = "((a:0.001,b:0):0.00049,(c:0,d:0.002):0.00049);"
    data = read_text(tmp_path, text, dates=DATES, sequence_length=1000)
    assert data.mutation_tree.mutations.sum() == 4


def test_undated_tips_and_lone_nodes_go(tmp_path):
    text = "((ref:0,(((a:2,x:7):3,(b:1):1):1,(y:1,z:1):4,c:0):9):5);"
    data = read_text(tmp_path, text, dates=DATES, sequence_length=1000)
    assert by_clade(data.mutation_tree) == {"a": 5, "b": 2, "c": 0, "ab": 1, "abc": 0}
    assert says(data.warnings, "left out: 4 ('ref', 'x'")


@pytest.mark.parametrize(
    ("sites", "floor", "layout"), [(2e6, 1e-6, "{:.12f}"), (1000, 5.5e-4, "{:.5f}")]
)
def test_a_programs_least_length_is_no_mutation(tmp_path, sites, floor, layout):
    text, dates, total = outbreak()
    text = per_site(text, sites / 3 if floor < 1e-4 else sites, floor, layout)
    data = read_text(tmp_path, text, dates=dates, sequence_length=sites)
    assert data.mutation_tree.mutations.sum() == total * (3 if floor < 1e-4 else 1)
    assert says(data.warnings, "least length")


@pytest.mark.parametrize(("sites", "floor"), [(3000, 1e-6), (9e4, 1e-6), (4e6, 2.5e-8)])
def test_iq_trees_zeros_and_least_lengths_draw_no_warning(tmp_path, sites, floor):
    text, dates, total = outbreak()
    lows = cycle([floor, 0.0, floor, 2.6 * floor])
    text = re.sub(r":0\.0+\b", lambda _: f":{next(lows):.10f}", per_site(text, sites))
    data = read_text(tmp_path, text, dates=dates, sequence_length=sites)
    assert data.mutation_tree.mutations.sum() == total and not data.warnings


@pytest.mark.parametrize(("given", "is_wrong"), [(3000, False), (1000, True), (3e5, True)])
def test_a_wrong_sequence_length_shows(tmp_path, given, is_wrong):
    text, dates, _ = outbreak()
    data = read_text(tmp_path, per_site(text, 3000), dates=dates, sequence_length=given)
    assert says(data.warnings, "about 3,000 sites") == is_wrong == bool(data.warnings)


def test_long_branches_draw_a_warning(tmp_path):
    data = read_text(tmp_path, per_site(COUNTS, 12), dates=DATES, sequence_length=1000)
    assert says(data.warnings, "per site: 2, up to 0.33")


TREETIME = """#NEXUS
Begin Trees;
 Tree tree1=((a:1.0[&mutations="A1G,C20T,N3A,T9-",date=2020.50],b:0.5[&mutations="",date=2020.00],
 c:0.1[&mutations="G7R,G8A",date=2019.60])N1:0.5[&mutations="T5C",date=2019.50],
 d:1.25[&date=2020.25])N0:0.1[&mutations="A2T",date=2019.00];
End;
"""
LISTED = {"a": 2, "b": 0, "c": 1, "d": 0, "abc": 1, "abcd": 0}


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
def test_treetimes_mutations(tmp_path, way):
    data = read_text(tmp_path, WAYS_TO_SAVE[way](TREETIME))
    tree = data.mutation_tree
    assert data.kind == "loci" and by_clade(tree) == LISTED and tree.rooted
    np.testing.assert_array_equal(tree.tips.times, data.trees[0].sample_times)
    assert tree.sequence_length == 1 and says(data.notes, "per genome")


def test_vague_dates_of_a_dated_tree_share_its_time_zero(tmp_path):
    dates = DATES | {"a": "2020", "c": "2019"}
    data = read_text(tmp_path, TREETIME, dates=dates, time_unit="years", sequence_length=900)
    tips = data.mutation_tree.tips
    np.testing.assert_allclose(tips.youngest, [-0.5, 0.5, 0.5, 0.25], atol=1e-9)
    np.testing.assert_allclose(tips.oldest, [0.5, 0.5, 1.5, 0.25], atol=1e-9)
    assert data.mutation_tree.sequence_length == 900


def test_treetimes_divergence_tree_is_counted_from_its_lists(tmp_path):
    data = read_text(tmp_path, per_site(TREETIME, 1000))
    assert data.kind == "divergence" and by_clade(data.mutation_tree) == LISTED


def test_remarks_on_known_times_are_marked(tmp_path):
    data = read_text(tmp_path, TREETIME)
    assert [isinstance(note, IfTimesKnown) for note in data.notes[:2]] == [True, False]
    star = read_text(tmp_path, "(" + ",".join(f"t{tip}:1" for tip in range(20)) + ");")
    (warning,) = examine(star).warnings
    assert isinstance(warning, IfTimesKnown) and warning.headline


def auspice(*, lists=True, unit=1.0, dated=True, sites=None):
    def node(name, year, div, mutations, *children, **more):
        attributes = {"div": div * unit}
        if dated:
            attributes["num_date"] = {"value": year, **more}
        changes = {"nuc": mutations.split(), "S": ["D614G"]} if lists else {}
        return {
            "name": name,
            "node_attrs": attributes,
            "branch_attrs": {"mutations": changes},
            "children": list(children),
        }

    a = node("lone", 2020.0, 7, "A1G", node("a", 2020.5, 8, "C20T T9-"))
    b = node("b", 2020.0, 6, "", confidence=[2019.9, 2020.2])
    c = node("c", 2019.6, 7, "G8A", confidence=[2019.5, 2019.7], raw_value="2019-XX-XX")
    top = node(
        "N0", 2019.0, 5, "A3C", node("N1", 2019.5, 6, "T5C", a, b, c), node("d", 2020.25, 5, "")
    )
    meta = {"genome_annotations": {"nuc": {"start": 1, "end": sites}}}
    return json.dumps({"meta": meta, "tree": node("stem", 2018.0, 0, "", top)})


@pytest.mark.parametrize(
    ("export", "options", "sites"),
    [
        ({}, {}, 1),
        ({"sites": 900}, {}, 900),
        ({"lists": False}, {}, 1),
        ({"lists": False, "unit": 1 / 900, "sites": 900}, {}, 900),
        ({"lists": False, "unit": 1 / 900}, {"sequence_length": 900}, 900),
    ],
)
def test_nextstrains_mutations_or_divergence(tmp_path, export, options, sites):
    data = read_text(tmp_path, auspice(**export), **options)
    tree = data.mutation_tree
    assert data.kind == "loci" and by_clade(tree) == LISTED and tree.sequence_length == sites
    np.testing.assert_allclose(tree.tips.youngest, [0, 0.3, 0.5, 0.25], atol=1e-9)
    np.testing.assert_allclose(tree.tips.oldest, [0, 0.6, 1.5, 0.25], atol=1e-9)


def test_nextstrain_without_a_length_or_without_dates(tmp_path):
    data = read_text(tmp_path, auspice(lists=False, unit=1e-3))
    assert data.mutation_tree is None and says(data.notes, "--sequence-length")
    assert "--dates" in refusal(tmp_path, auspice(dated=False))
    data = read_text(tmp_path, auspice(dated=False), dates=DATES)
    assert data.kind == "divergence" and by_clade(data.mutation_tree) == LISTED


@pytest.mark.parametrize("sites", [1, 900])
def test_augurs_mutation_lengths(tmp_path, sites):
    years = {"a": 2020.5, "b": 2020.0, "c": 2019.6, "d": 2020.25, "N1": 2019.5, "N0": 2019.0}
    nodes = {
        name: {"numdate": year, "mutation_length": count / sites}
        for (name, year), count in zip(years.items(), LISTED.values(), strict=True)
    }
    nodes["c"]["raw_date"] = "2019-XX-XX"
    files = [
        saved(tmp_path, "((a:0.003,b:0,c:0.001)N1:0.001,d:0)N0:0.001;", "tree.nwk"),
        saved(tmp_path, json.dumps({"nodes": nodes}), "branch_lengths.json"),
    ]
    data = jaxcoal.read(files, sequence_length=sites if sites > 1 else None)
    assert data.kind == "loci" and by_clade(data.mutation_tree) == LISTED
    assert data.mutation_tree.tips.oldest[2] == pytest.approx(1.5)


@seeded
@given(mangled(per_site(COUNTS, 1000)) | mangled(TREETIME) | mangled(auspice(lists=False)))
def test_damaged_files_are_read_or_refused(tmp_path, text):
    read_or_refuse(tmp_path, text, dates=DATES, sequence_length=1000)


def test_a_deep_ladder(tmp_path):
    text, dates, total = outbreak(20_000)
    assert read_text(tmp_path, text, dates=dates).mutation_tree.mutations.sum() == total


def test_the_cases(shared):
    cases = shared / "cases/trees"
    data = jaxcoal.read(
        cases / "outbreak_divergence.nwk", dates=cases / "outbreak_dates.tsv", sequence_length=3000
    )
    assert len(data.mutation_tree.tips) == 200 and not data.warnings
    clock = jaxcoal.read(
        cases / "augur_tree.nwk", dates=cases / "augur_meta.tsv", sequence_length=3000
    )
    assert clock.coalescent_times[-1] == pytest.approx(3.18, abs=0.005)
