"""What the Gibbs sampler needs of an unknown genealogy. Provisional, and not yet public."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PyTree

from jaxcoal.genealogy.hazard import Hazard

Rates = Mapping[str, ArrayLike]


class Events(NamedTuple):
    """What fixed genealogies say of some rates, each that of a Poisson process."""

    counts: Array
    exposure: Array

    def log_density(self, log_rates: Array) -> Float[Array, ""]:
        """Up to a constant."""
        return jnp.sum(self.counts * log_rates - self.exposure * jnp.exp(log_rates))


class Density(NamedTuple):
    """The density of fixed genealogies and of the data on them, up to a constant.

    Attributes:
        mergers: (cells,) for the rate at which a pair coalesces in each.
        rates: for each other rate, by name; (loci,).
    """

    mergers: Events
    rates: dict[str, Events]


class Waits(NamedTuple):
    """Coordinates for the times of genealogies, in which those follow N(t) as it moves.

    Attributes:
        values: the present coordinates.
        mutations: how many are expected within each, which narrows it; infinite in padding.
        times: the present times, in any layout.
        unfold: from a hazard, rates and coordinates to such times, and to the log-density of the
            coordinates and the data.
        trees: from such times to the genealogies.
    """

    values: Array
    mutations: Array
    times: Array
    unfold: Callable[[Hazard, Rates, Array], tuple[Array, Float[Array, ""]]]
    trees: Callable[[Array], PyTree]


class LatentGenealogy(eqx.Module):
    """What never changes about the unknown genealogies of one data set.

    The genealogies themselves, `trees`, are any pytree of arrays. Rates are per site per unit of
    time. Randomness comes ready drawn, as uniforms, since a generator is slow to start.
    """

    @classmethod
    def start(
        cls, data: Any, rates: Rates, pair_time: float, randoms: Sequence[np.random.Generator]
    ) -> tuple[Self, list[PyTree]]:
        """On the host: trees for each generator, given a rough time for a pair to coalesce.

        It receives those of the user's options that it names as keyword-only parameters.
        """
        raise NotImplementedError

    def noise_shapes(self) -> dict[str, tuple[int, ...]]:
        """The uniforms that `update` and `waits` use up in one sweep."""
        raise NotImplementedError

    def update(
        self, trees: PyTree, hazard: Hazard, rates: Rates, noise: Mapping[str, Array]
    ) -> PyTree:
        """A move that keeps the trees' posterior, given the demography and the rates."""
        raise NotImplementedError

    def density(self, trees: PyTree, starts: np.ndarray) -> Density:
        """For a demography that is constant within the cells that begin at `starts`."""
        raise NotImplementedError

    def waits(
        self, trees: PyTree, hazard: Hazard, rates: Rates, noise: Mapping[str, Array]
    ) -> Waits:
        """For the joint move of times and N(t)."""
        raise NotImplementedError

    def describe(self, trees: PyTree) -> dict[str, Array]:
        """The named quantities to keep from every draw."""
        raise NotImplementedError

    def export(self, data: Any, kept: list[PyTree]) -> tuple[dict[str, str], list[str]]:
        """On the host: text files of sampled trees, by name, and notes for the result."""
        raise NotImplementedError
