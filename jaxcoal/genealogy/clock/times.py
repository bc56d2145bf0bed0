"""Moves of the nodes' times. Mutations keep their places as fractions of their branches."""

import numpy as np

from jaxcoal.genealogy.clock.branch_rates import log_resized
from jaxcoal.genealogy.clock.jit import between, jitable, record_type
from jaxcoal.genealogy.clock.lineages import Lineages, accept_time
from jaxcoal.genealogy.clock.nodes import origin_of, root_of, tip_count

# The interval of a tip whose date is inexact.
INEXACT_TIP = record_type(whole="node", real="youngest oldest")


@jitable
def slide_mergers(clock: np.record, nodes: np.ndarray, lineages: Lineages) -> None:
    """Each in turn, between its older child and its parent."""
    for index in range(tip_count(nodes), origin_of(nodes)):
        node = nodes[index]
        left, right = nodes[node.left], nodes[node.right]
        low, high, old = max(left.time, right.time), nodes[node.parent].time, node.time
        if index == root_of(nodes):
            log_ratio = np.exp(between(-3.0, 1.0)) * between(-1.0, 1.0)
            new = low + (old - low) * np.exp(log_ratio)
        else:
            fewest = min(node.mutations, left.mutations, right.mutations)
            new = _near(old, low, high, np.sqrt(1 + fewest) / (clock.rate * node.mean_load))
            log_ratio = log_resized(clock, node, high - old, high - new)
        log_ratio += log_resized(clock, left, old - left.time, new - left.time)
        log_ratio += log_resized(clock, right, old - right.time, new - right.time)
        if low < new < high and accept_time(lineages, index, new, log_ratio):
            node.time = new


@jitable
def slide_tips(
    clock: np.record, nodes: np.ndarray, lineages: Lineages, inexact: np.ndarray
) -> None:
    """Each within its interval, on which it has a flat prior."""
    for tip in inexact:
        node = nodes[tip.node]
        top = nodes[node.parent].time
        spread = np.sqrt(1 + node.mutations) / (clock.rate * node.mean_load)
        new = _near(node.time, tip.youngest, min(tip.oldest, top), spread)
        log_ratio = log_resized(clock, node, top - node.time, top - new)
        if new < top and accept_time(lineages, tip.node, new, log_ratio):
            node.time = new


@jitable
def _near(time: float, low: float, high: float, spread: float) -> float:
    """A symmetric step that reflects at the bounds. `spread` is what the mutations allow."""
    new = time + min(high - low, 2.5 * spread) * between(-1.0, 1.0)
    return 2 * low - new if new < low else 2 * high - new if new > high else new
