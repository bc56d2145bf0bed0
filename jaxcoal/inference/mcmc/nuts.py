"""The No-U-Turn sampler."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import blackjax
import jax.numpy as jnp
from jaxtyping import Array

from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.mcmc.sampling import Kernel, sample
from jaxcoal.inference.method import Method
from jaxcoal.inference.problem import Problem
from jaxcoal.runtime.settings import Settings


def _step(key: Array, state: Any, log_density: Callable, step_size: Array) -> tuple[Any, dict]:
    metric = jnp.ones_like(state.position)
    state, info = blackjax.nuts.build_kernel()(key, state, log_density, step_size, metric)
    return state, {
        "lp": state.logdensity,
        "acceptance_rate": info.acceptance_rate,
        "diverging": info.is_divergent,
        "energy": info.energy,
        "n_steps": info.num_integration_steps,
    }


NUTS_KERNEL = Kernel(blackjax.nuts.init, _step)
# On a standard normal, seven such steps make just over the half turn that ends a trajectory. Longer
# ones cost as much, and carry a draw toward its mirror image, so that the tails mix slowly.
_ON_A_NORMAL = Kernel(blackjax.nuts.init, _step, longest_step=0.47)


def acceptance_for(problem: Problem, usual: float) -> float:
    """The acceptance rate to aim at unless the user sets one."""
    return 0.9 if any(each.family.curved for each in problem.datasets.values()) else usual


@dataclass(frozen=True, kw_only=True)
class NUTS(Method):
    """The No-U-Turn sampler, in coordinates whitened at the posterior mode.

    Args:
        target_acceptance: raise it toward 1 if transitions diverge.
    """

    name: ClassVar[str] = "nuts"
    title: ClassVar[str] = "the No-U-Turn sampler in whitened coordinates"

    target_acceptance: float | None = None

    def run(self, problem: Problem, settings: Settings) -> Estimate:
        # Whitening leaves a Gaussian smoothing posterior nearly normal, where 0.65 is the optimum.
        nearly_normal = problem.prior.gaussian and not problem.prior.parametric
        aim = acceptance_for(problem, 0.65 if nearly_normal else 0.8)
        kernel = _ON_A_NORMAL if nearly_normal else NUTS_KERNEL
        return sample(problem.target(settings), kernel, settings, self.target_acceptance or aim)
