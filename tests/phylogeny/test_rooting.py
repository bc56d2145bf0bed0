from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import linregress

from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.data.mutation_trees import MutationTree
from jaxcoal.phylogeny.rooting import root_to_tip, rooted_by_dates
from jaxcoal.phylogeny.topology import collapsed, rerooted
from tests.phylogeny import simulated
from tests.reference import phylogeny as reference


def unrooted(seed, span, tips=20, pace=8):
    tree = simulated.mutation_tree(simulated.genealogy(tips, span, seed), pace, seed)
    return replace(rerooted(tree, 3, 0), rooted=False)


def between_tips(tree):
    return reference.distances(tree.parent, tree.mutations)[: len(tree.tips), : len(tree.tips)]


def residual(distances, times):
    slope = max(linregress(-times, distances).slope, 0)
    return np.var(distances + slope * times)


@pytest.mark.parametrize("seed", range(8))
def test_no_root_fits_the_dates_better(seed):
    tree = unrooted(seed, span=3)
    rooted, times = rooted_by_dates(tree), tree.tips.times
    every = reference.distances_from_every_root(tree.parent, tree.mutations, 20)
    found = residual(root_to_tip(rooted).distances * tree.sequence_length, times)
    assert found == pytest.approx(min(residual(distances, times) for distances in every))
    assert (between_tips(rooted) == between_tips(tree)).all()
    assert rooted_by_dates(rooted) is rooted


@pytest.mark.parametrize("seed", range(8))
def test_tips_of_one_date_are_rooted_at_the_midpoint(seed):
    tree = unrooted(seed, span=0)
    line = root_to_tip(tree)
    assert line.distances.max() * 1000 == pytest.approx(np.ceil(between_tips(tree).max() / 2))
    assert (line.rate, line.root_time) == (0, None)


def test_the_line_is_the_least_squares_line_and_its_error_that_of_poisson_counts():
    trees = simulated.genealogy(30, span=3, seed=0)
    trials = [simulated.mutation_tree(trees, 20, seed, rooted=True) for seed in range(200)]
    lines = [root_to_tip(tree) for tree in trials]
    line, expected = lines[0], linregress(-trials[0].tips.times, lines[0].distances)
    assert (line.rate, line.r_squared) == pytest.approx((expected.slope, expected.rvalue**2))
    assert line.root_time == pytest.approx(expected.intercept / expected.slope)
    # The spread of 200 slopes is known to 5%.
    errors, rates = np.transpose([(line.rate_error, line.rate) for line in lines])
    assert errors.mean() == pytest.approx(rates.std(), rel=0.2)


def test_collapsing_drops_single_children_empty_branches_and_the_stem():
    tree = MutationTree(
        tips=DatedTips.exact([0, 0, 0, 0]),
        parent=np.array([4, 5, 6, 8, 5, 6, 7, 8, 9, -1]),
        mutations=np.array([1, 0, 2, 3, 4, 0, 0, 5, 6, 0]),
        sequence_length=100,
        rooted=True,
    )
    assert collapsed(tree).parent.tolist() == [4, 4, 4, 5, 5, -1]
    assert collapsed(tree).mutations.tolist() == [5, 0, 2, 3, 5, 0]
