"""An unrooted binary tree that keeps Fitch's (1971) sets current as subtrees come and go."""

import numpy as np

# A set of bases is four bits. The caller gives each site's commonest base the lowest.
COMMONEST, ANY_BASE = 1, 15


def merged(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """At each site the bases that both sets hold or, if there are none, those that either does."""
    shared = first & second
    return shared | ((first | second) * (shared == 0))


class FitchTree:
    """The tree hangs from tip 0. Inner nodes follow the tips, and a branch is named by its foot.

    A change spreads only as far as it alters a set, which is seldom more than a few nodes.
    """

    def __init__(self, tip_sets: np.ndarray, weight: np.ndarray) -> None:
        """Start with tips 0 and 1. `tip_sets` is (tips, sites) uint8, and `weight` (sites,)."""
        tips, sites = tip_sets.shape
        nodes = 2 * tips - 2
        self.parent = [-1] * nodes
        self._children: list[list[int]] = [[] for _ in range(nodes)]
        self._unused = list(range(nodes - 1, tips - 1, -1))
        self._weight = weight.astype(np.float32)
        # The sets of the subtree below each branch, and of the rest of the tree.
        self._below = np.concatenate([tip_sets, np.zeros((tips - 2, sites), np.uint8)])
        self._above = np.zeros((nodes, sites), np.uint8)
        # The sets of the branches, and what a sequence of the commonest bases would cost on each.
        self._branch = np.full((sites, nodes), ANY_BASE, np.uint8)
        self._commonest_cost = np.zeros(nodes)
        self._is_absent = np.ones(nodes, bool)
        self.parent[1], self._children[0], self._is_absent[1] = 0, [1], False
        self._above[1] = tip_sets[0]
        self._store_branch(1)

    def costs(self, subtree: int) -> np.ndarray:
        """(nodes,) the mutations that a loose subtree adds on each branch; inf off the tree."""
        sets = self._below[subtree]
        (unusual,) = np.nonzero(sets != COMMONEST)
        branch = self._branch[unusual]
        misses = (branch & sets[unusual, None]) == 0
        extra = misses.view(np.int8) - (~branch & COMMONEST).view(np.int8)
        costs = self._commonest_cost + np.einsum("s,sb->b", self._weight[unusual], extra)
        costs[self._is_absent] = np.inf
        return costs

    def is_free(self, subtree: int) -> bool:
        """Whether the subtree costs nothing where it is, so that no move of it can gain."""
        return bool((self._below[subtree] & self._above[subtree]).all())

    def attach(self, subtree: int, branch: int) -> None:
        """Join a loose subtree to the middle of a branch."""
        joint, top = self._unused.pop(), self.parent[branch]
        self._replace_child(top, branch, joint)
        self._children[joint] = [branch, subtree]
        self.parent[branch] = self.parent[subtree] = joint
        self._is_absent[[joint, *self._nodes_of(subtree)]] = False
        self._below[joint] = merged(self._below[branch], self._below[subtree])
        self._above[joint] = self._above[branch]
        self._spread(joint)

    def detach(self, subtree: int) -> None:
        """Cut a subtree loose. Its parent must not be tip 0."""
        joint = self.parent[subtree]
        (sibling,) = (child for child in self._children[joint] if child != subtree)
        self._replace_child(self.parent[joint], joint, sibling)
        self._unused.append(joint)
        self._is_absent[[joint, *self._nodes_of(subtree)]] = True
        self._above[sibling] = self._above[joint]
        self._spread(sibling)

    def mutations(self) -> np.ndarray:
        """(nodes,) on each branch, in one of the histories that have the fewest."""
        counts = np.zeros(len(self.parent), np.int64)
        (top,) = self._children[0]
        both = merged(self._below[0], self._below[top])
        start = _lowest(np.where(both & self._below[0], both & self._below[0], both))
        pending = [(top, start)]
        while pending:
            node, bases = pending.pop()
            changes = (bases & self._below[node]) == 0
            counts[node] = self._weight[changes].sum()
            bases = np.where(changes, _lowest(self._below[node]), bases)
            pending += [(child, bases) for child in self._children[node]]
        return counts

    def _replace_child(self, node: int, old: int, new: int) -> None:
        children = self._children[node]
        children[children.index(old)] = new
        self.parent[new] = node

    def _nodes_of(self, subtree: int) -> list[int]:
        nodes = [subtree]
        for node in nodes:
            nodes += self._children[node]
        return nodes

    def _spread(self, start: int) -> None:
        """Mend the sets around a node whose own two are right."""
        changed, pending, node = {start}, [start], self.parent[start]
        while node != 0:
            pending.append(node)
            first, second = self._children[node]
            if not _update(self._below[node], merged(self._below[first], self._below[second])):
                break
            changed.add(node)
            node = self.parent[node]
        while pending:
            node = pending.pop()
            children = self._children[node]
            for child, sibling in zip(children, reversed(children), strict=True):
                if _update(self._above[child], merged(self._above[node], self._below[sibling])):
                    changed.add(child)
                    pending.append(child)
        for node in changed:
            self._store_branch(node)

    def _store_branch(self, node: int) -> None:
        sets = merged(self._below[node], self._above[node])
        self._branch[:, node] = sets
        self._commonest_cost[node] = self._weight @ (~sets & COMMONEST)


def _update(stored: np.ndarray, sets: np.ndarray) -> bool:
    """Overwrite the stored sets, and say whether that changed them."""
    if stored.tobytes() == sets.tobytes():
        return False
    stored[:] = sets
    return True


def _lowest(sets: np.ndarray) -> np.ndarray:
    return sets & -sets
