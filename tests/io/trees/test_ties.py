"""Dated trees whose many ties are to be resolved, and those that are left as they stand."""

import numpy as np
import pytest

import jaxcoal
from jaxcoal.phylogeny.ties import has_many_ties
from tests.io.saving import read_text, says

CLADES, STEP = 8, 0.3


def tied(*, zero=None, unit=1.0):
    """A ladder of clades of four tips. In each, one tip lies far beyond the rest.

    With `zero`, branches of that length split the polytomies.
    """
    text = None
    for clade in range(CLADES):
        lengths = np.array([0.1, 0.12, 0.14, 0.8]) * unit
        tips = [f"t{clade}_{tip}:{length:.9g}" for tip, length in enumerate(lengths)]
        if zero is not None:
            tips = [f"(({tips[0]},{tips[1]}):{zero * unit},{tips[2]}):{zero * unit}", tips[3]]
        own = f"({','.join(tips)}):{STEP * unit}"
        text = own if text is None else f"({text},{own}):{STEP * unit}"
    return text + ";"


def coalescent(seed, tips=200):
    """The parents and lengths of a resolved tree."""
    rng = np.random.default_rng(seed)
    parent, time, lineages = np.full(2 * tips - 1, -1), np.zeros(2 * tips - 1), list(range(tips))
    for node in range(tips, 2 * tips - 1):
        time[node] = time[node - 1] + rng.exponential(2 / len(lineages) / (len(lineages) - 1))
        rng.shuffle(lineages)
        parent[lineages[-2:]] = node
        lineages[-2:] = [node]
    return parent, np.where(parent < 0, 0.0, time[parent] - time)


@pytest.mark.parametrize("unit", [1.0, 365.25])
@pytest.mark.parametrize("zero", [None, 0.0, 1e-3])
def test_mutations_are_guessed_however_the_ties_are_written(tmp_path, zero, unit):
    data = read_text(tmp_path, tied(zero=zero, unit=unit), time_unit="years")
    tree = data.mutation_tree
    assert not tree.counted and tree.rooted and says(data.warnings, "guessed")
    tips, inner = np.split(tree.mutations, [4 * CLADES])
    assert tips.tolist() == [0, 0, 0, 2] * CLADES
    assert inner.max() == 1 and inner.sum() == 2 * CLADES - 2
    np.testing.assert_allclose(tree.sequence_length * STEP * unit, 0.75)
    np.testing.assert_array_equal(tree.tips.times, data.trees[0].sample_times)


def test_samples_strung_along_a_lineage_get_no_mutation(tmp_path):
    string = "((((u:0.12,v:0):0.12,w:0):0.12,x:0):0.12,"
    text = f"{string}{tied()[:-1]});"
    tree = read_text(tmp_path, text, time_unit="years").mutation_tree
    assert tree.mutations.sum() == 2 * CLADES + 2 * CLADES - 1
    assert not tree.mutations[tree.parent[:4]].any()


def test_listed_mutations_are_not_replaced_by_a_guess(tmp_path):
    text = tied().replace("t0_0:0.1", 't0_0:0.1[&mutations="A1G"]')
    data = read_text(tmp_path, text, time_unit="years")
    assert data.mutation_tree.counted and data.mutation_tree.mutations.sum() == 1
    assert not says(data.warnings, "guessed")


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(tied().replace("t0_0", "x") + tied(), id="several loci"),
        pytest.param("(" + ",".join(f"t{i}:{1 + i}" for i in range(30)) + ");", id="a star"),
        pytest.param("((a:1,b:2,c:3):1,(d:1,e:2,f:3):2);", id="few ties"),
        pytest.param(
            "(" + ",".join(f"(a{i}:1,b{i}:1,c{i}:1):1" for i in range(12)) + ");", id="one date"
        ),
        pytest.param(
            "(" + ",".join(f"(a{i}:1,b{i}:1,c{i}:1.1):1" for i in range(12)) + ");",
            id="dates too close to time the tree",
        ),
    ],
)
def test_other_trees_are_left_as_they_stand(tmp_path, text):
    data = read_text(tmp_path, text, time_unit="years", kind="loci")
    assert data.mutation_tree is None and not says(data.warnings, "guessed")


def test_a_posterior_sample_is_left_as_it_stands(tmp_path):
    data = read_text(tmp_path, tied() * 3, time_unit="years", kind="posterior")
    assert [each.mutation_tree for each in data.members] == [None] * 3


def test_a_tree_that_may_be_undated_is_left_as_it_stands(tmp_path):
    data = read_text(tmp_path, tied(unit=0.01))
    assert data.mutation_tree is None and says(data.warnings, "seems undated")


@pytest.mark.parametrize("seed", range(5))
def test_short_rounded_or_negative_branches_are_no_ties(seed):
    parent, lengths = coalescent(seed)
    step = np.quantile(lengths[200:], 0.15) * 2
    rounded = np.rint(lengths / step) * step
    assert np.sum(rounded[200:] == 0) > 20
    for each in (lengths, rounded, np.where(rounded == 0, -lengths - step, lengths)):
        assert not has_many_ties(parent, each, 200)
    assert has_many_ties(parent, np.where(lengths < 2 * step, 0.0, lengths), 200)


def test_treetimes_tree_of_the_outbreak(shared):
    cases = shared / "cases/trees"
    guessed = jaxcoal.read(cases / "outbreak_treetime.nexus").mutation_tree
    # It was simulated with 6 mutations a year.
    assert not guessed.counted and 6 / 1.5 < guessed.sequence_length < 6 * 1.5
    assert jaxcoal.read(cases / "outbreak_truth.nwk").mutation_tree is None
