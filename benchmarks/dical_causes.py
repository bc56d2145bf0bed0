"""Where diCal's error comes from, on the paper's job with 9 and with 21 intervals.

Run as `python -m benchmarks.dical_causes [--replicates N]`. Each line isolates a source of error.
The figures are Li and Durbin's error, and the sizes of the groups of intervals. The last is of one
haplotype of 6 Mb given nine others, since only that can be drawn from diCal's own model.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize

import jaxcoal
from benchmarks.dical import BOTTLENECK, LAYOUTS, SCENARIO, TIMES, interval_starts, simulated
from jaxcoal.demography import Grid
from jaxcoal.likelihoods.dical import Dical
from jaxcoal.likelihoods.dical.forward import Skipping
from jaxcoal.likelihoods.dical.trunk import expected_ancestors
from jaxcoal.likelihoods.hmm.defaults import parse_pattern

RATES = {"mutation_rate": SCENARIO.mutation_rate, "recombination_rate": SCENARIO.recombination_rate}
SAMPLE, LENGTH = 10, 2_000_000
FINE = np.append(0, np.geomspace(1, 1e6, 2_000))


class FirstGivenTheRest(Skipping):
    """Its gradient, and so its EM, is that of the first haplotype's probability alone."""

    def _closed(self, table: Any) -> Any:
        return jnp.log(table[:, 0].sum())


def misses(sizes: Any, times: np.ndarray = TIMES) -> np.ndarray:
    truth = np.asarray(BOTTLENECK.size_at(times))
    return np.abs(sizes - truth) / (sizes + truth)


def best_possible(starts: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """(groups,) the sizes of least error."""
    own = groups[np.searchsorted(starts, TIMES, side="right") - 1]
    choices = np.asarray(BOTTLENECK.sizes)
    return np.array([min(choices, key=lambda x: misses(x)[own == g].sum()) for g in set(groups)])


def still_alone(hazards: Any) -> np.ndarray:
    """The chance that a haplotype has joined no other, by these cumulative hazards of a pair."""
    k = np.arange(1, SAMPLE + 1)
    pairs = k * (k - 1) / 2
    deaths = np.diag(pairs[1:], -1) - np.diag(pairs)
    return np.array([expm(each * deaths)[-1] @ pairs for each in np.asarray(hazards)]) / pairs[-1]


def from_true_times(starts: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The sizes that diCal's trunk makes of the coalescent's own times of joining."""
    edges = np.union1d(FINE, starts)
    alone = still_alone(BOTTLENECK.intensity(edges) / 2)
    state = np.searchsorted(starts, edges[:-1], side="right") - 1
    joined = np.bincount(state, -np.diff(alone))
    waited = np.bincount(state, np.diff(edges) * (alone[1:] + alone[:-1]) / 2)

    def loss(log_size: Any) -> Any:
        pair = jnp.exp(-log_size[groups]) / 2
        before = jnp.cumulative_sum(pair[:-1] * np.diff(starts), include_initial=True)
        rates = pair * expected_ancestors(before, SAMPLE - 1)
        return 1e3 * (waited @ rates - joined @ jnp.log(rates))

    start = np.full(groups.max() + 1, 9.0)
    return np.exp(minimize(jax.jit(jax.value_and_grad(loss)), start, jac=True).x)


def by_the_coalescent(starts: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The same, with the coalescent's own chances in place of the trunk's."""
    truth = -np.diff(still_alone(BOTTLENECK.intensity(starts) / 2), append=0)

    def loss(log_size: np.ndarray) -> float:
        hazards = np.append(0, np.cumsum(np.exp(-log_size[groups][:-1]) * np.diff(starts))) / 2
        return -1e3 * truth @ np.log(-np.diff(still_alone(hazards), append=0))

    return np.exp(minimize(loss, np.full(groups.max() + 1, 9.0)).x)


def with_a_mosaic(data: Any, seed: int) -> Any:
    """The first haplotype, drawn anew from diCal's model of it in continuous time."""
    (contig,), random = data.contigs, np.random.default_rng(seed)
    pair = np.asarray(BOTTLENECK.intensity(FINE)) / 2
    lineages = np.asarray(expected_ancestors(pair, SAMPLE - 1))
    hazard = np.append(0, np.cumsum(np.diff(pair) * (lineages[1:] + lineages[:-1]) / 2))
    length = int(contig.called[-1, 1])
    table = np.zeros((length, SAMPLE), dtype=np.int8)
    table[contig.positions] = contig.alleles
    start, cut = 0, 0.0
    while start < length:
        time = np.interp(np.interp(cut, FINE, hazard) + random.exponential(), hazard, FINE)
        end = start + random.geometric(2 * RATES["recombination_rate"] * time)
        copied = table[start:end, random.integers(1, SAMPLE)]
        mutates = random.random(len(copied)) < 2 * RATES["mutation_rate"] * time
        table[start:end, 0] = (copied + mutates * random.integers(1, 4, len(copied))) % 4
        start, cut = end, random.uniform(0, time)
    varies = np.flatnonzero(np.ptp(table, axis=1))
    return replace(data, contigs=(replace(contig, positions=varies, alleles=table[varies]),))


def by_em(data: Any, starts: np.ndarray, groups: np.ndarray, first: bool = False) -> np.ndarray:
    likelihood = Dical.prepare(data, Grid(starts), states=starts, calibrated=False)
    if first:
        likelihood = replace(likelihood, recursion=FirstGivenTheRest(likelihood.recursion.steps))
    log_size = np.full(len(starts), np.log(7_000.0))
    for _ in range(20):
        log_size = likelihood.em_step(log_size, RATES, (), groups)[0]
    return np.exp(log_size[np.unique(groups, return_index=True)[1]])


def report(label: str, *estimators: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> None:
    for intervals, pattern in LAYOUTS:
        starts, groups = interval_starts(intervals), parse_pattern(pattern)
        sizes = np.array([each(starts, groups) for each in estimators])
        own = groups[np.searchsorted(starts, TIMES, side="right") - 1]
        errors = misses(sizes[:, own]).mean(axis=1).round(2)
        typical = np.median(sizes, axis=0).round(-2).astype(int)
        print(f"{label}, {pattern}: {errors}; sizes {typical}", flush=True)


def switches() -> None:
    """diCal ends a segment at twice the recombination rate times its time of joining."""
    options = {"sequence_length": 10 * LENGTH, "ploidy": 2, "seed": 1}
    rate = RATES["recombination_rate"]
    trees = jaxcoal.simulate.tree_sequence(BOTTLENECK, SAMPLE, recombination_rate=rate, **options)
    times = trees.nodes_time[[each.parent_array[:SAMPLE].copy() for each in trees.trees()]]
    due = 2 * rate * np.diff(trees.breakpoints(as_array=True)) @ times.sum(axis=1)
    print(
        f"Changes of the time of joining, over diCal's: {np.sum(np.diff(times.T) != 0) / due:.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=3)
    seeds = range(1, parser.parse_args().replicates + 1)
    jax.config.update("jax_enable_x64", True)
    switches()
    report("The best that the groups allow", best_possible)
    report("True times, by the coalescent", by_the_coalescent)
    report("True times, by the trunk", from_true_times)
    sets = [simulated(BOTTLENECK, 3 * LENGTH, RATES["mutation_rate"], seed) for seed in seeds]
    mosaics = [with_a_mosaic(*each) for each in zip(sets, seeds, strict=True)]
    report("One haplotype of diCal's own", *(partial(by_em, x, first=True) for x in mosaics))


if __name__ == "__main__":
    main()
