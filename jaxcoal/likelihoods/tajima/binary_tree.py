"""The genealogy that a user gives, in the form that the likelihoods walk."""

from typing import NamedTuple

import numpy as np

from jaxcoal.data import Genealogies, Tree
from jaxcoal.errors import InputError


class BinaryTree(NamedTuple):
    """Tips are nodes 0 to n - 1, and the merger of rank k is node n + k.

    Attributes:
        children: (n - 1, 2) of each merger.
        time: (2n - 1,) of each node.
    """

    children: np.ndarray
    time: np.ndarray

    @property
    def tips(self) -> int:
        """n."""
        return len(self.children) + 1


def binary_trees(genealogy: Genealogies) -> list[BinaryTree]:
    """One per locus. Polytomies get branches of length zero, which can carry no mutation."""
    if not isinstance(genealogy, Genealogies) or not genealogy.trees:
        raise InputError(
            "the genealogy is not a tree with a topology",
            "Pass what jaxcoal.read returns for a Newick or NEXUS tree.",
        )
    return [_resolved(tree) for tree in genealogy.trees]


def _resolved(tree: Tree) -> BinaryTree:
    tips = len(tree.names)
    if np.any((tree.time[tree.parent] < tree.time) & (tree.parent >= 0)):
        raise InputError("the genealogy has a branch of negative length", "Date the tree again.")
    below: list[list[int]] = [[] for _ in tree.parent]
    for node, parent in enumerate(tree.parent):
        if parent >= 0:
            below[parent].append(node)
    downward = [int(np.argmin(tree.parent))]
    for node in downward:
        downward.extend(below[node])
    # The sort is stable, so a child comes before a parent of the same time.
    upward = sorted((node for node in reversed(downward) if node >= tips), key=tree.time.item)
    renamed, children, time = list(range(len(below))), [], list(tree.sample_times)
    for node in upward:
        renamed[node] = renamed[below[node][0]]
        for child in below[node][1:]:
            children.append((renamed[node], renamed[child]))
            renamed[node] = len(time)
            time.append(tree.time[node])
    return BinaryTree(np.array(children), np.array(time))
