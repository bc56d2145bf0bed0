"""For dear likelihoods: sample a cheap surrogate, and check its draws against the exact one."""

from functools import partial
from typing import Any

import numpy as np

from jaxcoal.demography import PiecewiseConstant
from jaxcoal.errors import InputError
from jaxcoal.inference.approximate.gaussian import described
from jaxcoal.inference.approximate.importance import corrected
from jaxcoal.inference.mcmc.nuts import NUTS
from jaxcoal.inference.mcmc.sampling import sample
from jaxcoal.inference.posterior.modes import Surface, best_of
from jaxcoal.inference.problem import Estimate, Problem, Settings
from jaxcoal.likelihoods import Likelihood
from jaxcoal.runtime.checkpoint import remembered
from jaxcoal.runtime.compilation import compiled

_MOST_ROUNDS = 40
# The surrogate has settled when its mode is within this many log units of where it was built.
_SETTLED = 0.5


def run(
    problem: Problem, settings: Settings, *, checks: int = 100, target_acceptance: float = 0.8
) -> Estimate:
    """Sample the surrogate, and evaluate the exact likelihood at `checks` of its draws."""
    if not problem.prior.on_grid:
        raise InputError("the surrogate method needs a prior on a grid", "Use --method laplace.")
    if checks < 25:
        raise InputError(f"checks is {checks}", "Give at least 25.")
    surrogate, rounds = _settle(problem, settings)
    estimate = sample(problem.target(settings, surrogate), NUTS, settings, target_acceptance)
    estimate.details |= {"rounds": rounds, "checks": checks}

    def log_ratio(point: dict[str, Any]) -> float:
        exact = _value(problem.likelihood, problem, point, settings)
        return exact - _value(surrogate, problem, point, settings)

    return corrected(estimate, log_ratio, checks, settings)


def _evaluate(likelihood: Likelihood, times: Any, sizes: Any, rates: dict[str, Any]) -> Any:
    return likelihood(PiecewiseConstant(times, sizes), **rates)


def _value(likelihood: Likelihood, problem: Problem, point: dict, settings: Settings) -> float:
    sizes, rates = np.exp(point["log_size"]), problem.rates(point)
    return float(compiled(_evaluate, settings)(likelihood, problem.grid.times, sizes, rates))


def _settle(problem: Problem, settings: Settings) -> tuple[Likelihood, int]:
    """Rebuild the surrogate at its own posterior mode until that stays put.

    A surrogate is exact where it was built, so it also tells whether the step there went uphill.
    """
    point: dict[str, Any] = {"log_size": np.full(len(problem.grid), np.log(problem.plan.size))}
    point |= problem.plan.free_rates
    position = origin = None
    least = -np.inf
    for rounds in range(1, _MOST_ROUNDS + 1):
        settings.progress("building the surrogate", None)
        build = partial(problem.likelihood.approximate, point["log_size"], problem.rates(point))
        surrogate = remembered(build)
        target = problem.target(settings, surrogate)
        surface = Surface(target, settings)
        position = target.start if position is None else position
        if origin is None or surface.slope(position)[0] > least:
            mode = best_of(surface.scan(position))
            origin = np.append(position[: surface.free], mode.position[surface.free :])
            height, position = surface.slope(origin)[0], mode.position
            least = height - _SETTLED
            if mode.value - height < _SETTLED and rounds > 1:
                return surrogate, rounds
        else:
            position = (origin + position) / 2
        point = {name: x[0] for name, x in described(target, position[None], settings).items()}
    return surrogate, _MOST_ROUNDS
