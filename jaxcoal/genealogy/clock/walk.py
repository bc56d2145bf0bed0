"""Where to regraft a subtree: a random walk along the rest of the tree.

The walk never turns back but at a dead end, so it is as likely to go from one point to another as
to return, and the proposal needs no correction.
"""

import numpy as np

from jaxcoal.genealogy.clock.jit import between, jitable
from jaxcoal.genealogy.clock.nodes import NONE, sibling_of

_MOST_TURNS = 40


@jitable
def walk(nodes: np.ndarray, node: int, reach: float, confined: bool) -> tuple[int, float, bool]:
    """From the point where `node` joins, to one older than it.

    Args:
        confined: keep to the polytomy: the branches without mutations, the mutated ones that hang
            from those, and the mutated one above them, which is its stem.

    Returns:
        The branch, or NONE if the topology would stay; the time; and whether the branch is
        mutated and was entered from below, as the stem is.
    """
    parent, sibling, floor = nodes[node].parent, sibling_of(nodes, node), nodes[node].time
    time, distance = nodes[parent].time, reach * np.exp(between(-1.0, 2.5))
    rising = np.random.random() < 0.5
    branch = parent if rising else sibling
    in_stem, turns = rising and nodes[parent].mutations > 0, 0
    while turns < _MOST_TURNS:
        here = nodes[branch]
        end = nodes[here.parent].time if rising else max(here.time, floor)
        if distance < abs(end - time):
            time += distance if rising else -distance
            moves = branch != parent and branch != sibling
            inside = max(here.time, floor) < time < nodes[here.parent].time
            return branch if moves and inside else NONE, time, in_stem
        distance, time = distance - abs(end - time), end
        if rising:
            turns += 1
            if confined and in_stem:
                rising = False
            elif branch == sibling or np.random.random() < 0.5:
                # The parent is about to leave, so passing it is no turn.
                turns -= branch == sibling
                branch = here.parent
                in_stem = nodes[branch].mutations > 0
            else:
                branch, rising, in_stem = sibling_of(nodes, branch), False, False
        elif (
            here.left == NONE or here.time <= floor or (confined and here.mutations and not in_stem)
        ):
            turns, rising = turns + 1, True
        elif branch == parent:
            branch, in_stem = sibling, False
        else:
            branch = here.left if np.random.random() < 0.5 else here.right
            turns, in_stem = turns + 1, False
    return NONE, time, False
