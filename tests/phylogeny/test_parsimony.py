import numpy as np
import pytest

from jaxcoal.data.alignments import MISSING, Alignment
from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.phylogeny.fitch import FitchTree
from jaxcoal.phylogeny.parsimony import parsimony_tree
from tests.phylogeny import simulated
from tests.reference import phylogeny as reference


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize("pace", [2, 30, 300])
def test_the_mutations_are_the_trees_score_and_no_more_than_the_true_trees(pace, missing):
    trees = simulated.genealogy(60, span=2, seed=pace)
    alignment = simulated.alignment(trees, pace, seed=1, missing=missing)
    tree = parsimony_tree(alignment)
    score = reference.parsimony_score(tree.parent, alignment.states)
    assert tree.mutations.sum() == score and not tree.rooted
    assert score <= reference.parsimony_score(trees.first().parent_array[:-1], alignment.states)


def test_without_repeated_mutations_paths_hold_the_differences_between_sequences():
    alignment = simulated.alignment(simulated.genealogy(25, 2, seed=0, sites=100_000), 4, seed=0)
    tree, states = parsimony_tree(alignment), alignment.states
    differences = (states[:, None] != states).sum(axis=2)
    assert tree.mutations.sum() == (states != states[0]).any(axis=0).sum()
    assert (reference.distances(tree.parent, tree.mutations)[:25, :25] == differences).all()


def test_the_cost_of_a_regraft_is_the_change_in_score():
    random = np.random.default_rng(0)
    states = random.choice(5, (12, 40), p=[0.5, 0.2, 0.05, 0.05, 0.2])
    tree = FitchTree(np.array([1, 2, 4, 8, 15], np.uint8)[states], np.ones(40))
    for tip in range(2, 12):
        tree.attach(tip, int(tree.costs(tip).argmin()))
    for subtree in range(1, 22):
        if tree.parent[subtree] == 0:
            continue
        rest = set()
        for _ in range(4):
            tree.detach(subtree)
            costs = tree.costs(subtree)
            branch = int(random.choice(np.flatnonzero(np.isfinite(costs))))
            tree.attach(subtree, branch)
            parent = np.array([22 if node <= 0 else node for node in tree.parent] + [-1])
            assert tree.mutations().sum() == reference.parsimony_score(parent, states)
            rest.add(tree.mutations().sum() - costs[branch])
            if tree.parent[subtree] == 0:
                break
        assert len(rest) == 1


@pytest.mark.parametrize("tips", [2, 3, 4, 7])
@pytest.mark.parametrize("bases", [[0], [0, 1, 2, 3], [2, 3, MISSING, MISSING]])
def test_few_tips_and_identical_sequences(tips, bases):
    states = np.random.default_rng(tips).choice(np.array(bases, np.uint8), (tips, 30))
    tree = parsimony_tree(Alignment(tips=DatedTips.exact(np.zeros(tips)), states=states))
    assert tree.mutations.sum() == reference.parsimony_score(tree.parent, states)


def test_the_usual_tree_is_computed_once_and_generators_give_others():
    trees = simulated.genealogy(30, span=2, seed=0)
    alignment, twin = (simulated.alignment(trees, 3, seed=0) for _ in range(2))
    assert parsimony_tree(alignment) is parsimony_tree(alignment)
    assert (parsimony_tree(alignment).parent == parsimony_tree(twin).parent).all()
    other = parsimony_tree(alignment, np.random.default_rng(5))
    assert (other.parent != parsimony_tree(alignment).parent).any()
