"""Small simulated inputs for the tests of batches, devices and checkpoints."""

import msprime
import numpy as np

import jaxcoal
from jaxcoal.data import Genealogies

GENOME_RATES = {"mutation_rate": 2e-3, "recombination_rate": 5e-4}


def newick(tips, seed):
    return msprime.sim_ancestry(tips, ploidy=1, random_seed=seed).first().as_newick()


def tree(tips, seed):
    lineages = np.arange(tips, 1, -1)
    waits = np.random.default_rng(seed).exponential(2 / (lineages * (lineages - 1)))
    return Genealogies.from_times(np.cumsum(waits))


def _chromosomes(samples, count, length, **model):
    return msprime.sim_ancestry(
        samples,
        population_size=1,
        sequence_length=length,
        recombination_rate=GENOME_RATES["recombination_rate"],
        num_replicates=count,
        random_seed=1,
        **model,
    )


def local_trees(length=1e5):
    runs = _chromosomes(5, 3, length, model="smc_prime", discrete_genome=False)
    return jaxcoal.read(list(runs))


def genomes(individuals=1, length=2e5):
    mutated = [
        msprime.sim_mutations(each, GENOME_RATES["mutation_rate"], random_seed=index + 1)
        for index, each in enumerate(_chromosomes(individuals, 3, length))
    ]
    return jaxcoal.read(mutated, kind="genomes")


def haplotypes():
    return jaxcoal.simulate.haplotypes(tree(5, 1), mutation_rate=2.0, seed=1)


def assert_same_draws(first, second):
    assert first.draws.keys() == second.draws.keys()
    for group in ("draws", "stats", "arrays"):
        for name, values in getattr(first, group).items():
            np.testing.assert_array_equal(values, getattr(second, group)[name], err_msg=name)
    assert first.files == second.files
