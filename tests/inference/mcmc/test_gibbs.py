"""The sampler against posteriors computed without it."""

from dataclasses import replace

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest

import jaxcoal
from jaxcoal import simulate
from jaxcoal.data.haplotypes import Haplotypes, Locus
from jaxcoal.data.ranked_shapes import RankedShape, ranked_shapes
from jaxcoal.fitting.choices import Choices, decide
from jaxcoal.inference.mcmc.chains import chain_key
from jaxcoal.inference.mcmc.diagnostics import ess_and_rhat
from jaxcoal.inference.mcmc.gibbs.chain import BLOCK, WITH_TREES, run_block
from jaxcoal.inference.mcmc.gibbs.sampler import start
from jaxcoal.inference.mcmc.gibbs.warm_up import GibbsWarmUp
from jaxcoal.likelihoods.tajima import tajima_log_likelihood
from jaxcoal.models.base import GridPrior
from jaxcoal.models.priors.walks import RandomWalk
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings
from tests.reference import tajima as reference
from tests.reference.simulation import is_uniform

STARTS = np.array([0, 0.15, 0.5, 1.2])
PRIOR_DRAWS = 100_000


class NarrowWalk(GridPrior):
    """A smoothing prior so narrow that its own draws serve for importance sampling."""

    def field(self, frame):
        hints = {"start": 0.7, "precision_power": -2}
        scale = numpyro.sample("scale", dist.LogNormal(np.log(0.7), 0.4), infer=hints)
        return RandomWalk(dist.Normal(0.0, scale).expand((3,)).to_event(1), dist.Normal(0.0, 0.6))


def prior_sizes(rng, draws=PRIOR_DRAWS):
    scale = rng.lognormal(np.log(0.7), 0.4, (draws, 1))
    path = np.cumsum(scale * rng.normal(size=(draws, 4)), axis=1)
    return scale, path - path.mean(axis=1, keepdims=True) + rng.normal(0, 0.6, (draws, 1))


def sample(data, rate, draws=8_000):
    """Draws of one chain: N's quantities, and the genealogies."""
    choices = Choices(prior=NarrowWalk(), grid=STARTS, options={"mutation_rate": rate})
    problem, settings = decide(data, choices).problem, Settings(chains=2)
    dataset = problem.datasets[""]
    dataset.plan = replace(dataset.plan, size=1.0)
    model, states, _ = start(replace(problem, plan=dataset.plan), settings)
    warm_up = GibbsWarmUp(compiled(run_block, settings), model, states, settings, 0.8)
    tuning, state, blocks = jax.device_put(warm_up.run()), warm_up.states[0], []
    for number in range(draws // BLOCK):
        block = compiled(run_block, settings)(model, tuning, chain_key(0, number), state)
        state = block.state
        blocks.append((block.draws, block.trees[0]))
    return jax.tree.map(lambda *parts: np.concatenate(parts), *blocks)


def shape_table(trees, shapes):
    """(draws, shapes) which shape each draw of the first locus has."""
    mergers, index = trees.child.shape[-1] // 2, {shape: k for k, shape in enumerate(shapes)}
    found = []
    for child, time in zip(trees.child[:, 0], trees.time[:, 0, :mergers], strict=True):
        rank, parents = np.argsort(np.argsort(time)), np.full(mergers, -1)
        slots = np.flatnonzero(child < mergers)
        parents[rank[child[slots]]] = rank[slots // 2]
        found.append(index[RankedShape(parents)])
    return np.eye(len(shapes))[found]


def assert_same_means(chain, values, weights):
    """Columns of a chain's (draws, k) against weighted independent (draws, k), within 4 errors."""
    weights = weights / weights.sum()
    mean = weights @ values
    variance = np.maximum(weights @ (values - mean) ** 2, 0)
    with np.errstate(all="ignore"):
        ess = np.nan_to_num(ess_and_rhat(chain[None])[0], nan=len(chain))
    error = np.sqrt(variance / ess + weights**2 @ (values - mean) ** 2)
    assert min(ess.min(), 1 / np.sum(weights**2)) > 500
    np.testing.assert_array_less(np.abs(chain.mean(axis=0) - mean), 4 * error + 1e-9)


def moments(*positives):
    logs = np.log(np.column_stack(positives))
    return np.column_stack([logs, logs**2])


def chain_moments(draws, *others):
    return moments(np.exp(draws["log_size"]), draws["scale"], *others)


def test_with_no_data_shapes_and_sizes_follow_their_priors():
    draws, trees = sample(Haplotypes.from_matrix(np.zeros((6, 0)), 1), 1e-12)
    shapes = list(ranked_shapes(6))
    expected = np.array([2.0 ** (6 - shape.cherries - 1) / 120 for shape in shapes])
    table = shape_table(trees, shapes)
    error = np.sqrt(expected * (1 - expected) / ess_and_rhat(table[None])[0])
    np.testing.assert_array_less(np.abs(table.mean(axis=0) - expected), 4 * error)
    rng = np.random.default_rng(0)
    scale, log_size = prior_sizes(rng)
    root = reference.prior_trees(rng, STARTS, np.exp(-log_size), np.zeros(6))[0][:, -1]
    wanted = moments(np.exp(log_size), scale, root)
    assert_same_means(chain_moments(draws, draws["tmrca"]), wanted, np.ones(PRIOR_DRAWS))


SIX = np.array([[1, 1, 0, 0, 0], [1, 1, 1, 1, 0], [0, 0, 0, 0, 1], [0] * 5, [0] * 5, [0] * 5])


@pytest.mark.parametrize(
    ("matrix", "rooted"),
    [
        (SIX, True),
        (SIX, False),
        pytest.param(SIX[:5], False, marks=pytest.mark.slow),
        pytest.param(SIX[:4], True, marks=pytest.mark.slow),
        pytest.param(SIX[:3], False, marks=pytest.mark.slow),
        pytest.param(SIX[:2], False, marks=pytest.mark.slow),
    ],
)
def test_shapes_and_root_age_match_the_exact_likelihood(matrix, rooted):
    data, tips = Haplotypes.from_matrix(matrix, 1, ancestral_known=rooted), len(matrix)
    rng, shapes, count = np.random.default_rng(1), list(ranked_shapes(tips)), 20_000
    scale, log_size = prior_sizes(rng, count)
    time = reference.prior_trees(rng, STARTS, np.exp(-log_size), np.zeros(tips))[0]

    def joint(shape):
        tree = reference.as_genealogy(shape.children(), time[0])
        values = jax.vmap(
            lambda times: tajima_log_likelihood(data, tree, mutation_rate=1, coalescent_times=times)
        )(time[:, tips:])
        return np.exp(values + shape.log_probability())

    table = np.column_stack([joint(shape) for shape in shapes])
    weights = table.sum(axis=1)
    draws, trees = sample(data, 1.0)
    wanted = moments(np.exp(log_size), scale, time[:, -1])
    assert_same_means(chain_moments(draws, draws["tmrca"]), wanted, weights)
    shares = weights @ (table / np.maximum(weights, 1e-300)[:, None]) / weights.sum()
    found = shape_table(trees, shapes)
    possible = (shares > 0) & (shares < 1 - 1e-9)
    assert not found[:, shares == 0].any()
    if possible.any():
        ess = ess_and_rhat(found[None][..., possible])[0]
        inverse = 1 / ess + np.sum(weights**2) / weights.sum() ** 2
        error = np.sqrt((shares * (1 - shares))[possible] * inverse)
        np.testing.assert_array_less(np.abs(found.mean(axis=0) - shares)[possible], 4 * error)


def test_loci_of_different_sizes_dates_rates_and_rootings_match_importance_sampling():
    loci = (
        Locus(SIX[:5, 1:], 1, sample_times=[0, 0.3, 0, 0.7, 0.3], ancestral_known=False),
        Locus([[1, 0], [0, 1], [0, 0]], 2, sample_times=[0.1, 0.1, 0.4]),
    )
    rates, rng = [0.4, 0.2], np.random.default_rng(2)
    scale, log_size = prior_sizes(rng, 3 * PRIOR_DRAWS)
    weights, ends = np.ones(len(scale)), []
    for locus, rate in zip(loci, rates, strict=True):
        time, length, bits = reference.prior_trees(
            rng, STARTS, np.exp(-log_size) / 2, locus.sample_times
        )
        weights *= reference.labelled_likelihood(
            length, bits, locus.matrix, rate * locus.sequence_length, locus.ancestral_known
        )
        ends += [time[:, locus.samples], time[:, -1]]
    draws, trees = sample(Haplotypes(loci=loci, ploidy=2), rates)
    times = [trees.time[:, index, : locus.samples - 1] for index, locus in enumerate(loci)]
    found = [end for time in times for end in (time.min(axis=1), time.max(axis=1))]
    wanted = moments(np.exp(log_size), scale, *ends)
    with_trees = {name: x[WITH_TREES] for name, x in draws.items()}
    assert_same_means(chain_moments(with_trees, *found), wanted, weights)


def test_both_sets_of_coordinates_can_be_undone():
    choices = Choices(prior=NarrowWalk(), grid=STARTS, options={"mutation_rate": 1.0})
    problem, settings = decide(Haplotypes.from_matrix(SIX, 1), choices).problem, Settings(chains=2)
    model, states, _ = start(problem, settings)
    tuning = GibbsWarmUp(compiled(run_block, settings), model, states, settings, 0.8).run()
    white = np.random.default_rng(3).normal(size=5)
    for coordinates in (tuning.given_times, tuning.given_shapes):
        np.testing.assert_allclose(coordinates.white(coordinates.whitening(white)[0]), white)


@pytest.mark.slow
@pytest.mark.parametrize("dates", [np.zeros(40), np.arange(40) % 5 / 10])
def test_true_values_rank_uniformly_among_the_draws_of_larger_samples(dates):
    rng, ranks = np.random.default_rng(4), []
    scales, log_sizes = prior_sizes(rng, 80)
    for seed, (scale, log_size) in enumerate(zip(scales, log_sizes, strict=True)):
        truth = jaxcoal.PiecewiseConstant(STARTS, np.exp(log_size))
        tree = simulate.genealogies(truth, dates, seed=seed)
        (locus,) = simulate.haplotypes(tree, mutation_rate=8.0, seed=seed).loci
        data = Haplotypes.from_matrix(
            locus.matrix, 1, sample_times=locus.sample_times, ancestral_known=not dates.any()
        )
        draws, trees = sample(data, 8.0, draws=500)
        times = np.sort(trees.time[:, 0, :39], axis=1)[:, [0, 20, -1]]
        draws = {name: x[WITH_TREES] for name, x in draws.items()}
        wanted = np.concatenate([log_size, scale, tree.coalescent_times[[0, 20, -1]]])
        found = np.column_stack([draws["log_size"], draws["scale"], times])
        ranks.append(np.mean(found < wanted, axis=0))
    # Columns of one replicate are correlated, so each is tested alone.
    assert all(is_uniform(column[:, None], 1e-3) for column in np.transpose(ranks))
