"""A linear correction to white coordinates, learnt from warm-up draws and their gradients.

For a normal, the geometric mean of the draws' covariance and the inverse of the gradients' is the
true covariance, however few the draws, so it adapts fast, as in the nutpie
sampler. A diagonal and a few directions of it are kept, which cost far less than a matrix.
"""

from typing import Any, Self

import equinox as eqx
import numpy as np

_RANK = 12


class Correction(eqx.Module):
    """x -> offset + spread * (x stretched along each of `directions` by 1 + `stretch`).

    Attributes:
        offset, spread: (size,).
        directions: (rank, size), orthonormal.
        stretch: (rank,).
    """

    offset: np.ndarray
    spread: np.ndarray
    directions: np.ndarray
    stretch: np.ndarray

    @classmethod
    def identity(cls, size: int) -> Self:
        """No correction."""
        rank = min(size, _RANK)
        return cls(np.zeros(size), np.ones(size), np.eye(rank, size), np.zeros(rank))

    @classmethod
    def learn(cls, draws: np.ndarray, gradients: np.ndarray) -> Self:
        """From (draws, size) positions, and gradients of the log-density there."""
        count, size = draws.shape
        spread = np.sqrt((draws.std(axis=0) + 1e-3) / (gradients.std(axis=0) + 1e-3))
        # The ridge leaves alone the directions that too few draws have not explored.
        ridge = np.eye(size) * (0.01 + size / count / 4)
        wide = np.atleast_2d(np.cov(draws / spread, rowvar=False)) + ridge
        stiff = np.atleast_2d(np.cov(gradients * spread, rowvar=False)) + ridge
        root = np.linalg.cholesky(stiff)
        values, vectors = np.linalg.eigh(root.T @ wide @ root)
        half = np.linalg.solve(root.T, vectors * values**0.25)
        variances, axes = np.linalg.eigh(half @ half.T)
        chosen = np.argsort(-np.abs(np.log(variances)))[:_RANK]
        return cls(draws.mean(axis=0), spread, axes[:, chosen].T, variances[chosen] ** 0.5 - 1)

    def __call__(self, inner: Any) -> Any:
        """(..., size) coordinates, corrected."""
        return self.offset + self.spread * self._stretched(inner, self.stretch)

    def inverse(self, outer: np.ndarray) -> np.ndarray:
        """The coordinates that this corrects to `outer`."""
        return self._stretched((outer - self.offset) / self.spread, 1 / (1 + self.stretch) - 1)

    def outer_gradient(self, gradient: np.ndarray) -> np.ndarray:
        """A gradient in the inner coordinates, as one in the outer."""
        return self._stretched(gradient, 1 / (1 + self.stretch) - 1) / self.spread

    def distance(self, other: "Correction") -> float:
        """The log of the largest factor by which the two scale any direction differently."""
        axes = np.eye(len(self.offset))
        relative = other.inverse(self(axes) - self.offset + other.offset)
        return float(np.abs(np.log(np.linalg.svd(relative, compute_uv=False))).max())

    def _stretched(self, x: Any, stretch: np.ndarray) -> Any:
        # Written with the matrix transposed, each step of a sampler would copy it.
        return x + ((self.directions @ x.T).T * stretch) @ self.directions
