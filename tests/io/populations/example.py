"""Two populations that split, as a tree sequence and in the formats of genomes."""

from functools import cache

import numpy as np
import pytest

LENGTH = 200_000
LABELS = {"tsk_0": "north", "tsk_1": "north", "tsk_2": "south", "tsk_3": "south"}


@cache
def split(length=LENGTH, north=2, south=2, west=0, time=5_000, seed=1, recombination_rate=1e-8):
    msprime = pytest.importorskip("msprime")
    demography = msprime.Demography()
    for name in ("north", "south", "west", "ancestor"):
        demography.add_population(name=name, initial_size=5_000)
    demography.add_population_split(time, derived=["north", "south", "west"], ancestral="ancestor")
    trees = msprime.sim_ancestry(
        {"north": north, "south": south, "west": west},
        demography=demography,
        sequence_length=length,
        recombination_rate=recombination_rate,
        random_seed=seed,
    )
    return msprime.sim_mutations(trees, rate=5e-8, random_seed=seed)


def vcf(sequence):
    return sequence.as_vcf(position_transform=lambda x: np.asarray(x, dtype=int) + 1)


def multihetsep(sequence):
    rows, last = [], 0
    for variant in sequence.variants():
        position = int(variant.site.position) + 1
        rows.append(f"1\t{position}\t{position - last}\t{''.join(variant.states())}\n")
        last = position
    return "".join(rows)


def table(labels=LABELS):
    return "".join(f"{sample}\t{population}\n" for sample, population in labels.items())
