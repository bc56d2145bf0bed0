"""Newick lists, ms, MaCS and ARGweaver files as local trees."""

from contextlib import suppress

import msprime
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcoal
from benchmarks.local_tree_simulations import newick, simulate
from jaxcoal.data import PosteriorSample
from jaxcoal.data.local_trees import Link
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

TREES = ["((a:1.5,é:1.5):2,c:3.5);", "((a:1.5,é:1.5):2,c:3.5);", "(a:3.5,(c:0.5,é:0.5):3);"]
SPANNED = [f"[{span}]{tree}" for span, tree in zip((10, 20, 30), TREES, strict=True)]
TEXTS = {
    "newick": "\n".join(SPANNED) + "\n",
    "ms": "ms 3 1 -T -r 1 60\n1 2 3\n\n//\n" + "\n".join(SPANNED) + "\nsegsites: 0\n",
    "macs": "COMMAND:\tmacs 3 60 -T\nSEED:\t1\n" + "".join(f"NEWICK_TREE:\t{x}\n" for x in SPANNED),
    "argweaver": "NAMES\ta\té\tc\nREGION\tchr\t1\t60\n"
    "TREE\t1\t10\t((0:1.5,1:1.5)3:2,2:3.5)4;\nSPR\t10\t0\t0.0\t1\t1.5\n"
    "TREE\t11\t30\t((0:1.5,1:1.5)3:2,2:3.5)4;\nSPR\t30\t1\t0.0\t2\t0.5\n"
    "TREE\t31\t60\t(0:3.5,(2:0.5,1:0.5)3:3)4;\n",
}
MAP = "chr position rate cM\n1 0 1 0\n1 25 2 0.5\n1 60 0 0.7\n"


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
@pytest.mark.parametrize("name", TEXTS)
def test_every_format_however_saved(tmp_path, name, way):
    data = read_text(tmp_path, WAYS_TO_SAVE[way](TEXTS[name]))
    assert data.coalescent_times.tolist() == [[1.5, 3.5], [1.5, 3.5], [0.5, 3.5]]
    assert (data.positions.tolist(), data.spans.tolist()) == ([0, 10, 30], [10, 20, 30])
    repeat = Link.VISIBLE if name == "argweaver" else Link.INVISIBLE
    assert data.moves.link.tolist() == [repeat, Link.VISIBLE, Link.END]
    moved = data.children[1, data.moves.deleted[1]][data.moves.pruned[1]]
    assert moved.tolist() == [1 if name == "argweaver" else 2] and data.moves.new_time[1] == 0.5


@seeded
@given(tips=st.integers(2, 12), seed=st.integers(1, 10**6), dated=st.booleans())
def test_round_trip_through_newick(tmp_path, tips, seed, dated):
    samples = [msprime.SampleSet(tips - 1), msprime.SampleSet(1, time=0.3 * dated)]
    sequence = simulate("constant", samples, 2.0, seed)
    expected = jaxcoal.read(sequence)
    data = read_text(tmp_path, "".join(newick(sequence)), kind="local-trees")
    np.testing.assert_allclose(data.coalescent_times, expected.coalescent_times, atol=1e-11)
    np.testing.assert_allclose(data.spans, expected.spans)
    np.testing.assert_allclose(data.moves.new_time, expected.moves.new_time, atol=1e-11)
    np.testing.assert_array_equal(data.moves.deleted, expected.moves.deleted)
    np.testing.assert_array_equal(data.moves.pruned.sum(1), expected.moves.pruned.sum(1))


@seeded
@given(st.sampled_from(list(TEXTS.values())).flatmap(mangled))
def test_mangled_files_are_read_or_refused(tmp_path, text):
    read_or_refuse(tmp_path, text)
    read_or_refuse(tmp_path, text, kind="local-trees")


@seeded
@given(mangled(MAP))
def test_mangled_maps_are_read_or_refused(tmp_path, text):
    with suppress(jaxcoal.InputError):
        data = read_text(tmp_path, TEXTS["newick"], recombination_map=saved(tmp_path, text, "map"))
        assert np.isfinite(data.map_spans).all() and data.map_spans.sum() > 0


@pytest.mark.parametrize("decimals", [3, 6])
def test_rounded_times_leave_every_move_single(tmp_path, decimals):
    sequence = simulate("constant", 30, 40.0, seed=1)
    exact = jaxcoal.read(sequence)
    data = read_text(
        tmp_path, "".join(newick(sequence, spans=False, precision=decimals)), kind="local-trees"
    )
    assert data.unresolved_share == 0 and not data.sample_times.any()
    visible = data.moves.link == Link.VISIBLE
    errors = (data.moves.new_time - exact.moves.new_time)[visible]
    # Two nodes within rounding of each other can be mistaken for one another.
    assert visible.mean() > 0.97 and np.quantile(np.abs(errors), 0.99) < 3 * 10.0**-decimals


def test_a_plain_list_is_told_from_independent_trees(tmp_path):
    linked = "".join(newick(simulate("constant", 8, 5.0, seed=1), spans=False))
    runs = simulate("constant", 8, 1.0, seed=1, recombination_rate=0, num_replicates=20)
    unlinked = "".join(line for run in runs for line in newick(run, spans=False))
    assert read_text(tmp_path, linked).kind == "local-trees"
    assert read_text(tmp_path, unlinked, kind="loci").kind == "loci"
    assert read_text(tmp_path, unlinked, kind="local-trees").unresolved_share == 1


def test_repeats_can_be_declared_to_mean_nothing(tmp_path):
    assert read_text(tmp_path, TEXTS["newick"]).records_invisible
    assert not read_text(tmp_path, TEXTS["newick"], invisible="unrecorded").records_invisible


def test_replicates_of_ms_are_chromosomes(tmp_path):
    data = read_text(tmp_path, TEXTS["ms"] + "\n//\n" + SPANNED[2])
    assert data.chromosome.tolist() == [0, 0, 0, 1] and data.positions.tolist() == [0, 10, 30, 0]


def test_argweaver_samples_of_one_region_are_pooled(tmp_path):
    text = TEXTS["argweaver"]
    first, second = saved(tmp_path, text, "0.smc"), saved(tmp_path, text, "10.smc")
    elsewhere = saved(tmp_path, text.replace("\tchr\t", "\tchr2\t"), "other.smc")
    assert isinstance(jaxcoal.read([first, second]), PosteriorSample)
    assert jaxcoal.read([first, elsewhere]).chromosomes == 2


def test_spans_of_trees_without_positions_are_their_expected_ones(tmp_path):
    marginal = read_text(tmp_path, "\n".join(TREES), kind="local-trees").marginal_times()
    np.testing.assert_allclose(marginal.spans, [1 / 8.5, 1 / 8.5, 1 / 7.5])
    np.testing.assert_allclose(marginal.positions, [0, 1 / 8.5, 2 / 8.5])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[5](a:1,b:1);\n[5](a:1,c:1);", "tree 2: the tip 'b'"),
        ("[5](a:1,b:1);\n(a:2,b:2);", "only some trees have a span"),
        ("[5](a:1,b:1);\n[5](a,b);", "missing or negative"),
        ("[5](a:1,b:1);\n[5](a:2,b:2);\n[5](a:1,b:3);", "not substitutions"),
        ("[0](a:1,b:1);", "cover no sites"),
        ("[5](a:0,b:0);", "all branch lengths were zero"),
        (TEXTS["ms"][:-20], "cut short"),
        (TEXTS["argweaver"].replace("SPR\t30\t1", "SPR\t30\t9"), "line 6: the tree before"),
    ],
)
def test_refusals_name_the_place_and_cause(tmp_path, text, words):
    assert words in refusal(tmp_path, text)


def test_argweavers_model_is_assumed_unless_it_lists_invisible_moves(tmp_path):
    text = TEXTS["argweaver"]
    plain = read_text(tmp_path, text)
    assert plain.process == "smc" and says(plain.notes, "cannot show that --smc-prime")
    listed = text.replace("SPR\t10", "SPR-INVIS\t4\t0\t0.0\t0\t1.5\t0\nSPR\t10")
    other = saved(tmp_path, text.replace("\tchr\t", "\tchr2\t"), "other")
    data = jaxcoal.read([saved(tmp_path, listed), other])
    assert (data.process, data.records_invisible) == ("smc_prime", False)
    assert data.spans.tolist() == [10, 20, 30] * 2 and not says(data.notes, "--smc-prime")


def test_the_cases_of_argweaver_and_shapeit(shared):
    cases = shared / "cases/other"
    data = jaxcoal.read(cases / "invis.smc", recombination_map=cases / "shapeit2.map")
    assert data.coalescent_times.tolist() == [[100, 900], [100, 1500]]
    np.testing.assert_allclose(data.map_spans, [1e-5, 1e-5], rtol=2e-3)


@pytest.mark.parametrize("name", TEXTS)
def test_masks_intersect_and_exclusions_drop(tmp_path, name):
    first, second, gap = (
        saved(tmp_path, f"chr\t{start}\t{end}\n", f"{start}.bed")
        for start, end in ((0, 50), (5, 60), (12, 15))
    )
    data = read_text(tmp_path, TEXTS[name], mask=[first, second], exclude=gap)
    assert data.spans.tolist() == [5, 17, 20]
    assert read_text(tmp_path, TEXTS[name], exclude=gap).spans.tolist() == [10, 17, 30]


@pytest.mark.parametrize("option", ["mask", "exclude", "recombination_map"])
def test_one_contigs_mask_or_map_never_serves_several_chromosomes(tmp_path, option):
    options = {option: saved(tmp_path, MAP if "map" in option else "1\t0\t20\n", "regions")}
    files = [saved(tmp_path, TEXTS["newick"], name) for name in "ab"]
    for inputs in (files, saved(tmp_path, TEXTS["ms"] + "\n//\n" + SPANNED[2])):
        with pytest.raises(jaxcoal.InputError, match="of one contig, but there are 2"):
            jaxcoal.read(inputs, **options)
        assert jaxcoal.read(inputs, contig="1", **options).chromosomes == 2


def test_maps_without_a_column_of_contigs_go_by_their_file_names(tmp_path):
    trees = [saved(tmp_path, TEXTS["newick"], f"chr{n}.nwk") for n in (1, 2)]
    maps = [saved(tmp_path, f"position cM\n0 0\n60 {n}\n", f"chr{n}.map") for n in (2, 1)]
    with pytest.raises(jaxcoal.InputError, match="of one contig"):
        jaxcoal.read(trees, recombination_map=maps[0])
    data = jaxcoal.read(trees, recombination_map=maps)
    np.testing.assert_allclose(np.bincount(data.chromosome, data.map_spans), [0.01, 0.02])
