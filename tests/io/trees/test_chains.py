"""Files of many trees: posterior samples, told apart from independent loci."""

import re

import pytest

import jaxcoal
from jaxcoal.data import Genealogies, PosteriorSample
from tests.io.saving import (
    WAYS_TO_SAVE,
    read_text,
    refusal,
    saved,
    says,
)
from tests.io.trees.example import NEWICK, scaled, simulated


def chain(count):
    """One topology whose height tells each tree's number."""
    (text,) = simulated(8)
    return [scaled(text, 1 + index) for index in range(count)]


def as_nexus(trees):
    lines = "".join(f"tree STATE_{1000 * i} = {text}\n" for i, text in enumerate(trees))
    return f"#NEXUS\nbegin trees;\n{lines}end;\n"


def numbers(sample):
    unit = jaxcoal.io.syntax.newick.parse(chain(1)[0]).heights().max()
    return [round(member.coalescent_times[-1] / unit) - 1 for member in sample.members]


def test_a_chain_is_thinned_after_burn_in_and_only_those_trees_are_parsed(tmp_path):
    trees = chain(101)
    trees[3] = trees[11] = "(not a tree;"
    data = read_text(tmp_path, as_nexus(trees), max_trees=4, ploidy=2)
    assert isinstance(data, PosteriorSample) and numbers(data) == [10, 40, 70, 100]
    assert data.ploidy == data.members[0].ploidy == 2
    assert numbers(read_text(tmp_path, as_nexus(trees), burn_in=0.98)) == [98, 99, 100]
    assert "burn_in is 10" in refusal(tmp_path, as_nexus(trees), burn_in=10)


def test_each_chain_has_its_own_burn_in(tmp_path):
    paths = [saved(tmp_path, as_nexus(chain(n)), f"run{n}") for n in (4, 6)]
    assert numbers(jaxcoal.read(paths, burn_in=0.5)) == [2, 3, 3, 4, 5]


def test_alike_trees_are_never_multiplied_unasked(tmp_path):
    text = "\n".join(chain(10))
    assert "Set kind (--kind) to posterior or to loci" in refusal(tmp_path, text)
    assert len(read_text(tmp_path, text, kind="posterior").members) == 9
    assert len(read_text(tmp_path, text, kind="loci").tips) == 10
    assert "not independent" in refusal(tmp_path, NEWICK * 3)
    assert says(read_text(tmp_path, as_nexus(chain(10)), kind="loci").warnings, "too narrow")
    assert says(jaxcoal.read([saved(tmp_path, NEWICK)] * 2).warnings, "count twice")


@pytest.mark.parametrize("tips", [2, 3, 4, 5, 20])
@pytest.mark.parametrize("count", [2, 10, 60])
def test_unrelated_trees_are_loci(tmp_path, tips, count):
    data = read_text(tmp_path, "\n".join(simulated(tips, count)))
    assert isinstance(data, Genealogies) and len(data.tips) == count
    assert says(data.notes, "independent loci")


def test_a_real_posterior_is_not_multiplied_when_saved_as_plain_newick(shared, tmp_path):
    text = (shared / "data/trees/hcv_beast2_posterior.trees").read_text()
    assert "posterior" in refusal(tmp_path, "\n".join(re.findall(r"\(.*;", text)[::20]))


def as_revbayes(trees, runs=None):
    head = "Iteration\t" + "Replicate_ID\t" * bool(runs) + "Posterior\tpsi\n"
    runs = [f"{run}\t" for run in runs] if runs else [""] * len(trees)
    return head + "".join(f"{i}\t{runs[i]}-5.1\t{text}\n" for i, text in enumerate(trees))


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
def test_a_revbayes_log_is_a_chain(tmp_path, way):
    data = read_text(tmp_path, WAYS_TO_SAVE[way](as_revbayes(chain(4))), burn_in=0.25)
    assert numbers(data) == [1, 2, 3] and not data.warnings


def test_each_run_of_a_revbayes_log_has_its_own_burn_in(tmp_path):
    text = as_revbayes(chain(8), runs=[0] * 4 + [1] * 4)
    assert numbers(read_text(tmp_path, text, burn_in=0.5)) == [2, 3, 6, 7]
    two_loci = as_revbayes([f"{text}\t{text}" for text in chain(3)])
    assert "several columns of trees" in refusal(tmp_path, two_loci)


@pytest.mark.parametrize("written", [as_nexus, as_revbayes, "\n".join])
def test_a_running_chain_gives_its_whole_trees(tmp_path, written):
    data = read_text(tmp_path, written(chain(5))[:-60], kind="posterior")
    assert numbers(data) == [0, 1, 2, 3] and says(data.warnings, "only its 4 whole trees")


def test_a_sampled_ancestor_may_be_an_inner_node_of_some_draws(tmp_path):
    trees = ["((a:2,b:1):1,c:3);", "((a:1)b:2,c:3);"]
    assert [each.tips[0] for each in read_text(tmp_path, as_nexus(trees)).members] == [3, 2]


def test_a_chain_of_sampled_ancestors_is_refused_for_that(tmp_path):
    assert "sampled ancestor" in refusal(tmp_path, "((a:1,b:0):1,c:0);")
