"""Moves of a tree whose mutations are given as counts. Each keeps them on their clades."""

import numpy as np

from jaxcoal.genealogy.clock.branch_rates import log_resized, log_survival
from jaxcoal.genealogy.clock.jit import jitable
from jaxcoal.genealogy.clock.lineages import Lineages, accept_time
from jaxcoal.genealogy.clock.nodes import (
    NONE,
    duration,
    move_subtree,
    origin_of,
    root_of,
    sibling_of,
)
from jaxcoal.genealogy.clock.walk import walk


@jitable
def reorder_polytomies(clock: np.record, nodes: np.ndarray, lineages: Lineages) -> None:
    """Regraft each subtree within the polytomy that it hangs from."""
    for node in range(origin_of(nodes)):
        if node == root_of(nodes):
            continue
        parent, sibling = nodes[node].parent, sibling_of(nodes, node)
        if nodes[parent].mutations and (nodes[sibling].mutations or nodes[sibling].left == NONE):
            continue
        branch, time, in_stem = walk(nodes, node, clock.reach, True)
        if branch == NONE:
            continue
        merged = nodes[sibling].mutations + nodes[parent].mutations
        above = nodes[branch].mutations if in_stem else 0
        below, load = nodes[branch].mutations - above, nodes[node].load
        log_ratio = (
            log_resized(clock, nodes[node], duration(nodes, node), time - nodes[node].time)
            + _log_count(
                clock, merged, nodes[nodes[parent].parent].time - nodes[sibling].time, load
            )
            + _log_count(clock, above, nodes[nodes[branch].parent].time - time, load)
            + _log_count(clock, below, time - nodes[branch].time, load)
        )
        for old in (parent, sibling, branch):
            log_ratio -= _log_count(clock, nodes[old].mutations, duration(nodes, old), load)
        if accept_time(lineages, parent, time, log_ratio):
            move_subtree(nodes, node, branch, time)
            nodes[sibling].mutations = merged
            nodes[parent].mutations, nodes[branch].mutations = above, below


@jitable
def share_root_mutations(nodes: np.ndarray) -> None:
    """An unrooted tree gives only the sum of the root's two branches.

    Whenever one of them is left with none, the root is part of a polytomy and can move through it.
    """
    left, right = nodes[root_of(nodes)].left, nodes[root_of(nodes)].right
    total = nodes[left].mutations + nodes[right].mutations
    if total:
        on_left = nodes[left].rate * duration(nodes, left)
        share = on_left / (on_left + nodes[right].rate * duration(nodes, right))
        nodes[left].mutations = np.random.binomial(total, share)
        nodes[right].mutations = total - nodes[left].mutations


@jitable
def _log_count(clock: np.record, mutations: int, span: float, load: float) -> float:
    """Up to terms in the count alone. What lies above the root has no density."""
    if span == np.inf or span == 0:
        return 0.0
    value = log_survival(clock, mutations, span * load)
    return value + mutations * np.log(span) if mutations else value
