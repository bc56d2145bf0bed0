"""The coalescent's density as one node at a time moves, in logarithmic time.

With H the integral of a pair's rate of coalescence, a move needs the integral of the number of
lineages over H. That is a sum over younger events, which a Fenwick tree keeps by bin of time.
"""

from typing import NamedTuple, Self

import numpy as np

from jaxcoal.genealogy.clock.jit import accepts, jitable, kernel, record_type
from jaxcoal.genealogy.clock.nodes import NONE

# tips: of known date, which enter at the bin's start. first: of the list of its other events.
# intensity: H at its start. change, moment: the Fenwick tree's sums of sign, and of sign x H.
_BIN = record_type(whole="cell tips first", real="rate intensity change moment")
# sign: +1 for a tip that can move, -1 for a merger, and 0 for a tip that cannot.
_EVENT = record_type(whole="bin next", real="sign intensity")


class Lineages(NamedTuple):
    """The bins only index the events: no result depends on them.

    Attributes:
        edges: (bins,) their starts, among which are all those of the cells.
        events: (2n-1,) one for each node.
    """

    edges: np.ndarray
    bins: np.ndarray
    events: np.ndarray

    @classmethod
    def of(cls, times: np.ndarray, is_fixed: np.ndarray, starts: np.ndarray) -> Self:
        """From the (2n-1,) times of the nodes, (n,) flags of the tips, and the cells' starts."""
        events = np.zeros(len(times), _EVENT)
        events["sign"] = np.append(~is_fixed, np.full(len(is_fixed) - 1, -1))
        fixed, movable = times[events["sign"] == 0], times[events["sign"] != 0]
        edges = np.unique(np.concatenate([starts, fixed, np.sort(movable)[::3]]))
        bins = np.zeros(len(edges), _BIN)
        bins["cell"] = np.maximum(np.searchsorted(starts, edges, "right") - 1, 0)
        bins["tips"] = np.bincount(np.searchsorted(edges, fixed), minlength=len(edges))
        return cls(edges, bins, events)


@jitable
def index_events(lineages: Lineages, nodes: np.ndarray, pair_rates: np.ndarray) -> None:
    """Start afresh, with the (cells,) rates at which a pair coalesces."""
    edges, bins, events = lineages
    intensity = 0.0
    for index in range(len(bins)):
        here = bins[index]
        here.rate, here.intensity, here.first = pair_rates[here.cell], intensity, NONE
        here.change, here.moment = here.tips, here.tips * intensity
        if index + 1 < len(bins):
            intensity += here.rate * (edges[index + 1] - edges[index])
    for node in range(len(events)):
        event = events[node]
        if event.sign != 0:
            event.bin = _bin_of(edges, nodes[node].time, event.bin)
            here = bins[event.bin]
            event.intensity = here.intensity + here.rate * (nodes[node].time - edges[event.bin])
            event.next, here.first = here.first, node
            if event.bin + 1 < len(bins):
                bins[event.bin + 1].change += event.sign
                bins[event.bin + 1].moment += event.sign * event.intensity
    for index in range(len(bins)):
        above = index | (index + 1)
        if above < len(bins):
            bins[above].change += bins[index].change
            bins[above].moment += bins[index].moment


@jitable
def accept_time(lineages: Lineages, node: int, time: float, log_ratio: float) -> bool:
    """Decide on a move that gives a node a new time, and index it there if it is accepted.

    `log_ratio` holds all but the coalescent's part.
    """
    edges, bins, events = lineages
    event = events[node]
    place = _bin_of(edges, time, event.bin)
    intensity = bins[place].intensity + bins[place].rate * (time - edges[place])
    crossed = _integral(bins, events, place, intensity)
    crossed -= _integral(bins, events, event.bin, event.intensity)
    log_ratio += event.sign * crossed - max(event.sign * (intensity - event.intensity), 0.0)
    if event.sign < 0 and bins[place].cell != bins[event.bin].cell:
        log_ratio += np.log(bins[place].rate / bins[event.bin].rate)
    if not accepts(log_ratio):
        return False
    _add(bins, event.bin + 1, -event.sign, event.intensity)
    _add(bins, place + 1, event.sign, intensity)
    if place != event.bin:
        _unlink(bins, events, node)
        event.bin, event.next, bins[place].first = place, bins[place].first, node
    event.intensity = intensity
    return True


@kernel
def tally_cells(
    tips: np.ndarray, mergers: np.ndarray, starts: np.ndarray, tallies: np.ndarray
) -> None:
    """For each of several trees, the mergers in each cell and the integral of its pairs.

    Args:
        tips, mergers: (n,) and (trees, n-1) ascending times. The first cell reaches below zero.
        tallies: (trees, 2, cells or more) is filled.
    """
    for tree in range(len(mergers)):
        counts, exposure = tallies[tree, 0], tallies[tree, 1]
        for cell in range(len(starts)):
            counts[cell] = exposure[cell] = 0.0
        tip, merger, cell, now = 0, 0, 0, tips[0]
        while merger < mergers.shape[1]:
            enters = tip < len(tips) and tips[tip] <= mergers[tree, merger]
            time = tips[tip] if enters else mergers[tree, merger]
            pairs = (tip - merger) * (tip - merger - 1) / 2
            while cell + 1 < len(starts) and starts[cell + 1] <= time:
                exposure[cell] += pairs * (starts[cell + 1] - now)
                cell += 1
                now = starts[cell]
            exposure[cell] += pairs * (time - now)
            now = time
            if enters:
                tip += 1
            else:
                merger += 1
                counts[cell] += 1


@jitable
def _bin_of(edges: np.ndarray, time: float, near: int) -> int:
    low, high, stride = near, near + 1, 1
    while low > 0 and edges[low] > time:
        low, high, stride = max(low - stride, 0), low, 2 * stride
    while high < len(edges) and edges[high] <= time:
        low, high, stride = high, min(high + stride, len(edges)), 2 * stride
    while high - low > 1:
        middle = (low + high) >> 1
        if edges[middle] <= time:
            low = middle
        else:
            high = middle
    return low


@jitable
def _integral(bins: np.ndarray, events: np.ndarray, place: int, intensity: float) -> float:
    """Of the number of lineages over H, up to a point in that bin."""
    total, node = 0.0, bins[place].first
    while node != NONE:
        total += events[node].sign * max(intensity - events[node].intensity, 0.0)
        node = events[node].next
    while place >= 0:
        total += bins[place].change * intensity - bins[place].moment
        place = (place & (place + 1)) - 1
    return total


@jitable
def _add(bins: np.ndarray, place: int, sign: float, intensity: float) -> None:
    while place < len(bins):
        bins[place].change += sign
        bins[place].moment += sign * intensity
        place |= place + 1


@jitable
def _unlink(bins: np.ndarray, events: np.ndarray, node: int) -> None:
    here = bins[events[node].bin]
    if here.first == node:
        here.first = events[node].next
        return
    before = here.first
    while events[before].next != node:
        before = events[before].next
    events[before].next = events[node].next
