"""The substitution parameters given the histories, and then each site's rate category.

The categories are summed out of the moves, since given them alpha could hardly change.
"""

from typing import NamedTuple, Self

import numpy as np

from jaxcoal.genealogy.clock.jit import accepts, between, jitable, pick
from jaxcoal.genealogy.clock.nodes import NONE, origin_of, root_of
from jaxcoal.genealogy.clock.sequences.histories import Histories, weigh_branch
from jaxcoal.genealogy.clock.sequences.substitution import (
    ALPHA,
    PARTITION_RATE,
    TRANSITIONS,
    Substitution,
    derive,
)

JC, HKY, GTR = range(3)
KINDS = {"JC": JC, "HKY": HKY, "GTR": GTR}
# BEAST's priors: kappa is log-normal, alpha exponential, and GTR's exchangeabilities and the
# partitions' shares of all substitutions flat on their simplexes.
_KAPPA_MEAN, _KAPPA_SD, _MEAN_ALPHA = 1.0, 1.25, 0.5
_COUNT = 4


class Tallies(NamedTuple):
    """All that the parameters need of the histories.

    Attributes:
        dwelling: (sites, 5) the length of tree that each spends in each base, and its mutations.
        changes: (partitions, 4, 4) mutations from each base to each.
        quiet: (partitions, 4) sites without a mutation, by base.
        weights: (categories,) room to work in.
    """

    dwelling: np.ndarray
    changes: np.ndarray
    quiet: np.ndarray
    weights: np.ndarray

    @classmethod
    def empty(cls, sites: int, partitions: int, categories: int) -> Self:
        changes, quiet = np.empty((partitions, 4, 4)), np.empty((partitions, 4))
        return cls(np.empty((sites, 5)), changes, quiet, np.empty(categories))


@jitable
def tally(
    nodes: np.ndarray,
    lengths: np.ndarray,
    histories: Histories,
    patterns: np.ndarray,
    tallies: Tallies,
) -> None:
    """`lengths` are those of `redraw_patterns`."""
    dwelling, changes, quiet, _ = tallies
    for partition in range(len(quiet)):
        for i in range(4):
            quiet[partition, i] = 0.0
            for j in range(4):
                changes[partition, i, j] = 0.0
    for pattern in patterns:
        if pattern.base != NONE:
            quiet[pattern.partition, pattern.base] += pattern.quiet
    for site in range(histories.stock[0].sites):
        for column in range(5):
            dwelling[site, column] = 0.0
        dwelling[site, histories.sites[site].root] = lengths[root_of(nodes), 1]
    for node in range(origin_of(nodes)):
        index = nodes[node].first_mutation
        while index != NONE:
            mutation = histories.mutations[index]
            below = lengths[node, 1] - mutation.place * lengths[node, 0]
            dwelling[mutation.site, mutation.source] -= below
            dwelling[mutation.site, mutation.target] += below
            dwelling[mutation.site, _COUNT] += 1
            changes[histories.sites[mutation.site].partition, mutation.source, mutation.target] += 1
            index = mutation.next


@jitable
def move_parameters(
    histories: Histories, model: Substitution, tallies: Tallies, length: float, kind: int
) -> None:
    """Random walks on the logarithms. `derive_all` must follow.

    `length` is the tree's, and `kind` is JC, HKY or GTR.
    """
    exchangeabilities = 6 if kind == GTR else 1 if kind == HKY else 0
    partitions, has_gamma = len(model.shares), model.site_rates.shape[1] > 1
    for partition in range(partitions):
        own, seen = model.parameters[partition], 0.0
        for i in range(4):
            for j in range(4):
                seen += tallies.changes[partition, i, j]
        current = _log_posterior(histories, model, tallies, length, kind, partition)
        for move in range(2 * (exchangeabilities + has_gamma)):
            column = move >> 1 if move >> 1 < exchangeabilities else ALPHA
            column = TRANSITIONS[0] if kind == HKY and column == 0 else column
            spread = between(4.0, 24.0) / np.sqrt(16 + seen)
            old, step = own[column], spread * between(-1.0, 1.0)
            _set(own, kind, column, old * np.exp(step))
            proposed = _log_posterior(histories, model, tallies, length, kind, partition)
            if accepts(proposed - current + step):
                current = proposed
            else:
                _set(own, kind, column, old)
        if partitions > 1:
            other = (partition + 1 + int(np.random.random() * (partitions - 1))) % partitions
            current += _log_posterior(histories, model, tallies, length, kind, other)
            first, second = own[PARTITION_RATE], model.parameters[other, PARTITION_RATE]
            # The two trade their shares of all substitutions, by a step in the log of the ratio.
            ours, theirs = first * model.shares[partition], second * model.shares[other]
            factor = np.exp(between(-4.0, 4.0) / np.sqrt(2 + seen))
            rescaling = (ours + theirs) / (ours * factor + theirs)
            own[PARTITION_RATE] *= factor * rescaling
            model.parameters[other, PARTITION_RATE] *= rescaling
            proposed = np.log(factor * rescaling * rescaling)
            for each in (partition, other):
                proposed += _log_posterior(histories, model, tallies, length, kind, each)
            if not accepts(proposed - current):
                own[PARTITION_RATE], model.parameters[other, PARTITION_RATE] = first, second


@jitable
def draw_categories(
    nodes: np.ndarray,
    order: np.ndarray,
    histories: Histories,
    model: Substitution,
    tallies: Tallies,
    length: float,
) -> None:
    """And set every load to match."""
    load, weights = 0.0, tallies.weights
    for index in range(histories.stock[0].sites):
        site, dwelling = histories.sites[index], tallies.dwelling[index]
        rates, site_rates = model.rates[site.partition], model.site_rates[site.partition]
        _weigh_categories(site_rates, dwelling[_COUNT], _hazard(rates, dwelling), weights)
        site.category = pick(weights)
        site.rate = site_rates[site.category]
        for base in range(4):
            histories.leaving[index, base] = -site.rate * rates[base, base]
        load += histories.leaving[index, site.root]
    for partition in range(len(model.shares)):
        for base in range(4):
            leaving, left = -model.rates[partition, base, base], int(tallies.quiet[partition, base])
            _weigh_categories(model.site_rates[partition], 0.0, leaving * length, weights)
            for category in range(len(weights)):
                rest = 0.0
                for weight in weights[category:]:
                    rest += weight
                count = np.random.binomial(left, weights[category] / rest) if left else 0
                load += count * leaving * model.site_rates[partition, category]
                left -= count
    nodes[origin_of(nodes)].load = load
    for node in order:
        weigh_branch(histories, nodes, node)


@jitable
def _set(parameters: np.ndarray, kind: int, column: int, value: float) -> None:
    parameters[column] = value
    if kind == HKY:
        parameters[TRANSITIONS[1]] = parameters[TRANSITIONS[0]]


@jitable
def _log_posterior(
    histories: Histories,
    model: Substitution,
    tallies: Tallies,
    length: float,
    kind: int,
    partition: int,
) -> float:
    derive(model, partition)
    own, rates = model.parameters[partition], model.rates[partition]
    site_rates, total = model.site_rates[partition], -own[ALPHA] / _MEAN_ALPHA
    if kind == HKY:
        log_kappa = np.log(own[TRANSITIONS[0]])
        total -= log_kappa + ((log_kappa - _KAPPA_MEAN) / _KAPPA_SD) ** 2 / 2
    elif kind == GTR:
        total -= own[0] + own[1] + own[2] + own[3] + own[4] + own[5]
    for i in range(4):
        of_quiet = _weigh_categories(site_rates, 0.0, -rates[i, i] * length, tallies.weights)
        total += tallies.quiet[partition, i] * of_quiet
        for j in range(4):
            if i != j:
                total += tallies.changes[partition, i, j] * np.log(rates[i, j])
    for site in range(histories.stock[0].sites):
        if histories.sites[site].partition == partition:
            dwelling = tallies.dwelling[site]
            hazard = _hazard(rates, dwelling)
            total += _weigh_categories(site_rates, dwelling[_COUNT], hazard, tallies.weights)
    return total


@jitable
def _hazard(rates: np.ndarray, dwelling: np.ndarray) -> float:
    total = 0.0
    for base in range(4):
        total -= rates[base, base] * dwelling[base]
    return total


@jitable
def _weigh_categories(
    site_rates: np.ndarray, mutations: float, hazard: float, weights: np.ndarray
) -> float:
    """Fill in the relative chances of a site's categories. Returns the log of their true sum."""
    largest, total = -np.inf, 0.0
    for category in range(len(weights)):
        weights[category] = -site_rates[category] * hazard
        if mutations:
            weights[category] += mutations * np.log(site_rates[category])
        largest = max(largest, weights[category])
    for category in range(len(weights)):
        weights[category] = np.exp(weights[category] - largest)
        total += weights[category]
    return largest + np.log(total)
