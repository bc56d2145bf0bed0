"""The sampler of dated trees against importance sampling from the prior, and against BEAST."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import numpyro.distributions as dist
import pytest

import jaxcoal
from benchmarks import alignments
from jaxcoal.data import Haplotypes
from jaxcoal.data.alignments import Alignment
from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.data.mutation_trees import DivergenceTree, MutationTree
from jaxcoal.inference.mcmc.diagnostics import ess_and_rhat
from tests.inference.mcmc.test_gibbs import (
    STARTS,
    NarrowWalk,
    assert_same_means,
    chain_moments,
    moments,
    prior_sizes,
)
from tests.reference import dated_trees, tajima

# The second tip may be younger than time zero.
TIPS = DatedTips(
    tuple("abcde"), np.array([0, -0.2, 0.3, 0.1, 0.9]), np.array([0, 0.4, 0.3, 1, 0.9])
)
RATE = (np.log(0.25), 0.5)


class Prior(NamedTuple):
    wanted: dict
    lengths: np.ndarray
    bits: np.ndarray
    log_size: np.ndarray
    scale: np.ndarray


def prior(rng, draws, clock):
    scale, log_size = prior_sizes(rng, draws)
    dates = rng.uniform(TIPS.youngest, TIPS.oldest, (draws, len(TIPS)))
    # The first cell reaches back past zero.
    time, length, bits = tajima.prior_trees(
        rng, np.append(0, STARTS[1:] + 1), np.exp(-log_size), dates + 1
    )
    rate = rng.lognormal(*RATE, draws)
    wanted = {"tmrca": time[:, -1] - 1, "tree_length": length.sum(axis=1), "mutation_rate": rate}
    if clock == "relaxed":
        wanted["rate_variation"] = rng.exponential(1 / 3, draws)
        variance = wanted["rate_variation"][:, None] ** 2
        length = length * rng.gamma(1 / variance, variance, length.shape)
    return Prior(wanted, length * rate[:, None], bits, log_size, scale)


def assert_fit_matches(data, drawn, weights, **options):
    model = {"prior": NarrowWalk(), "grid": STARTS, "mutation_rate": dist.LogNormal(*RATE)}
    fit = jaxcoal.fit(data, chains=2, min_ess=800, **model, **options)
    draws = {name: np.concatenate(x) for name, x in fit.draws.items()}
    found = [draws[name].reshape(len(draws[name]), -1) for name in drawn.wanted]
    wanted = [x.reshape(len(x), -1) for x in drawn.wanted.values()]
    assert_same_means(
        chain_moments(draws, *found), moments(np.exp(drawn.log_size), drawn.scale, *wanted), weights
    )


def aligned(rows, **more):
    states = np.array([["ACGT-".index(base) for base in row] for row in rows], np.uint8)
    empty = Haplotypes.from_matrix(np.zeros((5, 0)), 1, sample_times=TIPS.times, ploidy=1)
    return replace(empty, alignment=Alignment(tips=TIPS, states=states, **more))


def frequencies(states):
    counts = np.bincount(states.ravel(), minlength=5)[:4] + 1
    return counts / counts.sum()


ROWS = ["AACGT-T", "AGCG-AT", "GACGTAT", "G-CCTAT", "A-TG--T"]


@pytest.mark.parametrize(
    ("rows", "clock"),
    [
        pytest.param(["A-", "-C", "--", "--", "--"], "relaxed", id="no data"),
        pytest.param(ROWS, "strict", id="gaps"),
        pytest.param(ROWS, "relaxed", id="relaxed", marks=pytest.mark.slow),
    ],
)
def test_an_alignment_under_hky_with_gamma_rates(rows, clock):
    rng, data = np.random.default_rng(0), aligned(rows)
    drawn, states = prior(rng, 60_000, clock), data.alignment.states
    kappa, alpha = rng.lognormal(1, 1.25, 60_000), rng.exponential(0.5, 60_000)
    drawn.wanted.update(kappa=kappa, alpha=alpha)
    rates = np.where(np.isin(range(6), [1, 4]), kappa[:, None], 1)
    weights = dated_trees.likelihood(
        drawn.lengths, drawn.bits, states, frequencies(states), rates, alpha
    )
    if rows is not ROWS:
        np.testing.assert_allclose(weights, weights[0])
    assert_fit_matches(data, drawn, weights, clock=clock)


def test_two_partitions_under_gtr_with_a_relaxed_clock():
    rng, count = np.random.default_rng(1), 100_000
    parts = {"first": np.array([0, 2, 4, 6]), "second": np.array([1, 3, 5])}
    data, drawn = aligned(ROWS, partitions=parts), prior(rng, count, "relaxed")
    rates, speeds = (
        rng.dirichlet(np.ones(6), (count, 2)),
        rng.dirichlet([1, 1], count) * [7 / 4, 7 / 3],
    )
    drawn.wanted.update(exchangeabilities=rates, partition_rate=speeds)
    weights = np.ones(count)
    for index, columns in enumerate(parts.values()):
        states, lengths = data.alignment.states[:, columns], drawn.lengths * speeds[:, [index]]
        weights *= dated_trees.likelihood(
            lengths, drawn.bits, states, frequencies(states), rates[:, index], None
        )
    assert_fit_matches(
        data, drawn, weights, clock="relaxed", substitution="GTR", gamma_categories=1
    )


@pytest.mark.parametrize(
    ("rooted", "clock"),
    [
        (True, "relaxed"),
        (False, "strict"),
        pytest.param(True, "strict", marks=pytest.mark.slow),
        pytest.param(False, "relaxed", marks=pytest.mark.slow),
    ],
)
def test_a_tree_of_counts_with_polytomies(rooted, clock):
    parent, mutations, sites = np.array([5, 5, 5, 6, 6, 6, -1]), np.array([2, 0, 1, 0, 1, 2, 0]), 4
    tree = MutationTree(
        tips=TIPS, parent=parent, mutations=mutations, sequence_length=sites, rooted=rooted
    )
    carriers = np.repeat(
        np.vstack([np.eye(5, dtype=int), [1, 1, 1, 0, 0]]), mutations[:-1], axis=0
    ).T
    drawn = prior(np.random.default_rng(2), 300_000, clock)
    weights = tajima.labelled_likelihood(drawn.lengths, drawn.bits, carriers, sites, rooted)
    assert_fit_matches(DivergenceTree(mutation_tree=tree, ploidy=1), drawn, weights, clock=clock)


@pytest.mark.parametrize(
    "name", ["dengue4", *(pytest.param(x, marks=pytest.mark.slow) for x in ("rsv2", "ebola81"))]
)
def test_the_posterior_is_beasts(shared, name):
    """The share of our draws below each of BEAST's medians is a half, within four errors."""
    fit, known = alignments.fit_as_beast(name, shared), alignments.reference(name, shared)
    ours = [fit.draws[each] for each in alignments.PARAMETERS.values()]
    table = np.dstack([*ours, fit.draws["log_size"]])
    theirs = np.array([known["posterior"][each] for each in alignments.PARAMETERS] + known["log_N"])
    error = np.sqrt(0.25 / ess_and_rhat(table)[0] + 0.25 / theirs[:, 3])
    assert fit.converged
    np.testing.assert_array_less(
        np.abs(np.mean(table < theirs[:, 1], axis=(0, 1)) - 0.5), 4 * error
    )
