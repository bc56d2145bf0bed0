"""A binary dated tree with its mutations, as chains start from it and keep it."""

from typing import NamedTuple

import numpy as np


class TimeTree(NamedTuple):
    """Nodes 0 to n-1 are the tips, and the n-1 mergers follow in any order.

    Attributes:
        parent: (2n-1,) -1 at the root.
        time: (2n-1,) before time zero. Every node is strictly older than its children.
        mutations: (2n-1,) on the branch above each node.
        rate: (2n-1,) substitutions per site per unit of time on that branch.
    """

    parent: np.ndarray
    time: np.ndarray
    mutations: np.ndarray
    rate: np.ndarray
