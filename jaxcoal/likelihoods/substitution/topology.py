"""A user's tree, in the form that pruning walks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcoal.data import Tree
from jaxcoal.errors import InputError

_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Topology(NamedTuple):
    """A binary tree. Tips are nodes 0 to n - 1, and each merger follows its children.

    A polytomy becomes mergers joined by branches of length zero. Nodes of one child are skipped.

    Attributes:
        children: (n - 1, 2) of nodes n to 2n - 2, the last being the root.
        bottom, top: (2n - 2,) the nodes of the user's tree at the ends of each node's branch.
    """

    children: np.ndarray
    bottom: np.ndarray
    top: np.ndarray


def topology_of(tree: Tree) -> Topology:
    """The order depends on no time, so that it holds for any."""
    below: list[list[int]] = [[] for _ in tree.parent]
    for node, parent in enumerate(tree.parent.tolist()):
        if parent >= 0:
            below[parent].append(node)
    downward = [int(np.argmin(tree.parent))]
    for node in downward:
        downward.extend(below[node])
    renamed, origin, children = list(range(len(below))), list(range(len(tree.names))), []
    for node in reversed(downward):
        if not below[node]:
            continue
        first, *others = _interleaved(below[node])
        renamed[node] = renamed[first]
        for child in others:
            children.append((renamed[node], renamed[child]))
            renamed[node] = len(origin)
            origin.append(node)
    pairs, top = np.array(children), np.empty(len(origin) - 1, dtype=int)
    top[pairs] = np.array(origin[len(tree.names) :])[:, None]
    return Topology(pairs, np.array(origin[:-1]), top)


def _interleaved(nodes: list[int]) -> list[int]:
    """Within a polytomy, a long run of one base would make the chance of the others underflow."""
    return [nodes[at] for at in sorted(range(len(nodes)), key=lambda at: at * _GOLDEN_RATIO % 1)]


def rows_of_tips(tips: Sequence[str], sequences: Sequence[str]) -> np.ndarray:
    """(tips,) the row of each tip's sequence. Newick may write a space as an underscore."""
    rows = {name.replace(" ", "_"): row for row, name in enumerate(sequences)}
    rows.update({name: row for row, name in enumerate(sequences)})
    found = [rows.get(name, rows.get(name.replace(" ", "_"), -1)) for name in tips]
    remedy = "Give a tree with one tip for each sequence, or choose sequences with samples=."
    if -1 in found:
        raise InputError(f"the tip {tips[found.index(-1)][:60]!r} has no sequence", remedy)
    if unused := set(range(len(sequences))) - set(found):
        raise InputError(f"the sequence {sequences[min(unused)][:60]!r} has no tip", remedy)
    if len(found) > len(sequences):
        raise InputError("several tips have one name", remedy)
    return np.array(found)
