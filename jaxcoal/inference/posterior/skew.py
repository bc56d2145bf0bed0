"""A smooth bend that gives a standard normal the skew of the smoothing scale's posterior.

The log of that scale has a long tail toward flat curves and a steep wall toward rough ones. A
sampler that steps evenly through it crawls along the first and diverges at the second.
"""

from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array
from scipy.special import ndtr

# The quantiles at this many standard deviations are matched, and the bend is as wide.
_REACH = 2.0
# The slopes of the two tails then differ at most ninefold, whatever the approximation says.
_MOST_BEND = 0.8


class Skew(eqx.Module):
    """x -> middle + slope (x + bend h(x)), a rising hyperbola. h(x) grows like |x|."""

    middle: np.ndarray
    slope: np.ndarray
    bend: np.ndarray

    @classmethod
    def matching(cls, points: np.ndarray, log_densities: np.ndarray) -> Self:
        """For a density known up to a constant at ascending `points`."""
        fine = np.interp(np.arange(0, len(points) - 0.99, 1 / 16), np.arange(len(points)), points)
        density = np.exp(
            scipy.interpolate.PchipInterpolator(points, log_densities - log_densities.max())(fine)
        )
        mass = np.cumulative_sum(np.diff(fine) * (density[1:] + density[:-1]), include_initial=True)
        low, middle, high = np.interp(ndtr([-_REACH, 0, _REACH]) * mass[-1], mass, fine)
        slope = (high - low) / (2 * _REACH)
        bend = ((high + low) / 2 - middle) / (slope * (np.sqrt(2) - 1) * _REACH)
        return cls(*map(np.asarray, (middle, slope, np.clip(bend, -_MOST_BEND, _MOST_BEND))))

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """The image of `x`, and the log of the slope there."""
        radius = jnp.sqrt(x**2 + _REACH**2)
        image = self.middle + self.slope * (x + self.bend * (radius - _REACH))
        return image, jnp.log(self.slope * (1 + self.bend * x / radius))

    def inverse(self, image: np.ndarray) -> np.ndarray:
        """The `x` of that image."""
        height, rest = (image - self.middle) / self.slope + self.bend * _REACH, 1 - self.bend**2
        return (height - self.bend * np.sqrt(height**2 + rest * _REACH**2)) / rest
