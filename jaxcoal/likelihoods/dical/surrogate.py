"""A cheap surrogate for diCal's likelihood, and the curvature from which it is built.

It is quadratic in the cube roots of the rates 1 / N, as a Poisson log-likelihood very nearly is.
The pairwise model's surrogate does not serve. It takes its curvature from the spread of the scores,
which is right only for a true model, and on a few megabases it fails to keep N from zero.
"""

from collections.abc import Callable
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcoal.demography import PiecewiseConstant
from jaxcoal.likelihoods.base import Likelihood

# From (cells,) relative changes of the roots to the value and its (blocks, cells) gradients.
Scores = Callable[[np.ndarray], tuple[float, np.ndarray]]

_MEASURED_DIRECTIONS = 8
_NUDGE = 1e-4
# No direction is taken to be flatter than this share of what the spread of its scores implies.
_FLATTEST = 0.1


class DicalSurrogate(Likelihood):
    """A quadratic in the relative change of the roots from those of `sizes`, at fixed rates."""

    sizes: np.ndarray
    value: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray

    @classmethod
    def near(cls, sizes: np.ndarray, scores_at: Scores, weight: np.ndarray) -> Self:
        """Curvature is measured where the scores spread most, and follows the spread elsewhere."""
        value, scores = scores_at(np.zeros(len(sizes)))
        centred = scores - scores.mean(axis=0) * (len(scores) > 1)
        spread, basis = np.linalg.eigh(centred.T @ centred)
        spread = np.maximum(spread, 1e-9 * spread[-1])
        top = slice(-_MEASURED_DIRECTIONS, None)
        measured = curvature_along(basis[:, top], scores_at, scores)
        scale = np.sqrt(np.outer(spread[top], spread[top]))
        ratios, turn = np.linalg.eigh(measured / scale)
        ratios = np.maximum(ratios, _FLATTEST * weight)
        curvature = np.diag(np.median(ratios) * spread)
        curvature[top, top] = (turn * ratios) @ turn.T * scale
        terms = (value, scores.sum(axis=0), basis @ curvature @ basis.T)
        return cls(sizes, *(np.asarray(weight * each) for each in terms))

    def __call__(self, demography: PiecewiseConstant, **rates: Any) -> Float[Array, ""]:  # type: ignore[override]
        change = jnp.cbrt(self.sizes / demography.sizes) - 1
        return self.value + change @ (self.slope - self.curvature @ change / 2)


def curvature_along(directions: np.ndarray, scores_at: Scores, scores: np.ndarray) -> np.ndarray:
    """Minus the Hessian in (cells, k) directions, from the central `scores` and k more."""
    nudged = np.array([scores_at(_NUDGE * each)[1].sum(axis=0) for each in directions.T])
    curvature = (scores.sum(axis=0) - nudged) @ directions / _NUDGE
    return (curvature + curvature.T) / 2
