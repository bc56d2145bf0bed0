"""Exchange a node with its uncle, with the histories of the five branches around summed out.

This is what moves the root, and subtrees on branches too full of mutations for a regraft to pass.
The sequences at the four outer ends stay, and only the sites at which those differ are redrawn.
"""

from typing import NamedTuple, Self

import numpy as np

from jaxcoal.genealogy.clock.jit import accepts, jitable, pick
from jaxcoal.genealogy.clock.nodes import (
    NONE,
    duration,
    origin_of,
    replace_child,
    root_of,
    sibling_of,
    tip_count,
)
from jaxcoal.genealogy.clock.sequences.histories import (
    RULER,
    Histories,
    add_path,
    base_at,
    drop_mutations,
    first_base,
    weigh_branch,
)
from jaxcoal.genealogy.clock.sequences.substitution import Substitution, fill_transitions

# The branches as they are, and then the two that the exchange would make.
_GRANDPARENT, _PARENT, _SIBLING, _UNCLE, _NODE, _UNCLE_AFTER, _NODE_AFTER = range(7)
# A site's row of `ends` has the base at the outer end of each branch, and in place of the
# parent's, which has none, the site.
_SITE = _PARENT


class Quartet(NamedTuple):
    """Room to work in.

    Attributes:
        ends: (sites, 5).
        lengths: (7,) in substitutions per site.
        transitions: (partitions, categories, 7, 4, 4), where `ready`.
        weights: (16,) of the bases of the grandparent and the parent.
    """

    ends: np.ndarray
    lengths: np.ndarray
    transitions: np.ndarray
    ready: np.ndarray
    weights: np.ndarray

    @classmethod
    def empty(cls, sites: int, partitions: int, categories: int) -> Self:
        classes = (partitions, categories)
        ends, transitions = np.empty((sites, 5), np.int64), np.empty((*classes, 7, 4, 4))
        return cls(ends, np.empty(7), transitions, np.zeros(classes, bool), np.empty(16))


@jitable
def exchange_subtrees(
    clock: np.record,
    nodes: np.ndarray,
    histories: Histories,
    model: Substitution,
    work: Quartet,
    tries: int,
) -> None:
    """At random places. Times stay, so the coalescent's density does too."""
    for _ in range(tries):
        parent = tip_count(nodes) + int(np.random.random() * (tip_count(nodes) - 1))
        if parent == root_of(nodes):
            continue
        node = nodes[parent].left if np.random.random() < 0.5 else nodes[parent].right
        uncle, grandparent = sibling_of(nodes, parent), nodes[parent].parent
        if nodes[uncle].time >= nodes[parent].time:
            continue
        around = (grandparent, parent, sibling_of(nodes, node), uncle, node)
        count = _find_ends(nodes, histories, around, work.ends)
        if count == NONE:
            continue
        for role in range(5):
            branch = around[role]
            work.lengths[role] = clock.rate * nodes[branch].rate * duration(nodes, branch)
        for role, lower, upper in ((_UNCLE_AFTER, uncle, parent), (_NODE_AFTER, node, grandparent)):
            span = nodes[upper].time - nodes[lower].time
            work.lengths[role] = clock.rate * nodes[lower].rate * span
        at_root = grandparent == root_of(nodes)
        if accepts(_log_ratio(histories, model, work, count, nodes[uncle].load, at_root)):
            replace_child(nodes, grandparent, uncle, node)
            replace_child(nodes, parent, node, uncle)
            _redraw(nodes, histories, model, work, count, around)


@jitable
def _find_ends(
    nodes: np.ndarray, histories: Histories, around: tuple[int, ...], ends: np.ndarray
) -> int:
    """Fill a row for each site that mutates here. Returns how many, or NONE if one hides it."""
    count = 0
    for role in range(5):
        index = nodes[around[role]].first_mutation
        while index != NONE:
            mutation = histories.mutations[index]
            site, index = histories.sites[mutation.site], mutation.next
            if not site.mark:
                for column in range(5):
                    ends[count, column] = mutation.site if column == _SITE else 0
                site.mark = count = count + 1
            # For now the rows hold differences in `RULER` from the grandparent.
            row, change = ends[site.mark - 1], RULER[mutation.target] - RULER[mutation.source]
            if role == _PARENT:
                row[_SIBLING] += change
                row[_NODE] += change
            else:
                row[role] += -change if role == _GRANDPARENT else change
    at_root, hidden = around[_GRANDPARENT] == root_of(nodes), False
    for index in range(count):
        row = ends[index]
        histories.sites[row[_SITE]].mark, own = 0, row[_NODE]
        difference = row[_SIBLING] - own if row[_SIBLING] != own else row[_UNCLE] - own
        if not difference and not at_root:
            difference = row[_GRANDPARENT] - own
        hidden |= not difference
        offset = RULER[first_base(difference)] - own
        for role in (_GRANDPARENT, _SIBLING, _UNCLE, _NODE):
            row[role] = base_at(offset + row[role])
    return NONE if hidden else count


@jitable
def _log_ratio(
    histories: Histories, model: Substitution, work: Quartet, count: int, load: float, at_root: bool
) -> float:
    """`load` is the uncle's."""
    lengths, log_ratio = work.lengths, 0.0
    for partition in range(work.ready.shape[0]):
        for category in range(work.ready.shape[1]):
            work.ready[partition, category] = False
    for index in range(count):
        row = work.ends[index]
        site = histories.sites[row[_SITE]]
        matrices = work.transitions[site.partition, site.category]
        if not work.ready[site.partition, site.category]:
            work.ready[site.partition, site.category] = True
            speed = site.rate * model.jump_rate[site.partition]
            for role in range(7):
                fill_transitions(model.jumps[site.partition], speed * lengths[role], matrices[role])
        top = model.frequencies[site.partition] if at_root else matrices[0, row[_GRANDPARENT]]
        after = _weigh(matrices, top, row, True, work.weights)
        log_ratio += np.log(after / _weigh(matrices, top, row, False, work.weights))
        load -= histories.leaving[row[_SITE], row[_UNCLE]]
    added = lengths[_UNCLE_AFTER] + lengths[_NODE_AFTER] - lengths[_UNCLE] - lengths[_NODE]
    return log_ratio - added * load


@jitable
def _weigh(
    matrices: np.ndarray, top: np.ndarray, row: np.ndarray, after: bool, weights: np.ndarray
) -> float:
    """Fill in the chances of the two inner bases, given the `top` ones. Returns their sum."""
    upper, lower = (_NODE_AFTER, _UNCLE_AFTER) if after else (_UNCLE, _NODE)
    upper_end, lower_end = (row[_NODE], row[_UNCLE]) if after else (row[_UNCLE], row[_NODE])
    total = 0.0
    for j in range(4):
        below = matrices[_SIBLING, j, row[_SIBLING]] * matrices[lower, j, lower_end]
        for i in range(4):
            weight = top[i] * matrices[upper, i, upper_end] * matrices[_PARENT, i, j] * below
            weights[4 * i + j] = weight
            total += weight
    return total


@jitable
def _redraw(
    nodes: np.ndarray,
    histories: Histories,
    model: Substitution,
    work: Quartet,
    count: int,
    around: tuple[int, ...],
) -> None:
    at_root = around[_GRANDPARENT] == root_of(nodes)
    for branch in around:
        index = nodes[branch].first_mutation
        while index != NONE:
            histories.mutations[index].site, index = NONE, histories.mutations[index].next
        drop_mutations(histories, nodes[branch])
    for index in range(count):
        row = work.ends[index]
        site, leaving = histories.sites[row[_SITE]], histories.leaving[row[_SITE]]
        matrices = work.transitions[site.partition, site.category]
        top = model.frequencies[site.partition] if at_root else matrices[0, row[_GRANDPARENT]]
        _weigh(matrices, top, row, True, work.weights)
        upper, lower = divmod(pick(work.weights), 4)
        if at_root:
            nodes[origin_of(nodes)].load += leaving[upper] - leaving[site.root]
            site.root = row[_GRANDPARENT] = upper
        starts = (row[_GRANDPARENT], upper, lower, lower, upper)
        ends = (upper, lower, row[_SIBLING], row[_UNCLE], row[_NODE])
        for role in range(5):
            now = role if role < _UNCLE else role + 2
            start, end, length = starts[role], ends[role], work.lengths[now]
            stays = np.exp(-leaving[start] * length) if start == end else 0.0
            if length > 0 and np.random.random() * matrices[now, start, end] >= stays:
                expected = site.rate * model.jump_rate[site.partition] * length
                jumps = model.jumps[site.partition]
                add_path(histories, nodes[around[role]], row[_SITE], start, end, jumps, expected)
    for branch in around:
        weigh_branch(histories, nodes, branch)
