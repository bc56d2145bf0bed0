"""Moves of the nodes' times. Mutations keep their places as fractions of their branches."""

import numpy as np

from jaxcoal.genealogy.clock.branch_rates import log_resized
from jaxcoal.genealogy.clock.jit import between, jitable, kernel, record_type
from jaxcoal.genealogy.clock.lineages import Lineages, accept_time
from jaxcoal.genealogy.clock.nodes import (
    duration,
    list_from_root,
    origin_of,
    root_of,
    tip_count,
)

# The interval of a tip whose date is inexact.
INEXACT_TIP = record_type(whole="node", real="youngest oldest")
# The rows of the summary that `stretch` fills.
ROOT_TIME, LENGTH, MUTATIONS, HEADROOM, EXPOSURE, STRETCHED_EXPOSURE, LOG_RATIO = range(7)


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


@kernel
def stretch(
    nodes: np.ndarray, log_factor: float, order: np.ndarray, times: np.ndarray, summary: np.ndarray
) -> None:
    """Propose to scale each merger's headroom, its height above its older child.

    Args:
        order: (2n-1,) room to work in.
        times: (2, 2n-1) is filled with the present ones and the proposal.
        summary: (7,) is filled. Its log-ratio leaves out the exposures and the coalescent.
    """
    list_from_root(nodes, order)
    for row in range(len(summary)):
        summary[row] = 0.0
    factor, stretched = np.exp(log_factor), times[1]
    for position in range(len(order) - 1, -1, -1):
        index = order[position]
        node = nodes[index]
        times[0, index] = stretched[index] = node.time
        if index < tip_count(nodes):
            continue
        headroom = node.time - max(nodes[node.left].time, nodes[node.right].time)
        stretched[index] = max(stretched[node.left], stretched[node.right]) + factor * headroom
        summary[HEADROOM] += headroom
        summary[LOG_RATIO] += log_factor
        for child in (node.left, node.right):
            branch, old = nodes[child], duration(nodes, child)
            new = stretched[index] - stretched[child]
            summary[LENGTH] += old
            summary[MUTATIONS] += branch.mutations
            summary[EXPOSURE] += branch.rate * branch.mean_load * old
            summary[STRETCHED_EXPOSURE] += branch.rate * branch.mean_load * new
            if not new > 0:
                summary[LOG_RATIO] = -np.inf
            elif branch.mutations:
                summary[LOG_RATIO] += branch.mutations * np.log(new / old)
    summary[ROOT_TIME] = nodes[root_of(nodes)].time


@jitable
def _near(time: float, low: float, high: float, spread: float) -> float:
    """A symmetric step that reflects at the bounds. `spread` is what the mutations allow."""
    new = time + min(high - low, 2.5 * spread) * between(-1.0, 1.0)
    return 2 * low - new if new < low else 2 * high - new if new > high else new
