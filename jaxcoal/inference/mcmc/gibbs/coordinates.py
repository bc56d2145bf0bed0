"""Whitened coordinates for the model's sites, one set for each way of moving N(t)."""

from dataclasses import replace
from typing import NamedTuple, Self

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from jaxcoal.inference.posterior.modes import Surface
from jaxcoal.inference.posterior.whitening import Whitening

# The curvature of the smoothing scale's own prior, roughly, in the log of the precision.
_SCALE_CURVATURE = 0.2


class Coordinates(NamedTuple):
    """A whitening that can be undone, since the chain passes between two of them."""

    whitening: Whitening
    inverse_basis: np.ndarray

    @classmethod
    def at(cls, surface: Surface, position: np.ndarray) -> Self:
        """Whiten a surface at a typical position, with no search for its mode."""
        whitening = Whitening.at(surface, [surface.climb(position, steps=0)])
        whitening = replace(whitening, correction=eqx.nn.Identity())  # type: ignore[arg-type]
        if surface.free < surface.size:
            # Each direction informs the scale as far as the likelihood rather than the prior
            # holds it. Those that the prior leaves alone, such as the level, do not.
            share = whitening.prior_share[whitening.prior_share > 1e-9]
            rate = (np.sum((1 - share) ** 2) / 2 + _SCALE_CURVATURE) ** -0.5
            basis = whitening.basis.copy()
            basis[-1, -1] = rate / surface.target.layout.precision_power
            whitening = replace(whitening, basis=basis, rate=np.asarray(rate))
        return cls(whitening, np.linalg.inv(whitening.basis))

    def white(self, position: Float[Array, " size"]) -> Float[Array, " size"]:
        """The inverse of `whitening`."""
        return self.whitening.inverse(self.inverse_basis @ (position - self.whitening.centre))
