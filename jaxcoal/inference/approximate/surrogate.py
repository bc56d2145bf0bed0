"""For costly likelihoods: build a cheap surrogate, and check its draws against the exact one."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxcoal.demography import Demography, PiecewiseConstant, TwoPopulations
from jaxcoal.errors import InputError
from jaxcoal.inference.approximate.importance import FEWEST_CHECKS, Check
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.needs import surrogate_of
from jaxcoal.inference.posterior.modes import Surface, best_of, on_device
from jaxcoal.inference.posterior.target import Target, log_sizes
from jaxcoal.inference.problem import Problem
from jaxcoal.likelihoods import Likelihood
from jaxcoal.likelihoods.base import Rates
from jaxcoal.models.datasets import labelled
from jaxcoal.models.rates import RATES
from jaxcoal.runtime.checkpoint import remembered
from jaxcoal.runtime.compilation import ahead, compiled
from jaxcoal.runtime.settings import Settings

# By default, the exact likelihood is evaluated at up to this many draws.
CHECKS = 100
_MOST_ROUNDS = 40
# The surrogate has settled when its mode is within this many log units of where it was built.
_SETTLED = 0.5
# Far from the mode a surrogate's steps can be too short. While they gain this many times what they
# promised, and promise many log units, they are doubled.
_TIMID, _FAR = 1.3, 10.0


class Settled(NamedTuple):
    """Surrogates by the names of their data sets, and the posterior mode that they give."""

    likelihoods: dict[str, Likelihood]
    position: np.ndarray
    rounds: int
    checks: int
    warnings: tuple[str, ...]

    def correct(self, estimate: Estimate, exact: Target, settings: Settings) -> Estimate:
        """Check draws that were made with the surrogates, and resample them if need be."""
        approximate = exact.with_likelihoods(self.likelihoods)
        return self.check(estimate, exact, approximate, settings).corrected()

    def check(
        self, estimate: Estimate, exact: Target, approximate: Target, settings: Settings
    ) -> Check:
        """Of draws that were made from the approximate target."""
        targets = jax.tree.map(on_device, (exact, approximate))
        density = compiled(_log_density, settings)

        def log_ratio(position: np.ndarray) -> float:
            return float(density(targets[0], position)) - float(density(targets[1], position))

        estimate.details |= {"rounds": self.rounds, "checks": self.checks}
        estimate.warnings += self.warnings
        return Check(estimate, log_ratio, self.checks, settings)


class _Rescaled(Likelihood):
    """A surrogate for one grid and one mutation rate, serving for any history and any rate.

    Genomes see only the product of each time and size with the rate. So the history is brought
    into the units of the surrogate's rate, and each cell takes its harmonic mean.

    Attributes:
        edges: (cells + 1,) of the grid.
    """

    surrogate: Likelihood
    edges: np.ndarray
    mutation_rate: np.ndarray

    def __call__(self, demography: Demography, **rates: ArrayLike) -> Float[Array, ""]:
        log_size, rates = _in_cells(demography, rates, self.edges, self.mutation_rate)
        return self.surrogate(PiecewiseConstant(self.edges[:-1], jnp.exp(log_size)), **rates)


def settle(
    problem: Problem,
    target: Target,
    checks: int,
    settings: Settings,
    prepare: Callable[[Surface], None] | None = None,
) -> Settled:
    """Rebuild the surrogates that can be used at the posterior mode, until that stays put.

    A surrogate is exact where it was built, so it also tells whether the step there went uphill.
    `prepare` is shown the first surface, whose shapes are those of the last.
    """
    if checks < FEWEST_CHECKS:
        raise InputError(f"checks is {checks}", f"Give at least {FEWEST_CHECKS}.")
    ahead(_log_density, settings, target, target.start)
    uses = {n: x for n, x in problem.findings.uses.items() if not surrogate_of(problem, n)}
    edges = np.append(problem.grid.times, problem.grid.end)
    # By data set: the mutation rate that its surrogate keeps, where the model departs from it.
    fixed = {
        name: use.rates["mutation_rate"]
        for name, use in uses.items()
        if ("mutation_rate" in use.varying or not use.on_grid) and not problem.plan.populations
    }
    rough = {n: problem.plan.size * problem.datasets[n].share for n in uses}
    points = {n: (np.full(len(edges) - 1, np.log(rough[n])), x.rates) for n, x in uses.items()}
    find = partial(compiled(_points, settings), problem.outline(settings))
    if problem.plan.populations:
        points = jax.device_get(find(target.start, list(uses), edges, fixed))
    position, origin, height, promised, stretch = target.start, None, -np.inf, np.inf, 1
    for rounds in range(1, _MOST_ROUNDS + 1):
        settings.progress("building the surrogate", None)
        built = {}
        for name, point in points.items():
            near = remembered(partial(problem.likelihoods[name].approximate, *point))
            built[name] = _Rescaled(near, edges, fixed[name]) if name in fixed else near
        surface = Surface(target.with_likelihoods(built), settings)
        if prepare is not None and rounds == 1:
            prepare(surface)
        gained = surface.slope(position)[0] - height
        if origin is None or gained > -_SETTLED:
            mode = best_of(surface.scan(position))
            origin = np.append(position[: surface.free], mode.position[surface.free :])
            height, position = surface.slope(origin)[0], mode.position
            timid = gained > _TIMID * stretch * promised
            promised = mode.value - height
            if promised < _SETTLED and rounds > 1:
                break
            stretch = 2 if timid and promised > _FAR else 1
            position = origin + stretch * (position - origin)
        else:
            position, stretch = (origin + position) / 2, 1
        points = jax.device_get(find(position, list(uses), edges, fixed))
    warnings = (labelled(n, x) for n in uses for x in problem.datasets[n].plan.surrogate_warnings)
    return Settled(built, position, rounds, checks, tuple(warnings))


def _log_density(target: Target, position: Array) -> Array:
    return target.log_density(position)


def _points(
    target: Target, position: Array, names: Sequence[str], edges: Array, fixed: Mapping[str, Array]
) -> dict[str, tuple[Array, Rates]]:
    """For each data set, the (cells,) log sizes and the rates at which to build its surrogate."""
    return {
        name: _in_cells(demography, rates, edges, fixed[name])
        if name in fixed
        else (_whole_or_log_sizes(demography), rates)
        for name, (demography, rates) in target.evaluate(position, names)[1].items()
    }


def _whole_or_log_sizes(demography: Demography | TwoPopulations) -> Any:
    return demography if isinstance(demography, TwoPopulations) else log_sizes(demography, None)


def _in_cells(
    demography: Demography, rates: Rates, edges: Array | np.ndarray, mutation_rate: ArrayLike
) -> tuple[Float[Array, " cells"], dict[str, ArrayLike]]:
    factor = jnp.asarray(rates["mutation_rate"]) / mutation_rate
    log_size = jnp.log(jnp.diff(edges) / jnp.diff(demography.intensity(edges / factor)))
    return log_size, {name: x / factor if name in RATES else x for name, x in rates.items()}
