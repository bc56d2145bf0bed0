"""Convert between time and coalescent intensity, for sizes that are constant within cells."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

# Up to this length one matrix product beats the five kernels that XLA makes of a cumulative sum.
_SHORT = 128


class Hazard(NamedTuple):
    """Per cell: its start, a pair's rate of coalescence, and the rate's integral up to the start.

    Unlike a `PiecewiseConstant` it has an inverse, and sums its cells once for many look-ups.
    """

    starts: Float[Array, " cells"]
    rate: Float[Array, " cells"]
    before: Float[Array, " cells"]

    @classmethod
    def of(cls, starts: Array, rate: Array) -> Self:
        """The hazard of cells that begin at `starts`; the last is open."""
        return cls(starts, rate, running_sums(jnp.diff(starts) * rate[:-1]))

    def cell(self, time: Array) -> Array:
        """The cell of each time."""
        return cell_of(self.starts, time)

    def intensity(self, time: Array) -> Array:
        """The integral of the rate from 0 to each time."""
        cell = self.cell(time)
        return self.before[cell] + (time - self.starts[cell]) * self.rate[cell]

    def readings(self, time: Array) -> Float[Array, "3 ..."]:
        """Each time, its intensity, and the rate there."""
        return jnp.stack([time, self.intensity(time), self.rate[self.cell(time)]])

    def time(self, intensity: Array) -> Array:
        """The inverse of `intensity`."""
        cell = cell_of(self.before, intensity)
        return self.starts[cell] + (intensity - self.before[cell]) / self.rate[cell]


def running_sums(values: Float[Array, " count"]) -> Float[Array, " count+1"]:
    """Zero, then the cumulative sums."""
    if len(values) > _SHORT:
        return jnp.cumulative_sum(values, include_initial=True)
    return values @ np.tri(len(values) + 1, len(values), -1).T


def cell_of(edges: Array, values: Array) -> Array:
    """The last edge at or below each value. A plain bisection fuses into one kernel."""
    cell = jnp.zeros(jnp.shape(values), jnp.uint32)
    for power in reversed(range((len(edges) - 1).bit_length())):
        trial = jnp.minimum(cell + (1 << power), len(edges) - 1)
        cell = jnp.where(edges[trial] <= values, trial, cell)
    return cell
