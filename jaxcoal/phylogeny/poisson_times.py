"""The times of a tree's nodes that best explain Poisson counts on its branches."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.phylogeny.topology import children_first

_MOST_STEPS, _TOLERANCE = 100, 1e-2
# The count that holds an inexact date away from each end of its interval.
_END_COUNT = 0.5


def poisson_times(
    parent: np.ndarray, tips: DatedTips, counts: np.ndarray, rate: float
) -> np.ndarray:
    """(nodes,) times that maximise the sum of count x log(length) - rate x length over branches.

    The counts (nodes,) must be above zero, and so the lengths are too. `rate` is per branch per
    unit of time. Tips move within their intervals.
    """
    nodes = len(parent)
    (child,) = np.nonzero(parent >= 0)
    (inexact,) = np.nonzero(tips.oldest > tips.youngest)
    free = np.concatenate([inexact, np.arange(len(tips), nodes)])
    time = _feasible_times(parent, tips, counts / rate)

    # The gaps that must stay open are the branches, and the two sides of each inexact date.
    node = sparse.eye_array(nodes, format="csr")
    gaps_of = sparse.vstack([node[parent[child]] - node[child], node[inexact], -node[inexact]])
    gap = gaps_of @ time
    gap[len(child) :] += np.concatenate([-tips.youngest[inexact], tips.oldest[inexact]])
    gaps_of = gaps_of.tocsc()[:, free]
    count = np.concatenate([counts[child], np.full(2 * len(inexact), _END_COUNT)])
    cost = np.concatenate([np.full(len(child), rate), np.zeros(2 * len(inexact))])

    # Primal-dual Newton steps, towards force x gap = count with the forces on each node in balance.
    force = count / gap
    for _ in range(_MOST_STEPS):
        stiffness = (gaps_of.T @ sparse.diags_array(force / gap) @ gaps_of).tocsc()
        move = splu(stiffness).solve(gaps_of.T @ (count / gap - cost))
        widening = gaps_of @ move
        strengthening = (count - force * widening) / gap - force
        step = _safe_step(gap, widening)
        time[free] += step * move
        gap += step * widening
        force += _safe_step(force, strengthening) * strengthening
        if np.abs(widening / gap).max() < _TOLERANCE:
            break
    return time


def _feasible_times(parent: np.ndarray, tips: DatedTips, lengths: np.ndarray) -> np.ndarray:
    """Times at which no branch is shorter than its given length."""
    time = tips.times.tolist() + [-np.inf] * (len(parent) - len(tips))
    above, length = parent.tolist(), lengths.tolist()
    for node in children_first(parent)[:-1].tolist():
        time[above[node]] = max(time[above[node]], time[node] + length[node])
    return np.array(time)


def _safe_step(values: np.ndarray, change: np.ndarray) -> float:
    """The share of a change that leaves every value a twentieth of itself at least."""
    return 0.95 / max(0.95, float((-change / values).max()))
