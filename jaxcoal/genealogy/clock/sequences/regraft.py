"""Regraft subtrees nearby, keeping the sequence at the subtree's top.

Only the sites that differ between the old point and the new one change their history, and only
on the branch that moves: each gains, loses or alters one mutation there.
"""

import numpy as np

from jaxcoal.data.alignments import MISSING
from jaxcoal.genealogy.clock.branch_rates import log_branch
from jaxcoal.genealogy.clock.jit import jitable, record_type
from jaxcoal.genealogy.clock.lineages import Lineages, accept_time
from jaxcoal.genealogy.clock.nodes import (
    NONE,
    duration,
    move_subtree,
    origin_of,
    root_of,
    sibling_of,
)
from jaxcoal.genealogy.clock.sequences.histories import (
    RULER,
    Histories,
    add_mutation,
    base_at,
    drop_mutations,
    first_base,
    link,
    shift_of,
    unlink_all,
    weigh_branch,
)
from jaxcoal.genealogy.clock.walk import walk

# A site that mutates between the two points, whose mark is its row here plus one.
# difference: in `RULER`. own: its mutation on the moving branch. place: of the one it will have.
CROSSING = record_type(whole="site difference own", real="place")
# The place of a site that a tip lacks: its base there simply follows the point of attachment.
_CARRIED = 1.0


@jitable
def regraft_subtrees(
    clock: np.record,
    nodes: np.ndarray,
    lineages: Lineages,
    histories: Histories,
    rates: np.ndarray,
    states: np.ndarray,
    crossings: np.ndarray,
) -> None:
    """Each in turn. `rates` are (partitions, 4, 4), and `crossings` is room for every site."""
    for node in range(origin_of(nodes)):
        parent = nodes[node].parent
        if parent == origin_of(nodes):
            continue
        # If the root went, the mutations of its other branch would have nowhere to be.
        if parent == root_of(nodes) and nodes[sibling_of(nodes, node)].mutations:
            continue
        branch, time, _ = walk(nodes, node, clock.reach, False)
        if branch == NONE:
            continue
        crossed = crossings[: _cross(nodes, histories, crossings, parent, branch, time)]
        log_ratio = _log_moved(clock, nodes, histories, rates, states, crossed, node, time)
        for crossing in crossed:
            histories.sites[crossing.site].mark = 0
        log_ratio += _log_rest(clock, nodes, histories, node, branch, time)
        if log_ratio > -np.inf and accept_time(lineages, parent, time, log_ratio):
            _rewrite(histories, nodes[node], crossed)
            _relocate(nodes, histories, node, branch, time)


@jitable
def _place_of(nodes: np.ndarray, branch: int, time: float) -> float:
    return (nodes[nodes[branch].parent].time - time) / duration(nodes, branch)


@jitable
def _cross(
    nodes: np.ndarray,
    histories: Histories,
    crossings: np.ndarray,
    old: int,
    branch: int,
    time: float,
) -> int:
    """List the sites that mutate between the node `old` and a point. Returns how many."""
    count, new, sign, above = 0, nodes[branch].parent, 1, _place_of(nodes, branch, time)
    while True:
        index = nodes[branch].first_mutation
        while index != NONE:
            mutation = histories.mutations[index]
            site, index = histories.sites[mutation.site], mutation.next
            if mutation.place < above:
                if not site.mark:
                    fresh, count = crossings[count], count + 1
                    fresh.site, fresh.difference, fresh.own, site.mark = (
                        mutation.site,
                        0,
                        NONE,
                        count,
                    )
                change = RULER[mutation.target] - RULER[mutation.source]
                crossings[site.mark - 1].difference += sign * change
        if old == new:
            return count
        if nodes[old].time < nodes[new].time:
            branch, old, sign, above = old, nodes[old].parent, -1, np.inf
        else:
            branch, new, sign, above = new, nodes[new].parent, 1, np.inf


@jitable
def _log_moved(
    clock: np.record,
    nodes: np.ndarray,
    histories: Histories,
    rates: np.ndarray,
    states: np.ndarray,
    crossed: np.ndarray,
    node: int,
    time: float,
) -> float:
    """Plan the moving branch's new history. Returns the change in its density."""
    moving, mutations, log_ratio = nodes[node], histories.mutations, 0.0
    index = moving.first_mutation if len(crossed) else NONE
    while index != NONE:
        mark = histories.sites[mutations[index].site].mark
        if mark and crossed[mark - 1].difference:
            if crossed[mark - 1].own != NONE:
                return -np.inf
            crossed[mark - 1].own = index
        index = mutations[index].next
    count, mean_load = moving.mutations, moving.mean_load
    for crossing in crossed:
        if not crossing.difference:
            continue
        site, old = histories.sites[crossing.site], first_base(crossing.difference)
        new, matrix = base_at(RULER[old] + crossing.difference), rates[site.partition]
        if moving.left == NONE and states[node, site.pattern] == MISSING:
            if crossing.own != NONE:
                return -np.inf
            crossing.place = _CARRIED
        elif crossing.own == NONE:
            crossing.place, count = np.random.random(), count + 1
            log_ratio += np.log(clock.rate * site.rate * matrix[new, old])
        else:
            crossing.place, end = mutations[crossing.own].place, mutations[crossing.own].target
            count -= end == new
            remains = 1 / (clock.rate * site.rate) if end == new else matrix[new, end]
            log_ratio += np.log(remains / matrix[old, end])
        leaving = histories.leaving[crossing.site]
        mean_load += crossing.place * (leaving[new] - leaving[old])
    before, after = duration(nodes, node), time - moving.time
    log_ratio += log_branch(clock, count, mean_load * after)
    log_ratio -= log_branch(clock, moving.mutations, moving.mean_load * before)
    if count or moving.mutations:
        log_ratio += count * np.log(after) - moving.mutations * np.log(before)
    return log_ratio


@jitable
def _log_rest(
    clock: np.record, nodes: np.ndarray, histories: Histories, node: int, branch: int, time: float
) -> float:
    """The change from joining two branches and cutting one, whose mutations keep their times."""
    parent, sibling, log_ratio = nodes[node].parent, sibling_of(nodes, node), 0.0
    lower = duration(nodes, sibling) * nodes[sibling].mean_load
    if parent == root_of(nodes):
        log_ratio -= log_branch(clock, 0, lower)
    elif clock.variation > 0:
        upper = duration(nodes, parent) * nodes[parent].mean_load
        log_ratio -= _log_cut(
            clock, nodes[parent].mutations, upper, nodes[sibling].mutations, lower
        )
    target = nodes[branch]
    if branch == root_of(nodes):
        log_ratio += log_branch(clock, 0, (time - target.time) * target.load)
    elif clock.variation > 0:
        cut, index, count = _place_of(nodes, branch, time), target.first_mutation, 0
        upper = cut * nodes[target.parent].load
        while index != NONE:
            mutation = histories.mutations[index]
            count += mutation.place < cut
            upper += shift_of(histories, mutation) * max(cut - mutation.place, 0.0)
            index = mutation.next
        span = duration(nodes, branch)
        lower = span * (target.mean_load - upper)
        log_ratio += _log_cut(clock, count, span * upper, target.mutations - count, lower)
    return log_ratio


@jitable
def _log_cut(clock: np.record, above: int, upper: float, below: int, lower: float) -> float:
    """Two branches, of these counts and exposures, against one."""
    apart = log_branch(clock, above, upper) + log_branch(clock, below, lower)
    return apart - log_branch(clock, above + below, upper + lower)


@jitable
def _rewrite(histories: Histories, moving: np.record, crossed: np.ndarray) -> None:
    for crossing in crossed:
        if not crossing.difference or crossing.place == _CARRIED:
            continue
        old = first_base(crossing.difference)
        new = base_at(RULER[old] + crossing.difference)
        if crossing.own == NONE:
            add_mutation(histories, moving, crossing.site, new, old, crossing.place)
        elif histories.mutations[crossing.own].target == new:
            histories.mutations[crossing.own].site = NONE
        else:
            histories.mutations[crossing.own].source = new
    drop_mutations(histories, moving)


@jitable
def _relocate(nodes: np.ndarray, histories: Histories, node: int, branch: int, time: float) -> None:
    """Move the subtree, and hand the other mutations to the branches that now span their times."""
    parent, sibling, mutations = nodes[node].parent, sibling_of(nodes, node), histories.mutations
    joint, cut = duration(nodes, parent), _place_of(nodes, branch, time)
    joint /= joint + duration(nodes, sibling)
    index = nodes[sibling].first_mutation
    while index != NONE:
        mutations[index].place = joint + (1 - joint) * mutations[index].place
        index = mutations[index].next
    index = unlink_all(nodes[parent])
    while index != NONE:
        following = mutations[index].next
        mutations[index].place *= joint
        link(mutations, nodes[sibling], index)
        index = following
    index = unlink_all(nodes[branch])
    while index != NONE:
        following, place = mutations[index].next, mutations[index].place
        mutations[index].place = place / cut if place < cut else (place - cut) / (1 - cut)
        link(mutations, nodes[parent if place < cut else branch], index)
        index = following
    move_subtree(nodes, node, branch, time)
    for changed in (sibling, parent, branch, node):
        weigh_branch(histories, nodes, changed)
