"""Dated trees and alignments from msprime, with rate 1 per genome times `pace`."""

import msprime
import numpy as np

from jaxcoal.data.alignments import MISSING, Alignment
from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.data.mutation_trees import MutationTree

SITES = 1000


def genealogy(tips, span, seed, growth=0.0, sites=SITES):
    """Haploid samples spread over `span`, from a population of size 1."""
    times = np.random.default_rng(seed).uniform(0, span, tips)
    demography = msprime.Demography.isolated_model([1], growth_rate=[growth])
    samples = [msprime.SampleSet(1, time=time) for time in times - times.min()]
    return msprime.sim_ancestry(
        samples, demography=demography, ploidy=1, sequence_length=sites, random_seed=seed + 1
    )


def mutation_tree(trees, pace, seed, rooted=False):
    parent, time = trees.first().parent_array[:-1].astype(int), trees.nodes_time
    lengths = np.where(parent < 0, 0, time[parent] - time)
    return MutationTree(
        tips=DatedTips.exact(time[: trees.num_samples]),
        parent=parent,
        mutations=np.random.default_rng(seed).poisson(pace * lengths),
        sequence_length=trees.sequence_length,
        rooted=rooted,
    )


def alignment(trees, pace, seed, missing=0.0):
    sites, random = int(trees.sequence_length), np.random.default_rng(seed)
    trees = msprime.sim_mutations(trees, pace / sites, model=msprime.HKY(8), random_seed=seed + 1)
    states = np.tile(random.integers(4, size=sites, dtype=np.uint8), (trees.num_samples, 1))
    for variant in trees.variants(alleles=tuple("ACGT")):
        states[:, int(variant.site.position)] = variant.genotypes
    for row in states:
        start = random.integers(sites)
        row[np.arange(start - int(random.uniform(0, 2 * missing) * sites), start)] = MISSING
    return Alignment(tips=DatedTips.exact(trees.nodes_time[: len(states)]), states=states)
