"""The grid-free sampler as a method of `jaxcoal.fit`."""

import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from jaxcoal.data import Genealogies
from jaxcoal.errors import InputError
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.mcmc.chains import chain_key, run_chains
from jaxcoal.inference.method import Method
from jaxcoal.inference.needs import (
    Need,
    data_among,
    no_grid,
    no_model,
)
from jaxcoal.inference.problem import Problem
from jaxcoal.inference.standalone.thinning.guide import first_look
from jaxcoal.inference.standalone.thinning.posterior import LARGEST_SCALE, Position, Posterior
from jaxcoal.inference.standalone.thinning.priors import Priors, smoothness
from jaxcoal.inference.standalone.thinning.sampler import start, sweep
from jaxcoal.inference.standalone.thinning.timeline import ScaledEvents
from jaxcoal.models import Brownian
from jaxcoal.options import accepted
from jaxcoal.runtime.settings import Settings
from jaxcoal.runtime.threads import in_turn, map_chains

_WARM_UP_SWEEPS = 40
_SWEEPS_PER_DRAW = 2
_DRAWS_PER_BLOCK = 25
# With fewer points, threads would only wait for the interpreter.
_MANY_POINTS = 50_000
# The estimate presses against the bound where the median of 1 / N passes this share of it.
_PRESSING = 0.7


@dataclass(frozen=True, kw_only=True)
class Thinning(Method):
    """The sampler of Palacios and Minin (2013), which needs no grid. For dated trees.

    Args:
        bound: a guess of the upper bound on 1 / N, in the data's time unit. By default, 50 times
            the highest value that a first look at the data finds.
        precision_prior: the shape and rate of a Gamma prior on the precision.
    """

    name: ClassVar[str] = "thinning"
    title: ClassVar[str] = "the grid-free sampler of Palacios and Minin (2013)"
    needs: ClassVar[tuple[Need, ...]] = (
        data_among(Genealogies),
        no_model,
        no_grid,
    )
    runs_model: ClassVar[bool] = False
    gridded: ClassVar[bool] = False

    bound: float | None = None
    precision_prior: str | Sequence[float] | None = None

    def run(self, problem: Problem, settings: Settings) -> Estimate:
        if (bound := self.bound) is not None and not 0 < bound < math.inf:
            raise InputError(f"the bound is {bound}", "Give a positive number: 1 over the least N.")
        assert isinstance(problem.data, Genealogies)
        timeline = ScaledEvents.of(problem.data)
        prior = problem.prior
        if "prior" not in problem.given:
            prior = Brownian(**accepted(Brownian, problem.options))
        smooth = smoothness(prior, timeline.span, problem.plan.change, self.precision_prior)
        if smooth.log_density is None and smooth.unit * math.exp(smooth.start) > LARGEST_SCALE:
            raise InputError(
                "the precision is too small to smooth at all", "Raise it or leave it out."
            )
        settings.progress("warming up", None)
        log_scale, guess = first_look(timeline, smooth)
        priors = Priors(smooth, bound or guess, timeline.mean_rate)
        posterior = Posterior(timeline, priors, log_scale)
        with in_turn() if posterior.points < _MANY_POINTS else nullcontext():
            estimate = sample(posterior, settings)
        estimate.details = {
            "process": smooth.process.name,
            "process_options": vars(smooth.process),
            "process_unit": smooth.unit,
            "bound_guess": priors.guess,
            "expected_change": problem.plan.change,
            "level_mean": priors.level_mean,
            "warm_up_sweeps": _WARM_UP_SWEEPS,
            "sweeps_per_draw": _SWEEPS_PER_DRAW,
        }
        estimate.record["prior"] = prior.name
        estimate.record["prior_description"] = (
            f"a prior under which 1/N is a bound times the sigmoid of {smooth.process.title}"
        )
        if bound is None:
            estimate.notes.append(
                f"The prior of the bound on 1/N was set from the data, so that N is unlikely to "
                f"fall far below {1 / guess:.3g} (--bound {guess:.3g})."
            )
        estimate.warnings += _pressing(estimate)
        return estimate


def sample(posterior: Posterior, settings: Settings) -> Estimate:
    """Warm chains up, and run them until they have converged."""

    def warm_up(chain: int) -> Position:
        rng = np.random.default_rng(chain_key(settings.seed, 0, chain))
        state = start(posterior, rng)
        for _ in range(_WARM_UP_SWEEPS):
            state = sweep(posterior, state, rng)
        return state

    states = map_chains(warm_up, range(settings.chains))
    estimate = run_chains(partial(_advance, posterior), states, settings)
    timeline = posterior.timeline
    estimate.times = timeline.span * timeline.sites[timeline.recorded]
    estimate.curve = "sigmoid-process"
    estimate.arrays["events"] = np.add.reduceat(timeline.mergers, timeline.recorded)
    return estimate


def _advance(posterior: Posterior, key: np.ndarray, state: Position) -> tuple[Position, dict, dict]:
    rng, rows, thinned = np.random.default_rng(key), [], []
    for _ in range(_DRAWS_PER_BLOCK):
        for _ in range(_SWEEPS_PER_DRAW):
            state = sweep(posterior, state, rng)
        rows.append(_draw(posterior, state))
        thinned.append(len(state.thinned.times))
    draws = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return state, draws, {"thinned_points": np.array(thinned)}


def _draw(posterior: Posterior, state: Position) -> dict[str, Any]:
    recorded = posterior.timeline.recorded
    draw = {
        "log_size": np.logaddexp(0.0, -posterior.f_at_sites(state)[recorded]) - state.log_bound,
        "bound": math.exp(state.log_bound),
        "scale": math.exp(state.log_scale),
        "level": state.vector[0],
    }
    if len(state.sites.residual) > 1:
        draw["slope"] = posterior.f_at_sites(state, 1)[recorded]
    return draw


def _pressing(estimate: Estimate) -> list[str]:
    log_size, bound = estimate.draws["log_size"], estimate.draws["bound"]
    shares = np.exp(-np.median(log_size + np.log(bound)[..., None], axis=(0, 1)))
    if estimate.times is None or shares.max() < _PRESSING:
        return []
    return [
        f"Near time {estimate.times[shares.argmax()]:.3g} the estimate presses against the least "
        f"size that the bound allows, {1 / np.median(bound):.3g}, so the true N may be smaller. "
        f"Run again with --bound {3 * np.median(bound):.2g}."
    ]
