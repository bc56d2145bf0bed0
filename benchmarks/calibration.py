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
from jaxcoal.data import Data
from jaxcoal.models.base import Frame, GridPrior
from jaxcoal.models.priors.walks import RandomWalk

SIZE = 5_000.0
STARTS = SIZE * np.array([0, 0.05, 0.15, 0.35, 0.7, 1.4])
LOG_RATE = (np.log(2e-7), 0.5)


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


class Case(NamedTuple):
    likelihood: str | None
    simulate: Callable[[Any, int], Any]
    methods: tuple[str, ...]
    options: dict[str, float]


SAMPLERS = ("nuts", "split-hmc", "slice", "coordinate-slice")
RATE = {"recombination_rate": 1e-8}
RATES = RATE | {"mutation_rate": 4e-8}
# The marginal and diCal likelihoods are the density of no process, so they have no exact ranks.
CASES = {
    "kingman": Case("kingman", tree, (*SAMPLERS, "laplace"), {}),
    "smc_prime": Case("smc_prime", local_trees, (*SAMPLERS, "surrogate"), RATE),
    "smc": Case("smc", partial(local_trees, model="smc"), (*SAMPLERS, "surrogate"), RATE),
    "tajima": Case("tajima", haplotypes, ("tajima",), {"mutation_rate": 1e-7}),
    "hmm": Case("hmm", genome, ("surrogate",), RATES),
    "haplotypes_and_tree": Case(None, partial(joint, nuclear=tree), ("tajima",), {}),
    "haplotypes_and_genome": Case(None, partial(joint, nuclear=genome, **RATES), ("tajima",), {}),
    # Short, since these samplers evaluate the exact likelihood at every step.
    "short_hmm": Case("hmm", partial(genome, length=3e5), SAMPLERS, RATES | {"states": 16}),
}


def _quantities(log_size: np.ndarray, scale: Any) -> np.ndarray:
    picked = [log_size[..., 0], log_size[..., 3], log_size[..., -1], log_size.mean(-1), scale]
    return np.stack(picked, axis=-1)


def ranks(name: str, method: str, replicates: int) -> Iterator[np.ndarray]:
    """For each replicate, the share of draws below the truth.

    The quantities are three cells, the mean, the scale, and any uncertain mutation rate.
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
        below = _quantities(draws["log_size"], draws["scale"]) < _quantities(log_size, scale)
        if "mito_mutation_rate" in draws:
            below = np.dstack([below, draws["mito_mutation_rate"] < mitochondrial_rate(seed)])
        yield below.mean(axis=(0, 1))


def least_p_value(shares: np.ndarray) -> float:
    """Of tests for a shifted and for a too wide or narrow posterior, with Bonferroni's factor."""
    columns = [*shares.T, *np.abs(2 * shares.T - 1)]
    return min(1.0, len(columns) * min(stats.kstest(each, "uniform").pvalue for each in columns))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=", ".join(CASES))
    parser.add_argument("--replicates", type=int, default=200)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    for chosen in arguments.cases or CASES:
        name, _, only = chosen.partition(":")
        for method in [only] if only else CASES[name].methods:
            shares = np.array(list(ranks(name, method, arguments.replicates)))
            covered = np.mean(np.abs(shares - 0.5) < 0.475)
            print(
                f"{name} by {method}: 95% intervals cover {covered:.3f}; "
                f"uniform ranks p = {least_p_value(shares):.3f} ({len(shares)} replicates)",
                flush=True,
            )


if __name__ == "__main__":
    main()
