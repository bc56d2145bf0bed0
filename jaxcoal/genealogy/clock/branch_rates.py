"""The molecular clock: strict, or with an independent gamma rate of mean 1 on each branch.

A branch's exposure is its duration times its mean load. Moves of times and of the topology
integrate the branches' rates out, so `draw_branch_rates` must follow them.
"""

import math

import numpy as np

from jaxcoal.genealogy.clock.jit import accepts, between, jitable, record_type
from jaxcoal.genealogy.clock.nodes import duration, origin_of

# rate: substitutions per site per unit of time.
# variation: the branch rates' standard deviation; 0 for a strict clock.
# reach: how far a subtree is typically moved, in units of time.
CLOCK = record_type(real="rate variation reach")
# The mean of the exponential prior of the variation, as in BEAST.
MEAN_VARIATION = 1 / 3
# Below this the gamma functions lose their precision, and no data could tell it from zero.
_LEAST_VARIATION = 1e-4


@jitable
def log_survival(clock: np.record, mutations: int, exposure: float) -> float:
    """The part of `log_branch` that depends on the exposure."""
    if clock.variation == 0:
        return -clock.rate * exposure
    variance = clock.variation * clock.variation
    return -(1 / variance + mutations) * np.log1p(clock.rate * exposure * variance)


@jitable
def log_branch(clock: np.record, mutations: int, exposure: float) -> float:
    """The density of the times of a branch's mutations, but for the rate of each."""
    value = log_survival(clock, mutations, exposure)
    if clock.variation > 0 and mutations > 1:
        shape = 1 / (clock.variation * clock.variation)
        value += math.lgamma(shape + mutations) - math.lgamma(shape) - mutations * np.log(shape)
    return value


@jitable
def log_resized(clock: np.record, branch: np.record, old: float, new: float) -> float:
    """The change in density with a branch's duration, as its mutations keep their places."""
    count = branch.mutations
    change = log_survival(clock, count, branch.mean_load * new)
    change -= log_survival(clock, count, branch.mean_load * old)
    return change + count * np.log(new / old) if count else change


@jitable
def draw_branch_rates(clock: np.record, nodes: np.ndarray) -> None:
    """Move the variation with the rates integrated out, and then draw those."""
    if clock.variation == 0:
        return
    old, step = clock.variation, np.exp(between(-3.0, 1.0)) * between(-1.0, 1.0)
    before = _log_variation(clock, nodes)
    clock.variation = old * np.exp(step)
    if clock.variation < _LEAST_VARIATION or not accepts(
        _log_variation(clock, nodes) - before + step
    ):
        clock.variation = old
    shape = 1 / (clock.variation * clock.variation)
    for node in range(origin_of(nodes)):
        branch = nodes[node]
        expected = clock.rate * duration(nodes, node) * branch.mean_load
        branch.rate = np.random.gamma(shape + branch.mutations, 1 / (shape + expected))


@jitable
def _log_variation(clock: np.record, nodes: np.ndarray) -> float:
    total = -clock.variation / MEAN_VARIATION
    for node in range(origin_of(nodes)):
        exposure = duration(nodes, node) * nodes[node].mean_load
        total += log_branch(clock, nodes[node].mutations, exposure)
    return total
