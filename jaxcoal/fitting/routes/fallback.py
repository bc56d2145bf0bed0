"""Where the likelihood that a fit prefers cannot be had, take the default and say so."""

from collections.abc import Callable
from dataclasses import replace

from jaxcoal.data import Data
from jaxcoal.data.base import Alert
from jaxcoal.errors import InputError
from jaxcoal.fitting.choices import Choices, Decision
from jaxcoal.likelihoods import find_likelihood, preferred_likelihood
from jaxcoal.models.datasets import Combined


def with_fallback(
    decide: Callable[[Data, Choices], list[Decision]], data: Data, choices: Choices
) -> list[Decision]:
    """If neither can be had, the error is that of the preferred one."""
    try:
        return decide(data, choices)
    except InputError as refusal:
        try:
            plain = _with_defaults(data, choices)
            decisions = [] if plain is None else decide(*plain)
        except InputError:
            decisions = []
        if not decisions:
            raise
        warning = (
            f"This fit uses the likelihood {decisions[0].likelihood}. "
            f"{_merit(data, choices)}, but {refusal}"
        )
        if isinstance(refusal.cause, Alert):
            warning = Alert(warning, refusal.cause.headline)
    return [_warned(each, warning) for each in decisions]


def _with_defaults(data: Data, choices: Choices) -> tuple[Data, Choices] | None:
    """None if nothing would change."""
    if isinstance(data, Combined):
        sets = {name: each.fallback() for name, each in data.datasets.items()}
        return None if sets == data.datasets else (replace(data, datasets=sets), choices)
    if choices.likelihood or not preferred_likelihood(data, choices.options):
        return None
    return data, replace(choices, likelihood=find_likelihood(data)[0])


def _merit(data: Data, choices: Choices) -> str:
    if isinstance(data, Combined):
        return next(x for x in data.datasets.values() if x.fallback() is not x).family.merit
    return find_likelihood(data, preferred_likelihood(data, choices.options))[1].merit


def _warned(decision: Decision, warning: str) -> Decision:
    plan = decision.problem.plan
    plan = replace(plan, warnings=(*plan.warnings, warning))
    return replace(decision, problem=replace(decision.problem, plan=plan))
