"""Unlabelled gene trees in a canonical form, so that equal ones compare equal."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcoal.data.perfect_phylogeny import PerfectPhylogeny

# A multiset of kinds of part, packed into an integer with a field of bits for each kind's count.
# Union and difference are then + and -.
Bag = int


class Subtree(NamedTuple):
    """What hangs from a vertex: a sample, or a group of mutations with all that carries it.

    Attributes:
        mutations: 0 for a sample.
        below: the bag of the vertex under the mutations; for a sample, the rank of its date.
        samples: how many the part holds.
    """

    mutations: int
    below: int
    samples: int


class Catalogue:
    """The kinds of part met so far, for a locus of this many samples."""

    def __init__(self, samples: int) -> None:
        self.width = samples.bit_length()
        self.parts: list[Subtree] = []
        self.singles: dict[Bag, Subtree] = {}
        self._bags: dict[Subtree, Bag] = {}

    def bag(self, part: Subtree) -> Bag:
        """The bag that holds just this part."""
        if part not in self._bags:
            self._bags[part] = 1 << self.width * len(self.parts)
            self.singles[self._bags[part]] = part
            self.parts.append(part)
        return self._bags[part]

    def unpack(self, bag: Bag) -> Iterator[tuple[Bag, int, int]]:
        """For each kind in the bag: the bag of one such part, its samples, and its count."""
        while bag:
            kind = (bag.bit_length() - 1) // self.width
            count = bag >> self.width * kind
            bag -= count << self.width * kind
            yield 1 << self.width * kind, self.parts[kind].samples, count


class GeneTree:
    """A perfect phylogeny whose samples keep only the (samples,) ranks of their `dates`."""

    def __init__(self, phylogeny: PerfectPhylogeny, dates: np.ndarray) -> None:
        self.catalogue = Catalogue(len(dates))
        self._parent, self._mutations = phylogeny.parent.tolist(), phylogeny.mutations.tolist()
        self._samples = phylogeny.frequencies.tolist()
        self._below = [0] * len(self._parent)
        for vertex, date in zip(phylogeny.vertex, dates.tolist(), strict=True):
            self._below[vertex] += self.catalogue.bag(Subtree(0, date, 1))
        for vertex in range(len(self._parent) - 1, 0, -1):
            self._below[self._parent[vertex]] += self._down(vertex, self._mutations[vertex])
            self._samples[self._parent[vertex]] += self._samples[vertex]

    @property
    def root(self) -> Bag:
        """The tree as it was rooted."""
        return self._below[0]

    def rootings(self, split: int) -> set[Bag]:
        """The distinct trees from rooting at any vertex or between any two mutations.

        Roots within an edge are left out unless they have `split` samples on one side. The
        phylogeny's own root must be a vertex of the unrooted tree.
        """
        around, within = [self.root], set()
        for vertex in range(1, len(self._parent)):
            count, others = self._mutations[vertex], self._samples[0] - self._samples[vertex]
            rest = around[self._parent[vertex]] - self._down(vertex, count)
            around.append(self._below[vertex] + self.catalogue.bag(Subtree(count, rest, others)))
            if split in (others, self._samples[vertex]):
                within |= {
                    self._down(vertex, low) + self.catalogue.bag(Subtree(count - low, rest, others))
                    for low in range(1, count)
                }
        return within | set(around)

    def _down(self, vertex: int, mutations: int) -> Bag:
        return self.catalogue.bag(Subtree(mutations, self._below[vertex], self._samples[vertex]))
