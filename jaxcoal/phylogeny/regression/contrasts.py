"""Felsenstein's (1985) contrasts of divergence on date, as generalised least squares.

Root-to-tip distances are ruled by a few deep branches. Contrasts count each branch once, and so
show a clock even in a deep tree that was sampled over a short time.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from jaxcoal.data.mutation_trees import MutationTree
from jaxcoal.phylogeny.topology import children_first


class Contrasts:
    """Those of one tree, wherever its root is. Distances (tips,) are in mutations from a root."""

    def __init__(self, tree: MutationTree) -> None:
        tips, (child,) = len(tree.tips), np.nonzero(tree.parent >= 0)
        node = sparse.eye_array(len(tree.parent), format="csr")
        variance = _branch_variances(tree)[child]
        steps = sparse.diags_array(variance**-0.5) @ (node[child] - node[tree.parent[child]])
        self._of_tips, self._of_inner = steps[:, :tips], steps[:, tips:]
        self._solver = splu((self._of_inner.T @ self._of_inner).tocsc())

    def of(self, values: np.ndarray) -> np.ndarray:
        """(branches,) scaled changes along the tree, with the inner values that make them least."""
        steps = self._of_tips @ values
        return steps - self._of_inner @ self._solver.solve(self._of_inner.T @ steps)

    def score(self, distances: np.ndarray, times: np.ndarray) -> float:
        """The slope of distance on date, over its standard error; 0 for one date."""
        dates = self.of(times[0] - times)
        return float(dates @ self.of(distances) / (np.linalg.norm(dates) or 1))

    def misfit(self, distances: np.ndarray, times: np.ndarray) -> float:
        """The chi-square about the best line that does not fall."""
        return float(np.sum(self.of(distances) ** 2) - max(self.score(distances, times), 0) ** 2)


def told_by_relatives(
    tree: MutationTree, values: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance (tips,) of each tip's value, given the other tips' values.

    Values drift along the branches, and are seen with the variance `noise`: inf to ignore a tip.
    """
    tips, parent, drift = len(values), tree.parent.tolist(), _branch_variances(tree).tolist()
    order = children_first(tree.parent)[:-1].tolist()
    # A belief is a precision and that times the mean, packed in a complex number for speed.
    sent = ((1 + 1j * values) * (1 / (noise + drift[:tips]))).tolist() + [0j] * (len(parent) - tips)
    held = [0j] * len(parent)
    for node in order:
        if node >= tips:
            sent[node] = held[node] / (1 + drift[node] * held[node].real)
        held[parent[node]] += sent[node]
    for node in reversed(order):
        others = held[parent[node]] - sent[node]
        held[node] += others / (1 + drift[node] * others.real)
    belief = np.array(held[:tips])
    precision = belief.real.clip(1e-12)
    return belief.imag / precision, 1 / precision


def _branch_variances(tree: MutationTree) -> np.ndarray:
    """A count is a noisy guess at its own variance, most of all when it is zero."""
    return tree.mutations + max(tree.mutations.sum(), 1) / (4 * len(tree.tips))
