"""A tree whose branches are measured in mutations, and whose tips have dates."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jaxcoal.data.base import Data
from jaxcoal.data.dated_tips import DatedTips


@dataclass(frozen=True, kw_only=True, eq=False)
class MutationTree:
    """Nodes 0 to n-1 are the tips. An inner branch without a mutation is part of a polytomy.

    Attributes:
        parent: (nodes,) -1 at the root. Polytomies and nodes of one child are allowed.
        mutations: (nodes,) whole numbers, on the branch above each node; 0 at the root.
        sequence_length: the number of sites that they are spread over.
        rooted: False if the root is only where the file happened to start.
        counted: False if the mutations are a guess from a dated tree's lengths. Their rate then
            means nothing, and `sequence_length` is such that a rate of 1 gives the tree's times.
    """

    tips: DatedTips
    parent: np.ndarray
    mutations: np.ndarray
    sequence_length: float
    rooted: bool
    counted: bool = True


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DivergenceTree(Data):
    """A tree that nobody has dated, with the dates of its tips."""

    kind: ClassVar[str] = "divergence"

    mutation_tree: MutationTree

    def describe(self) -> str:
        tree = self.mutation_tree
        return f"a tree of {len(tree.tips):,} tips with {int(tree.mutations.sum()):,} mutations"
