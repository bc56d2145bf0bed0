"""Coordinates in which the pairwise log-likelihood is nearly quadratic.

`Features` are each state's probability, first moment of time and flux to older states, all three
about linear in the density of the coalescence time, and last the ratio of the two rates. The
surrogate is sampled in `Survivals`, which are as good and far less work.
"""

from types import ModuleType
from typing import Self, TypeVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcoal.likelihoods.hmm.chain import Chain
from jaxcoal.likelihoods.hmm.model import FULL_HAZARD, PairModel, Pieces, States
from jaxcoal.likelihoods.hmm.schedule import in_genome_order
from jaxcoal.likelihoods.hmm.skipping import Skips
from jaxcoal.runtime.compilation import alone

Values = TypeVar("Values", Array, np.ndarray)

_NUDGE = 1e-4


class Features(eqx.Module):
    """Maps sizes on a grid and a recombination rate to 3d + 1 numbers that decide the chain.

    Attributes:
        cell: (pieces,) the grid cell that holds each piece.
    """

    model: PairModel
    pieces: Pieces
    cell: np.ndarray
    mutation_rate: np.ndarray

    @classmethod
    def on(cls, model: PairModel, times: np.ndarray, mutation_rate: float) -> Self:
        """For cells that start at `times`. The pieces are cut once, here."""
        boundaries = np.asarray(model.boundaries(mutation_rate))
        twins = np.isclose(times[:, None], boundaries[None], rtol=1e-12, atol=0).any(axis=1)
        starts = np.union1d(boundaries, times[~twins])
        state = np.searchsorted(boundaries, starts, side="right") - 1
        cell = np.searchsorted(times, starts * (1 + 1e-11), side="right") - 1
        pieces = Pieces(starts, np.eye(len(boundaries))[:, state])
        return cls(model, pieces, cell, np.asarray(mutation_rate))

    def __call__(self, sizes: Array, recombination_rate: Array) -> Float[Array, " features"]:
        waits = self.model.ploidy * jnp.asarray(sizes)[self.cell]
        hazards = jnp.diff(self.pieces.starts) / waits[:-1]
        mass, mean_time, below = self.model.integrate(self.pieces, hazards, waits[-1])
        moment = mass * mean_time * (self.mutation_rate * self.model.bin_size)
        flux = below * (recombination_rate * self.model.bin_size)
        return jnp.concatenate(
            [mass, moment, flux, (recombination_rate / self.mutation_rate)[None]]
        )

    def at(self, sizes: np.ndarray, recombination_rate: float) -> np.ndarray:
        """The same on the host."""
        return np.asarray(
            alone(Features.__call__)(self, sizes, np.asarray(recombination_rate, dtype=float))
        )


def block_scores(
    recursion: Skips, model: PairModel, features: np.ndarray, flaws: np.ndarray | None = None
) -> tuple[float, np.ndarray]:
    """The log-likelihood, and its (blocks, ...) gradients.

    They are in the features' logarithms, and then in the `Flaws.values` if there are any.
    """
    point = features if flaws is None else np.append(features, flaws)
    value, scores = alone(_block_scores)(recursion, model, point)
    units = np.pad(features, (0, len(point) - len(features)), constant_values=1.0)
    return float(value), in_genome_order(np.asarray(scores)) * units


def _block_scores(recursion: Skips, model: PairModel, point: Array) -> tuple[Array, Array]:
    return recursion.block_scores(eqx.Partial(_chain_of, model), point)


def _chain_of(model: PairModel, point: Array) -> Chain:
    """The chain that any positive features, and the flaws after them, describe."""
    count = 3 * len(model.starts)
    (mass, moment, flux), ratio = point[:count].reshape(3, -1), point[count]
    flaws = point[count + 1 :] if len(point) > count + 1 else None
    return model.chain_of(States(mass, moment / mass, flux / ratio), 1.0, ratio, flaws)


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

    def __call__(self, sizes: Array, recombination_rate: Array) -> Float[Array, " features"]:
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


def _survival(hazard: Values, numpy: ModuleType) -> Values:
    """exp(-hazard), slowed as in the exact model."""
    excess = numpy.maximum(hazard - FULL_HAZARD, 0.0)
    return numpy.exp(excess - hazard) / (1 + excess)
