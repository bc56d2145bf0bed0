"""Expectation-maximisation, with intervals from the observed information."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.inference.approximate.gaussian import around_optimum
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.method import Method
from jaxcoal.inference.needs import (
    Need,
    em_algorithm,
    known_genealogies,
    no_model,
    no_rate_priors,
)
from jaxcoal.inference.posterior.modes import Surface
from jaxcoal.inference.problem import Problem
from jaxcoal.models import Flat
from jaxcoal.runtime.checkpoint import remembered
from jaxcoal.runtime.settings import Settings

_MOST_ITERATIONS = 200
# EM stops when an iteration gains less than this many log units.
_GAIN = 1e-3


@dataclass(frozen=True, kw_only=True)
class EM(Method):
    """Expectation-maximisation, with intervals from the observed information.

    Args:
        iterations: run exactly this many, as psmc and diCal do, and not to convergence.
    """

    name: ClassVar[str] = "em"
    title: ClassVar[str] = "expectation-maximisation"
    needs: ClassVar[tuple[Need, ...]] = (
        known_genealogies,
        no_model,
        em_algorithm,
        no_rate_priors,
    )
    smooths: ClassVar[bool] = False

    iterations: int | None = None

    def run(self, problem: Problem, settings: Settings) -> Estimate:
        if (iterations := self.iterations) is not None and iterations < 1:
            raise InputError(f"iterations is {iterations}", "Give at least 1.")
        assert isinstance(problem.prior, Flat)
        groups, free = problem.prior.cell_groups(len(problem.grid)), tuple(problem.plan.free_rates)
        log_size = np.full(len(groups), np.log(problem.plan.size))
        rates, values = {**problem.plan.known_rates, **problem.plan.free_rates}, []
        most = iterations or _MOST_ITERATIONS
        for done in range(most):
            settings.progress("expectation-maximisation", done / most)
            step = partial(problem.likelihoods[""].em_step, log_size, rates, free, groups)
            log_size, rates, value = remembered(step)
            values.append(float(value))
            if iterations is None and done and values[-1] - values[-2] < _GAIN:
                break
        target = replace(problem.target(settings), use_prior=False)
        shared = np.asarray(log_size)[np.unique(groups, return_index=True)[1]]
        position = target.layout.join({"_log_size": shared, **{n: np.log(rates[n]) for n in free}})
        settings.progress("observed information", None)
        # Within half a log unit of the maximum, no estimate is a standard error from it.
        mode = Surface(target, settings).climb(position, tolerance=0.5, steps=0)
        estimate = around_optimum(target, replace(mode, converged=True), settings)
        estimate.converged = mode.converged
        if not mode.converged:
            estimate.warnings.append(
                f"EM has not converged after {len(values)} iterations: the likelihood can still "
                "rise, so the band is only a guide. Raise --iterations, or use --method ml."
            )
        estimate.details |= {
            "iterations": len(values),
            "log_likelihood": mode.value,
            "log_likelihood_by_iteration": values,
        }
        return estimate
