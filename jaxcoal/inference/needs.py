"""What a method may need of a problem. Each returns None if it is met."""

from collections.abc import Callable
from typing import NamedTuple

from jaxcoal.data import Data
from jaxcoal.genealogy.infinite_sites import InfiniteSites
from jaxcoal.inference.problem import Problem


class Shortfall(NamedTuple):
    """The end of the sentence "the method cannot fit", and a way out other than another method."""

    what: str
    remedy: str = ""


Need = Callable[[Problem], Shortfall | None]


def known_genealogies(problem: Problem) -> Shortfall | None:
    """Every data set has a density given N(t) alone."""
    for name in problem.latent:
        return Shortfall(f"{problem.datasets[name].data.describe()}, whose genealogy is unknown")
    return None


def latent_genealogies(problem: Problem) -> Shortfall | None:
    """There is an unknown genealogy, and each enters the model once, as it is."""
    if not problem.latent:
        return Shortfall(f"{problem.data.describe()}, as there is no genealogy to sample")
    for name in problem.latent:
        if not (use := problem.findings.uses[name]).traced or use.weighted:
            return Shortfall(
                f"a model that masks, scales or repeats {problem.datasets[name].data.describe()}",
                "Pass haplotypes to jaxcoal.models.observe once, outside such handlers.",
            )
        for rate in use.rates.keys() - problem.datasets[name].plan.rate_names:
            return Shortfall(f"data observed with {rate}, which they do not take", "Leave it out.")
    return None


def infinite_sites(problem: Problem) -> Shortfall | None:
    """No unknown genealogy is under a molecular clock."""
    for name in problem.latent:
        if (dataset := problem.datasets[name]).family.latent is not InfiniteSites:
            return Shortfall(f"{dataset.data.describe()} by the likelihood {dataset.likelihood}")
    return None


def smooth_density(problem: Problem) -> Shortfall | None:
    """A likelihood of known coalescent times jumps whenever a jump in N passes one of them."""
    if problem.findings.moving_jumps and any(x.family.timed for x in problem.datasets.values()):
        return Shortfall(
            "an N that jumps at an estimated time, which makes the likelihood too jagged",
            "Make the change gradual with PiecewiseExponential.",
        )
    return None


def one_scale(problem: Problem) -> Shortfall | None:
    """A normal approximation can integrate over one scalar scale only."""
    if held := problem.findings.held:
        what = f"a model of several scales, as the mode of {', '.join(held)} would collapse to zero"
        return Shortfall(what, "Fix those scales.")
    return None


def no_hierarchy(problem: Problem) -> Shortfall | None:
    """The likelihood alone identifies every site."""
    if problem.findings.scale or problem.findings.held:
        return Shortfall("this model, as maximum likelihood ignores its hierarchy")
    return None


def no_rate_priors(problem: Problem) -> Shortfall | None:
    """No rate was given as a distribution."""
    for dataset in problem.datasets.values():
        for rate in dataset.rate_priors:
            return Shortfall(f"data with a prior on {rate}", "Give the rate as a number.")
    return None


def no_model(problem: Problem) -> Shortfall | None:
    """The user gave no whole model."""
    return None if problem.model.shared else Shortfall("a whole model")


def no_grid(problem: Problem) -> Shortfall | None:
    """The user chose no grid, nor does a posterior sample impose one."""
    if "grid" in problem.given:
        return Shortfall(
            "on a grid, or a posterior sample of trees: it has no grid",
            "Leave out --grid, --cells and --grid-end.",
        )
    return None


def data_among(*containers: type[Data]) -> Need:
    """One data set, of one of these kinds."""

    def need(problem: Problem) -> Shortfall | None:
        return None if isinstance(problem.data, containers) else Shortfall(problem.data.describe())

    return need


def em_algorithm(problem: Problem) -> Shortfall | None:
    """One data set, whose likelihood has an EM step."""
    if list(problem.datasets) != [""]:
        return Shortfall(problem.data.describe())
    if not problem.datasets[""].family.has_em:
        return Shortfall(f"{problem.data.describe()}, whose likelihood has no EM algorithm")
    return None


def surrogates(problem: Problem) -> Shortfall | None:
    """Every likelihood that has a surrogate can use it in this model."""
    costly = [n for n, x in problem.datasets.items() if x.family.surrogate_rates is not None]
    if not costly and "" in problem.datasets:
        return Shortfall(f"{problem.data.describe()}, whose likelihood has no surrogate")
    observed = (name for name in costly if problem.findings.uses[name].count)
    return next(filter(None, (surrogate_of(problem, name) for name in observed)), None)


def surrogate_of(problem: Problem, name: str) -> Shortfall | None:
    """One data set's likelihood has a surrogate that follows all that the model varies."""
    family, use = problem.datasets[name].family, problem.findings.uses[name]
    if family.surrogate_rates is None or not use.traced:
        return Shortfall("data that are not passed to jaxcoal.models.observe exactly once")
    if not (use.on_grid or family.rescales):
        return Shortfall("this history: it needs a prior on a grid")
    followed = family.surrogate_rates + ("mutation_rate",) * family.rescales
    for rate in use.varying:
        if rate not in followed:
            return Shortfall(f"this likelihood with {rate} unknown")
    return None
