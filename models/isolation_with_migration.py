"""A Demes model of two populations, whose sizes, split time and one-way migration are unknown."""

import demes
import msprime
import numpyro
import numpyro.distributions as dist

import jaxcoal
from jaxcoal.models import TwoDemesModel

GRAPH = demes.loads("""
time_units: generations
demes:
  - {name: ancestor, epochs: [{start_size: 12000, end_time: 3000}]}
  - {name: mainland, ancestors: [ancestor], epochs: [{start_size: 15000}]}
  - {name: island, ancestors: [ancestor], epochs: [{start_size: 4000}]}
migrations:
  - {source: mainland, dest: island, rate: 1.0e-4}
""")
MODEL = TwoDemesModel(GRAPH, ["mainland", "island"])
TRUTH = MODEL.parameters


def isolation_with_migration(frame):
    """`frame.split` is a rough split time from the data, and `frame.log_size` a rough log N."""
    priors = dict.fromkeys(MODEL.parameters, dist.LogNormal(frame.log_size, 2.0))
    priors["ancestor_time"] = dist.Gamma(2.0, 2.0 / frame.split)
    priors["mainland_to_island_0"] = dist.Exponential(frame.split)
    return MODEL(**{name: numpyro.sample(name, prior) for name, prior in priors.items()})


def main(sequence_length=3e7):
    trees = msprime.sim_ancestry(
        {"mainland": 4, "island": 4},
        demography=msprime.Demography.from_demes(GRAPH),
        sequence_length=sequence_length,
        recombination_rate=1e-8,
        random_seed=1,
    )
    data = jaxcoal.read(trees, population="mainland,island")
    fit = jaxcoal.fit(data, prior=isolation_with_migration, seed=1)
    for name, truth in TRUTH.items():
        text = "{median:.4g} ({lower:.4g} to {upper:.4g})".format(**fit.run["parameters"][name])
        print(f"{name}: {text}, truth {truth:.4g}")
    return fit


if __name__ == "__main__":
    main()
