"""One N(t) from mitochondrial haplotypes, which see the recent past, and a diploid genome.

The mitochondrial rate is uncertain. The genome, whose rate is known, helps to estimate it.

Needs msprime (the `simulate` extra) to make the genome.
"""

import numpy as np
import numpyro.distributions as dist

import jaxcoal
from jaxcoal import simulate

HISTORY = jaxcoal.PiecewiseExponential([0, 3_000, 30_000], [40_000, 5_000, 15_000])
TIMES = np.array([300, 1_500, 5_000, 15_000, 40_000])
MUTATION_RATE, MITOCHONDRIAL_RATE = 2e-8, 4e-7


def main(sequence_length=2e7, cells=40, samples=100):
    # Only females, half of the N individuals, pass on their one mitochondrial genome.
    females = jaxcoal.PiecewiseExponential(HISTORY.times, HISTORY.sizes / 2)
    tree = simulate.genealogies(females, samples, seed=1, time_unit="generations")
    haplotypes = simulate.haplotypes(
        tree, mutation_rate=MITOCHONDRIAL_RATE, sequence_length=16_000, seed=1
    )
    chromosome = simulate.tree_sequence(
        HISTORY,
        2,
        ploidy=2,
        sequence_length=sequence_length,
        recombination_rate=1e-8,
        mutation_rate=MUTATION_RATE,
        seed=1,
    )
    genome = jaxcoal.read(chromosome, kind="genomes")

    uncertain = dist.LogNormal(np.log(3e-7), 0.4)
    data = {
        "mitochondria": jaxcoal.Dataset(haplotypes, share=0.5, mutation_rate=uncertain),
        "nuclear": jaxcoal.Dataset(genome, mutation_rate=MUTATION_RATE),
    }
    fit = jaxcoal.fit(data, prior="brownian", cells=cells, seed=1)

    band = fit.summary(TIMES)
    columns = (band[name] for name in ("time", "median", "lower", "upper"))
    for row in zip(*columns, HISTORY.size_at(TIMES), strict=True):
        print("{:,.0f} generations ago: {:,.0f} ({:,.0f} to {:,.0f}), truth {:,.0f}".format(*row))
    rate = fit.run["parameters"]["mitochondria_mutation_rate"]
    print(
        "rate: {median:.2g} ({lower:.2g} to {upper:.2g}),".format(**rate),
        "truth",
        MITOCHONDRIAL_RATE,
    )
    return fit


if __name__ == "__main__":
    main()
