"""Genealogies as arrays of one shape, so that loci run side by side.

With n samples, nodes 0 to n - 2 are mergers, the root first, and the samples follow. Merger j has
the slots 2j and 2j + 1 for its children. A vertex of the perfect phylogeny from which d branches
leave owns d - 1 consecutive mergers: its group. Times belong to events, which are the mergers and
then the distinct sampling dates. Smaller loci are padded.

Shapes below are those of one locus. Stacked, each array has a leading axis of loci.
"""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from jaxcoal.data.haplotypes import Locus
from jaxcoal.data.perfect_phylogeny import PerfectPhylogeny


class Skeleton(NamedTuple):
    """What never changes.

    Attributes:
        event: (nodes,) the event that gives each node its time.
        gain: (events,) lineages added: -1 at a merger, a date's samples, 0 in the padding.
        group_start, group_size: (slots,) the slots whose children each slot may trade with.
        rate: () mutations per unit of branch length.
        rooted: () whether the ancestral states are known.
    """

    event: Array
    gain: Array
    group_start: Array
    group_size: Array
    rate: Array
    rooted: Array

    @property
    def mergers(self) -> int:
        """n - 1, with the padding."""
        return self.group_size.shape[-1] // 2

    @property
    def real_slots(self) -> Array:
        """(slots,) False in the padding."""
        return (self.gain[..., : self.mergers] < 0).repeat(2, axis=-1)


class Genealogy(NamedTuple):
    """What the chain moves.

    Attributes:
        child: (slots,) the node in each slot.
        mutations: (slots,) on the branch above that node.
        time: (events,).
    """

    child: Array
    mutations: Array
    time: Array


def first_trees(
    loci: Sequence[Locus],
    phylogenies: Sequence[PerfectPhylogeny],
    rates: np.ndarray,
    pair_time: float,
    random: np.random.Generator,
) -> tuple[Skeleton, Genealogy]:
    """UPGMA trees that respect the perfect phylogenies, stretched at random, and stacked."""
    mergers = max(locus.samples for locus in loci) - 1
    dates = max(len(np.unique(locus.sample_times)) for locus in loci)
    pairs = []
    for locus, phylogeny, rate in zip(loci, phylogenies, rates, strict=True):
        skeleton, tree = _empty(locus, rate, mergers, dates)
        per_mutation = random.lognormal(sigma=0.3) / rate
        _join(skeleton, tree, phylogeny, per_mutation, min(per_mutation, pair_time), random)
        if not locus.ancestral_known:
            _detach_root(skeleton)
        pairs.append((skeleton, tree))
    return jax.tree.map(lambda *arrays: np.stack(arrays), *pairs)


def _empty(locus: Locus, rate: float, mergers: int, dates: int) -> tuple[Skeleton, Genealogy]:
    times, date, counts = np.unique(locus.sample_times, return_inverse=True, return_counts=True)
    # Padding hangs a sample that does not exist from every spare slot.
    event = np.full(2 * mergers + 1, mergers, dtype=np.int32)
    event[: mergers + locus.samples] = np.append(np.arange(mergers), mergers + date)
    gain, time = np.zeros(mergers + dates), np.zeros(mergers + dates)
    gain[: locus.samples - 1] = -1
    gain[mergers : mergers + len(times)], time[mergers : mergers + len(times)] = counts, times
    slots = np.arange(2 * mergers, dtype=np.int32)
    rooted = np.asarray(locus.ancestral_known)
    fixed = (event, gain, slots, np.ones_like(slots), np.asarray(rate), rooted)
    moving = (np.full_like(slots, 2 * mergers), np.zeros(len(slots)), time)
    return Skeleton._make(fixed), Genealogy._make(moving)


class _Cluster(NamedTuple):
    reach: float  # the mean, over its samples, of the time that mutations imply for the vertex
    node: int
    samples: int
    mutations: int


def _join(
    skeleton: Skeleton,
    tree: Genealogy,
    phylogeny: PerfectPhylogeny,
    per_mutation: float,
    spacing: float,
    random: np.random.Generator,
) -> None:
    """Fill in the mergers, vertex by vertex from the tips up."""
    waiting: list[list[_Cluster]] = [[] for _ in phylogeny.parent]
    for node, vertex in enumerate(phylogeny.vertex, start=skeleton.mergers):
        waiting[vertex].append(_Cluster(float(tree.time[skeleton.event[node]]), node, 1, 0))
    free = len(phylogeny.vertex) - 1
    for vertex in reversed(range(len(waiting))):
        heap, branches = sorted(waiting[vertex]), len(waiting[vertex])
        group = slice(2 * (free - branches + 1), 2 * free)
        skeleton.group_start[group], skeleton.group_size[group] = group.start, 2 * (branches - 1)
        while len(heap) > 1:
            # Two branches of one vertex differ by all their mutations, so the nearest two join.
            free, pair = free - 1, (heapq.heappop(heap), heapq.heappop(heap))
            reach, nodes, samples, mutations = map(np.array, zip(*pair, strict=True))
            tree.child[2 * free : 2 * free + 2] = nodes
            tree.mutations[2 * free : 2 * free + 2] = mutations
            lowest = max(reach.mean(), *tree.time[skeleton.event[nodes]])
            tree.time[free] = lowest + random.uniform(0.1, 1) * spacing / branches
            heapq.heappush(heap, _Cluster(reach @ samples / samples.sum(), free, samples.sum(), 0))
        if vertex:
            count = phylogeny.mutations[vertex]
            above = heap[0]._replace(reach=heap[0].reach + count * per_mutation, mutations=count)
            waiting[phylogeny.parent[vertex]].append(above)


def _detach_root(skeleton: Skeleton) -> None:
    """A root that roams the unrooted tree belongs to no vertex."""
    size = skeleton.group_size[0]
    skeleton.group_start[2:size], skeleton.group_size[2:size] = 2, size - 2
    skeleton.group_size[:2] = 2
