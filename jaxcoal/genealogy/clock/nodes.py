"""A dated binary tree as an array of records, which the moves change in place.

The n tips come first, then the n - 1 mergers, and last the origin: an infinitely old node whose
only child is the root. A node also stands for the branch above it.
"""

import numpy as np

from jaxcoal.genealogy.clock.jit import jitable, record_type
from jaxcoal.phylogeny.timetree import TimeTree

NONE = -1
# rate: of the branch, as a multiple of the clock's.
# load: how fast the node's whole sequence mutates at a rate of 1; about the number of sites.
# mean_load: the same, averaged along the branch.
NODE = record_type(
    whole="parent left right mutations first_mutation", real="time rate load mean_load"
)


def as_nodes(tree: TimeTree) -> np.ndarray:
    """With no load yet."""
    origin = len(tree.parent)
    parent = np.where(tree.parent < 0, origin, tree.parent)
    nodes = np.zeros(origin + 1, NODE)
    for name in ("parent", "left", "right", "first_mutation"):
        nodes[name] = NONE
    nodes["parent"][:-1], nodes["time"] = parent, np.append(tree.time, np.inf)
    nodes["mutations"][:-1], nodes["rate"][:-1] = tree.mutations, tree.rate
    by_parent, tips = np.argsort(parent, kind="stable"), len(nodes) // 2
    nodes["left"][tips:], nodes["right"][tips:-1] = by_parent[::2], by_parent[1::2]
    return nodes


def as_timetree(nodes: np.ndarray) -> TimeTree:
    """A copy, without the origin."""
    own = nodes[:-1]
    parent = np.where(own["parent"] == len(own), -1, own["parent"]).astype(np.int32)
    return TimeTree(
        parent, own["time"].copy(), own["mutations"].astype(np.int32), own["rate"].copy()
    )


@jitable
def origin_of(nodes: np.ndarray) -> int:
    return len(nodes) - 1


@jitable
def root_of(nodes: np.ndarray) -> int:
    return nodes[len(nodes) - 1].left


@jitable
def tip_count(nodes: np.ndarray) -> int:
    return len(nodes) // 2


@jitable
def sibling_of(nodes: np.ndarray, node: int) -> int:
    parent = nodes[nodes[node].parent]
    return parent.left + parent.right - node


@jitable
def duration(nodes: np.ndarray, node: int) -> float:
    """Of a branch. The root's has none."""
    parent = nodes[node].parent
    return 0.0 if parent == len(nodes) - 1 else nodes[parent].time - nodes[node].time


@jitable
def replace_child(nodes: np.ndarray, parent: int, old: int, new: int) -> None:
    if nodes[parent].left == old:
        nodes[parent].left = new
    else:
        nodes[parent].right = new
    nodes[new].parent = parent


@jitable
def move_subtree(nodes: np.ndarray, node: int, branch: int, time: float) -> None:
    """Take a node's parent out of the tree, and put it back on another branch at that time."""
    parent, sibling = nodes[node].parent, sibling_of(nodes, node)
    replace_child(nodes, nodes[parent].parent, parent, sibling)
    replace_child(nodes, nodes[branch].parent, branch, parent)
    replace_child(nodes, parent, sibling, branch)
    nodes[parent].time = time


@jitable
def list_from_root(nodes: np.ndarray, order: np.ndarray) -> None:
    """Fill (2n-1,) `order` with the nodes, each after its parent."""
    order[0], count = root_of(nodes), 1
    for index in range(len(order)):
        node = nodes[order[index]]
        if node.left != NONE:
            order[count], order[count + 1] = node.left, node.right
            count += 2
