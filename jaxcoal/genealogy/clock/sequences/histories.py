"""The mutations on each branch, as linked lists, and the sites at which they lie.

Sites without a mutation are only counted, so a genome costs no more than its variable sites.
"""

from typing import NamedTuple, Self

import numpy as np

from jaxcoal.genealogy.clock.jit import accepts, jitable, record_type
from jaxcoal.genealogy.clock.nodes import NONE, duration, origin_of
from jaxcoal.genealogy.clock.sequences.substitution import MOST_JUMPS

# place: 0 at the top of the branch and 1 at its bottom. The lists are in no order.
_MUTATION = record_type(whole="next site source target", real="place")
# root: the base there. rate: that of its category. mark: for a move to use and to reset to 0.
_SITE = record_type(whole="pattern partition category root mark", real="rate")
# How many mutations and sites have been handed out, and the list of mutations given back.
_STOCK = record_type(whole="mutations sites spare")

# The differences between these numbers are distinct. So their sum over a path, in whatever order,
# shows the bases at its two ends, unless those are the same.
RULER = (0, 1, 3, 7)


class Histories(NamedTuple):
    """Records beyond those handed out take no memory.

    Attributes:
        leaving: (sites, 4) the rate at which each site would leave each base.
        stock: (1,).
    """

    mutations: np.ndarray
    sites: np.ndarray
    leaving: np.ndarray
    stock: np.ndarray

    @classmethod
    def empty(cls, mutations: int, sites: int) -> Self:
        """With room for that many."""
        stock = np.array([(0, 0, NONE)], _STOCK)
        return cls(
            np.empty(mutations, _MUTATION), np.empty(sites, _SITE), np.empty((sites, 4)), stock
        )


@jitable
def base_at(mark: int) -> int:
    """The inverse of `RULER`."""
    return 3 if mark == 7 else 2 if mark == 3 else mark


@jitable
def first_base(difference: int) -> int:
    """The base at the start of a path along which `RULER` changes by this much."""
    for start in range(4):
        if RULER[start] + difference in RULER:
            return start
    return NONE


@jitable
def add_site(histories: Histories, pattern: int, partition: int, root: int) -> int:
    """Its category and rates are yet to be drawn."""
    stock = histories.stock[0]
    if stock.sites == len(histories.sites):
        raise OverflowError
    site = histories.sites[stock.sites]
    site.pattern, site.partition, site.root, site.mark = pattern, partition, root, 0
    stock.sites += 1
    return stock.sites - 1


@jitable
def add_mutation(
    histories: Histories, branch: np.record, site: int, source: int, target: int, place: float
) -> None:
    stock, index = histories.stock[0], histories.stock[0].spare
    if index != NONE:
        stock.spare = histories.mutations[index].next
    elif stock.mutations == len(histories.mutations):
        raise OverflowError
    else:
        index = stock.mutations
        stock.mutations += 1
    new = histories.mutations[index]
    new.site, new.source, new.target, new.place = site, source, target, place
    link(histories.mutations, branch, index)


@jitable
def link(mutations: np.ndarray, branch: np.record, index: int) -> None:
    """Put a mutation on a branch's list."""
    mutations[index].next, branch.first_mutation = branch.first_mutation, index
    branch.mutations += 1


@jitable
def unlink_all(branch: np.record) -> int:
    """Empty a branch. Returns the first of the list that it had."""
    first = branch.first_mutation
    branch.first_mutation, branch.mutations = NONE, 0
    return first


@jitable
def drop_mutations(histories: Histories, branch: np.record) -> None:
    """Those of a branch whose site has been set to NONE."""
    mutations, stock, index = histories.mutations, histories.stock[0], unlink_all(branch)
    while index != NONE:
        following = mutations[index].next
        if mutations[index].site == NONE:
            mutations[index].next, stock.spare = stock.spare, index
        else:
            link(mutations, branch, index)
        index = following


@jitable
def add_path(
    histories: Histories,
    branch: np.record,
    site: int,
    start: int,
    end: int,
    jumps: np.ndarray,
    expected: float,
) -> None:
    """Draw a site's mutations on a branch, given its two ends and that there is at least one.

    `jumps` are those of `Substitution`, of which a number is `expected` on the branch.
    """
    count, unchanged = _jump_count(jumps, expected, start, end), start == end
    base, place = start, 0.0
    for left in range(count - 1, -1, -1):
        place = 1 - (1 - place) * np.random.random() ** (1 / (left + 1))
        chosen, total = end, 0.0
        for target in range(4 if left else 0):
            weight = jumps[left, target, end]
            if unchanged and target == base:
                weight -= jumps[1, base, base] ** left
            weight *= jumps[1, base, target]
            if weight > 0:
                total += weight
                chosen = target if np.random.random() * total < weight else chosen
        if chosen != base:
            add_mutation(histories, branch, site, base, chosen, place)
            base, unchanged = chosen, False


@jitable
def _jump_count(jumps: np.ndarray, expected: float, start: int, end: int) -> int:
    chosen, total, poisson = 1, 0.0, 1.0
    unchanged = 1.0 if start == end else 0.0
    for count in range(1, MOST_JUMPS):
        poisson *= expected / count
        unchanged *= jumps[1, start, start]
        weight = poisson * (jumps[count, start, end] - unchanged)
        if weight > 0 and (count > 1 or start != end):
            total += weight
            chosen = count if np.random.random() * total < weight else chosen
        if count > expected and poisson * expected < 1e-12 * total:
            break
    return chosen


@jitable
def shift_of(histories: Histories, mutation: np.record) -> float:
    """By how much a mutation changes the load."""
    leaving = histories.leaving
    return leaving[mutation.site, mutation.target] - leaving[mutation.site, mutation.source]


@jitable
def weigh_branch(histories: Histories, nodes: np.ndarray, node: int) -> None:
    """Set a node's loads from that of its parent."""
    branch = nodes[node]
    branch.load = branch.mean_load = nodes[branch.parent].load
    index = branch.first_mutation
    while index != NONE:
        mutation = histories.mutations[index]
        shift = shift_of(histories, mutation)
        branch.load += shift
        branch.mean_load += shift * (1 - mutation.place)
        index = mutation.next


@jitable
def shuffle_places(clock: np.record, nodes: np.ndarray, histories: Histories) -> None:
    """Move each mutation along its branch, unless another shares its site there."""
    mutations, sites = histories.mutations, histories.sites
    for node in range(origin_of(nodes)):
        branch = nodes[node]
        length, index = clock.rate * branch.rate * duration(nodes, node), branch.first_mutation
        while index != NONE:
            sites[mutations[index].site].mark += 1
            index = mutations[index].next
        index = branch.first_mutation
        while index != NONE:
            mutation, place = mutations[index], np.random.random()
            change = shift_of(histories, mutation) * (mutation.place - place)
            if sites[mutation.site].mark == 1 and accepts(-length * change):
                mutation.place = place
                branch.mean_load += change
            sites[mutation.site].mark, index = 0, mutation.next
