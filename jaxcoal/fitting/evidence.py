"""The marginal likelihood, by BlackJAX's adaptive tempered sequential Monte Carlo.

The path runs from a heavy-tailed reference in whitened coordinates to the posterior. That is far
shorter than the path from the prior, and its length does not grow with the amount of data.
"""

from functools import partial
from typing import Any

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.smc import adaptive_tempered, resampling, tempered
from jaxtyping import Array
from scipy.special import logsumexp

from jaxcoal.errors import InputError
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.mcmc.chains import chain_key
from jaxcoal.inference.method import Method
from jaxcoal.inference.posterior.modes import Surface
from jaxcoal.inference.posterior.target import Target, is_latent
from jaxcoal.inference.posterior.whitening import Whitening
from jaxcoal.inference.problem import Problem
from jaxcoal.runtime.checkpoint.fingerprint import fingerprint
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings

RUNS, PARTICLES = 8, 256
_KEPT_ESS, _MOVES, _LEAPFROGS, _MOST_STAGES = 0.8, 3, 4, 200
_TOLERATED_ERROR = 0.3


def check(problem: Problem, method: Method, settings: Settings) -> None:
    """Refuse, before any sampling, a problem that has no marginal likelihood to offer."""
    if not (method.smooths and method.runs_model):
        raise InputError(
            f"the method {method.name} has no marginal likelihood", "Leave --method out."
        )
    if not all(each.family.normalised for each in problem.datasets.values()):
        raise InputError(
            f"there is no marginal likelihood for {problem.data.describe()}",
            "It is computed for known trees of independent loci only.",
        )
    target = problem.target(settings)
    try:
        jax.eval_shape(partial(_draw_every_site, target), target.start)
    except (NotImplementedError, ValueError) as error:
        raise InputError(
            "the marginal likelihood needs a proper prior, and this one cannot be drawn from",
            "Use, say, --prior brownian in place of skygrid.",
        ) from error


def add_marginal_likelihood(estimate: Estimate, problem: Problem, settings: Settings) -> None:
    """Record the mean of independent runs, with the standard error of its logarithm."""
    surface = Surface(problem.target(settings), settings)
    whitening = Whitening.at(surface, surface.scan(surface.target.start))
    logs = np.empty(RUNS)
    for run in range(RUNS):
        settings.progress("marginal likelihood", run / RUNS)
        logs[run] = _temper(surface.target, whitening, settings, run)
    logs += np.linalg.slogdet(whitening.basis)[1]
    mean = logsumexp(logs) - np.log(RUNS)
    error = max(np.exp(logs - mean).std(ddof=1), logs.std(ddof=1)) / np.sqrt(RUNS)
    trees: Any = [each.data for each in problem.datasets.values()]
    observed = [[each.sample_times, each.coalescent_times] for each in trees]
    estimate.record["marginal_likelihood"] = {
        "log": mean,
        "error": error,
        "runs": logs,
        "particles": PARTICLES,
        "data": fingerprint([observed, "preferential" in problem.prior.settings()]),
    }
    if not error < _TOLERATED_ERROR:
        estimate.warnings.append(
            f"The runs for the marginal likelihood disagree (standard error {error:.2g}), so it "
            "is probably too low, by more than that. Try a simpler prior or fewer cells."
        )


def _draw_every_site(target: Target, position: Array) -> list[Array]:
    sites = filter(is_latent, target.run(position)[1].values())
    return [site["fn"].sample(jax.random.key(0)) for site in sites]


def _freedom(size: int) -> np.ndarray:
    """Of the Student-t reference: few where that is cheap, and for the smoothing scale."""
    return np.append(np.full(size - 1, max(4.0, size)), 4.0)


def _temper(target: Target, whitening: Whitening, settings: Settings, run: int) -> float:
    """One estimate of the log of the integral of the white density."""
    size = len(target.start)
    random = np.random.default_rng(chain_key(settings.seed, 3, run))
    particles = random.standard_t(_freedom(size), (PARTICLES, size))
    state = tempered.TemperedSMCState(particles, np.full(PARTICLES, 1 / PARTICLES), np.array(0.0))
    total, step = 0.0, 0.8 / size**0.25
    for stage in range(_MOST_STAGES):
        key = chain_key(settings.seed, 3, run, stage)
        state, increment, acceptance = compiled(_stage, settings)(
            target, whitening, key, state, np.array(step * random.uniform(0.8, 1.2))
        )
        total += float(increment)
        if float(state.tempering_param) >= 1 - 1e-12:
            return total
        step *= np.exp(np.nan_to_num(float(acceptance)) - 0.75)
    return np.nan


def _stage(
    target: Target, whitening: Whitening, key: Array, state: tempered.TemperedSMCState, step: Array
) -> tuple[tempered.TemperedSMCState, Array, Array]:
    top = whitening.log_density(target, jnp.zeros(len(target.start)))
    size = len(target.start)

    def reference(white: Array) -> Array:
        return jax.scipy.stats.t.logpdf(white, _freedom(size)).sum()

    def excess(white: Array) -> Array:
        # A finite floor, since BlackJAX multiplies this by a power that starts at zero.
        return jnp.maximum(whitening.log_density(target, white) - reference(white), -1e6 + top)

    move = partial(
        blackjax.hmc.build_kernel(),
        step_size=step,
        inverse_mass_matrix=jnp.ones(size),
        num_integration_steps=_LEAPFROGS,
    )
    kernel = adaptive_tempered.build_kernel(
        reference, excess, move, blackjax.hmc.init, resampling.systematic, _KEPT_ESS, batch_size=64
    )
    state, info = kernel(key, state, _MOVES, {})
    return state, info.log_likelihood_increment, info.update_info.acceptance_rate.mean()
