"""Differentiable log-densities of a demography."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

from jaxtyping import Array, ArrayLike, Float

from jaxcoal.data import Data, PosteriorSample
from jaxcoal.demography import Demography, TwoPopulations
from jaxcoal.demography.batches import single
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.base import Likelihood, Plan, check_populations
from jaxcoal.likelihoods.precision import warn_if_float32
from jaxcoal.options import accepted, choose

__all__ = ["Likelihood", "Plan", "log_likelihood"]

# By kind of data, in order of preference.
LIKELIHOODS = {
    "loci": {
        "kingman": "jaxcoal.likelihoods.kingman:Kingman",
        "mutations": "jaxcoal.likelihoods.clock:MutationCounts",
    },
    "divergence": {"mutations": "jaxcoal.likelihoods.clock:MutationCounts"},
    "local-trees": {
        "smc_prime": "jaxcoal.likelihoods.smc_prime:SmcPrime",
        "smc": "jaxcoal.likelihoods.smc_prime:Smc",
        "marginal": "jaxcoal.likelihoods.marginal:Marginal",
    },
    "genomes": {
        "hmm": "jaxcoal.likelihoods.hmm:PairwiseSmcPrime",
        "hmm_spectrum": "jaxcoal.likelihoods.frequencies:PairsAndSpectrum",
        "hmm_smc": "jaxcoal.likelihoods.hmm:PairwiseSmc",
        "dical": "jaxcoal.likelihoods.dical:Dical",
    },
    "two-population-genomes": {"cross_hmm": "jaxcoal.likelihoods.populations:CrossHmm"},
    "two-population-trees": {"pair_times": "jaxcoal.likelihoods.populations:PairTimes"},
    "spectrum": {"spectrum": "jaxcoal.likelihoods.frequencies:AlleleFrequencies"},
    "haplotypes": {
        "tajima": "jaxcoal.likelihoods.tajima:Tajima",
        "substitution": "jaxcoal.likelihoods.clock:Sequences",
    },
}


def find_likelihood(
    data: Data, name: str | type[Likelihood] | None = None
) -> tuple[str, type[Likelihood]]:
    """The named likelihood, or else the first that suits the data."""
    if not isinstance(data, Data):
        raise InputError(f"a {type(data).__name__} is not data", "Pass it to jaxcoal.read first.")
    if isinstance(data, PosteriorSample):
        raise InputError(
            f"{data.describe()} have no joint likelihood",
            "Pass one of data.members, or let jaxcoal.fit pool them.",
        )
    table = LIKELIHOODS.get(data.kind, {})
    if isinstance(name, type) and issubclass(name, Likelihood):
        return name.__name__, name
    if not table:
        raise InputError(
            f"jaxcoal has no likelihood for {data.describe()}",
            "Pass your subclass of jaxcoal.Likelihood as likelihood=.",
        )
    if name is None:
        name = next(each for each, home in table.items() if resolve_name(home).suits(data))
    return name, resolve_name(choose(table, name, f"likelihood for {data.kind} named"))


def preferred_likelihood(data: Data, options: Mapping[str, object]) -> str | None:
    """The one that a fit tries first, if that is not the default."""
    table = LIKELIHOODS.get(getattr(data, "kind", ""), {})
    return next(
        (n for n, home in table.items() if resolve_name(home).preferred(data, options)), None
    )


def log_likelihood(
    demography: Demography | TwoPopulations,
    data: Data,
    *,
    likelihood: str | type[Likelihood] | None = None,
    mutation_rate: ArrayLike | None = None,
    recombination_rate: ArrayLike | None = None,
    **options: object,
) -> Float[Array, ""]:
    """The log-density of the data. Works under `jit`, `grad`, `hessian` and `vmap`.

    Args:
        demography: N(t), in the data's time unit. Pairs coalesce at rate 1 / (ploidy x N).
        data: what `jaxcoal.read` returned.
        likelihood: a name or a class, to override the one that suits the data.
        mutation_rate, recombination_rate: per site per unit of time, where the data need them.
        options: the likelihood's own, such as `states`. With `calibrated=True` a composite
            likelihood is discounted as in a fit; only "marginal" is so by default.
    """
    warn_if_float32()
    _, family = find_likelihood(data, likelihood)
    check_populations(demography, family.populations)
    host_options = accepted(family.prepare, options)
    rates: dict[str, Any] = {name: x for name, x in options.items() if name not in host_options}
    given = {"mutation_rate": mutation_rate, "recombination_rate": recombination_rate}
    rates |= {name: rate for name, rate in given.items() if rate is not None}
    return family.prepare(data, None, **host_options)(single(demography), **rates)  # type: ignore[arg-type]
