"""The SMC' density against quadrature, and the hooks that the methods use."""

from dataclasses import replace
from itertools import product

import jax
import jax.numpy as jnp
import msprime
import numpy as np
import pytest

import jaxcoal
from benchmarks.local_tree_simulations import newick, simulate
from jaxcoal import Constant, Exponential, Grid, PiecewiseConstant
from jaxcoal.data.local_trees import Link
from jaxcoal.likelihoods.smc_prime import SmcPrime
from jaxcoal.likelihoods.smc_prime.integrals import RateGrid, invisible_length, log_move, walk
from tests.io.saving import read_text, saved
from tests.reference import smc_prime as reference

TIMES, SIZES, RATE = np.array([0.0, 0.3, 0.5]), np.array([1.0, 0.2, 1.5]), 2.5
STEPS, HISTORY = PiecewiseConstant(TIMES, SIZES), reference.History.steps(TIMES, SIZES)
EXACT = {"abs": 1e-9, "rel": 0}


@pytest.fixture(scope="module")
def full_arg():
    """Samples of two dates, with every recombination recorded."""
    samples = [msprime.SampleSet(4), msprime.SampleSet(2, time=0.35)]
    sequence = simulate("constant", samples, 3.0, seed=3, record_full_arg=True)
    assert 8 <= sequence.simplify().num_trees < sequence.num_trees <= 16
    return sequence


@pytest.fixture(scope="module")
def sequence(full_arg):
    return full_arg.simplify()


@pytest.fixture(scope="module")
def data(sequence):
    return jaxcoal.read(sequence)


def log_likelihood(data, demography=STEPS, **options):
    return float(jaxcoal.log_likelihood(demography, data, recombination_rate=RATE, **options))


@pytest.mark.parametrize("ploidy", [1, 2])
def test_tree_sequence_equals_quadrature(sequence, ploidy):
    expected = reference.log_density(sequence, reference.History.steps(TIMES, SIZES, ploidy), RATE)
    assert log_likelihood(jaxcoal.read(sequence, ploidy=ploidy)) == pytest.approx(expected, **EXACT)


def test_pair_under_a_constant_size_equals_quadrature():
    sequence = simulate("constant", 2, 8.0, seed=1)
    expected = reference.log_density(sequence, reference.History.steps([0.0], [0.7]), RATE)
    assert log_likelihood(jaxcoal.read(sequence), Constant(0.7)) == pytest.approx(expected, **EXACT)


def test_plain_smc_equals_quadrature(sequence, data):
    expected = reference.log_density(sequence, HISTORY, RATE, prime=False)
    assert log_likelihood(data, likelihood="smc") == pytest.approx(expected, **EXACT)


@pytest.mark.parametrize(("spans", "recorded"), list(product([True, False], repeat=2)))
def test_newick_lists_equal_quadrature(tmp_path, full_arg, sequence, spans, recorded):
    text = "".join(newick(full_arg if recorded else sequence, spans))
    data = read_text(tmp_path, text, kind="local-trees")
    repeats = np.histogram(full_arg.breakpoints(True)[:-1], sequence.breakpoints(True))[0] - 1
    expected = reference.log_density(
        sequence, HISTORY, RATE if spans else None, repeats=repeats if recorded else None
    )
    assert log_likelihood(data) == pytest.approx(expected, **EXACT)


def test_smooth_history_equals_quadrature(sequence, data):
    expected = reference.log_density(sequence, reference.History.exponential(2.0, 0.8), RATE)
    assert log_likelihood(data, Exponential(2.0, 0.8)) == pytest.approx(expected, abs=1e-8)


def test_visible_and_invisible_moves_sum_to_one(tmp_path, sequence):
    """Integrate the fast density over every tree that one move can reach."""
    tree = sequence.first()
    start = reference.LocalTree(tree, HISTORY)
    reachable = {}
    for pruned, target in product(set(tree.nodes()) - {tree.root}, tree.nodes()):
        lower, upper = np.maximum(start.branches[target], (tree.time(pruned), 0))
        breaks = [*start.breaks, *np.arange(5.0, 60, 5)]
        if pruned != target and lower < upper:
            for time, weight in zip(
                *reference.quadrature(lower, min(upper, 60), breaks), strict=True
            ):
                reachable[regrafted(tree, pruned, target, time)] = weight
    first = tree.as_newick(precision=14, node_labels={node: str(node) for node in tree.samples()})
    data = read_text(tmp_path, "".join(f"//\n[1]{first}\n[1]{each}\n" for each in reachable))
    assert np.all(data.moves.link[::2] == Link.VISIBLE)
    rows = SmcPrime.prepare(data, Grid(TIMES)).rows

    def terms(chunk):
        path = walk(RateGrid.of_steps(TIMES, jnp.asarray(1 / SIZES), data.tips), chunk)
        return log_move(path, chunk), invisible_length(path, chunk)

    moves, invisible = (np.ravel(x)[: len(data) : 2] for x in jax.jit(jax.vmap(terms))(rows))
    density = np.exp(moves) * HISTORY.rate(data.moves.new_time[::2])
    total = density @ list(reachable.values()) + invisible[0]
    assert total / tree.total_branch_length == pytest.approx(1, **EXACT)


def regrafted(tree, pruned, target, time):
    """Newick, in a fixed order of children, after moving `pruned` to the branch above `target`."""

    def joined(parts, time):
        if len(parts) == 1:
            return parts[0]
        return "({})".format(",".join(sorted(f"{s}:{time - t:.14f}" for s, t in parts))), time

    def below(node):
        parts = [below(child) for child in tree.children(node) if child != pruned]
        own = joined(parts, tree.time(node)) if parts else (str(node), tree.time(node))
        return joined([own, below(pruned)], time) if node == target else own

    return below(tree.root)[0] + ";"


def test_relabelling_tips_changes_nothing(sequence, data):
    shuffled = jaxcoal.read(sequence, samples=[5, 2, 0, 4, 3, 1])
    assert not np.array_equal(shuffled.children, data.children)
    assert log_likelihood(shuffled) == pytest.approx(log_likelihood(data), **EXACT)


def test_grid_gives_the_same_density(data):
    on_grid = SmcPrime.prepare(data, Grid(TIMES))(STEPS, recombination_rate=RATE)
    assert float(on_grid) == pytest.approx(log_likelihood(data), **EXACT)


def test_chromosomes_multiply(sequence, data):
    twice = jaxcoal.read([sequence, sequence.simplify()], kind="local-trees")
    assert log_likelihood(twice) == pytest.approx(2 * log_likelihood(data), **EXACT)


def test_a_gap_drops_its_moves_and_spans_and_restarts_nothing(tmp_path):
    stretched = simulate("constant", 4, 3000, seed=2, recombination_rate=1e-3)
    left, right = (
        jaxcoal.read(stretched.keep_intervals([part])) for part in ([0, 1000], [2000, 3000])
    )
    restart = reference.LocalTree(stretched.at(2000), HISTORY).kingman()
    expected = pytest.approx(log_likelihood(left) + log_likelihood(right) - restart, **EXACT)
    mask = saved(tmp_path, "1\t0\t1000\n1\t2000\t3000\n")
    assert log_likelihood(jaxcoal.read(stretched, mask=mask)) == expected
    assert log_likelihood(jaxcoal.read(stretched.delete_intervals([[1000, 2000]]))) == expected


def test_a_map_is_a_change_of_coordinates(sequence):
    rates = msprime.RateMap(position=[0, 1, 3], rate=[2.5, 0.25])
    tables = sequence.dump_tables()
    tables.edges.left, tables.edges.right = (
        rates.get_cumulative_mass(x) for x in (tables.edges.left, tables.edges.right)
    )
    expected = reference.log_density(tables.tree_sequence(), HISTORY, RATE)
    mapped = jaxcoal.read(sequence, recombination_map=rates)
    assert log_likelihood(mapped) == pytest.approx(expected, **EXACT)


def test_an_unresolved_breakpoint_counts_as_some_visible_move(sequence, data):
    link = data.moves.link.copy()
    link[0] = Link.UNRESOLVED
    first, second = (reference.LocalTree(sequence.at_index(i), HISTORY) for i in (0, 1))
    change = np.log((first.length - first.invisible()) / first.move_to(second, prime=True))
    blurred = replace(data, moves=data.moves._replace(link=link))
    value = log_likelihood(blurred, likelihood="smc_prime")
    assert value == pytest.approx(log_likelihood(data) + change, **EXACT)


def test_positions_need_a_rate(data):
    with pytest.raises(jaxcoal.InputError, match="recombination_rate"):
        jaxcoal.log_likelihood(STEPS, data)


def test_jit_vmap_and_hessian_match_differences(data):
    def value(x):
        demography = PiecewiseConstant(TIMES, jnp.exp(x[:3]))
        return jaxcoal.log_likelihood(demography, data, recombination_rate=jnp.exp(x[3]))

    x, step = np.log([*SIZES, RATE]), 1e-5 * np.eye(4)
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(value)))(
        np.vstack([x + step, x - step])
    )
    np.testing.assert_allclose((values[:4] - values[4:]) / 2e-5, gradients.mean(0), atol=1e-7)
    differences = (gradients[:4] - gradients[4:]) / 2e-5
    np.testing.assert_allclose(jax.jit(jax.hessian(value))(x), differences, atol=1e-7)


def test_extreme_sizes_stay_finite(data):
    for size in (1e-8, 1e12):
        assert np.isfinite(log_likelihood(data, PiecewiseConstant(TIMES, SIZES * size)))


def test_float32_keeps_four_digits(data):
    with jax.enable_x64(False):
        single = float(SmcPrime.prepare(data)(STEPS, recombination_rate=RATE))
    assert single == pytest.approx(log_likelihood(data), rel=1e-4)


def test_em_step_is_events_over_exposure(sequence, data):
    """The rate's update is the expected number of recombinations over the length at risk."""
    trees = [reference.LocalTree(tree, HISTORY) for tree in sequence.trees()]
    invisible = RATE * data.spans @ [tree.invisible() for tree in trees]
    _, rates, value = SmcPrime.prepare(data, Grid(TIMES)).em_step(
        np.log(SIZES), {"recombination_rate": RATE}, ("recombination_rate",), np.arange(3)
    )
    expected = (len(trees) - 1 + invisible) / (data.spans @ [tree.length for tree in trees])
    assert rates["recombination_rate"] == pytest.approx(expected, **EXACT)
    assert value == pytest.approx(log_likelihood(data), **EXACT)
