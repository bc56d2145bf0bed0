"""Reversible substitution models with gamma rates among sites, one for each partition."""

from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaincinv

from jaxcoal.genealogy.clock.jit import jitable, kernel

# The columns of `parameters`: the exchangeabilities AC, AG, AT, CG, CT and GT, and then these.
ALPHA, PARTITION_RATE = 6, 7
TRANSITIONS = (1, 4)
# Enough for a site that changes about 25 times on one branch.
MOST_JUMPS = 64
_LOG_ALPHAS = np.linspace(-7.0, 7.0, 2801)


class Substitution(NamedTuple):
    """Arrays have a first axis of partitions, but for the last.

    Attributes:
        parameters: (8,) from which `derive_all` fills the rest.
        frequencies: (4,).
        shares: () of all sites.
        rates: (4, 4) the rate matrix, of mean rate 1.
        site_rates, log_site_rates: (categories,) those of the gamma times that of the partition.
        jump_rate: () the highest rate at which a base changes.
        jumps: (MOST_JUMPS, 4, 4) the powers of I + rates / jump_rate. A site that jumps at that
            rate, often to its own base, follows the model (uniformisation).
        gamma_table: (alphas, categories).
    """

    parameters: np.ndarray
    frequencies: np.ndarray
    shares: np.ndarray
    rates: np.ndarray
    site_rates: np.ndarray
    log_site_rates: np.ndarray
    jump_rate: np.ndarray
    jumps: np.ndarray
    gamma_table: np.ndarray

    @classmethod
    def of(
        cls, parameters: np.ndarray, frequencies: np.ndarray, shares: np.ndarray, categories: int
    ) -> Self:
        """With nothing derived yet."""
        shapes = [(4, 4), (categories,), (categories,), (), (MOST_JUMPS, 4, 4)]
        derived = [np.zeros((len(shares), *shape)) for shape in shapes]
        return cls._make(
            [parameters.copy(), frequencies, shares, *derived, _gamma_table(categories)]
        )


@cache
def _gamma_table(categories: int) -> np.ndarray:
    """The medians of equally likely categories, rescaled to mean 1, as in BEAST."""
    medians = gammaincinv(np.exp(_LOG_ALPHAS)[:, None], (np.arange(categories) + 0.5) / categories)
    medians = np.maximum(medians, 1e-300)
    return np.maximum(medians / medians.mean(axis=1, keepdims=True), 1e-30)


_FIRST_LOG_ALPHA, _LOG_ALPHA_STEP = _LOG_ALPHAS[0], _LOG_ALPHAS[1] - _LOG_ALPHAS[0]


@jitable
def derive_rates(model: Substitution, partition: int) -> None:
    own, rates = model.parameters[partition], model.rates[partition]
    frequencies, pair, mean = model.frequencies[partition], 0, 0.0
    for i in range(4):
        for j in range(i + 1, 4):
            rates[i, j], rates[j, i] = own[pair] * frequencies[j], own[pair] * frequencies[i]
            mean += 2 * frequencies[i] * rates[i, j]
            pair += 1
    for i in range(4):
        rates[i, i] = 0.0
        rates[i, i] = -(rates[i, 0] + rates[i, 1] + rates[i, 2] + rates[i, 3])
        for j in range(4):
            rates[i, j] /= mean


@jitable
def derive_site_rates(model: Substitution, partition: int) -> None:
    own, table = model.parameters[partition], model.gamma_table
    place = (np.log(own[ALPHA]) - _FIRST_LOG_ALPHA) / _LOG_ALPHA_STEP
    place = min(max(place, 0.0), len(table) - 1.001)
    row = int(place)
    for category in range(table.shape[1]):
        low, high = table[row, category], table[row + 1, category]
        relative = low + (place - row) * (high - low)
        model.site_rates[partition, category] = relative * own[PARTITION_RATE]
        model.log_site_rates[partition, category] = np.log(relative * own[PARTITION_RATE])


@kernel
def derive_all(model: Substitution) -> None:
    """Fill every array from the parameters."""
    for partition in range(len(model.shares)):
        derive_rates(model, partition)
        derive_site_rates(model, partition)
        _derive_jumps(model, partition)


@jitable
def _derive_jumps(model: Substitution, partition: int) -> None:
    rates, jumps = model.rates[partition], model.jumps[partition]
    fastest = -min(rates[0, 0], rates[1, 1], rates[2, 2], rates[3, 3])
    model.jump_rate[partition] = fastest
    for i in range(4):
        for j in range(4):
            jumps[0, i, j] = 1.0 if i == j else 0.0
            jumps[1, i, j] = jumps[0, i, j] + rates[i, j] / fastest
    for power in range(2, MOST_JUMPS):
        for i in range(4):
            for j in range(4):
                total = 0.0
                for k in range(4):
                    total += jumps[power - 1, i, k] * jumps[1, k, j]
                jumps[power, i, j] = total


@jitable
def fill_transitions(jumps: np.ndarray, expected: float, matrix: np.ndarray) -> None:
    """The (4, 4) chances of each base after an `expected` number of jumps.

    Every term is positive, so the smallest chances are as precise as the largest.
    """
    weight = np.exp(-expected)
    left = 1 - weight
    for i in range(4):
        for j in range(4):
            matrix[i, j] = weight * jumps[0, i, j]
    for count in range(1, MOST_JUMPS):
        weight = weight * expected / count if count < MOST_JUMPS - 1 else max(left, 0.0)
        left -= weight
        for i in range(4):
            for j in range(4):
                matrix[i, j] += weight * jumps[count, i, j]
        if count > expected and weight * expected < 1e-16:
            break
