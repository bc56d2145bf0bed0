"""Sums over a tree given as an array of parents, and edits that keep its mutations."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from jaxcoal.data.mutation_trees import MutationTree


class Paths:
    """Sums of values (nodes, ...) along a tree, by jumps of 1, 2, 4, ... branches."""

    def __init__(self, parent: np.ndarray) -> None:
        (child,) = np.nonzero(parent >= 0)
        jump = sparse.csr_array((np.ones(len(child)), (child, parent[child])), (len(parent),) * 2)
        self._jumps = []
        while jump.nnz:
            self._jumps.append(jump)
            jump = jump @ jump

    def from_root(self, values: np.ndarray) -> np.ndarray:
        """The sum over each node and its ancestors."""
        for jump in self._jumps:
            values = values + jump @ values
        return values

    def below(self, values: np.ndarray) -> np.ndarray:
        """The sum over each node and its descendants. Values may be given for the tips alone."""
        nodes = self._jumps[0].shape[0] if self._jumps else len(values)
        values = np.concatenate([values, np.zeros((nodes - len(values), *values.shape[1:]))])
        for jump in self._jumps:
            values = values + jump.T @ values
        return values


def children_first(parent: np.ndarray) -> np.ndarray:
    """(nodes,) an order in which every node comes before its parent."""
    return np.argsort(-Paths(parent).from_root(np.ones(len(parent))), kind="stable")


def collapsed(tree: MutationTree) -> MutationTree:
    """The tree without nodes of one child, or inner branches that have no mutation.

    Mutations above the ancestor of all tips say nothing about the samples, and are dropped.
    """
    tips, paths = len(tree.tips), Paths(tree.parent)
    distance = paths.from_root(tree.mutations.astype(float))
    children = np.bincount(tree.parent + 1, minlength=len(tree.parent) + 1)[1:]
    is_tip = np.arange(len(children)) < tips
    is_fork = children > 1
    above = _kept_ancestor(tree.parent, is_fork)
    is_kept = is_tip | (is_fork & ((above < 0) | (distance > distance[above])))
    above = _kept_ancestor(tree.parent, is_kept)[is_kept]
    return replace(
        tree,
        parent=np.where(above < 0, -1, np.cumsum(is_kept)[above] - 1),
        mutations=np.where(above < 0, 0, distance[is_kept] - distance[above]).astype(np.int64),
    )


def _kept_ancestor(parent: np.ndarray, is_kept: np.ndarray) -> np.ndarray:
    above = parent.copy()
    while (skips := (above >= 0) & ~is_kept[above]).any():
        above[skips] = above[above[skips]]
    return above


def rerooted(tree: MutationTree, node: int, mutations_below: int) -> MutationTree:
    """The collapsed tree with its root on the branch above `node`, so many mutations up it."""
    parent, mutations = np.append(tree.parent, -1), np.append(tree.mutations, 0)
    root = len(tree.parent)
    parent[node], mutations[node] = root, mutations_below
    previous, carried = root, tree.mutations[node] - mutations_below
    while (node := tree.parent[node]) >= 0:
        parent[node], mutations[node] = previous, carried
        previous, carried = node, tree.mutations[node]
    return collapsed(replace(tree, parent=parent, mutations=mutations, rooted=True))


def pruned(tree: MutationTree, is_kept: np.ndarray) -> MutationTree:
    """The collapsed tree of the tips marked in (tips,)."""
    is_needed = Paths(tree.parent).below(is_kept) > 0
    above = tree.parent[is_needed]
    parent = np.where(above < 0, -1, np.cumsum(is_needed)[above] - 1)
    tips, mutations = tree.tips.select(is_kept), tree.mutations[is_needed]
    return collapsed(replace(tree, tips=tips, parent=parent, mutations=mutations))
