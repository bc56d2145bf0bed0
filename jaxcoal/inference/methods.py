"""The methods that `fit` knows. Each is `run(problem, settings, *, <options>) -> Estimate`."""

from typing import NamedTuple


class Method(NamedTuple):
    """Where a method lives, how to name it in a report, and what it needs."""

    home: str
    title: str
    smooths: bool = True  # False: no prior, and by default the coarse grid
    kinds: tuple[str, ...] | None = None  # None: any data whose likelihood can be evaluated
    plan: str | None = None  # its own `plan(data, *, <options>)`, if it uses no likelihood
    gridded: bool = True


METHODS = {
    "nuts": Method(
        "jaxcoal.inference.mcmc.nuts:run", "the No-U-Turn sampler in whitened coordinates"
    ),
    "split-hmc": Method("jaxcoal.inference.mcmc.split_hmc:run", "split Hamiltonian Monte Carlo"),
    "slice": Method("jaxcoal.inference.mcmc.elliptical:run", "elliptical slice sampling"),
    "coordinate-slice": Method(
        "jaxcoal.inference.mcmc.coordinate_slice:run", "slice sampling of one parameter at a time"
    ),
    "laplace": Method(
        "jaxcoal.inference.approximate.laplace:run", "a nested Laplace approximation"
    ),
    "map": Method("jaxcoal.inference.approximate.optimise:run_map", "the posterior mode"),
    "ml": Method(
        "jaxcoal.inference.approximate.optimise:run_ml", "maximum likelihood", smooths=False
    ),
    "em": Method("jaxcoal.inference.approximate.em:run", "expectation-maximisation", smooths=False),
    "surrogate": Method(
        "jaxcoal.inference.approximate.surrogate:run",
        "the No-U-Turn sampler on a surrogate likelihood, checked against the exact one",
    ),
    "tajima": Method(
        "jaxcoal.inference.mcmc.gibbs:run",
        "Markov chain Monte Carlo over genealogies and sizes",
        kinds=("haplotypes",),
    ),
    "thinning": Method(
        "jaxcoal.inference.standalone.thinning:run",
        "the grid-free sampler of Palacios and Minin (2013)",
        kinds=("loci",),
        gridded=False,
    ),
    "popsicle": Method(
        "jaxcoal.inference.standalone.popsicle:run",
        "Popsicle (Gattepaille, Günther and Jakobsson 2016)",
        smooths=False,
        kinds=("loci", "local-trees", "haplotypes", "genomes"),
        plan="jaxcoal.inference.standalone.popsicle:plan",
    ),
}
