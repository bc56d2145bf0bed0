"""All that the substitution parameters need of the histories."""

from typing import NamedTuple, Self

import numpy as np

from jaxcoal.genealogy.clock.jit import jitable
from jaxcoal.genealogy.clock.nodes import NONE, origin_of, root_of
from jaxcoal.genealogy.clock.sequences.histories import Histories, weigh_branch
from jaxcoal.genealogy.clock.sequences.substitution import Substitution

COUNT = 4


class Tallies(NamedTuple):
    """Those of the sites' rates are filled when the categories are drawn.

    Attributes:
        dwelling: (sites, 5) the length of tree that each spends in each base, and its mutations.
        changes: (partitions, 4, 4) mutations from each base to each.
        quiet: (partitions, 4) sites without a mutation, by base.
        quiet_rates: (partitions, 4) the sum of their rates.
        exposure: (partitions, 4) the length spent in each base, times the site's rate.
        weights: (categories,) room to work in.
    """

    dwelling: np.ndarray
    changes: np.ndarray
    quiet: np.ndarray
    quiet_rates: np.ndarray
    exposure: np.ndarray
    weights: np.ndarray

    @classmethod
    def empty(cls, sites: int, partitions: int, categories: int) -> Self:
        by_base = [(partitions, 4)] * 3
        return cls._make(map(np.empty, [(sites, 5), (partitions, 4, 4), *by_base, (categories,)]))


@jitable
def tally(
    nodes: np.ndarray,
    lengths: np.ndarray,
    histories: Histories,
    patterns: np.ndarray,
    tallies: Tallies,
) -> None:
    """`lengths` are those of `redraw_patterns`."""
    dwelling, changes, quiet = tallies.dwelling, tallies.changes, tallies.quiet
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
            dwelling[mutation.site, COUNT] += 1
            changes[histories.sites[mutation.site].partition, mutation.source, mutation.target] += 1
            index = mutation.next


@jitable
def changes_in(tallies: Tallies, partition: int) -> float:
    total = 0.0
    for i in range(4):
        for j in range(4):
            total += tallies.changes[partition, i, j]
    return total


@jitable
def weigh_tree(
    nodes: np.ndarray,
    order: np.ndarray,
    histories: Histories,
    model: Substitution,
    tallies: Tallies,
) -> None:
    """Set every load to match the parameters and the categories."""
    load = 0.0
    for partition in range(len(model.shares)):
        for base in range(4):
            load -= model.rates[partition, base, base] * tallies.quiet_rates[partition, base]
    for index in range(histories.stock[0].sites):
        site = histories.sites[index]
        for base in range(4):
            histories.leaving[index, base] = -site.rate * model.rates[site.partition, base, base]
        load += histories.leaving[index, site.root]
    nodes[origin_of(nodes)].load = load
    for node in order:
        weigh_branch(histories, nodes, node)
