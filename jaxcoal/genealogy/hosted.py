"""Unknown genealogies whose moves run on the host, between the compiled moves of a model's sites.

Provisional, and not yet public.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from jaxcoal.genealogy.base import Density, Events, LatentGenealogy, Rates, Waits
from jaxcoal.genealogy.hazard import Hazard


class Stretch(NamedTuple):
    """A genealogy as it is, and as it would be with its times scaled.

    Attributes:
        tallies: (2, 2, cells + 1) for each of the two, the counts and the exposures: of mergers
            in each cell, and last of mutations.
        log_ratio: the rest of the change in density, with the Jacobian.
    """

    tallies: np.ndarray
    log_ratio: float


class HostChain(Protocol):
    """One genealogy, changed in place on one thread."""

    def update(self, pair_rates: np.ndarray, mutation_rate: float) -> None:
        """A move that keeps its posterior, given (cells,) rates at which a pair coalesces."""

    def propose(self, log_factor: float) -> Stretch:
        """For the joint move of times, N(t) and the rate."""

    def accept(self) -> None:
        """The last proposal."""

    def describe(self) -> dict[str, float | np.ndarray]:
        """The named quantities to keep from a draw. It follows `propose`."""

    def trees(self) -> PyTree:
        """A copy of all that a later chain needs."""


class HostGenealogy:
    """What never changes about the unknown genealogy of one data set. See `LatentGenealogy`."""

    @classmethod
    def start(
        cls, data: Any, rates: Rates, pair_time: float, randoms: Sequence[np.random.Generator]
    ) -> tuple[Self, list[PyTree]]:
        raise NotImplementedError

    def is_compiled(self) -> bool:
        """False if `compile` will take a while."""
        raise NotImplementedError

    def compile(self, trees: PyTree) -> None:
        """Make every move once, on a copy of the trees."""
        raise NotImplementedError

    def chain(self, trees: PyTree, starts: np.ndarray, seed: int, learning: bool) -> HostChain:
        """For a demography on the cells that begin at `starts`. In warm-up it is `learning`."""
        raise NotImplementedError

    def export(self, data: Any, kept: list[PyTree]) -> tuple[dict[str, str], list[str]]:
        raise NotImplementedError


class HeldTrees(NamedTuple):
    """The (2, cells + 1) tallies of a hosted genealogy, and the genealogy itself."""

    tallies: np.ndarray | Array
    hosted: PyTree = None


class Held(LatentGenealogy):
    """A hosted genealogy as compiled code sees it: one that does not move."""

    def noise_shapes(self) -> dict[str, tuple[int, ...]]:
        return {}

    def update(
        self, trees: HeldTrees, hazard: Hazard, rates: Rates, noise: Mapping[str, Array]
    ) -> HeldTrees:
        return trees

    def density(self, trees: HeldTrees, starts: np.ndarray) -> Density:
        tallies = jnp.asarray(trees.tallies)
        return Density(Events(*tallies[:, :-1]), {"mutation_rate": Events(*tallies[:, -1:])})

    def waits(
        self, trees: HeldTrees, hazard: Hazard, rates: Rates, noise: Mapping[str, Array]
    ) -> Waits:
        def unfold(hazard: Hazard, rates: Rates, values: Array) -> tuple[Array, Array]:
            log_rates = jnp.log(jnp.append(hazard.rate, rates["mutation_rate"]))
            return values, Events(*jnp.asarray(trees.tallies)).log_density(log_rates)

        none = jnp.zeros(0)
        return Waits(none, none, none, unfold, lambda times: trees)

    def describe(self, trees: HeldTrees) -> dict[str, Array]:
        return {}
