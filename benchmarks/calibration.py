"""Simulation-based calibration: does the truth rank uniformly among the posterior draws?

Run as `python -m benchmarks.calibration [--replicates N] [CASE[:METHOD] ...]`. Each
replicate draws N(t) from a fixed prior, simulates data, and fits them under that prior.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from scipy import stats

import jaxcoal
from jaxcoal import simulate
from jaxcoal.data import Data, Haplotypes
from jaxcoal.data.alignments import MISSING, Alignment
from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.data.mutation_trees import DivergenceTree, MutationTree
from jaxcoal.models.base import Frame, GridPrior
from jaxcoal.models.priors.walks import RandomWalk
from jaxcoal.phylogeny.topology import children_first

SIZE = 5_000.0
STARTS = SIZE * np.array([0, 0.05, 0.15, 0.35, 0.7, 1.4])
LOG_RATE, LOG_CLOCK_RATE = (np.log(2e-7), 0.5), (np.log(5e-6), 0.5)


class FixedWalk(GridPrior):
    """A random walk that takes nothing from the data, as calibration requires."""

    def field(self, frame: Frame) -> dist.Distribution:
        hints: Any = {"start": 0.3, "precision_power": -2}
        scale = numpyro.sample("scale", dist.Gamma(2.0, 6.0), infer=hints)
        steps = dist.Normal(0.0, scale).expand((frame.cells - 1,)).to_event(1)
        return RandomWalk(steps, dist.Normal(np.log(SIZE), 0.5))


def tree(truth: Any, seed: int) -> Data:
    return simulate.genealogies(truth, np.repeat([0.0, SIZE / 4], 10), seed=seed)


def local_trees(truth: Any, seed: int, model: str = "smc_prime") -> Data:
    options = {"sequence_length": 100_000, "recombination_rate": 1e-8, "model": model}
    return jaxcoal.read(simulate.tree_sequence(truth, 4, seed=seed, **options), ploidy=1)


def haplotypes(truth: Any, seed: int) -> Data:
    trees = simulate.genealogies(truth, 10, seed=seed, topologies=True)
    return simulate.haplotypes(trees, mutation_rate=1e-7, sequence_length=10_000, seed=seed)


def genome(truth: Any, seed: int, length: float = 3e6) -> Data:
    options = {"recombination_rate": 1e-8, "mutation_rate": 4e-8, "model": "smc_prime"}
    sequence = simulate.tree_sequence(truth, 2, sequence_length=length, seed=seed, **options)
    return jaxcoal.read(sequence, kind="genomes", ploidy=1)


def mitochondrial_rate(seed: int) -> float:
    return float(np.random.default_rng([2026, seed]).lognormal(*LOG_RATE))


def joint(truth: Any, seed: int, nuclear: Callable[[Any, int], Data], **rates: float) -> Any:
    """Haplotypes of half the individuals, whose rate is drawn from its prior, and other data."""
    females = jaxcoal.PiecewiseConstant(truth.times, truth.sizes / 2)
    # Another seed than that of the other data, which must be independent.
    own = {"seed": seed + 10**6}
    trees = simulate.genealogies(females, 10, topologies=True, time_unit="generations", **own)
    rate = mitochondrial_rate(seed)
    mito = simulate.haplotypes(trees, mutation_rate=rate, sequence_length=10_000, **own)
    other = replace(nuclear(truth, seed), time_unit="generations")
    return {
        "mito": jaxcoal.Dataset(mito, share=0.5, mutation_rate=dist.LogNormal(*LOG_RATE)),
        "nuclear": jaxcoal.Dataset(other, **rates),
    }


def alignment(truth: Any, seed: int, *, relaxed: bool = False, counts: bool = False) -> Data:
    """16 dated sequences, a quarter of them of inexact date, with gaps and HKY with gamma rates.

    With `counts`, the true tree with Poisson mutations instead, unrooted and with its polytomies.
    """
    random, tips, sites = np.random.default_rng([2027, seed]), 16, 300
    youngest = np.linspace(0, SIZE, tips)
    oldest = youngest + SIZE / 2 * (np.arange(tips) % 4 == 1)
    dated = DatedTips(tuple(map(str, range(tips))), youngest, oldest)
    (tree,) = simulate.genealogies(
        truth, random.uniform(youngest, oldest), seed=seed, topologies=True
    ).trees
    lengths = (tree.time[tree.parent] - tree.time) * (tree.parent >= 0) * clock_rate(seed)
    if relaxed:
        variance = random.exponential(1 / 3) ** 2
        lengths *= random.gamma(1 / variance, variance, len(lengths))
    if counts:
        mutations = random.poisson(lengths * sites)
        shape = {"parent": tree.parent, "mutations": mutations, "rooted": False}
        return DivergenceTree(
            mutation_tree=MutationTree(tips=dated, sequence_length=sites, **shape), ploidy=1
        )
    states = _evolve(tree.parent, lengths, sites, random)[:tips]
    for tip in range(0, tips, 2):
        states[tip, random.integers(sites) :][: sites // 3] = MISSING
    empty = Haplotypes.from_matrix(np.zeros((tips, 0)), sites, sample_times=dated.times, ploidy=1)
    return replace(empty, alignment=Alignment(tips=dated, states=states))


def _evolve(
    parent: np.ndarray, lengths: np.ndarray, sites: int, random: np.random.Generator
) -> np.ndarray:
    """(nodes, sites) bases, with kappa and alpha from their priors and equal frequencies."""
    kappa, alpha = random.lognormal(1, 1.25), random.exponential(0.5)
    medians = np.maximum(stats.gamma.ppf((np.arange(4) + 0.5) / 4, max(alpha, 1e-3)), 1e-300)
    speeds, states = (
        random.choice(medians / medians.mean(), sites),
        np.zeros((len(parent), sites), np.uint8),
    )
    for node in children_first(parent)[::-1]:
        states[node] = states[parent[node]] if parent[node] >= 0 else random.integers(4, size=sites)
        # With A, C, G and T as 0 to 3, a transition flips the high bit alone.
        for bits, share in ((2, kappa), (1, 1), (3, 1)):
            changes = random.poisson(speeds * lengths[node] * share / (kappa + 2))
            states[node] ^= (bits * (changes % 2)).astype(np.uint8)
    return states


def clock_rate(seed: int) -> float:
    return float(np.random.default_rng([2028, seed]).lognormal(*LOG_CLOCK_RATE))


class Case(NamedTuple):
    likelihood: str | None
    simulate: Callable[[Any, int], Any]
    methods: tuple[str, ...]
    options: dict[str, Any]


SAMPLERS = ("nuts", "split-hmc", "slice", "coordinate-slice")
RATE = {"recombination_rate": 1e-8}
RATES = RATE | {"mutation_rate": 4e-8}
# The simulated genomes have no flaws, as they would if drawn from the priors of those.
PLAIN = RATES | {"flaws": False}
STRICT = {"mutation_rate": dist.LogNormal(*LOG_CLOCK_RATE)}
RELAXED = STRICT | {"clock": "relaxed"}
# The marginal and diCal likelihoods are the density of no process, so they have no exact ranks.
CASES = {
    "kingman": Case("kingman", tree, (*SAMPLERS, "laplace"), {}),
    "smc_prime": Case("smc_prime", local_trees, (*SAMPLERS, "surrogate"), RATE),
    "smc": Case("smc", partial(local_trees, model="smc"), (*SAMPLERS, "surrogate"), RATE),
    "tajima": Case("tajima", haplotypes, ("tajima",), {"mutation_rate": 1e-7}),
    "hmm": Case("hmm", genome, ("surrogate",), PLAIN),
    "long_hmm": Case("hmm", partial(genome, length=5e7), ("surrogate",), PLAIN),
    "haplotypes_and_tree": Case(None, partial(joint, nuclear=tree), ("tajima",), {}),
    "haplotypes_and_genome": Case(None, partial(joint, nuclear=genome, **PLAIN), ("tajima",), {}),
    "alignment": Case("substitution", alignment, ("gibbs",), STRICT),
    "relaxed_alignment": Case(
        "substitution", partial(alignment, relaxed=True), ("gibbs",), RELAXED
    ),
    "counts": Case("mutations", partial(alignment, counts=True), ("gibbs",), STRICT),
    "relaxed_counts": Case(
        "mutations", partial(alignment, counts=True, relaxed=True), ("gibbs",), RELAXED
    ),
    # Short, since these samplers evaluate the exact likelihood at every step.
    "short_hmm": Case("hmm", partial(genome, length=3e5), SAMPLERS, PLAIN | {"states": 16}),
}


def shares_below(draws: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The truth's place among (draws, quantities): in each, and last in its distance from them.

    A band that is too narrow shows far sooner in the distance, which pools all the quantities.
    """
    both = np.vstack([draws, truth])
    both -= both.mean(axis=0)
    distances = np.sum(np.linalg.solve(both.T @ both, both.T).T * both, axis=1)
    below = np.column_stack([draws < truth, distances[:-1] < distances[-1]]).sum(axis=0)
    return (below + 0.5) / (len(draws) + 1)


def fits(name: str, method: str, replicates: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each replicate, the (draws, quantities) and their true values, all in logs.

    The quantities are the cells, the scale, and any uncertain mutation rate.
    """
    case, random = CASES[name], np.random.default_rng(2026)
    for seed in range(1, replicates + 1):
        scale = random.gamma(2.0, 1 / 6)
        path = np.cumsum(random.normal(0, scale, len(STARTS)))
        log_size = path - path.mean() + random.normal(np.log(SIZE), 0.5)
        try:
            data = case.simulate(jaxcoal.PiecewiseConstant(STARTS, np.exp(log_size)), seed)
        except jaxcoal.InputError:
            continue  # no site varies; choosing by the data alone leaves the ranks uniform
        model = {"prior": FixedWalk(), "grid": STARTS, "likelihood": case.likelihood}
        effort = {"method": method, "chains": 2, "min_ess": 100}
        draws = jaxcoal.fit(data, seed=seed, **model, **effort, **case.options).draws
        pairs = [(draws["log_size"], log_size), (np.log(draws["scale"]), np.log(scale))]
        rates = {"mito_mutation_rate": mitochondrial_rate, "mutation_rate": clock_rate}
        pairs += [(np.log(draws[x]), np.log(rates[x](seed))) for x in rates if x in draws]
        sampled, true = zip(*pairs, strict=True)
        yield np.concatenate(np.dstack(sampled)), np.hstack(true)


def least_p_value(shares: np.ndarray) -> float:
    """Of tests for a shifted and for a too wide or narrow posterior, with Bonferroni's factor."""
    columns = [*shares.T, *np.abs(2 * shares.T[:-1] - 1)]
    each = len(columns) * min(stats.kstest(column, "uniform").pvalue for column in columns)
    # Fisher's method sees a few truths that are far out, to which Kolmogorov's is blind.
    return min(1.0, 2 * each, 2 * stats.combine_pvalues(1 - shares[:, -1]).pvalue)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=", ".join(CASES))
    parser.add_argument("--replicates", type=int, default=200)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    for chosen in arguments.cases or CASES:
        name, _, only = chosen.partition(":")
        for method in [only] if only else CASES[name].methods:
            shares = np.array([shares_below(*x) for x in fits(name, method, arguments.replicates)])
            covered = np.mean(np.abs(shares[:, :-1] - 0.5) < 0.475)
            print(
                f"{name} by {method}: 95% intervals cover {covered:.3f}; "
                f"uniform ranks p = {least_p_value(shares):.3f} ({len(shares)} replicates)",
                flush=True,
            )


if __name__ == "__main__":
    main()
