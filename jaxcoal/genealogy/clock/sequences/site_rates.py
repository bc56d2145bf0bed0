"""How fast each site changes, given the histories: alpha, the partitions' rates, the categories.

The categories are summed out of the other two, which could hardly change given them. The priors
are BEAST's: alpha is exponential, and the partitions' shares of all substitutions are flat.
"""

import numpy as np

from jaxcoal.genealogy.clock.jit import accepts, between, jitable, pick
from jaxcoal.genealogy.clock.sequences.histories import Histories
from jaxcoal.genealogy.clock.sequences.substitution import (
    ALPHA,
    PARTITION_RATE,
    Substitution,
    derive_site_rates,
)
from jaxcoal.genealogy.clock.sequences.tallies import COUNT, Tallies, changes_in

_MEAN_ALPHA = 0.5
_MOST_SHRINKS = 50


@jitable
def move_site_rates(
    histories: Histories, model: Substitution, tallies: Tallies, length: float
) -> None:
    """`length` is the tree's, in substitutions per site."""
    partitions = len(model.shares)
    for partition in range(partitions):
        if model.site_rates.shape[1] > 1:
            _slice_alpha(histories, model, tallies, length, partition)
        if partitions > 1:
            other = (partition + 1 + int(np.random.random() * (partitions - 1))) % partitions
            _trade_rates(histories, model, tallies, length, (partition, other))
    for partition in range(partitions):
        derive_site_rates(model, partition)
    _draw_categories(histories, model, tallies, length)


@jitable
def _slice_alpha(
    histories: Histories, model: Substitution, tallies: Tallies, length: float, partition: int
) -> None:
    """On the prior's quantiles, where a slice needs no width (Neal 2003)."""
    own = model.parameters[partition]
    old, low, high = own[ALPHA], 0.0, 1.0
    level = _log_likelihood(histories, model, tallies, length, partition)
    level += np.log(np.random.random())
    for _ in range(_MOST_SHRINKS):
        quantile = between(low, high)
        own[ALPHA] = -_MEAN_ALPHA * np.log1p(-quantile)
        if _log_likelihood(histories, model, tallies, length, partition) > level:
            return
        low, high = (quantile, high) if own[ALPHA] < old else (low, quantile)
    own[ALPHA] = old


@jitable
def _trade_rates(
    histories: Histories,
    model: Substitution,
    tallies: Tallies,
    length: float,
    pair: tuple[int, int],
) -> None:
    """Two partitions trade their shares, by a step in the log of the ratio."""
    ours, theirs = model.parameters[pair[0]], model.parameters[pair[1]]
    first, second = ours[PARTITION_RATE], theirs[PARTITION_RATE]
    share = first * model.shares[pair[0]]
    share /= share + second * model.shares[pair[1]]
    fewest = min(changes_in(tallies, pair[0]), changes_in(tallies, pair[1]))
    factor = np.exp(between(-4.0, 4.0) / np.sqrt(2 + fewest))
    rescaling = 1 / (share * factor + 1 - share)
    log_ratio = np.log(factor * rescaling * rescaling)
    for each in pair:
        log_ratio -= _log_likelihood(histories, model, tallies, length, each)
    ours[PARTITION_RATE], theirs[PARTITION_RATE] = first * factor * rescaling, second * rescaling
    for each in pair:
        log_ratio += _log_likelihood(histories, model, tallies, length, each)
    if not accepts(log_ratio):
        ours[PARTITION_RATE], theirs[PARTITION_RATE] = first, second


@jitable
def _draw_categories(
    histories: Histories, model: Substitution, tallies: Tallies, length: float
) -> None:
    """And fill in the tallies that depend on them."""
    weights = tallies.weights
    for partition in range(len(model.shares)):
        for base in range(4):
            left, total = int(tallies.quiet[partition, base]), 0.0
            _weigh(model, partition, 0.0, -model.rates[partition, base, base] * length, weights)
            for category in range(len(weights)):
                rest = 0.0
                for weight in weights[category:]:
                    rest += weight
                count = np.random.binomial(left, weights[category] / rest) if left else 0
                total += count * model.site_rates[partition, category]
                left -= count
            tallies.quiet_rates[partition, base] = total
            tallies.exposure[partition, base] = total * length
    for index in range(histories.stock[0].sites):
        site, dwelling = histories.sites[index], tallies.dwelling[index]
        hazard = _hazard(model.rates[site.partition], dwelling)
        _weigh(model, site.partition, dwelling[COUNT], hazard, weights)
        site.category = pick(weights)
        site.rate = model.site_rates[site.partition, site.category]
        for base in range(4):
            tallies.exposure[site.partition, base] += site.rate * dwelling[base]


@jitable
def _log_likelihood(
    histories: Histories, model: Substitution, tallies: Tallies, length: float, partition: int
) -> float:
    derive_site_rates(model, partition)
    rates, weights, total, product = model.rates[partition], tallies.weights, 0.0, 1.0
    for base in range(4):
        largest, relative = _weigh(model, partition, 0.0, -rates[base, base] * length, weights)
        total += tallies.quiet[partition, base] * (largest + np.log(relative))
    for site in range(histories.stock[0].sites):
        if histories.sites[site].partition == partition:
            dwelling = tallies.dwelling[site]
            hazard = _hazard(rates, dwelling)
            largest, relative = _weigh(model, partition, dwelling[COUNT], hazard, weights)
            total, product = total + largest, product * relative
            if product > 1e100:
                total, product = total + np.log(product), 1.0
    return total + np.log(product)


@jitable
def _hazard(rates: np.ndarray, dwelling: np.ndarray) -> float:
    total = 0.0
    for base in range(4):
        total -= rates[base, base] * dwelling[base]
    return total


@jitable
def _weigh(
    model: Substitution, partition: int, mutations: float, hazard: float, weights: np.ndarray
) -> tuple[float, float]:
    """Fill in the chances of a site's categories, relative to the largest.

    Returns the log of that, and their sum.
    """
    largest, total = -np.inf, 0.0
    for category in range(len(weights)):
        weights[category] = mutations * model.log_site_rates[partition, category]
        weights[category] -= hazard * model.site_rates[partition, category]
        largest = max(largest, weights[category])
    for category in range(len(weights)):
        below = weights[category] - largest
        weights[category] = 1.0 if below == 0 else np.exp(below) if below > -40 else 0.0
        total += weights[category]
    return largest, total
