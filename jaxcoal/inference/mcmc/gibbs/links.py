"""How a latent genealogy depends on a model: through one vector of log rates.

The vector holds a pair's rate of coalescence in each cell, and then each rate that is estimated.
"""

import math
from typing import NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxcoal.demography import Demography
from jaxcoal.genealogy.base import Density, Events, LatentGenealogy
from jaxcoal.genealogy.hazard import Hazard
from jaxcoal.genealogy.hosted import Held
from jaxcoal.inference.posterior.target import Target, log_sizes
from jaxcoal.inference.problem import Problem
from jaxcoal.likelihoods import Likelihood
from jaxcoal.likelihoods.base import Rates

# Rates saturate this far, in log units, from the rough size: beyond any tree, short of overflow.
_LOG_RANGE = 50.0


class RateLink(eqx.Module):
    """For one data set.

    Attributes:
        starts: (cells,) of the grid, or finer cells for a history that is not on it.
        varying: the name and shape of each estimated rate.
    """

    starts: np.ndarray
    rough_log_size: np.ndarray
    ploidy: np.ndarray
    name: str = eqx.field(static=True)
    on_grid: bool = eqx.field(static=True)
    varying: tuple[tuple[str, tuple[int, ...]], ...] = eqx.field(static=True)

    @classmethod
    def of(cls, problem: Problem, name: str) -> Self:
        """Of the data set of that name."""
        dataset, use = problem.datasets[name], problem.findings.uses[name]
        return cls(
            starts=problem.grid.times if use.on_grid else problem.fine_knots,
            rough_log_size=np.asarray(np.log(dataset.plan.size)),
            ploidy=np.asarray(float(dataset.data.ploidy)),
            name=name,
            on_grid=use.on_grid,
            varying=tuple((rate, np.shape(use.rates[rate])) for rate in use.varying),
        )

    @property
    def size(self) -> int:
        """The length of the vector."""
        return len(self.starts) + sum(math.prod(shape) for _, shape in self.varying)

    def log_rates(self, demography: Demography, rates: Rates) -> Float[Array, " size"]:
        """A smooth history takes, in each cell, its mean log size at the two ends."""
        log_size = log_sizes(demography, None if self.on_grid else self.starts)
        if not self.on_grid:
            log_size = (log_size + jnp.append(log_size[1:], log_size[-1])) / 2
        low, high = self.rough_log_size - _LOG_RANGE, self.rough_log_size + _LOG_RANGE
        of_pairs = -jnp.clip(log_size, low, high) - jnp.log(self.ploidy)
        return jnp.concatenate([of_pairs, *(jnp.log(rates[n]).ravel() for n, _ in self.varying)])

    def unpack(self, log_rates: Array, rates: Rates) -> tuple[Hazard, dict[str, ArrayLike]]:
        """The hazard of a vector, and `rates` with the estimated ones taken from it."""
        values, first, found = jnp.exp(log_rates), len(self.starts), dict(rates)
        for name, shape in self.varying:
            found[name] = values[first : (first := first + math.prod(shape))].reshape(shape)
        return Hazard.of(jnp.asarray(self.starts), values[: len(self.starts)]), found

    def events(self, density: Density) -> Events:
        """A density, in the order of the vector."""
        parts = [density.mergers]
        for name, shape in self.varying:
            parts.append(
                Events(*(x.reshape(math.prod(shape), -1).sum(1) for x in density.rates[name]))
            )
        return Events(*map(jnp.concatenate, zip(*parts, strict=True)))


class JointPosterior(NamedTuple):
    """A model whose density leaves out the latent genealogies, and those with their links."""

    target: Target
    links: tuple[RateLink, ...]
    genealogies: tuple[LatentGenealogy, ...]

    @property
    def held(self) -> list[int]:
        """The indices of the genealogies that move on the host."""
        return [index for index, each in enumerate(self.genealogies) if isinstance(each, Held)]

    def evaluate(self, position: Array) -> tuple[Array, list[Array], list[Rates]]:
        """The model's log-density, and each genealogy's vector and rates."""
        value, terms = self.target.evaluate(position, [link.name for link in self.links])
        vectors = [link.log_rates(*terms[link.name]) for link in self.links]
        return value, vectors, [terms[link.name].rates for link in self.links]


class GivenTrees(Likelihood):
    """The likelihood of a data set, were its genealogies known."""

    link: RateLink
    fixed: Events

    def __call__(self, demography: Demography, **rates: ArrayLike) -> Float[Array, ""]:
        return self.fixed.log_density(self.link.log_rates(demography, rates))


class Quadratic(Likelihood):
    """A Gaussian in the vector: the curvature of a likelihood that keeps changing.

    Attributes:
        centre: (size,).
        precision: (size, size).
    """

    link: RateLink
    centre: np.ndarray
    precision: np.ndarray

    def __call__(self, demography: Demography, **rates: ArrayLike) -> Float[Array, ""]:
        offset = self.link.log_rates(demography, rates) - self.centre
        return -offset @ self.precision @ offset / 2
