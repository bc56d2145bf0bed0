"""Scale all of a tree's times at once, as a change of the clock's rate would."""

import numpy as np

from jaxcoal.genealogy.clock.jit import jitable, kernel
from jaxcoal.genealogy.clock.nodes import duration, list_from_root, tip_count

# The rows of the summary that `stretch` fills.
ROOT_TIME, LENGTH, MUTATIONS, EXPOSURE, STRETCHED_EXPOSURE, LOG_RATIO = range(6)


@kernel
def stretch(
    nodes: np.ndarray, log_factor: float, order: np.ndarray, times: np.ndarray, summary: np.ndarray
) -> None:
    """Propose a tree, from which the opposite `log_factor` leads back.

    Args:
        order: (2n-1,) room to work in.
        times: (3, 2n-1) is filled with the present ones, the proposal, and those of oldest tips.
        summary: (6,) is filled. Its log-ratio leaves out the exposures and the coalescent.
    """
    list_from_root(nodes, order)
    for row in range(len(summary)):
        summary[row] = 0.0
    for index in order:
        times[0, index] = times[1, index] = nodes[index].time
        summary[LENGTH] += duration(nodes, index)
        summary[MUTATIONS] += nodes[index].mutations
    summary[ROOT_TIME] = nodes[order[0]].time
    summary[LOG_RATIO] = _scale_heights(nodes, log_factor, order, times)
    for index in order[1:]:
        node, old = nodes[index], duration(nodes, index)
        new = times[1, node.parent] - times[1, index]
        summary[EXPOSURE] += node.rate * node.mean_load * old
        summary[STRETCHED_EXPOSURE] += node.rate * node.mean_load * new
        if not new > 0:
            summary[LOG_RATIO] = -np.inf
        elif node.mutations:
            summary[LOG_RATIO] += node.mutations * np.log(new / old)


@jitable
def _scale_heights(
    nodes: np.ndarray, log_factor: float, order: np.ndarray, times: np.ndarray
) -> float:
    """Scale each merger's height above its oldest tip, as far as its parent allows.

    From the root down, the odds of a merger's place between that tip and its parent are scaled, so
    no branch changes by much more than the factor. Returns the log of the Jacobian.
    """
    factor, stretched, floors, root = np.exp(log_factor), times[1], times[2], order[0]
    for position in range(len(order) - 1, -1, -1):
        index = order[position]
        node = nodes[index]
        is_tip = index < tip_count(nodes)
        floors[index] = node.time if is_tip else max(floors[node.left], floors[node.right])
    stretched[root] = floors[root] + factor * (nodes[root].time - floors[root])
    log_jacobian = log_factor
    for index in order[1:]:
        node, floor = nodes[index], floors[index]
        if index >= tip_count(nodes):
            height, room = node.time - floor, nodes[node.parent].time - floor
            odds = factor * room / (stretched[node.parent] - floor)
            divisor = (duration(nodes, index) + height * odds) / room
            stretched[index] = floor + height * factor / divisor
            log_jacobian += np.log(factor / (divisor * divisor))
    return log_jacobian
