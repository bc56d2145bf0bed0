"""Tree sequences as local trees, against tskit's own trees."""

import gzip
from itertools import pairwise

import msprime
import numpy as np
import pytest
import tskit
import tszip

import jaxcoal
from benchmarks.local_tree_simulations import simulate
from jaxcoal.data import PosteriorSample
from jaxcoal.data.local_trees import Link, batches
from jaxcoal.io.local_trees import tree_sequence_rows
from tests.io.saving import read_text, refusal, saved, says


@pytest.fixture(scope="module")
def sequence():
    return msprime.sim_ancestry(
        4, population_size=1e4, sequence_length=3e5, recombination_rate=1e-8, random_seed=1
    )


def clades(data, index):
    """Each set of tips below a merger, with its time."""
    below = [frozenset([tip]) for tip in range(data.tips)]
    for first, second in data.children[index]:
        below.append(below[first] | below[second])
    return dict(zip(below[data.tips :], data.coalescent_times[index], strict=True))


def edited(sequence, **fields):
    tables = sequence.dump_tables()
    for name, value in fields.items():
        setattr(tables, name, value)
    return tables


def anonymous(sequence):
    """As an inference program leaves it: with no record of having been simulated."""
    tables = sequence.dump_tables()
    tables.provenances.clear()
    return tables.tree_sequence()


@pytest.mark.parametrize("model", ["hudson", msprime.BetaCoalescent(alpha=1.1)])
def test_rows_are_tskits_trees(monkeypatch, model):
    monkeypatch.setattr(batches, "_BATCH_ENTRIES", 1)
    monkeypatch.setattr(tree_sequence_rows, "_TREES_PER_WINDOW", 7)
    sequence = simulate("constant", 12, 60.0, seed=1, model=model)
    data = jaxcoal.read(sequence)
    assert len(data) == sequence.num_trees > 130
    for tree in sequence.trees():
        inner = [node for node in tree.nodes() if tree.is_internal(node)]
        expected = {frozenset(tree.samples(node)): tree.time(node) for node in inner}
        assert expected.items() <= clades(data, tree.index).items()
        assert data.branch_lengths()[tree.index] == pytest.approx(tree.total_branch_length)
        assert (data.positions[tree.index], data.spans[tree.index]) == (tree.interval[0], tree.span)


@pytest.mark.parametrize("tips", [2, 3, 30])
def test_moves_are_those_of_the_node_table(tips):
    sequence = simulate("constant", tips, 100.0, seed=tips)
    moves, trees = jaxcoal.read(sequence).moves, sequence.aslist()
    assert moves.link.tolist() == [Link.VISIBLE] * (len(trees) - 1) + [Link.END]
    for index, (old, new) in enumerate(pairwise(trees)):
        (lost,), (gained,) = (
            set(old.nodes()) - set(new.nodes()),
            set(new.nodes()) - set(old.nodes()),
        )
        shared = set(old.children(lost)) & set(new.children(gained))
        rank = sum(0 < old.time(node) < old.time(lost) for node in old.nodes())
        found = moves.deleted[index], moves.pruned[index].sum(), moves.new_time[index]
        assert found == (rank, len(shared), new.time(gained))


def test_files_of_any_name_equal_the_object(tmp_path, sequence):
    sequence.dump(tmp_path / "plain")
    tszip.compress(sequence, tmp_path / "small.tsz")
    saved(tmp_path, gzip.compress((tmp_path / "plain").read_bytes()), "packed")
    expected = jaxcoal.read(sequence)
    assert (expected.ploidy, expected.time_unit) == (2, "generations")
    for name in ("plain", "small.tsz", "packed"):
        data = jaxcoal.read(tmp_path / name)
        np.testing.assert_array_equal(data.coalescent_times, expected.coalescent_times)
    for name in ("plain", "small.tsz"):
        assert "cannot be loaded" in refusal(tmp_path, (tmp_path / name).read_bytes()[:2000])


def test_without_individuals_ploidy_is_two_with_a_note():
    data = jaxcoal.read(msprime.simulate(4, random_seed=1))
    assert data.ploidy == 2 and says(data.notes, "--ploidy 1")


def test_samples_by_individual_or_by_node(monkeypatch, sequence):
    expected = jaxcoal.read(sequence.simplify([2, 3, 6, 7])).coalescent_times
    monkeypatch.setattr(tree_sequence_rows, "_TREES_PER_WINDOW", 7)
    for samples in ("tsk_1,tsk_3", "2, 3, 6, 7", np.array([2, 3, 6, 7])):
        data = jaxcoal.read(sequence, samples=samples)
        np.testing.assert_array_equal(data.coalescent_times, expected)
    assert jaxcoal.read(sequence, samples=[0, 2]).ploidy == 2


def test_a_population_is_chosen_and_a_mixture_is_warned_of():
    demography = msprime.Demography.island_model([1, 1], 1.0)
    sequence = msprime.sim_ancestry({"pop_0": 2, "pop_1": 3}, demography=demography, random_seed=1)
    assert says(jaxcoal.read(sequence).warnings, "--population")
    for population in ("pop_1", 1):
        data = jaxcoal.read(sequence, population=population)
        assert data.tips == 6 and not data.warnings


def test_time_starts_at_the_youngest_chosen_sample():
    sequence = simulate("constant", [msprime.SampleSet(2, time=t) for t in (0, 1, 3)], 1.0, 1)
    assert jaxcoal.read(sequence, samples=[2, 3, 4]).sample_times.tolist() == [0, 0, 2]


def test_a_missing_sample_leaves_a_gap(sequence):
    tables = sequence.dump_tables()
    tables.edges.keep_rows((tables.edges.child != 0) | (tables.edges.left > 0))
    end = sequence.edges_right[(sequence.edges_child == 0) & (sequence.edges_left == 0)].item()
    data = jaxcoal.read(tables.tree_sequence())
    assert data.positions[0] == end and data.spans.sum() == 3e5 - end
    assert says(data.notes, "lack samples")


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda x: edited(x, time_units="uncalibrated").tree_sequence(), {}, "tsdate"),
        (lambda x: x.decapitate(20_000), {}, "recapitate"),
        (lambda x: x.delete_intervals([[0, 3e5]]), {}, "no tree"),
        (lambda x: tskit.TableCollection(1).tree_sequence(), {}, "no samples"),
        (lambda x: x.simplify([*range(8), 8]), {}, "ancestor"),
        (lambda x: x, {"samples": "tsk_0,nobody"}, "tsk_1"),
        (lambda x: x, {"samples": "tsk_0,1"}, "twice"),
        (lambda x: x, {"population": "YRI"}, "pop_0"),
    ],
)
def test_refusals_name_the_remedy(sequence, change, options, words):
    with pytest.raises(jaxcoal.InputError, match=words):
        jaxcoal.read(change(sequence), **options)


def test_too_many_trees_are_thinned_in_runs_with_a_warning(monkeypatch, sequence):
    whole = jaxcoal.read(sequence)
    monkeypatch.setattr(tree_sequence_rows, "MAX_ENTRIES", 1000)
    data = jaxcoal.read(sequence)
    kept = np.isin(whole.positions, data.positions)
    assert len(data) * data.tips <= 1000 and says(data.warnings, "evenly spaced")
    np.testing.assert_array_equal(data.moves.link, whole.select(kept).moves.link)


def test_draws_of_one_region_are_pooled_and_simulations_multiplied():
    runs = list(simulate("constant", 4, 5.0, seed=1, num_replicates=3))
    draws = [anonymous(run) for run in runs]
    assert jaxcoal.read(runs).chromosomes == 3
    assert jaxcoal.read(draws, kind="local-trees").chromosomes == 3
    for pooled in (jaxcoal.read(draws), jaxcoal.read(runs, kind="posterior")):
        assert isinstance(pooled, PosteriorSample) and len(pooled.members) == 3


def test_sites_tell_draws_from_other_regions_of_the_same_length(sequence):
    first, other = (
        anonymous(msprime.sim_mutations(sequence, rate=1e-8, random_seed=seed)) for seed in (1, 2)
    )
    assert jaxcoal.read([first, anonymous(first.delete_sites([0]))]).kind == "posterior"
    assert says(jaxcoal.read([first, other]).notes, "independent chromosomes")


def test_draws_of_several_regions_are_paired():
    draws = [anonymous(simulate("constant", 4, size, seed)) for size in (5, 6) for seed in (1, 2)]
    assert [each.chromosomes for each in jaxcoal.read(draws).members] == [2, 2]
    with pytest.raises(jaxcoal.InputError, match="--kind"):
        jaxcoal.read(draws[:3])


def test_the_mask_of_a_file_is_that_of_its_contig(tmp_path, sequence):
    mask = saved(tmp_path, "1\t0\t1000\n20\t500\t2500\n", "mask.bed")
    sequence.dump(tmp_path / "run_chr20.trees")
    assert jaxcoal.read(tmp_path / "run_chr20.trees", mask=mask).spans.sum() == 2000
    assert jaxcoal.read(sequence, mask=mask, contig="chr1").spans.sum() == 1000
    with pytest.raises(jaxcoal.InputError, match="--contig"):
        jaxcoal.read(sequence, mask=mask)


MAPS = [
    "Chromosome\tPosition(bp)\tRate(cM/Mb)\tMap(cM)\nchr1\t100\t2\t0\nchr1\t600\t4\t0.001\n"
    "chr1\t1100\t0\t0.003\n",
    "Genetic_Map(cM);position;note\n0;100;a\n0,001;600;b\n0,003;1100;c\n",
    "pos chr cM\n100 1 0\n600 1 0.001\n1100 1 0.003\n",
    "pposition rrate gposition\n100 2 0\n600 4 0.001\n1100 0 0.003\n",
    "1 rs1 0 100\n1 rs2 0.001 600\n1 rs3 0.003 1100\n",
]


@pytest.mark.parametrize("text", MAPS)
def test_maps_give_genetic_spans_and_mask_the_rest(tmp_path, text):
    trees = "[350](a:1,b:1);\n[500](a:2,b:2);\n[1000](a:3,b:3);\n[10](a:4,b:4);\n"
    data = read_text(tmp_path, trees, recombination_map=saved(tmp_path, text, "map"))
    np.testing.assert_allclose(data.spans, [250, 500, 250])
    np.testing.assert_allclose(data.map_spans, [0.5e-5, 1.5e-5, 1e-5])
    assert data.moves.link.tolist() == [Link.VISIBLE, Link.VISIBLE, Link.END]


def like_singer(sequence):
    """Bare nodes and edges, and nothing else."""
    tables = tskit.TableCollection(sequence.sequence_length)
    tables.nodes.set_columns(flags=sequence.nodes_flags, time=sequence.nodes_time)
    tables.edges.replace_with(sequence.tables.edges)
    return tables.tree_sequence()


def test_singers_trees_are_of_the_plain_smc(sequence):
    for trees in (like_singer(sequence), like_singer(sequence).simplify([0, 1, 2, 3])):
        data = jaxcoal.read(trees)
        assert data.process == "smc" and says(data.notes, "SINGER") and not data.warnings
    assert jaxcoal.read(anonymous(sequence)).process == "smc_prime"


def test_singers_positions_count_from_the_start_of_its_region(tmp_path, sequence):
    trees = like_singer(sequence)
    mask = saved(tmp_path, "20\t0\t1000\n20\t1000000\t1002000\n", "mask.bed")
    (alert,) = jaxcoal.read(trees, mask=mask).warnings
    assert "misaligned" in alert.headline and "--region" in alert
    data = jaxcoal.read([trees, trees], mask=mask, region="chr20:1,000,001-1,300,000").members[0]
    assert (data.positions[0], data.spans.sum(), data.warnings) == (1e6, 2000, ())
    assert not jaxcoal.read(trees, mask=saved(tmp_path, "20\t0\t1000\n")).warnings
    with pytest.raises(jaxcoal.InputError, match="has 300,000"):
        jaxcoal.read(trees, region="20:1-5000")


def test_one_map_serves_draws_of_a_region_but_not_two_chromosomes(sequence):
    rates = msprime.RateMap.uniform(3e5, 1e-8)
    assert jaxcoal.read([anonymous(sequence)] * 2, recombination_map=rates).kind == "posterior"
    with pytest.raises(jaxcoal.InputError, match="of one contig"):
        jaxcoal.read([sequence] * 2, recombination_map=rates)


def test_real_local_trees_read_without_false_alarms(shared):
    folder = shared / "data/local-trees"
    for name in ("argweaver.smc.gz", "macs.txt", "ms.txt", "singer_chr20.trees"):
        data = jaxcoal.read(folder / name)
        assert not data.warnings
        assert data.process == ("smc_prime" if name.endswith("txt") else "smc")
