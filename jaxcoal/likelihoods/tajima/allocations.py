"""Factorise the sum over allocations of mutations to branches.

The weight of a pair (node, bag) sums over the mutation counts, on the node's branch and below it,
that leave exactly that bag of parts hanging from above the branch. A bag of one mutation group
puts the group on that branch. Any other bag is shared out between the node's two children.
"""

from collections.abc import Generator, Iterable

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.likelihoods.tajima.binary_tree import BinaryTree
from jaxcoal.likelihoods.tajima.circuit import ONE, Circuit
from jaxcoal.likelihoods.tajima.gene_trees import Bag, GeneTree

MAX_STEPS = 2_000_000
# Overheads, counted as steps so that the limit bounds the time: about a second.
_STEPS_PER_SEARCH, _STEPS_PER_LIST = 10, 3

# Yields the (node, bag) that it needs, is sent its weight, and returns its own; None is zero.
Search = Generator[tuple[int, Bag], int | None, int | None]


class Allocations:
    """Adds the sum for one locus to a circuit.

    Args:
        dates: (tips,) the rank of each tip's date.
        first_node: the circuit's number for the branch above the tree's node 0.
    """

    def __init__(
        self,
        genes: GeneTree,
        tree: BinaryTree,
        dates: np.ndarray,
        circuit: Circuit,
        first_node: int,
    ) -> None:
        self._genes, self._circuit, self._first_node = genes, circuit, first_node
        self._dates, self._tips = dates.tolist(), tree.tips
        self._size = [1] * tree.tips
        self._children = []
        for pair in tree.children.tolist():
            self._children.append(sorted(pair, key=self._size.__getitem__))
            self._size.append(self._size[pair[0]] + self._size[pair[1]])
        self._weights: list[dict[Bag, int | None]] = [{} for _ in self._size]
        self._steps = 0

    def total(self, rooted: bool) -> int | None:
        """The circuit's value for the whole tree, or None if no allocation exists."""
        split = self._size[self._children[-1][0]]
        roots: Iterable[Bag] = [self._genes.root] if rooted else sorted(self._genes.rootings(split))
        weights = [self._solve(len(self._size) - 1, bag) for bag in roots]
        return self._circuit.add([(weight, ONE) for weight in weights if weight is not None])

    def _solve(self, node: int, bag: Bag) -> int | None:
        """Depth-first search on a stack of our own, since trees can be deeper than Python's."""
        stack, weight = [(node, bag, self._search(node, bag))], None
        while stack:
            node, bag, search = stack[-1]
            try:
                needed = search.send(weight)
            except StopIteration as finished:
                weight = self._weights[node][bag] = finished.value
                stack.pop()
            else:
                self._spend(_STEPS_PER_SEARCH)
                stack.append((*needed, self._search(*needed)))
                weight = None
        return weight

    def _search(self, node: int, bag: Bag) -> Search:
        part = self._genes.catalogue.singles.get(bag)
        if part is None:
            return (yield from self._share_out(node, bag))
        if part.mutations == 0:
            return ONE if self._dates[node] == part.below else None
        known = self._weights[node]
        below = known[part.below] if part.below in known else (yield node, part.below)
        if below is None:
            return None
        factor = self._circuit.factor(self._first_node + node, part.mutations)
        return self._circuit.add([(factor, below)])

    def _share_out(self, node: int, bag: Bag) -> Search:
        small, large = self._children[node - self._tips]
        of_small, of_large = self._weights[small], self._weights[large]
        terms = []
        for share in self._shares(bag, self._size[small], self._size[node]):
            left = of_small[share] if share in of_small else (yield small, share)
            if left is not None:
                rest = bag - share
                right = of_large[rest] if rest in of_large else (yield large, rest)
                if right is not None:
                    terms.append((left, right))
        return self._circuit.add(terms)

    def _shares(self, bag: Bag, wanted: int, samples: int) -> list[Bag]:
        """The sub-bags with `wanted` samples, of a bag that has `samples`."""
        partial = {0: [0]}
        for one, size, count in self._genes.catalogue.unpack(bag):
            samples -= size * count
            grown: dict[int, list[Bag]] = {}
            for held, bags in partial.items():
                fewest = max(-((held + samples - wanted) // size), 0)
                for taken in range(fewest, min(count, (wanted - held) // size) + 1):
                    self._spend(len(bags) + _STEPS_PER_LIST)
                    added = taken * one
                    grown.setdefault(held + taken * size, []).extend(each + added for each in bags)
            partial = grown
        return partial.get(wanted, [])

    def _spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise InputError(
                f"the exact sum over allocations exceeds the limit of {MAX_STEPS:,} steps, which "
                "about 20 different branches from one node of the gene tree can reach",
                "Use fewer samples, or jaxcoal.fit, whose sampler has no such limit.",
            )
