"""The coordinates in which the surrogate is sampled: as good as `Features`, and far less work."""

from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcoal.likelihoods.hmm.discretise import FULL_HAZARD
from jaxcoal.likelihoods.hmm.features import Features

_NUDGE = 1e-4


class Survivals(eqx.Module):
    """Maps sizes and a recombination rate to cells + 2 numbers.

    They are the chance that a pair survives to the start of each cell, the last of these again
    multiplied by that cell's size, and the rate. The chances are divided by their weighted sum.
    The likelihood depends on little but their ratios, so otherwise a tiny recent N would shrink
    them all and free the rest of the curve from the data.

    Attributes:
        exposure: (cells + 2, cells) times 1/N, the cumulative hazard in each number.
        weights: (cells + 2,) of the sum.
    """

    exposure: np.ndarray
    weights: np.ndarray

    @classmethod
    def near(cls, times: np.ndarray, sizes: np.ndarray, ploidy: int) -> Self:
        """For cells that start at `times`, weighted by the time that a pair spends in each."""
        widths = np.append(np.diff(times), 0.0)
        exposure = np.tri(len(times) + 2, len(times), -1) * widths / ploidy
        spans = np.append(widths[:-1], [ploidy * sizes[-1], 0.0, 0.0])
        return cls(exposure, spans * np.exp(-exposure @ (1 / sizes)))

    def __call__(self, sizes: Any, recombination_rate: Any) -> Float[Array, " features"]:
        survival = _survival(self.exposure @ (1 / sizes), jnp)
        place, shares = np.arange(-len(survival), 0), survival / (self.weights @ survival)
        scaled = shares * jnp.where(place == -2, sizes[-1], 1.0)
        return jnp.where(place == -1, recombination_rate, scaled)

    def translate(
        self, features: Features, sizes: np.ndarray, rate: float, scores: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The numbers at a point, and (blocks, ...) scores in their logs from `features`' logs."""
        point = np.append(sizes, rate)

        def log_features(shift: np.ndarray) -> np.ndarray:
            moved = point * np.exp(shift)
            return np.log(features.at(moved[:-1], moved[-1]))

        nudges = _NUDGE * np.eye(len(point))
        theirs = np.array([log_features(each) - log_features(-each) for each in nudges])
        hazard = self.exposure @ (1 / sizes)
        survival = _survival(hazard, np)
        shares = survival / (self.weights @ survival)
        slopes = self.exposure / np.outer(np.maximum(1 + hazard - FULL_HAZARD, 1.0), sizes)
        ours = np.pad(slopes - (self.weights * shares) @ slopes, [(0, 0), (0, 1)])
        ours[-1], ours[-2, -2] = np.eye(len(point))[-1], 1.0
        # The weighted shares sum to one, so the number that weighs most can be left out.
        kept = np.arange(len(shares)) != np.argmax(self.weights * shares)
        converted = np.zeros((len(scores), len(shares)))
        converted[:, kept] = scores @ np.linalg.solve(ours[kept].T, theirs / (2 * _NUDGE)).T
        return np.append(shares[:-2], [shares[-2] * sizes[-1], rate]), converted


def _survival(hazard: Any, numpy: Any) -> Any:
    """exp(-hazard), slowed as in the exact model."""
    excess = numpy.maximum(hazard - FULL_HAZARD, 0.0)
    return numpy.exp(excess - hazard) / (1 + excess)
