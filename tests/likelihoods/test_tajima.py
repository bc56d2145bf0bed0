import math
from collections import Counter
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcoal
from jaxcoal.data import Genealogies, Tree
from jaxcoal.data.haplotypes import Haplotypes
from jaxcoal.data.ranked_shapes import RankedShape, ranked_shapes
from jaxcoal.demography import Constant, Exponential
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.tajima import Tajima, tajima_log_density, tajima_log_likelihood
from tests.reference import tajima as reference


def random_times(tips, rng):
    return np.append(np.zeros(tips), np.cumsum(rng.uniform(0.1, 1, tips - 1)))


def mutate(children, sites, rng):
    below = reference.descendants(children)
    return below[:, rng.integers(below.shape[1], size=sites)]


def caterpillar(tips):
    return RankedShape((*range(1, tips - 1), -1)).children()


def exact(matrix, children, time, rate=1.0, **options):
    data = Haplotypes.from_matrix(matrix, 1, **options)
    return tajima_log_likelihood(data, reference.as_genealogy(children, time), mutation_rate=rate)


@pytest.mark.parametrize("rooted", [True, False])
@pytest.mark.parametrize("tips", range(2, 8))
def test_equals_brute_force_for_every_shape(tips, rooted):
    rng = np.random.default_rng(tips)
    shapes, possible = [shape.children() for shape in ranked_shapes(tips)], []
    for children in shapes:
        time, dates = random_times(tips, rng), np.zeros(tips)
        expected = 0.7 * reference.branch_lengths(children, time)
        for source in (children, shapes[rng.integers(len(shapes))]):
            matrix = mutate(source, 5, rng)[rng.permutation(tips)]
            vectors = reference.allocations(children, matrix, dates, rooted)
            if not rooted:
                matrix = matrix ^ rng.integers(2, size=5)
            value = exact(matrix, children, time, 0.7, ancestral_known=rooted)
            assert np.exp(value) == pytest.approx(
                reference.probability(vectors, expected), 1e-11, 0
            )
            assert (value == -np.inf) == (len(vectors) == 0)
            possible.append(len(vectors) > 0)
    assert tips < 6 or not all(possible)


@pytest.mark.parametrize("rooted", [True, False])
def test_dated_samples_go_to_tips_of_their_date(rooted):
    rng = np.random.default_rng(1)
    for shape in ranked_shapes(5):
        children, time = shape.children(), random_times(5, rng)
        time[:5] = rng.permutation([0, 0, 0, 0.05, 0.05])
        order = rng.permutation(5)
        matrix, dates = mutate(children, 4, rng)[order], time[order]
        vectors = reference.allocations(children, matrix, dates, rooted, time[:5])
        value = exact(matrix, children, time, sample_times=dates, ancestral_known=rooted)
        truth = reference.probability(vectors, reference.branch_lengths(children, time))
        assert np.exp(value) == pytest.approx(truth, 1e-11, 0)


@pytest.mark.parametrize("rooted", [True, False])
def test_matches_monte_carlo_frequencies(rooted):
    rng, draws = np.random.default_rng(2), 20_000
    children = RankedShape((2, 3, 4, 4, -1)).children()
    time, below = random_times(6, rng), reference.descendants(children)
    counts = rng.poisson(0.25 * reference.branch_lengths(children, time), (draws, 10))
    seen, examples = Counter(), {}
    for vector, repeats in zip(*np.unique(counts, axis=0, return_counts=True), strict=True):
        matrix = np.repeat(below, vector, axis=1)
        key = reference.form(matrix, np.zeros(6), rooted)
        seen[key] += repeats
        examples[key] = matrix
    common = [key for key in seen if seen[key] >= 100]
    assert len(common) > 20
    for key in common:
        p = np.exp(exact(examples[key], children, time, 0.25, ancestral_known=rooted))
        assert abs(seen[key] - draws * p) < 4 * np.sqrt(draws * p * (1 - p))


def test_derivatives_in_times_and_rate():
    rng = np.random.default_rng(3)
    children, time = RankedShape((2, 3, 4, 4, -1)).children(), random_times(6, rng)
    matrix = mutate(children, 6, rng)
    data, tree = Haplotypes.from_matrix(matrix, 10), reference.as_genealogy(children, time)
    vectors = reference.allocations(children, matrix, np.zeros(6))

    def fast(x):
        return tajima_log_likelihood(data, tree, mutation_rate=x[0], coalescent_times=x[1:])

    def slow(x):
        mean = 10 * x[0] * reference.branch_lengths(children, jnp.append(jnp.zeros(6), x[1:]))
        return jax.nn.logsumexp(jax.scipy.stats.poisson.logpmf(vectors, mean).sum(axis=1))

    points = np.append(0.05, time[6:]) * np.array([[1.0], [1.3]])
    for transform in (jax.grad, jax.hessian):
        found, wanted = (jax.jit(jax.vmap(transform(each)))(points) for each in (fast, slow))
        np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-10)


def test_loci_multiply_and_have_their_own_rates():
    rng = np.random.default_rng(4)
    cases = [(caterpillar(tips), random_times(tips, rng)) for tips in (4, 6)]
    matrices = [mutate(children, 5, rng) for children, _ in cases]
    data = Haplotypes(loci=tuple(Haplotypes.from_matrix(each, 2).loci[0] for each in matrices))
    trees = Genealogies.from_trees([reference.as_genealogy(*case).trees[0] for case in cases])
    apart = exact(matrices[0], *cases[0], 0.6) + exact(matrices[1], *cases[1], 1.8)
    assert tajima_log_likelihood(data, trees, mutation_rate=[0.3, 0.9]) == pytest.approx(apart)


def test_a_polytomy_has_no_inner_branch_to_mutate():
    star = Tree(np.array([3, 3, 3, -1]), np.array([0, 0, 0, 2.0]), ("a", "b", "c"))
    tree = Genealogies.from_trees([star])

    def value(rate, column):
        return tajima_log_likelihood(Haplotypes.from_matrix(column, 1), tree, mutation_rate=rate)

    assert value(0.5, [[1], [0], [0]]) == pytest.approx(math.log(3) - 3)
    assert jax.grad(value)(0.5, [[1], [0], [0]]) == pytest.approx(2 - 6)
    assert value(0.5, [[1], [1], [0]]) == -np.inf


def test_a_deep_tree_with_equal_branches_is_summed():
    tips = 1200
    children, time = caterpillar(tips), np.append(np.zeros(tips), np.arange(1.0, tips))
    expected = 1e-4 * reference.branch_lengths(children, time)
    value = exact(np.eye(tips)[:, :1], children, time, 1e-4)
    assert value == pytest.approx(np.log(expected[:tips].sum()) - expected.sum())


def test_a_sum_out_of_reach_is_refused_with_the_limit():
    matrix = np.repeat(np.eye(60), np.arange(60), axis=1)
    with pytest.raises(InputError, match="2,000,000 steps"):
        exact(matrix, caterpillar(60), random_times(60, np.random.default_rng(0)))


def test_mismatched_arguments_are_refused():
    tree = reference.as_genealogy(caterpillar(3), [0, 0, 0, 1, 2])
    data = Haplotypes.from_matrix(np.eye(3), 1)
    dated = Haplotypes.from_matrix(np.eye(3), 1, sample_times=[0, 0, 0.5])
    for arguments, rate, message in [
        ((Haplotypes.from_matrix(np.eye(4), 1), tree), 1, "one tip for each sample"),
        ((data, replace(tree, trees=())), 1, "topology"),
        ((tree, data), 1, "not haplotypes"),
        ((dated, tree), 1, "dates"),
        ((data, tree), [1, 2], "number of loci"),
        ((data, tree), -1, "positive"),
    ]:
        with pytest.raises(InputError, match=message):
            tajima_log_likelihood(*arguments, mutation_rate=rate)
    with pytest.raises(InputError, match="genealogy is unknown"):
        jaxcoal.log_likelihood(Constant(1.0), data, mutation_rate=1.0)


def test_the_density_is_the_shape_probability_times_that_of_the_times():
    demography, time = Exponential(2.0, 0.5), random_times(5, np.random.default_rng(5))
    pairs = np.array([10, 6, 3, 1])
    waits = np.diff(demography.intensity(time[4:]))
    of_times = np.sum(np.log(pairs) - demography.log_size(time[5:]) - pairs * waits)
    for shape in ranked_shapes(5):
        value = tajima_log_density(demography, reference.as_genealogy(shape.children(), time))
        assert value == pytest.approx(of_times + shape.log_probability())


def test_the_dated_density_sums_over_shapes_to_that_of_the_times():
    # Tips 0 and 1 are of date 0 and tip 2 of date 0.5, so the first merger has two kinds.
    trees = [[[0, 1], [2, 3]], [[0, 2], [1, 3]]]
    genealogies = [reference.as_genealogy(np.array(each), [0, 0, 0.5, 1, 2]) for each in trees]
    total = sum(np.exp(tajima_log_density(Constant(1.0), each)) for each in genealogies)
    assert total == pytest.approx(3 * np.exp(-(0.5 + 3 * 0.5 + 1)))


def test_the_plan_scales_with_the_rate_and_ploidy():
    data = Haplotypes.from_matrix(mutate(caterpillar(8), 40, np.random.default_rng(6)), 100)
    plan = Tajima.plan(data, mutation_rate=1e-3)
    other = Tajima.plan(replace(data, ploidy=2), mutation_rate=1e-4)
    assert other.size == pytest.approx(5 * plan.size)
    np.testing.assert_allclose(other.grid.times, 10 * plan.grid.times)
    with pytest.raises(InputError, match="--mutation-rate"):
        Tajima.plan(data)
    assert (
        "prior"
        in Tajima.plan(Haplotypes.from_matrix(np.zeros((3, 0)), 1), mutation_rate=1).warnings[0]
    )
