"""Each against the dense algebra of a normal distribution."""

import numpy as np
import pytest

from jaxcoal.phylogeny.regression.clock_line import ClockLine
from jaxcoal.phylogeny.regression.contrasts import Contrasts, told_by_relatives
from jaxcoal.phylogeny.topology import collapsed, pruned
from tests.phylogeny import simulated
from tests.reference import phylogeny as reference

TIPS = 15
TREE = collapsed(simulated.mutation_tree(simulated.genealogy(TIPS, 2, seed=0), 4, seed=0))
USED = np.arange(TIPS) % 4 > 0
# (tips, nodes) whether a branch is above a tip.
ABOVE = np.array(
    [np.isin(range(len(TREE.parent)), reference.ancestors(TREE.parent, t)) for t in range(TIPS)]
)
DISTANCES = ABOVE @ TREE.mutations
# The root's value is unknown, which a huge variance stands for.
COVARIANCE = ABOVE * (TREE.mutations + TREE.mutations.sum() / (4 * TIPS)) @ ABOVE.T + 1e7


def test_contrasts_are_generalised_least_squares():
    precision, dates = np.linalg.inv(COVARIANCE), -TREE.tips.times
    score = dates @ precision @ DISTANCES / np.sqrt(dates @ precision @ dates)
    contrasts, misfit = Contrasts(TREE), DISTANCES @ precision @ DISTANCES - score**2
    assert contrasts.score(DISTANCES, -dates) == pytest.approx(score, rel=1e-4)
    assert contrasts.misfit(DISTANCES, -dates) == pytest.approx(misfit, rel=1e-4)


def test_what_relatives_tell_is_the_conditional_distribution():
    values, noise = np.random.default_rng(0).random((2, TIPS))
    mean, variance = told_by_relatives(TREE, values, np.where(USED, noise, np.inf))
    for tip in range(TIPS):
        seen = USED & (np.arange(TIPS) != tip)
        among = (COVARIANCE + np.diag(noise))[seen][:, seen]
        weights = np.linalg.solve(among, COVARIANCE[seen, tip])
        assert mean[tip] == pytest.approx(weights @ values[seen], rel=1e-4)
        left = COVARIANCE[tip, tip] - weights @ COVARIANCE[seen, tip]
        assert variance[tip] == pytest.approx(left, rel=1e-4)


def test_the_variance_about_the_line_is_that_of_poisson_counts():
    design = np.column_stack([np.ones(TIPS), TREE.tips.times])
    residuals = ABOVE - design @ np.linalg.pinv(design[USED]) @ ABOVE[USED]
    assert ClockLine.of(TREE, USED).variance == pytest.approx(residuals**2 @ TREE.mutations)


def test_pruning_keeps_the_distances_between_the_other_tips():
    tree, kept = pruned(TREE, USED), USED.sum()
    before = reference.distances(TREE.parent, TREE.mutations)[:TIPS, :TIPS][USED][:, USED]
    assert (reference.distances(tree.parent, tree.mutations)[:kept, :kept] == before).all()
