"""Local trees from msprime under the three histories of the 2015 paper, in coalescent units."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import msprime
import numpy as np
import tskit

# Population size changes, as (time, size, growth rate), after N = 1 at time zero.
HISTORIES = {
    "constant": [],
    "exponential": [(0.1, 1.0, 10.0)],
    "bottleneck": [(0.3, 0.1, 0.0), (0.5, 1.0, 0.0)],
}


def simulate(history: str, tips: int, length: float, seed: int, **options: Any) -> Any:
    """Haploid samples under the SMC', with continuous positions and a recombination rate of 1."""
    demography = msprime.Demography.isolated_model([1.0])
    for time, size, growth in HISTORIES[history]:
        demography.add_population_parameters_change(time, initial_size=size, growth_rate=growth)
    defaults = {"model": "smc_prime", "recombination_rate": 1.0, "discrete_genome": False}
    return msprime.sim_ancestry(
        tips,
        ploidy=1,
        demography=demography,
        sequence_length=length,
        random_seed=seed,
        **defaults | options,
    )


def chromosomes(
    history: str, tips: int, count: int, trees: int, seed: int, **options: Any
) -> list[tskit.TreeSequence]:
    """`count` chromosomes, each cut off where its tree number `trees` ends."""
    pilot = simulate(history, tips, 1.0, seed, recombination_rate=0.0, num_replicates=200)
    mean_length = np.mean([each.first().total_branch_length for each in pilot])
    length = (2.5 * trees + 100) / mean_length
    while True:
        runs = list(simulate(history, tips, length, seed, num_replicates=count, **options))
        if all(run.num_trees > trees for run in runs):
            return [_first_trees(run, trees) for run in runs]
        length *= 2  # a very short tree can fill a chromosome alone


def newick(sequence: tskit.TreeSequence, spans: bool = True, precision: int = 14) -> Iterable[str]:
    """One line per tree. Each invisible recombination of a full ARG repeats the tree."""
    tree = sequence.simplify().first()
    for left, right in pairwise(sequence.breakpoints()):
        tree.seek(left)
        yield f"[{right - left:.17g}]" * spans + tree.as_newick(precision=precision) + "\n"


def _first_trees(sequence: tskit.TreeSequence, trees: int) -> tskit.TreeSequence:
    end = sequence.breakpoints(as_array=True)[trees]
    return sequence.keep_intervals([[0, end]], simplify=False).rtrim()
