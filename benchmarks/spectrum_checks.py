"""How often the checks of a spectrum raise an alert, on clean and on flawed simulations.

python -m benchmarks.spectrum_checks [FIRST_SEED]
"""

import sys
from collections import Counter
from dataclasses import replace
from itertools import product

import msprime
import numpy as np

import jaxcoal
from jaxcoal.checks import examine
from jaxcoal.io.spectra.choices import projected

# (generations ago, size, growth rate) of each epoch.
HISTORIES = {
    "constant": [(0, 1e4, 0)],
    "growth": [(0, 1e5, 0.002), (1_150, 1e4, 0)],
    "explosion": [(0, 2e6, 0.03), (175, 1e4, 0)],
    "crash": [(0, 300, 0), (100, 2e4, 0)],
    "bottleneck": [(0, 2e4, 0), (1_000, 1e3, 0), (1_500, 1e4, 0)],
}
DIPLOIDS, RECOMBINATION, REPLICATES, LENGTH = (5, 20, 100), (1e-8, 1e-9), 3, 1e7


def simulated(epochs, diploids, recombination, seed):
    """The folded spectrum with its blocks, and the unfolded one as a file would have it."""
    model = msprime.Demography.isolated_model([epochs[0][1]], growth_rate=[epochs[0][2]])
    for time, size, growth in epochs[1:]:
        model.add_population_parameters_change(time, initial_size=size, growth_rate=growth)
    ancestry = msprime.sim_ancestry(
        diploids,
        demography=model,
        sequence_length=LENGTH,
        recombination_rate=recombination,
        random_seed=seed,
    )
    trees = msprime.sim_mutations(ancestry, rate=1.25e-8, random_seed=seed)
    folded = jaxcoal.read(trees, "spectrum")
    counts = trees.allele_frequency_spectrum(polarised=True, span_normalise=False)
    return folded, replace(folded, counts=counts, folded=False, blocks=None, block_lengths=None)


def flawed(data):
    """Each flaw of an unfolded spectrum, under the headline that it deserves."""
    counts, size = data.counts, data.haplotypes
    carriers = np.arange(size + 1)
    minor, paralogs = np.minimum(carriers, size - carriers), (2 * carriers == size)
    return {
        "Rare variants are missing": counts * (minor > 0.1 * size),
        "Too few singletons": counts * np.where(carriers == 1, 0.5, 1),
        "Many singletons": counts * np.where(carriers == 1, 2, 1),
        "The spectrum is jagged": counts * np.where(carriers % 2, 0.7, 1.3),
        "High frequencies are in excess": 0.95 * counts + 0.05 * counts[::-1],
        "A spike at frequency one half": counts + 0.05 * data.variable_sites * paralogs,
    }


def headlines(data):
    return [alert.headline for alert in examine(data).warnings]


def main(first_seed=2001):
    cases = list(product(HISTORIES, DIPLOIDS, RECOMBINATION, range(REPLICATES)))
    found, alarms = Counter(), Counter()
    for seed, (history, diploids, recombination, _) in enumerate(cases, first_seed):
        folded, unfolded = simulated(HISTORIES[history], diploids, recombination, seed)
        forms = {"blocks": folded, "file": unfolded, "projected": projected(unfolded, diploids)}
        for name, data in forms.items():
            if alerts := headlines(data):
                alarms[name, recombination] += 1
                print(f"False alarm: {name}, {history}, {diploids}, {recombination}: {alerts}")
        for headline, counts in flawed(unfolded).items():
            found[headline] += headline in headlines(replace(unfolded, counts=counts))
    for (name, recombination), count in sorted(alarms.items()):
        print(
            f"{name}, rate {recombination}: {count} of {len(cases) // len(RECOMBINATION)} alarmed"
        )
    for headline, count in found.items():
        print(f"{headline}: found in {count} of {len(cases)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
