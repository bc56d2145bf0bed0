from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.data.mutation_trees import MutationTree
from jaxcoal.phylogeny.poisson_times import poisson_times
from jaxcoal.phylogeny.rough_dating import rough_rate, rough_timetree
from tests.phylogeny import simulated
from tests.reference import phylogeny as reference


def lengths_of_valid(dated, tree):
    tips = len(tree.tips)
    assert np.bincount(dated.parent + 1).tolist() == [1] + [0] * tips + [2] * (tips - 1)
    assert (tree.tips.youngest <= dated.time[:tips]).all()
    assert (dated.time[:tips] <= tree.tips.oldest).all()
    assert dated.mutations.sum() == tree.mutations.sum()
    lengths = (dated.time[dated.parent] - dated.time)[dated.parent >= 0]
    assert lengths.min() > 0
    return lengths


def test_times_are_those_of_a_general_optimiser():
    trees = simulated.genealogy(8, span=2, seed=0)
    tree = simulated.mutation_tree(trees, 5, seed=0)
    counts, node = tree.mutations + 0.25, np.eye(15)
    branches = (node[tree.parent] - node)[:-1]
    inner, fixed = branches[:, 8:], branches[:, :8] @ tree.tips.times

    def loss(times):
        lengths = np.maximum(inner @ times + fixed, 1e-12)
        return 5 * lengths.sum() - counts[:-1] @ np.log(lengths)

    is_valid = LinearConstraint(inner, -fixed, keep_feasible=True)
    best = minimize(loss, trees.nodes_time[8:], constraints=is_valid, method="trust-constr")
    assert poisson_times(tree.parent, tree.tips, counts, 5)[8:] == pytest.approx(best.x, abs=1e-3)


@pytest.mark.parametrize("tips", [2, 3, 40])
@pytest.mark.parametrize("span", [0, 3])
@pytest.mark.parametrize("pace", [0, 1, 100])
@pytest.mark.parametrize("rate", [1e-7, 1e-3, 10])
def test_the_tree_is_valid_and_keeps_its_mutations_whatever_the_rate(tips, span, pace, rate):
    tree = simulated.mutation_tree(simulated.genealogy(tips, span, seed=0), pace, seed=0)
    width = span * (np.arange(tips) % 3 == 1) / 4
    dates = replace(tree.tips, youngest=tree.tips.times - width, oldest=tree.tips.times + width)
    tree = replace(tree, tips=dates)
    dated, other = (rough_timetree(tree, rate, np.random.default_rng(seed)) for seed in (0, 1))
    lengths_of_valid(dated, tree)
    before, after = (
        reference.distances(t.parent, t.mutations)[:tips, :tips] for t in (tree, dated)
    )
    assert (before == after).all() and (dated.rate == rate).all()
    assert (dated.time != other.time).any()


@pytest.mark.parametrize("pace", [10, 300])
def test_the_tree_is_about_as_long_and_old_as_the_true_one(pace):
    trees = simulated.genealogy(500, span=3, seed=0)
    tree = simulated.mutation_tree(trees, pace, seed=0)
    dated = rough_timetree(tree, pace / simulated.SITES, np.random.default_rng(0))
    lengths = lengths_of_valid(dated, tree)
    assert lengths.sum() == pytest.approx(trees.first().total_branch_length, rel=0.25)
    assert dated.time.max() == pytest.approx(trees.max_root_time, rel=0.25)
    assert np.quantile(lengths, 0.05) > lengths.mean() / 50


@pytest.mark.parametrize("shape", ["star", "ladder"])
def test_extreme_shapes_of_many_tips(shape):
    tips = 5000
    inner = np.arange(tips, 2 * tips - 1)
    parent = {"star": [tips] * tips + [-1], "ladder": [tips, *inner, *inner[1:], -1]}[shape]
    tree = MutationTree(
        tips=DatedTips.exact(np.linspace(0, 5, tips)),
        parent=np.array(parent),
        mutations=np.append(np.random.default_rng(0).poisson(1, len(parent) - 1), 0),
        sequence_length=1000,
        rooted=False,
    )
    lengths_of_valid(rough_timetree(tree, rough_rate(tree), np.random.default_rng(0)), tree)


@pytest.mark.parametrize(("span", "pace", "factor"), [(5, 100, 1.3), (0.3, 10, 10)])
def test_the_rate_is_near_the_true_one(span, pace, factor):
    trees = (simulated.genealogy(50, span, seed) for seed in range(20))
    rates = [rough_rate(simulated.mutation_tree(t, pace, seed)) for seed, t in enumerate(trees)]
    assert np.abs(np.log(np.array(rates) * simulated.SITES / pace)).max() < np.log(factor)


def test_one_date_gives_no_rate_and_no_mutations_a_small_one():
    assert rough_rate(simulated.mutation_tree(simulated.genealogy(9, 0, seed=0), 9, 0)) is None
    assert 0 < rough_rate(simulated.mutation_tree(simulated.genealogy(9, 2, seed=0), 0, 0)) < 1e-3
