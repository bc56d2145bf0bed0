"""A surrogate that can be refitted to the exact likelihood where the posterior lies."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcoal.likelihoods.base import Likelihood

DIRECTIONS = 28
# In posterior standard deviations. An adjustment levels off beyond the draws that it was fitted
# to, so that it cannot raise a second peak far away.
REACH = 4.0


class Adjustment(NamedTuple):
    """A quadratic in a few directions of a surrogate's coordinates, each levelled off at `REACH`.

    Attributes:
        centre, basis: (coordinates,) and (coordinates, directions).
        slope, curvature: (directions,) and (directions, directions).
    """

    centre: np.ndarray
    basis: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray

    @classmethod
    def none(cls, coordinates: int) -> Self:
        """Zero everywhere. It has the shapes of any other, so that refitting compiles nothing."""
        count = min(DIRECTIONS, coordinates)
        shapes = [(coordinates,), (coordinates, count), (count,), (count, count)]
        return cls(*(np.zeros(shape) for shape in shapes))

    def __call__(self, coordinates: Float[Array, " coordinates"]) -> Float[Array, ""]:
        along = REACH * jnp.tanh((coordinates - self.centre) @ self.basis / REACH)
        return along @ (self.slope + self.curvature @ along / 2)


class Adjustable(Likelihood):
    """A multiple of value + slope . x + adjustment(x) + other terms, in coordinates x of its own.

    Its derivatives in `value` and `slope` are then that multiple and x. So it can be refitted
    inside any model, or inside another likelihood.
    """

    value: np.ndarray
    slope: np.ndarray
    adjustment: Adjustment

    def information(self) -> np.ndarray:
        """(coordinates, coordinates) its curvature where it was built."""
        raise NotImplementedError
