"""What the dates said of a clock's rate: against its prior, and against shuffled dates."""

from dataclasses import replace
from typing import cast

import numpy as np

from jaxcoal.data import Data
from jaxcoal.data.base import Alert
from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.data.haplotypes import Haplotypes
from jaxcoal.data.mutation_trees import DivergenceTree
from jaxcoal.errors import InputError
from jaxcoal.fitting.choices import Choices, decide
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.posterior.target import public_name
from jaxcoal.inference.problem import Problem
from jaxcoal.likelihoods.clock import UnderClock, is_guessed
from jaxcoal.models.datasets import Dataset, labelled, prefixed
from jaxcoal.models.rates import RATE_SD, in_words, quantiles_of
from jaxcoal.results.wording import INTERVAL
from jaxcoal.runtime.settings import Settings

_RATE, _QUANTILES = "mutation_rate", np.array([0.5, 0.025, 0.975])
# An interval wider than this factor has a lower end that only the default prior holds.
_VAGUE = 20
# A share of the width of the user's prior, on the log scale.
_UNMOVED = 0.8
# Shuffled dates need only a rough interval.
_SHUFFLED_ESS, _SHUFFLED_DRAWS = 100, 1_000
_ENOUGH_SHUFFLES = 10


def check_shuffles(shuffles: int, problem: Problem) -> None:
    if shuffles < 1 or shuffles != int(shuffles):
        raise InputError(f"shuffle_dates is {shuffles}", "Give a count, such as 10.")
    if not any(_tips(each.data).are_serial for each in _estimated(problem).values()):
        raise InputError(
            "shuffle_dates tests a rate that is estimated from dates, and this fit has none",
            "Use it for a dated alignment or divergence tree, without a fixed rate or a model=.",
        )


def add_rates(
    estimate: Estimate, problem: Problem, shuffles: int | None, settings: Settings
) -> None:
    """Add to each data set's details, and warn where the dates say too little."""
    for name, dataset in problem.datasets.items():
        if issubclass(dataset.family, UnderClock) and is_guessed(dataset.data):
            estimate.draws.pop(public_name(prefixed(name, _RATE)), None)
    for name, dataset in _estimated(problem).items():
        found = _interval(estimate.draws[public_name(prefixed(name, _RATE))])
        prior = _prior(dataset)
        details: dict[str, object] = {"rate_prior": prior}
        warnings, serial = list[str](), _tips(dataset.data).are_serial
        if prior["given"] and _log_width(found) > _UNMOVED * _log_width(prior) and serial:
            estimate.notes.append(labelled(name, "The dates add little to your prior on the rate."))
        elif not prior["given"] and _log_width(found) > np.log(_VAGUE):
            warnings.append(_too_vague(found))
        if shuffles and serial:
            rates = _shuffled_rates(dataset, shuffles, settings)
            like = sum(x["lower"] <= found["upper"] and found["lower"] <= x["upper"] for x in rates)
            details["shuffled_dates"] = {"rates": rates, "passed": not like}
            if like:
                warnings.append(_failed(like, shuffles))
            elif shuffles < _ENOUGH_SHUFFLES:
                warnings.append(
                    f"Dates without signal can pass {shuffles} shuffles one time in "
                    f"{shuffles + 1}. Use {_ENOUGH_SHUFFLES} or more."
                )
        estimate.warnings += [labelled(name, each) for each in warnings]
        if name:
            sets = cast(dict, {**problem.plan.details, **estimate.details}["datasets"])
            estimate.details["datasets"] = sets | {name: sets[name] | details}
        else:
            estimate.details |= details


def _estimated(problem: Problem) -> dict[str, Dataset]:
    """Those whose rate has a prior that is known here. A user's model may have its own."""
    return {
        name: each
        for name, each in problem.datasets.items()
        if problem.model.shared
        and issubclass(each.family, UnderClock)
        and _RATE in each.unknown_rates
        and not is_guessed(each.data)
    }


def _prior(dataset: Dataset) -> dict:
    rate = dataset.unknown_rates[_RATE]
    if rate.prior is None:
        words = f"log-normal about a rough estimate, with a standard deviation of {RATE_SD:g}"
    else:
        words = in_words(rate.prior)
    values = quantiles_of(rate.distribution, _QUANTILES).ravel()
    interval = dict(zip(INTERVAL, values.tolist(), strict=True))
    return interval | {"description": words, "given": rate.prior is not None}


def _shuffled_rates(dataset: Dataset, shuffles: int, settings: Settings) -> list[dict[str, float]]:
    """Under the same prior on the rate, and a constant N, since such dates fit no history."""
    rate, random, rates = dataset.unknown_rates[_RATE], np.random.default_rng(settings.seed), []
    options = dataset.options | {_RATE: rate.distribution}
    choices = Choices(prior="constant", likelihood=dataset.likelihood, options=options)
    for number in range(shuffles):
        settings.progress("fitting shuffled dates", number / shuffles)
        rough = replace(
            settings,
            seed=int(random.integers(2**31)),
            min_ess=_SHUFFLED_ESS,
            max_rhat=1.05,
            max_draws=_SHUFFLED_DRAWS,
            progress=lambda stage, done: None,
        )
        decision = decide(_shuffled(dataset.data, random), choices, rough)
        estimate = decision.method.run(decision.problem, rough)
        rates.append(_interval(estimate.draws[_RATE]) | {"converged": bool(estimate.converged)})
    return rates


def _shuffled(data: Data, random: np.random.Generator) -> Data:
    tips = _tips(data)
    order = random.permutation(len(tips))
    tips = DatedTips(tips.names, tips.youngest[order], tips.oldest[order])
    if isinstance(data, Haplotypes) and data.alignment is not None:
        return replace(data, alignment=replace(data.alignment, tips=tips))
    tree = replace(getattr(data, "mutation_tree"), tips=tips)  # noqa: B009
    return DivergenceTree(mutation_tree=tree, ploidy=data.ploidy, time_unit=data.time_unit)


def _tips(data: Data) -> DatedTips:
    return getattr(data, "alignment" if isinstance(data, Haplotypes) else "mutation_tree").tips


def _interval(draws: np.ndarray) -> dict[str, float]:
    return dict(zip(INTERVAL, np.quantile(draws, _QUANTILES).tolist(), strict=True))


def _log_width(interval: dict) -> float:
    return float(np.log(interval["upper"] / max(interval["lower"], 1e-300)))


def _too_vague(found: dict[str, float]) -> Alert:
    return Alert(
        f"The dates leave the rate uncertain {found['upper'] / found['lower']:,.0f}-fold, so the "
        "scales of time and N rest on its default prior. Give a published rate (--mutation-rate), "
        "or add samples that span a longer time.",
        "The dates alone do not fix the clock rate",
    )


def _failed(overlapping: int, shuffles: int) -> Alert:
    return Alert(
        f"{overlapping} of {shuffles} fits to shuffled dates gave an interval for the rate that "
        "overlaps the real one. So the dates may not inform the rate, on which the scales of time "
        "and N rest. Compare a fit with a published rate (--mutation-rate).",
        "The test with shuffled dates failed",
    )
