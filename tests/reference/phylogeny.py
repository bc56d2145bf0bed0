"""Slow and plain versions of what jaxcoal.phylogeny computes."""

import numpy as np


def ancestors(parent, node):
    """The node and all above it."""
    path = [node]
    while parent[path[-1]] >= 0:
        path.append(int(parent[path[-1]]))
    return path


def parsimony_score(parent, states):
    """Sankoff's recursion, for any tree. `states` is (tips, sites), with 4 for missing."""
    cost = np.zeros((len(parent), states.shape[1], 4))
    cost[: len(states)] = np.where(
        (states[..., None] == np.arange(4)) | (states[..., None] == 4), 0, np.inf
    )
    *others, root = sorted(range(len(parent)), key=lambda node: -len(ancestors(parent, node)))
    for node in others:
        cost[parent[node]] += np.minimum(cost[node], cost[node].min(axis=1, keepdims=True) + 1)
    return int(cost[root].min(axis=1).sum())


def distances(parent, mutations):
    """(nodes, nodes) the mutations on the path between each two nodes."""
    paths = [set(ancestors(parent, node)) for node in range(len(parent))]
    return np.array([[mutations[list(a ^ b)].sum() for b in paths] for a in paths])


def distances_from_every_root(parent, mutations, tips):
    """(roots, tips) for a root at every whole number of mutations along every branch."""
    between = distances(parent, mutations)[:, :tips]
    return np.array(
        [
            np.minimum(between[node] + x, between[parent[node]] + mutations[node] - x)
            for node in np.flatnonzero(parent >= 0)
            for x in range(mutations[node] + 1)
        ]
    )
