"""Genomes from arrays and from the coalescent."""

import msprime
import numpy as np

from jaxcoal.data.genomes import Contig, Genomes

RATE = 1.25e-8
# Diploid sizes, by the generation from which each holds.
HISTORIES = {
    "constant": {0: 20_000},
    "small": {0: 1_000},
    "growth": {0: 500_000, 2_000: 50_000, 5_000: 2_000},
    "bottleneck": {0: 20_000, 1_000: 500, 2_000: 20_000},
    "old bottleneck": {0: 20_000, 5_000: 300, 7_000: 50_000},
    "decline": {0: 2_000, 8_000: 50_000},
    "deep decline": {0: 1_000, 8_000: 100_000},
    "recent crash": {0: 200, 50: 20_000},
    "zigzag": {0: 50_000, 300: 2_000, 1_500: 40_000, 10_000: 4_000, 20_000: 40_000},
}


def simulated(history, individuals, length, seed, recombination=1e-8):
    """(variants,) positions and (variants, haplotypes) alleles."""
    demography = msprime.Demography.isolated_model([history[0]])
    for time, size in history.items():
        demography.add_population_parameters_change(time, initial_size=size)
    ancestry = msprime.sim_ancestry(
        individuals,
        demography=demography,
        sequence_length=length,
        recombination_rate=recombination,
        random_seed=seed,
    )
    mutated = msprime.sim_mutations(ancestry, RATE, random_seed=seed, model="binary")
    return mutated.sites_position.astype(int), mutated.genotype_matrix()


def contig(positions, alleles=None, *, length, name="1", **fields):
    """Without `alleles`, the heterozygous sites of one diploid."""
    alleles = np.tile([0, 1], (len(positions), 1)) if alleles is None else alleles
    fields = {"called": np.array([[0, length]])} | fields
    return Contig(name=name, positions=np.array(positions), alleles=np.int8(alleles), **fields)


def diploids(*contigs, **fields):
    samples = tuple(f"s{column // 2}" for column in range(contigs[0].alleles.shape[1]))
    return Genomes(contigs=contigs, **({"samples": samples} | fields))


def binned(positions, length):
    """One diploid as psmcfa holds it."""
    return diploids(contig(np.unique(positions // 100), length=length // 100), bin_size=100)
