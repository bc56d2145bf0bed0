"""Draw the histories of sites afresh, given the tree (Felsenstein 1981; Nielsen 2002).

A subtree whose tips all show one base, or are all missing, has the same partial likelihood at
every site. So a site costs only its mixed subtrees on the way up, and on the way down only those
that hold a mutation. Gaps are long, so most mixed subtrees are as they were at the site before.
"""

from typing import NamedTuple, Self

import numpy as np

from jaxcoal.data.alignments import MISSING
from jaxcoal.genealogy.clock.jit import jitable, pick, record_type
from jaxcoal.genealogy.clock.nodes import NONE, origin_of, root_of, tip_count
from jaxcoal.genealogy.clock.sequences.histories import (
    Histories,
    add_path,
    add_site,
    drop_mutations,
)
from jaxcoal.genealogy.clock.sequences.substitution import Substitution, fill_transitions

# base: the only one that is seen, or NONE. quiet: how many of its sites have no mutation.
PATTERN = record_type(whole="weight partition base quiet")
# The kinds of subtree are the four bases, MISSING, and this.
_MIXED = 5
# Patterns are sorted into kinds this many at a time.
_WIDTH = 64
# The bit of `seen` for a subtree in which some tip differs from the pattern before.
_CHANGED = 32
_RESCALE = 1e100
_LOG_RESCALE = np.log(_RESCALE)


class Pruning(NamedTuple):
    """Room to work in. Arrays have a first axis of nodes, but for the last.

    Attributes:
        transitions: (categories, 4, 4) of each branch.
        messages: (kinds, categories, 4) the likelihood of a subtree, given the base above its
            branch. That of the mixed kind is for the site at hand.
        rescalings: (kinds,) how often each was multiplied by `_RESCALE`.
        seen: (_WIDTH,) a bit for each state among the subtree's tips, and `_CHANGED`.
        stack: (2,).
        weights: (categories x 4,).
    """

    transitions: np.ndarray
    messages: np.ndarray
    rescalings: np.ndarray
    seen: np.ndarray
    stack: np.ndarray
    weights: np.ndarray

    @classmethod
    def empty(cls, nodes: int, categories: int) -> Self:
        return cls(
            np.empty((nodes, categories, 4, 4)),
            np.empty((nodes, _MIXED + 1, categories, 4)),
            np.empty((nodes, _MIXED + 1), np.int64),
            np.empty((nodes, _WIDTH), np.uint8),
            np.empty((nodes, 2), np.int64),
            np.empty(4 * categories),
        )


@jitable
def forget_patterns(nodes: np.ndarray, histories: Histories, first: int, last: int) -> None:
    """Remove the sites of the patterns from `first` up to `last`, and their mutations."""
    sites, stock, kept = histories.sites, histories.stock[0], 0
    for index in range(stock.sites):
        sites[index].mark = NONE if first <= sites[index].pattern < last else kept
        kept += sites[index].mark != NONE
    for node in range(origin_of(nodes)):
        index = nodes[node].first_mutation
        while index != NONE:
            mutation = histories.mutations[index]
            mutation.site, index = sites[mutation.site].mark, mutation.next
        drop_mutations(histories, nodes[node])
    for index in range(stock.sites):
        place = sites[index].mark
        if place != NONE:
            sites[place] = sites[index]
            sites[place].mark = 0
    stock.sites = kept


@jitable
def redraw_patterns(
    nodes: np.ndarray,
    order: np.ndarray,
    lengths: np.ndarray,
    histories: Histories,
    model: Substitution,
    patterns: np.ndarray,
    states: np.ndarray,
    work: Pruning,
    first: int,
    last: int,
) -> None:
    """Draw the histories of forgotten patterns of one partition. The loads are left stale.

    Args:
        order: the nodes, each after its parent.
        lengths: (nodes, 2) in substitutions per site: of the branch, and of that with its subtree.
        states: (tips, patterns).
    """
    partition = patterns[first].partition
    for position in range(len(order) - 1, -1, -1):
        node = order[position]
        for category in range(model.site_rates.shape[1]):
            speed = model.site_rates[partition, category] * model.jump_rate[partition]
            matrix = work.transitions[node, category]
            fill_transitions(model.jumps[partition], speed * lengths[node, 0], matrix)
        for kind in range(_MIXED):
            _pass_up(nodes, work, node, kind, kind, kind)
    for start in range(first, last, _WIDTH):
        width = min(_WIDTH, last - start)
        _note_states(nodes, order, states, work.seen, start, width, start == first)
        for column in range(width):
            _prune_mixed(nodes, work, column)
            _draw_sites(nodes, lengths, histories, model, work, column, patterns, start + column)


@jitable
def _note_states(
    nodes: np.ndarray,
    order: np.ndarray,
    states: np.ndarray,
    seen: np.ndarray,
    start: int,
    width: int,
    afresh: bool,
) -> None:
    for position in range(len(order) - 1, -1, -1):
        node = order[position]
        if node < tip_count(nodes):
            own = states[node, start : start + width]
            differs = afresh or own[0] != states[node, start - 1]
            seen[node, 0] = (1 << own[0]) | _CHANGED * differs
            for column in range(1, width):
                seen[node, column] = (1 << own[column]) | _CHANGED * (
                    own[column] != own[column - 1]
                )
        else:
            left, right = nodes[node].left, nodes[node].right
            for column in range(_WIDTH):
                seen[node, column] = seen[left, column] | seen[right, column]


@jitable
def _kind(seen: np.uint8) -> int:
    bits = int(np.int64(seen)) & (_CHANGED - 1)
    if bits & (bits - 1):
        return _MIXED
    return MISSING if bits == 16 else (bits >> 1) - (bits >> 3)


@jitable
def _is_stale(seen: np.uint8) -> bool:
    return bool(seen & _CHANGED) and _kind(seen) == _MIXED


@jitable
def _prune_mixed(nodes: np.ndarray, work: Pruning, column: int) -> None:
    listed, seen, root = work.stack, work.seen, root_of(nodes)
    listed[0, 0], done = root, 0
    count = 1 if _is_stale(seen[root, column]) else 0
    while done < count:
        node = nodes[listed[done, 0]]
        for child in (node.left, node.right):
            if _is_stale(seen[child, column]):
                listed[count, 0] = child
                count += 1
        done += 1
    for position in range(count - 1, -1, -1):
        index = listed[position, 0]
        left, right = (
            _kind(seen[nodes[index].left, column]),
            _kind(seen[nodes[index].right, column]),
        )
        _pass_up(nodes, work, index, _MIXED, left, right)


@jitable
def _partials(
    messages: np.ndarray, node: np.record, left_kind: int, right_kind: int, category: int
) -> tuple[float, float, float, float]:
    """The likelihood of a subtree, given each base at its node. For a tip, give its own kind."""
    left, right, i, j = node.left, node.right, left_kind, right_kind
    if left == NONE:
        gap = 1.0 if i == MISSING else 0.0
        return gap + (i == 0), gap + (i == 1), gap + (i == 2), gap + (i == 3)
    return (
        messages[left, i, category, 0] * messages[right, j, category, 0],
        messages[left, i, category, 1] * messages[right, j, category, 1],
        messages[left, i, category, 2] * messages[right, j, category, 2],
        messages[left, i, category, 3] * messages[right, j, category, 3],
    )


@jitable
def _pass_up(
    nodes: np.ndarray, work: Pruning, index: int, kind: int, left_kind: int, right_kind: int
) -> None:
    node, messages, largest, rescalings = nodes[index], work.messages, 0.0, 0
    for category in range(messages.shape[2]):
        a, c, g, t = _partials(messages, node, left_kind, right_kind, category)
        p = work.transitions[index, category]
        for i in range(4):
            messages[index, kind, category, i] = (
                p[i, 0] * a + p[i, 1] * c + p[i, 2] * g + p[i, 3] * t
            )
        largest += a + c + g + t
    if node.left != NONE:
        rescalings = work.rescalings[node.left, left_kind] + work.rescalings[node.right, right_kind]
    while 0 < largest < 1 / _RESCALE:
        largest, rescalings = largest * _RESCALE, rescalings + 1
        for category in range(messages.shape[2]):
            for i in range(4):
                messages[index, kind, category, i] *= _RESCALE
    work.rescalings[index, kind] = rescalings


@jitable
def _chance_quiet(
    work: Pruning, node: int, kind: int, category: int, base: int, hazard: float
) -> float:
    """That a branch and its subtree hold no mutation, if its tips allow that."""
    survival = np.exp(work.rescalings[node, kind] * _LOG_RESCALE - hazard)
    message = work.messages[node, kind, category, base]
    return survival / message if survival < message else 1.0


@jitable
def _draw_sites(
    nodes: np.ndarray,
    lengths: np.ndarray,
    histories: Histories,
    model: Substitution,
    work: Pruning,
    column: int,
    patterns: np.ndarray,
    index: int,
) -> None:
    """How many of a pattern's sites mutate at all, and the history of each that does."""
    pattern, root, weights, total, loud = patterns[index], root_of(nodes), work.weights, 0.0, 0.0
    partition, kind = pattern.partition, _kind(work.seen[root, column])
    for choice in range(len(weights)):
        category, base = choice >> 2, choice & 3
        weights[choice] = (
            model.frequencies[partition, base] * work.messages[root, kind, category, base]
        )
        total += weights[choice]
        if base == pattern.base:
            leaving = -model.rates[partition, base, base] * model.site_rates[partition, category]
            weights[choice] *= 1 - _chance_quiet(
                work, root, kind, category, base, leaving * lengths[root, 1]
            )
        loud += weights[choice]
    count = pattern.weight
    if pattern.base != NONE:
        count = np.random.binomial(count, min(loud / total, 1.0))
    pattern.quiet = pattern.weight - count
    for _ in range(count):
        choice = pick(weights)
        category, base = choice >> 2, choice & 3
        whole = model.frequencies[partition, base] * work.messages[root, kind, category, base]
        site = add_site(histories, index, partition, base)
        histories.sites[site].category = category
        uniform = np.random.random() * weights[choice] / whole
        _descend(nodes, lengths, histories, model, work, column, site, uniform)


@jitable
def _descend(
    nodes: np.ndarray,
    lengths: np.ndarray,
    histories: Histories,
    model: Substitution,
    work: Pruning,
    column: int,
    site: int,
    uniform: float,
) -> None:
    """Draw one site's mutations from the root down.

    One `uniform` decides all steps up to the next mutation, low values for a mutation. So one that
    is below the chance of any mutation gives a history with at least one.
    """
    partition, category = histories.sites[site].partition, histories.sites[site].category
    speed, stack, seen = model.site_rates[partition, category], work.stack, work.seen
    stack[0, 0], stack[0, 1], depth = root_of(nodes), histories.sites[site].root, 1
    while depth:
        depth -= 1
        index, base = stack[depth, 0], stack[depth, 1]
        node, kind = nodes[index], _kind(seen[index, column])
        leaving = -model.rates[partition, base, base] * speed
        if not seen[index, column] & 15 & ~(1 << base):
            quiet = _chance_quiet(work, index, kind, category, base, leaving * lengths[index, 1])
            if uniform >= 1 - quiet:
                uniform = (uniform - (1 - quiet)) / quiet
                continue
        left_kind = right_kind = kind
        if node.left != NONE:
            left_kind, right_kind = _kind(seen[node.left, column]), _kind(seen[node.right, column])
        below = _partials(work.messages, node, left_kind, right_kind, category)
        chances, stays = (
            work.transitions[index, category, base],
            np.exp(-leaving * lengths[index, 0]),
        )
        ends = (
            max(chances[0] - (base == 0) * stays, 0.0) * below[0],
            max(chances[1] - (base == 1) * stays, 0.0) * below[1],
            max(chances[2] - (base == 2) * stays, 0.0) * below[2],
            max(chances[3] - (base == 3) * stays, 0.0) * below[3],
        )
        mutated = ends[0] + ends[1] + ends[2] + ends[3]
        chance = mutated / (mutated + stays * below[base])
        if uniform < chance or chance == 1:
            end, expected = pick(ends), speed * model.jump_rate[partition] * lengths[index, 0]
            add_path(histories, node, site, base, end, model.jumps[partition], expected)
            base, uniform = end, np.random.random()
        else:
            uniform = (uniform - chance) / (1 - chance)
        if node.left != NONE:
            stack[depth, 0], stack[depth + 1, 0] = node.left, node.right
            stack[depth, 1] = stack[depth + 1, 1] = base
            depth += 2
