"""Gaussian distributions of the level and the states at the knots, in time linear in the knots.

A vector holds the level, then the states knot after knot.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from jaxcoal.data.gaussian_processes import Process
from jaxcoal.inference.standalone.thinning.priors import LEVEL_SD


class KnotPrior:
    """The prior of the level and of the unit process at the knots."""

    def __init__(self, process: Process, knots: np.ndarray, level_mean: float) -> None:
        self.order, self.level_mean = process.order, level_mean
        drift, spread = (np.moveaxis(each, -1, 0) for each in process.transition(np.diff(knots)))
        size = self.order * len(knots)
        carried = sparse.block_diag([*drift, sparse.coo_array(drift[0].shape)])
        surprise = sparse.eye_array(size) - sparse.eye_array(size, k=-self.order) @ carried
        # Maps the states to independent standard normals.
        self._whiten = (
            sparse.block_diag([sparse.eye_array(self.order), *np.linalg.inv(spread)]) @ surprise
        ).tocsr()
        self._whitening_bands = _lower_bands(self._whiten, 2 * self.order)
        self.bands = _lower_bands(self._whiten.T @ self._whiten, 2 * self.order)
        self.mean = np.append(level_mean, np.zeros(size))

    def spread(self, noise: np.ndarray) -> np.ndarray:
        """The linear map from standard normals to deviations from the mean."""
        states = lapack.dtbtrs(self._whitening_bands, noise[1:], uplo="L")[0]
        return np.append(LEVEL_SD * noise[0], states)

    def log_density(self, vector: np.ndarray) -> float:
        """Up to a constant."""
        noise = self._whiten @ vector[1:]
        return -(noise @ noise + ((vector[0] - self.level_mean) / LEVEL_SD) ** 2) / 2


class Gaussian:
    """The prior times exp(pull x f - curvature x f^2 / 2), with f = level + scale x value.

    Attributes:
        mean: a vector.
        log_volume: the log determinant of `spread`.
    """

    def __init__(
        self, prior: KnotPrior, scale: float, curvature: np.ndarray, pull: np.ndarray
    ) -> None:
        self._scale, self._values = scale, slice(None, None, prior.order)
        bands, sides = prior.bands.copy(), np.zeros((prior.bands.shape[1], 2))
        bands[0, self._values] += scale**2 * curvature
        sides[self._values] = scale * np.column_stack([curvature, pull])
        self._factor, failed = lapack.dpbtrf(bands, lower=1)
        if failed:
            raise FloatingPointError("the precision of the process is not positive definite")
        # The level touches every knot, so it is eliminated by its Schur complement.
        self._coupling, states = lapack.dpbtrs(self._factor, sides, lower=1)[0].T
        vague = LEVEL_SD**-2
        precision = vague + max(curvature.sum() - sides[:, 0] @ self._coupling, 0.0)
        level = (vague * prior.level_mean + pull.sum() - sides[:, 0] @ states) / precision
        self._level_sd = precision**-0.5
        self.mean = np.append(level, states - level * self._coupling)
        self.log_volume = np.log(self._level_sd) - np.log(self._factor[0]).sum()

    def spread(self, noise: np.ndarray) -> np.ndarray:
        """The linear map from standard normals to deviations from the mean."""
        level = self._level_sd * noise[0]
        states = lapack.dtbtrs(self._factor, noise[1:], uplo="L", trans="T")[0]
        return np.append(level, states - level * self._coupling)

    def whiten(self, vector: np.ndarray) -> np.ndarray:
        """The standard normals that give `vector`."""
        deviation = vector - self.mean
        states = deviation[1:] + deviation[0] * self._coupling
        noise = blas.dtbmv(len(self._factor) - 1, self._factor, states, lower=1, trans=1)
        return np.append(deviation[0] / self._level_sd, noise)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """(knots,) means and variances of f. This alone takes quadratic time."""
        units = np.eye(len(self._coupling))[self._values].T
        rows = lapack.dtbtrs(self._factor, units, uplo="L")[0]
        by_level = self._level_sd * (1 - self._scale * self._coupling[self._values])
        variance = self._scale**2 * np.einsum("ij,ij->j", rows, rows) + by_level**2
        return self.mean[0] + self._scale * self.mean[1:][self._values], variance


def _lower_bands(matrix: sparse.csr_array, count: int) -> np.ndarray:
    """The diagonal and those below it, as LAPACK stores them."""
    return np.array([np.pad(matrix.diagonal(-k), (0, k)) for k in range(count)])
