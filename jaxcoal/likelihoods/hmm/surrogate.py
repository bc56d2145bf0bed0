"""A surrogate for the pairwise likelihood whose cost does not depend on the genome's length.

The genome is nearly a mixture of segments, weighted by the states' probabilities. So the
log-likelihood, which has long curved ridges in log N, is close to quadratic in those
probabilities and in the other integrals that are linear in them. The curvature is the outer
product of the blocks' scores. A block that alone informs some state, as one long run of
homozygosity does the youngest, enters as log(1 + score . change), the form a mixture has.
"""

from collections.abc import Callable
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcoal.demography import PiecewiseConstant
from jaxcoal.likelihoods.adjustable import Adjustable, Adjustment
from jaxcoal.likelihoods.hmm.real.flaws import FlawChanges, seen_rate

_LONE_BLOCKS = 256
# Below this, log(1 + z) goes on as the parabola that touches it.
_LEAST_LOG = -0.9


class PairSurrogate(Adjustable):
    """A function of the relative change of the features from `centre`.

    Attributes:
        features: a module that maps sizes and a recombination rate to positive numbers. None
            for a caller that finds them itself, and uses `at`.
        slope, curvature: (features,) and (features, features), less the lone blocks' parts.
        lone: (blocks, features) the scores of the blocks with most leverage.
        weight: multiplies the whole, to calibrate a composite likelihood.
        flaws: gives the changes that follow those of the features, if the model has flaws.
    """

    features: Callable[[Any, Any], Array] | None
    centre: np.ndarray
    curvature: np.ndarray
    lone: np.ndarray
    weight: np.ndarray
    flaws: FlawChanges | None = None

    @classmethod
    def from_scores(
        cls,
        features: Callable[[Any, Any], Array] | None,
        centre: np.ndarray,
        value: float | np.ndarray,
        scores: np.ndarray,
        weight: float | np.ndarray,
        flaws: FlawChanges | None = None,
    ) -> Self:
        """From each block's gradient in the logarithms of the features, and then in the flaws."""
        scores = np.concatenate([scores, np.zeros((_LONE_BLOCKS, scores.shape[1]))])
        information = scores.T @ scores + np.eye(scores.shape[1])
        leverage = np.sum(scores * np.linalg.solve(information, scores.T).T, axis=1)
        lone, rest = np.split(scores[np.argsort(-leverage)], [_LONE_BLOCKS])
        slope, curvature = rest.sum(axis=0), rest.T @ rest
        value, weight = np.asarray(value), np.asarray(weight)
        unadjusted = Adjustment.none(len(slope))
        return cls(value, slope, unadjusted, features, centre, curvature, lone, weight, flaws)

    def information(self) -> np.ndarray:
        return self.curvature + self.lone.T @ self.lone

    def __call__(  # type: ignore[override]
        self,
        demography: PiecewiseConstant,
        *,
        recombination_rate: Any,
        mutation_rate: Any = None,
        **flaws: Any,
    ) -> Float[Array, ""]:
        of_flaws, agreement = (
            (jnp.zeros(0), 0.0) if self.flaws is None else self.flaws(demography, flaws)
        )
        assert self.features is not None
        features = self.features(demography.sizes, seen_rate(recombination_rate, flaws))
        return self.at(jnp.append(features / self.centre - 1, of_flaws)) + agreement

    def at(self, change: Float[Array, " features"]) -> Float[Array, ""]:
        """The log-likelihood after that change in the features, and then in the flaws."""
        bulk = change @ (self.slope - self.curvature @ change / 2) + self.adjustment(change)
        return self.weight * (self.value + bulk + _log1p(self.lone @ change).sum())


def _log1p(z: Array) -> Array:
    held = jnp.maximum(z, _LEAST_LOG)
    beyond = (z - held) / (1 + _LEAST_LOG)
    return jnp.log1p(held) + beyond - beyond**2 / 2
