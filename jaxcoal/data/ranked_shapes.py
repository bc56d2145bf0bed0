"""Ranked tree shapes: binary trees with ordered mergers and unlabelled tips (Tajima 1983)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from jaxcoal.data.genealogies import Tree
from jaxcoal.errors import InputError

_MOST_TIPS_TO_ENUMERATE = 13  # 2,702,765 shapes


@dataclass(frozen=True)
class RankedShape:
    """The shape of a tree of n tips. Two trees have the same shape if these objects are equal.

    Attributes:
        parents: for each of the n - 1 mergers, youngest first, the rank of the merger above it;
            -1 for the root. Tips fill the places that are left.
    """

    parents: tuple[int, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "parents", tuple(int(each) for each in self.parents))
        below, count = self.parents[:-1], len(self.parents)
        ordered = all(rank < parent < count for rank, parent in enumerate(below))
        if not (self.parents[-1:] == (-1,) and ordered and self.tip_children.min() >= 0):
            raise InputError(
                f"{self.parents} is no ranked tree shape",
                "Give each merger a later one as its parent, each at most twice, and the root -1.",
            )

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        """The shape of a binary tree. Mergers of equal time are ranked from the tips up."""
        tips = len(tree.names)
        if len(tree.parent) != 2 * tips - 1:
            raise InputError("the tree is not binary", "Resolve its polytomies.")
        depth, above = np.zeros(tips - 1, dtype=int), tree.parent[tips:]
        while np.any(above >= 0):
            depth += above >= 0
            above = np.where(above >= 0, tree.parent[above], -1)
        order = np.lexsort((-depth, tree.time[tips:]))
        rank = np.argsort(order)
        return cls((*rank[tree.parent[tips + order[:-1]] - tips], -1))

    @classmethod
    def from_f_matrix(cls, matrix: ArrayLike) -> Self:
        """The inverse of `f_matrix`."""
        free = np.atleast_2d(np.asarray(matrix))
        refusal = InputError("the matrix is no F-matrix", "Build it as RankedShape.f_matrix does.")
        size = len(free)
        if free.shape != (size, size):
            raise refusal
        # Successive rows differ by one branch, born between them, for as long as it lives.
        intervals_lived = np.tril(free[:-1] - free[1:]).sum(axis=1)[::-1]
        shape = cls((*(np.arange(size - 1) + intervals_lived), -1))
        if not np.array_equal(shape.f_matrix(), free):
            raise refusal
        return shape

    @property
    def tips(self) -> int:
        """n."""
        return len(self.parents) + 1

    @property
    def tip_children(self) -> np.ndarray:
        """(n - 1,) how many of each merger's two children are tips."""
        return 2 - np.bincount(np.array(self.parents[:-1], dtype=int), minlength=self.tips - 1)

    @property
    def cherries(self) -> int:
        """The number of mergers of two tips."""
        return int(np.sum(self.tip_children == 2))

    def log_probability(self) -> float:
        """Under the coalescent of samples of one date: log of 2^(n - cherries - 1) / (n - 1)!."""
        return (self.tips - self.cherries - 1) * math.log(2) - math.lgamma(self.tips)

    def children(self) -> np.ndarray:
        """(n - 1, 2) the children of each merger in one labelling of the shape.

        Tips are 0 to n - 1, and the merger of rank k is n + k.
        """
        tip_parents = np.repeat(np.arange(self.tips - 1), self.tip_children)
        parents = np.array([*tip_parents, *self.parents[:-1]])
        return np.argsort(parents, kind="stable").reshape(-1, 2)

    def f_matrix(self) -> np.ndarray:
        """(n - 1, n - 1) lower triangular matrix of Palacios, Wakeley and Ramachandran (2015).

        Entry [j - 2, k - 2] counts the branches that pass through both the interval with j
        lineages and the older one with k lineages.
        """
        size = self.tips - 1
        first = np.maximum(self.children() - size, 0)  # the first interval of each branch
        branches = np.zeros((size, size), dtype=int)
        np.add.at(branches, (first, np.arange(size)[:, None]), 1)
        return np.tril(branches.cumsum(axis=0)[::-1, ::-1].cumsum(axis=1))


def ranked_shapes(tips: int) -> Iterator[RankedShape]:
    """Every shape of this many tips, once: 1, 1, 2, 5, 16, 61, 272 and so on from two tips."""
    if not 2 <= tips <= _MOST_TIPS_TO_ENUMERATE:
        raise InputError(
            f"the shapes of {tips} tips cannot be listed",
            f"Ask for 2 to {_MOST_TIPS_TO_ENUMERATE} tips.",
        )
    return map(RankedShape, _extend((-1,), tips - 3))


def _extend(older: tuple[int, ...], rank: int) -> Iterator[tuple[int, ...]]:
    """Hang the mergers from `rank` down to 0 on every free place of the older ones."""
    if rank < 0:
        yield older
        return
    for parent in range(rank + 1, rank + 1 + len(older)):
        if older.count(parent) < 2:
            yield from _extend((parent, *older), rank - 1)
