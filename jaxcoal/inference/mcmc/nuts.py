"""The No-U-Turn sampler."""

from collections.abc import Callable
from typing import Any

import blackjax
import jax.numpy as jnp

from jaxcoal.inference.mcmc.sampling import Kernel, sample
from jaxcoal.inference.problem import Estimate, Problem, Settings


def _step(key: Any, state: Any, log_density: Callable, step_size: Any) -> tuple[Any, dict]:
    metric = jnp.ones_like(state.position)
    state, info = blackjax.nuts.build_kernel()(key, state, log_density, step_size, metric)
    return state, {
        "lp": state.logdensity,
        "acceptance_rate": info.acceptance_rate,
        "diverging": info.is_divergent,
        "energy": info.energy,
        "n_steps": info.num_integration_steps,
    }


NUTS = Kernel(blackjax.nuts.init, _step)
# On a standard normal, seven such steps make just over the half turn that ends a trajectory. Longer
# ones cost as much, and carry a draw toward its mirror image, so that the tails mix slowly.
_ON_A_NORMAL = Kernel(blackjax.nuts.init, _step, longest_step=0.47)


def run(
    problem: Problem, settings: Settings, *, target_acceptance: float | None = None
) -> Estimate:
    """Sample the posterior. Raise `target_acceptance` toward 1 if transitions diverge."""
    # Whitening leaves a Gaussian smoothing posterior nearly normal, where 0.65 is the optimum.
    nearly_normal = problem.prior.gaussian and not problem.prior.parametric
    kernel, aim = (_ON_A_NORMAL, 0.65) if nearly_normal else (NUTS, 0.8)
    return sample(problem.target(settings), kernel, settings, target_acceptance or aim)
