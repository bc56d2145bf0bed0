"""The oldest segments, which flawed genomes have too many of.

They are as rare as collapsed duplications and fast-mutating stretches, and look like them. So the
shares of the oldest states are parameters of their own, and N at those times has no part in the
chain. Their total still bounds the chance that a pair is that old. Without the bound nothing would
fix the level of N.
"""

from collections.abc import Mapping
from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import log_ndtr
from jaxtyping import Array, ArrayLike, Float

from jaxcoal.demography import Demography

# The parameters, with about the values that a constant N gives: the total, and the second to fourth
# quarters of the states over the first. The data fix the total far better than any part.
_TOTAL = "oldest_share"
_RATIOS = {"oldest_ratio_2": 0.4, "oldest_ratio_3": 0.15, "oldest_ratio_4": 0.08}
ROUGH = {_TOTAL: 1e-2, **_RATIOS}
# The last state is open. Its age is held at this multiple of its start.
_LAST_AGE = 1.25
# Flaws may add about this much to the total, and may multiply it. They hardly ever lower it.
_ADDED, _RAISED_SD, _LOWERED_SD = 3e-3, 0.6, 0.25


def quarters(rates: Mapping[str, ArrayLike]) -> Float[Array, "4"]:
    """The shares that the parameters give."""
    parts = jnp.array([1.0, *(rates.get(name, x) for name, x in _RATIOS.items())])
    return rates.get(_TOTAL, ROUGH[_TOTAL]) * parts / parts.sum()


class Oldest(eqx.Module):
    """The last eighth of the states, which start at about three times `Depth.old`.

    Attributes:
        starts: (count,) multiplied by the mutation rate per base.
        unit: the probability of a site that a share of one stands for.
    """

    starts: np.ndarray
    unit: np.ndarray
    ploidy: int = eqx.field(static=True)

    @classmethod
    def of(cls, starts: np.ndarray, depth: np.ndarray, ploidy: int) -> Self | None:
        """From the starts of all states, and the fields of a `Depth`. None if they are too few."""
        count = len(starts) // 8
        return cls(starts[-count:], depth[0] / depth[1], ploidy) if count else None

    def freed(
        self, states: tuple[Array, Array, Array], shares: Array, ratio: ArrayLike, bin_size: int
    ) -> tuple[Array, Array, Array]:
        """A chain's (d,) `stationary`, `below` and ages, with `quarters` in place of N's part."""
        starts, count = self.starts * bin_size, len(self.starts)
        stationary, below, ages = (each[:-count] for each in states)
        # Each share goes to the states that overlap its part of their range.
        edges = np.linspace(0, len(shares), count + 1)
        overlaps = np.diff(np.clip(edges[:, None] - np.arange(len(shares)), 0, 1), axis=0)
        shares = overlaps @ shares * self.unit
        middles = jnp.append(jnp.sqrt(starts[:-1] * starts[1:]), _LAST_AGE * starts[-1])
        return (
            jnp.append(stationary / stationary.sum(), shares) / (1 + shares.sum()),
            # So far back, as many loose lineages land in a state as are cut loose in it.
            jnp.append(below, ratio * jnp.diff(starts, append=middles[-1:])),
            jnp.append(ages, middles),
        )

    def log_agreement(
        self, demography: Demography, mutation_rate: ArrayLike, rates: Mapping[str, ArrayLike]
    ) -> Float[Array, ""]:
        """The log of a skewed prior on the shares' total, about the one that N would give."""
        odds = quarters(rates).sum() * self.unit
        hazard = demography.intensity(self.starts[0] / mutation_rate) / self.ploidy
        due = -hazard - jnp.log(-jnp.expm1(-hazard))
        raised = jnp.log(odds) - jnp.logaddexp(due, jnp.log(_ADDED * self.unit))
        return log_ndtr(1 + (jnp.log(odds) - due) / _LOWERED_SD) - (raised / _RAISED_SD) ** 2 / 2
