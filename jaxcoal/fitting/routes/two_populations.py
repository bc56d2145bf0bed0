"""Fits of two populations: when to make one, what it cannot do, and the curves that it adds."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcoal.data import Data, LocalTrees
from jaxcoal.data.base import Alert
from jaxcoal.data.populations import TwoPopulationData
from jaxcoal.demography import TwoPopulations
from jaxcoal.demography.histories import EPOCHS
from jaxcoal.fitting.choices import Choices
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.problem import Problem
from jaxcoal.likelihoods import LIKELIHOODS
from jaxcoal.models import PRIORS
from jaxcoal.results.split import POOLED
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings

_DRAWS_AT_ONCE = 50
_MUCH_EXCHANGED = 0.8
_AT_THE_LIMIT = (
    "The populations exchanged nearly as much ancestry as the prior allows, so they may have been "
    "apart, with migration, for longer. Older sizes would then be those of both together. Compare "
    "a fit with --prior split-migration, which has no such limit."
)
_NEVER = (
    "In {:.0%} of the draws the relative cross-coalescence rate stays under one half. Their split "
    "time is given as the end of the grid, so read the interval as a lower bound."
)


def chosen_data(data: Data, choices: Choices) -> Data:
    """A tree sequence of two populations as such, unless the choices are those of one."""
    two = data.two_populations if isinstance(data, LocalTrees) else None
    if two is None:
        return data
    prior = PRIORS.get(choices.prior.lower()) if isinstance(choices.prior, str) else choices.prior
    is_asked = getattr(prior, "populations", 1) == 2 or choices.likelihood in LIKELIHOODS[two.kind]
    made = [x for name, x in vars(choices).items() if name not in ("generation_time", "options")]
    is_default = not choices.options and all(each is None or each is False for each in made)
    return two if is_asked or is_default else data


def add_curves(estimate: Estimate, problem: Problem, settings: Settings) -> None:
    """The split time and, at the knots, the cross-coalescence, the exchange and migration."""
    data = problem.data
    assert isinstance(data, TwoPopulationData)
    first, second = data.haplotypes
    pairs = np.array([first * (first - 1) / 2, first * second, second * (second - 1) / 2])
    shape, knots, end = estimate.draws["log_size"].shape[:2], problem.knots, problem.grid.end

    def curves(flat: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        count, parts = len(flat[EPOCHS[0]]), []
        for start in range(0, count, _DRAWS_AT_ONCE):
            picks = np.arange(start, start + _DRAWS_AT_ONCE) % count
            epochs = [flat[name][picks] for name in EPOCHS if name in flat]
            parts.append(compiled(_curves, settings)(epochs, knots, pairs, data.ploidy))
        return {name: np.concatenate([x[name] for x in parts])[:count] for name in parts[0]}

    found = curves({name: np.concatenate(x) for name, x in estimate.draws.items()})
    if not data.is_implied:
        del found[POOLED]
    if never := np.mean(found["split_time"] > end):
        estimate.warnings.append(Alert(_NEVER.format(never), "The split may be older than shown"))
    exchanged = np.where(found["exchanged"] < 1, found["exchanged"], 0).max(axis=1)
    if problem.prior.name == "gene-flow" and np.median(exchanged) > _MUCH_EXCHANGED:
        estimate.warnings.append(Alert(_AT_THE_LIMIT, "Migration is at the prior's limit"))
    found["split_time"] = np.minimum(found["split_time"], end)
    for name, values in found.items():
        if name in estimate.draws:
            estimate.draws[f"{name}_parameter"] = estimate.draws[name]
        if name in estimate.point:
            estimate.point[f"{name}_parameter"] = estimate.point[name]
        estimate.draws[name] = values.reshape(*shape, *values.shape[1:])
        estimate.dims |= {name: ("time",)} if values.ndim > 1 else {}
    if estimate.point:
        best = curves({name: np.asarray(x)[None] for name, x in estimate.point.items()})
        estimate.point["split_time"] = np.minimum(best["split_time"][0], end)


def _curves(epochs: list[Array], knots: Array, pairs: Array, ploidy: int) -> dict[str, Array]:
    def of_draw(*fields: Array) -> dict[str, Array]:
        history = TwoPopulations(*fields)
        return {
            "split_time": history.split_time(ploidy=ploidy),
            "cross_coalescence": history.cross_coalescence(knots, ploidy=ploidy),
            "exchanged": history.exchanged(knots),
            "migration": history.migration_at(knots).mean(axis=0),
            POOLED: _pooled_log_size(history, knots, pairs, ploidy),
        }

    return jax.lax.map(lambda fields: of_draw(*fields), epochs)


def _pooled_log_size(history: TwoPopulations, times: Array, pairs: Array, ploidy: int) -> Array:
    """What one population's model estimates: the inverse coalescence rate of any of the pairs."""
    starts, places = history.cut(times)
    hazards = jnp.cumulative_sum(
        history.hazards(starts, ploidy=ploidy), axis=1, include_initial=True
    )
    shares = jax.nn.softmax(jnp.log(pairs)[:, None] - hazards[:, places], axis=0)
    rate = jnp.sum(shares * history.coalescence_rates(times, ploidy=ploidy), axis=0)
    return -jnp.log(ploidy * rate)
