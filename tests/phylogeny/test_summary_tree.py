import json

import dendropy
import numpy as np
import pytest

import jaxcoal
from jaxcoal.phylogeny import summary_tree
from jaxcoal.phylogeny.summary_tree import summarise, tree_files
from jaxcoal.phylogeny.timetree import TimeTree
from tests.reference import summary_tree as reference

TIP_TIMES = np.array([0.0, 0.3, 0.1, 1.2, 0.9, 0.0, 2.0, 0.7, 1.0])
NAMES = ("a b", "Côte d'Ivoire", "x[1]", 'say "hi"', "(p,q):r;", "2", "1", "under_score", "plain")


def opened(text):
    return dendropy.TreeList.get(data=text, schema="nexus", extract_comment_metadata=True)


def clade_of(node):
    return frozenset(NAMES.index(leaf.taxon.label) for leaf in node.leaf_iter())


@pytest.mark.parametrize(("tips", "count"), [(2, 3), (3, 1), (5, 2), (9, 4), (9, 40)])
@pytest.mark.parametrize("seed", range(3))
def test_the_summary_matches_sets_of_tips(tips, count, seed):
    trees = reference.sampled_trees(
        TIP_TIMES[:tips], count, doubt=2, vague=[1], relaxed=True, seed=seed
    )
    summary, share = summarise(trees), reference.frequencies(trees)
    assert summary.posterior.prod() == pytest.approx(reference.greatest_credibility(trees))
    assert (summary.height[summary.parent] > summary.height)[summary.parent >= 0].all()
    sampled = [dict(zip(reference.clades(t.parent), t.rate, strict=True)) for t in trees]
    for node, clade in enumerate(reference.clades(summary.parent)):
        times = np.array([reference.ancestor_time(tree, clade) for tree in trees])
        assert summary.posterior[node] == share[clade]
        assert summary.height[node] == pytest.approx(times.mean())
        assert summary.median[node] == pytest.approx(np.median(times))
        rates = [each[clade] for each in sampled if clade in each]
        assert summary.rate[node] == pytest.approx(np.mean(rates))
        holding = [
            (high - low, low, high)
            for low in times
            for high in times
            if np.mean((low <= times) & (times <= high)) >= 0.95
        ]
        assert tuple(summary.interval[node]) == min(holding)[1:]


def test_dendropy_reads_the_names_the_trees_and_the_annotations():
    trees = reference.sampled_trees(TIP_TIMES, 30, doubt=2, vague=[3], relaxed=True)
    files = tree_files(trees, NAMES, 2020.5)
    sample = opened(files["sampled_trees.nexus"])
    assert tuple(taxon.label for taxon in sample.taxon_namespace) == NAMES
    for ours, theirs in zip(trees, sample, strict=True):
        lengths = ours.time[ours.parent] - ours.time
        expected = dict(zip(reference.clades(ours.parent), lengths, strict=True))
        for node in theirs.preorder_node_iter(lambda node: node.parent_node):
            assert node.edge.length == pytest.approx(expected[clade_of(node)], rel=1e-9)

    summary = summarise(trees)
    nodes = {clade: node for node, clade in enumerate(reference.clades(summary.parent))}
    best = sample.maximum_product_of_split_support_tree()
    assert np.log(summary.posterior).sum() >= best.log_product_of_split_support - 1e-9
    for node in opened(files["summary_tree.nexus"])[0]:
        own, said = nodes[clade_of(node)], node.annotations.values_as_dict()
        assert float(said["height"]) == pytest.approx(summary.height[own])
        assert float(said["date"]) == pytest.approx(2020.5 - summary.height[own], abs=1e-5)
        assert ("rate" in said) == (node.parent_node is not None)
        assert ("height_95%_HPD" in said) == (node.is_internal() or own == 3)
        if node.is_internal():
            labels = [NAMES[tip] for tip in clade_of(node)]
            share = sample.frequency_of_bipartition(labels=labels, is_bipartitions_updated=False)
            assert float(said["posterior"]) == pytest.approx(share)
            np.testing.assert_allclose(
                np.array(said["height_95%_HPD"], float), summary.interval[own]
            )
            dates = np.array(said["date_95%_HPD"], float)
            np.testing.assert_allclose(dates, 2020.5 - summary.interval[own, ::-1], atol=1e-5)
    columns = json.loads(files["summary_tree.json"])
    assert (tuple(columns["names"]), columns["parent"]) == (NAMES, summary.parent.tolist())


def test_a_strict_clock_without_a_calendar_has_neither_rates_nor_dates():
    files = tree_files(reference.sampled_trees(TIP_TIMES, 5), NAMES, None)
    assert not any("rate=" in text or "date" in text for text in files.values())


@pytest.mark.parametrize(("unit", "per_year"), [("years", 1), ("days", 365.25)])
def test_jaxcoal_reads_both_files_with_their_calendar(tmp_path, unit, per_year):
    trees = reference.sampled_trees(TIP_TIMES, 5)
    trees = [tree._replace(time=tree.time * per_year) for tree in trees]
    for name, text in tree_files(trees, NAMES, 2020.5, 1 / per_year).items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    one, many = (jaxcoal.read(tmp_path / f"{n}.nexus") for n in ("summary_tree", "sampled_trees"))
    assert len(many.members) == 5
    for data in (one, many):
        assert (data.time_unit, data.warnings) == (unit, ())
        assert data.most_recent_date == pytest.approx(2020.5)
    (tree,) = one.trees
    times = dict(zip(tree.names, tree.time, strict=False))
    assert times == pytest.approx(dict(zip(NAMES, TIP_TIMES * per_year, strict=True)), abs=1e-6)


def test_sampled_trees_are_thinned_evenly_to_fit(monkeypatch):
    trees = reference.sampled_trees(TIP_TIMES, 40)
    whole = tree_files(trees, NAMES, None)
    every = [
        line.split(" = ")[1] for line in whole["sampled_trees.nexus"].splitlines() if " = " in line
    ]
    monkeypatch.setattr(summary_tree, "MOST_CHARACTERS", 4 * len(every[0]))
    thinned = tree_files(trees, NAMES, None)
    kept = [
        line.split(" = ")[1]
        for line in thinned["sampled_trees.nexus"].splitlines()
        if " = " in line
    ]
    assert kept == every[::10]
    assert thinned["summary_tree.nexus"] == whole["summary_tree.nexus"]


def test_a_ladder_deeper_than_the_stack_is_summarised():
    tips = 3000
    parent = np.concatenate([[tips], np.arange(tips, 2 * tips - 1), np.arange(tips + 1, 2 * tips)])
    parent[-1] = -1
    time = np.concatenate([np.zeros(tips), np.arange(1.0, tips)])
    trees = [TimeTree(parent, time * scale, 0 * parent, 1 + 0 * time) for scale in (1, 3)]
    columns = json.loads(tree_files(trees, tuple(map(str, range(tips))), None)["summary_tree.json"])
    assert (columns["parent"], columns["height"]) == (parent.tolist(), (2 * time).tolist())
