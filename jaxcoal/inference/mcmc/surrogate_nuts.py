"""NUTS for likelihoods that are too costly to evaluate at every step."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from jaxcoal.inference.approximate.importance import Check
from jaxcoal.inference.approximate.refitting import Misses, adjustables, measure, refitted
from jaxcoal.inference.approximate.surrogate import CHECKS, settle
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.mcmc.nuts import NUTS_KERNEL, acceptance_for
from jaxcoal.inference.mcmc.sampling import compile_ahead, sample
from jaxcoal.inference.method import Method
from jaxcoal.inference.needs import (
    Need,
    known_genealogies,
    smooth_density,
    surrogate_of,
    surrogates,
)
from jaxcoal.inference.problem import Problem
from jaxcoal.runtime.checkpoint import remembered
from jaxcoal.runtime.settings import Settings

_MOST_REFITS = 2


@dataclass(frozen=True, kw_only=True)
class Surrogate(Method):
    """The No-U-Turn sampler on a cheap surrogate of the likelihood of local trees or genomes.

    A surrogate that fails its check is refitted to the exact likelihood, and sampled again.

    Args:
        checks: the draws at which the exact likelihood is evaluated, to check or correct the rest.
        target_acceptance: raise it toward 1 if transitions diverge.
    """

    name: ClassVar[str] = "surrogate"
    title: ClassVar[str] = (
        "the No-U-Turn sampler on a surrogate likelihood, checked against the exact one"
    )
    needs: ClassVar[tuple[Need, ...]] = (known_genealogies, smooth_density, surrogates)

    checks: int = CHECKS
    target_acceptance: float | None = None

    @classmethod
    def suits(cls, problem: Problem) -> bool:
        # A few parameters are close to normal, and may fit too badly for a surrogate to hold.
        costly = (x for x in problem.datasets if not surrogate_of(problem, x))
        on_grid = all(problem.findings.uses[name].on_grid for name in costly)
        return on_grid or bool(problem.plan.populations)

    def run(self, problem: Problem, settings: Settings) -> Estimate:
        exact = problem.target(settings)
        prepare = partial(compile_ahead, NUTS_KERNEL, settings)
        settled = settle(problem, exact, self.checks, settings, prepare)
        aim = self.target_acceptance or acceptance_for(problem, 0.8)
        target = first = exact.with_likelihoods(settled.likelihoods)
        checks: list[Check] = []
        misses: list[Misses] = []
        while True:
            estimate = sample(target, NUTS_KERNEL, settings, aim)
            estimate.details["refits"] = len(misses)
            checks.append(check := settled.check(estimate, exact, target, settings))
            # A few draws far out move little weight, but widen the band. One refit removes them.
            if check.is_close() and (misses or check.is_even):
                return check.corrected()
            if len(misses) == _MOST_REFITS or not adjustables(first):
                return min(checks, key=Check.moved).corrected()
            misses.append(remembered(partial(measure, exact, first, target, check)))
            target = refitted(first, misses, check.shuffled, settings)
