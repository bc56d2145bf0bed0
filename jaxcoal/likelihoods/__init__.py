"""Differentiable log-densities of a demography."""

from pkgutil import resolve_name
from typing import Any

from jaxtyping import Array, Float

from jaxcoal.data import Data
from jaxcoal.demography import Demography
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.base import Likelihood, Plan
from jaxcoal.likelihoods.precision import warn_if_float32
from jaxcoal.options import accepted, choose

__all__ = ["Likelihood", "Plan", "log_likelihood"]

# By kind of data, in order of preference.
LIKELIHOODS = {
    "loci": {"kingman": "jaxcoal.likelihoods.kingman:Kingman"},
    "local-trees": {
        "smc_prime": "jaxcoal.likelihoods.smc_prime:SmcPrime",
        "smc": "jaxcoal.likelihoods.smc_prime:Smc",
        "marginal": "jaxcoal.likelihoods.marginal:Marginal",
    },
    "genomes": {
        "hmm": "jaxcoal.likelihoods.hmm:PairwiseSmcPrime",
        "hmm_smc": "jaxcoal.likelihoods.hmm:PairwiseSmc",
        "dical": "jaxcoal.likelihoods.dical:Dical",
    },
    "haplotypes": {"tajima": "jaxcoal.likelihoods.tajima:Tajima"},
}


def find_likelihood(data: Data, name: str | None = None) -> tuple[str, type[Likelihood]]:
    """The named likelihood, or else the first that suits the data."""
    if not isinstance(data, Data):
        raise InputError(f"a {type(data).__name__} is not data", "Pass it to jaxcoal.read first.")
    if data.kind not in LIKELIHOODS:
        raise InputError(
            f"{data.describe()} have no joint likelihood",
            "Pass one of data.members, or let jaxcoal.fit pool them.",
        )
    table = LIKELIHOODS[data.kind]
    if name is None:
        name = next(each for each, home in table.items() if resolve_name(home).suits(data))
    return name, resolve_name(choose(table, name, f"likelihood for {data.kind} named"))


def log_likelihood(
    demography: Demography, data: Data, *, likelihood: str | None = None, **options: Any
) -> Float[Array, ""]:
    """The log-density of the data. Works under `jit`, `grad`, `hessian` and `vmap`.

    Args:
        demography: N(t), in the data's time unit. Pairs coalesce at rate 1 / (ploidy x N).
        data: what `jaxcoal.read` returned.
        likelihood: a name, to override the one that suits the data.
        options: `mutation_rate` and `recombination_rate`, per site per unit of time, where the
            data need them, and the likelihood's own options.
    """
    warn_if_float32()
    _, family = find_likelihood(data, likelihood)
    host_options = accepted(family.prepare, options)
    rates = {
        name: value
        for name, value in options.items()
        if name.endswith("_rate") or name not in host_options
    }
    host_options = {name: value for name, value in host_options.items() if name not in rates}
    return family.prepare(data, None, **host_options)(demography, **rates)
