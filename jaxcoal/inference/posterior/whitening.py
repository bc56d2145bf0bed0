"""A change of variables under which a smoothing posterior is close to a standard normal.

Near a mode, the precision of the free coordinates is A + r B, where r is the prior precision
relative to its value there. One basis diagonalises A and B, and in it the conditional mean and
variance are closed-form in r. The map is exact whether or not the approximation is good.
"""

from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.linalg import solve_triangular

from jaxcoal.inference.posterior.correction import Correction
from jaxcoal.inference.posterior.modes import Mode, Surface, best_of, scale_weights
from jaxcoal.inference.posterior.skew import Skew
from jaxcoal.inference.posterior.target import Target


class Whitening(eqx.Module):
    """Maps white coordinates to a target's position. The last one drives the smoothing scale.

    Attributes:
        centre, basis: the mode, and directions of unit posterior variance there.
        prior_share: the share of each direction's precision that the smoothing prior gives.
        pull: the smoothing prior's gradient along each direction at the mode.
        rate: log r per unit of the last white coordinate.
        correction: applied to the white coordinates first; learnt in warm-up.
        skew: applied to the last of them next, where the modes show the scale's distribution.
    """

    centre: np.ndarray
    basis: np.ndarray
    prior_share: np.ndarray
    pull: np.ndarray
    rate: np.ndarray
    correction: Correction
    skew: Skew | None

    @classmethod
    def at(cls, surface: Surface, modes: list[Mode]) -> Self:
        """Whiten at the best of `Surface.scan`'s modes."""
        mode, size, free = best_of(modes), surface.size, surface.free
        basis, share, pull, rate = np.eye(size), np.zeros(size), np.zeros(size), 0.0
        skew = None
        unit = solve_triangular(mode.root, np.eye(free), check_finite=False)
        if free < size:
            power, nudge = surface.target.layout.precision_power, 1e-3
            _, gradient, hessian = surface.curvature(mode.position + basis[-1] * nudge / power)
            smoothing = (mode.hessian - hessian)[:free, :free] / np.expm1(nudge)
            values, vectors = np.linalg.eigh(unit.T @ smoothing @ unit)
            unit = unit @ vectors
            unit *= np.sign(np.cos(np.arange(free)) @ unit + 1e-300)  # eigh's signs are arbitrary
            share[:free] = np.clip(values, 0.0, 1.0)
            pull[:free] = unit.T @ (gradient - mode.gradient)[:free] / np.expm1(nudge)
            offsets = np.array([each.position[-1] for each in modes]) - mode.position[-1]
            basis[-1, -1] = max(np.sqrt(scale_weights(modes) @ offsets**2), 0.02)
            rate = power * basis[-1, -1]
            if len(modes) > 1:
                heights = np.array([each.log_marginal for each in modes])
                skew = Skew.matching(offsets / basis[-1, -1], heights)
        basis[:free, :free] = unit
        correction = Correction.identity(size)
        return cls(mode.position, basis, share, pull, np.asarray(rate), correction, skew)

    @classmethod
    def like(cls, surface: Surface) -> Self:
        """One of the same shapes as `at` will give."""
        zeros, zero = np.zeros(surface.size), np.zeros(())
        skew = Skew(zero, zero, zero) if surface.free < surface.size else None
        return cls(zeros, np.diag(zeros), zeros, zeros, zero, Correction.identity(len(zeros)), skew)

    def __call__(self, white: Float[Array, " size"]) -> tuple[Float[Array, " size"], Array]:
        """The position, and the log-determinant of the map up to a constant."""
        white = self.correction(white)
        log_slope: Array | float = 0.0
        if self.skew is not None:
            last, log_slope = self.skew(white[-1])
            white = jnp.where(np.arange(len(white)) == len(white) - 1, last, white)
        log_ratio = self.rate * white[-1]
        precision = 1 - self.prior_share + self.prior_share * jnp.exp(log_ratio)
        sd = jax.lax.rsqrt(precision)
        along = (self.pull * jnp.expm1(log_ratio) * sd + white) * sd
        return self.centre + self.basis @ along, log_slope - jnp.sum(jnp.log(precision)) / 2

    def inverse(self, along: Float[Array, " size"]) -> Float[Array, " size"]:
        """The white coordinates, corrected and skewed, of the position `centre + basis @ along`."""
        growth = jnp.expm1(self.rate * along[-1])
        precision = 1 + self.prior_share * growth
        return (along - self.pull * growth / precision) * jnp.sqrt(precision)

    def log_density(self, target: Target, white: Float[Array, " size"]) -> Float[Array, ""]:
        """The target's log-density in white coordinates."""
        position, log_determinant = self(white)
        total = target.log_density(position) + log_determinant
        return jnp.where(jnp.isnan(total), -jnp.inf, total)
