"""Split HMC (Shahbaba and others 2014): the Gaussian part of the motion is solved exactly."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import blackjax
import jax
import jax.numpy as jnp
from blackjax.mcmc.integrators import IntegratorState
from jaxtyping import Array

from jaxcoal.data import Genealogies
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.mcmc.sampling import Kernel, sample
from jaxcoal.inference.method import Method
from jaxcoal.inference.problem import Problem
from jaxcoal.models import PRIORS
from jaxcoal.runtime.settings import Settings


def split_integrator(log_density: Callable, kinetic_energy: Callable) -> Callable:
    """Half a kick from what a standard normal leaves over, a rotation, and half a kick."""

    def step(state: IntegratorState, size: Array) -> IntegratorState:
        before: Any = state.position
        momentum = state.momentum + size / 2 * (state.logdensity_grad + before)
        position = before * jnp.cos(size) + momentum * jnp.sin(size)
        momentum = momentum * jnp.cos(size) - before * jnp.sin(size)
        value, gradient = jax.value_and_grad(log_density)(position)
        return IntegratorState(
            position, momentum + size / 2 * (gradient + position), value, gradient
        )

    return step


def _step(key: Array, state: Any, log_density: Callable, step_size: Array) -> tuple[Any, dict]:
    # A quarter turn decorrelates a normal. Jitter keeps other shapes from resonating.
    angle_key, move_key = jax.random.split(key)
    angle = jax.random.uniform(angle_key, minval=0.3, maxval=0.8) * jnp.pi
    steps = jnp.ceil(jnp.clip(angle / step_size, 2, 1024)).astype(int)
    size, metric = jnp.minimum(angle / steps, step_size), jnp.ones_like(state.position)
    kernel = blackjax.hmc.build_kernel(split_integrator)
    state, info = kernel(move_key, state, log_density, size, metric, steps)
    return state, {
        "lp": state.logdensity,
        "acceptance_rate": info.acceptance_rate,
        "diverging": info.is_divergent,
        "energy": info.energy,
        "n_steps": steps,
    }


SPLIT_HMC = Kernel(blackjax.hmc.init, _step)


@dataclass(frozen=True, kw_only=True)
class SplitHMC(Method):
    """Hamiltonian Monte Carlo that solves the Gaussian part of the motion exactly.

    Args:
        target_acceptance: raise it toward 1 if transitions diverge.
    """

    name: ClassVar[str] = "split-hmc"
    title: ClassVar[str] = "split Hamiltonian Monte Carlo"

    target_acceptance: float = 0.95

    @classmethod
    def suits(cls, problem: Problem) -> bool:
        # Its trajectories have a set length, which is right only if the posterior is nearly normal.
        prior = problem.prior
        is_smooth = type(prior) in PRIORS.values() and prior.gaussian and not prior.parametric
        return is_smooth and isinstance(problem.data, Genealogies)

    def run(self, problem: Problem, settings: Settings) -> Estimate:
        return sample(problem.target(settings), SPLIT_HMC, settings, self.target_acceptance)
