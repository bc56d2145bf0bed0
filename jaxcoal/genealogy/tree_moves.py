"""Metropolis moves of one locus's genealogy, given N(t). Each takes its uniform noise ready drawn.

The target is Kingman's density, times exp(-rate x total length), times the product over branches
of length^mutations.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcoal.genealogy.hazard import Hazard
from jaxcoal.genealogy.trees import Genealogy, Skeleton

# The root's height above its older child is scaled by at most e to this power.
_ROOT_STRETCH = 1.5


def trade_children(
    skeleton: Skeleton, tree: Genealogy, noise: Float[Array, "2 slots"]
) -> Genealogy:
    """Pair off the slots of every group, and let each pair trade its children.

    A trade keeps the times and the total length, so only its own two branches matter and all
    pairs are decided at once. Any outcome with children younger than parents is a tree.
    """
    slot, start, size = jnp.arange(len(tree.child)), skeleton.group_start, skeleton.group_size
    mirror = (noise[0][start] * size).astype(start.dtype) - (slot - start)
    partner = start + jnp.where(mirror < 0, mirror + size, mirror)
    top, bottom = tree.time[: skeleton.mergers].repeat(2), tree.time[skeleton.event[tree.child]]
    gain = _log_stretch(tree.mutations, top[partner] - bottom, top - bottom)
    accept = jnp.log(noise[1]) < gain + gain[partner]
    source = jnp.where(accept[jnp.minimum(slot, partner)], partner, slot)
    return Genealogy(tree.child[source], tree.mutations[source], tree.time)


def slide_mergers(
    skeleton: Skeleton, hazard: Hazard, tree: Genealogy, noise: Float[Array, "2 mergers"]
) -> Genealogy:
    """Offer each merger in turn a new time between its older child and its parent.

    Mergers may pass each other, which changes the ranked shape. The number of lineages ties all
    of them together, so this is the one sequential move.
    """
    slots = jnp.arange(len(tree.child), dtype=tree.child.dtype)
    above = jnp.zeros(skeleton.mergers, slots.dtype).at[tree.child].set(slots, mode="drop")
    root = jnp.arange(skeleton.mergers) == 0
    below = skeleton.event[tree.child].reshape(-1, 2)
    neighbours = jnp.column_stack([below, above // 2])
    counts = jnp.column_stack([tree.mutations.reshape(-1, 2), tree.mutations[above] * ~root])
    thresholds = jnp.where(skeleton.gain[: skeleton.mergers] < 0, jnp.log(noise[1]), jnp.inf)

    def slide(index: Array, readings: Array) -> Array:
        left, right, parent = readings[0, neighbours[index]]
        before = readings[:, index]
        old, floor, place = before[0], jnp.maximum(left, right), noise[0, index]
        log_stretch = (2 * place - 1) * _ROOT_STRETCH
        new = floor + jnp.where(
            index == 0, (old - floor) * jnp.exp(log_stretch), place * (parent - floor)
        )
        after = hazard.readings(new)
        gain = (
            _log_stretch(counts[index, 0], new - left, old - left)
            + _log_stretch(counts[index, 1], new - right, old - right)
            + jnp.where(
                index == 0,
                log_stretch - skeleton.rate * (new - old),
                _log_stretch(counts[index, 2], parent - new, parent - old),
            )
            - skeleton.rate * (new - old)
            + _log_kingman_ratio(skeleton, readings[1], before, after)
        )
        return readings.at[:, index].set(jnp.where(thresholds[index] < gain, after, before))

    readings = jax.lax.fori_loop(0, skeleton.mergers, slide, hazard.readings(tree.time))
    return tree._replace(time=readings[0])


def move_root(
    skeleton: Skeleton, hazard: Hazard, tree: Genealogy, noise: Float[Array, " 4+most_mutations"]
) -> Genealogy:
    """Step the root to a neighbouring edge of the unrooted tree, if ancestral states are unknown.

    One child of the root, the pivot, gives a child of its own to the root and takes its sibling
    instead. The step sums over the ways to split an edge's mutations at the root, and a split is
    then drawn.
    """
    moved, gain = _rerooted(skeleton, hazard, tree, noise[:3])
    moved = jax.tree.map(
        lambda new, old: jnp.where(jnp.log(noise[3]) < gain, new, old), moved, tree
    )
    total = moved.mutations[:2].sum()
    lengths = moved.time[0] - moved.time[skeleton.event[moved.child[:2]]]
    first = jnp.sum((jnp.arange(len(noise) - 4) < total) & (noise[4:] * lengths.sum() < lengths[0]))
    moved = moved._replace(mutations=moved.mutations.at[:2].set(jnp.stack([first, total - first])))
    return jax.tree.map(lambda old, new: jnp.where(skeleton.rooted, old, new), tree, moved)


def _rerooted(
    skeleton: Skeleton, hazard: Hazard, tree: Genealogy, noise: Array
) -> tuple[Genealogy, Array]:
    side, turn = (noise[:2] < 0.5).astype(int)
    is_merger = tree.child[side] < skeleton.mergers
    pivot = jnp.where(is_merger, tree.child[side], 0)
    slots = jnp.stack([1 - side, 2 * pivot + turn, 2 * pivot + 1 - turn])
    sibling, given, kept = tree.time[skeleton.event[tree.child[slots]]]
    on_root, (on_given, on_kept) = tree.mutations[:2].sum(), tree.mutations[slots[1:]]
    top, old = tree.time[0], tree.time[pivot]
    span = top - jnp.maximum(sibling, kept)
    new = top - noise[2] * span
    readings = hazard.readings(jnp.append(tree.time, new))
    gain = (
        _log_stretch(on_root, new - sibling, 2 * top - sibling - old)
        + _log_stretch(on_given, 2 * top - given - new, old - given)
        + _log_stretch(on_kept, new - kept, old - kept)
        - skeleton.rate * (new - old)
        + _log_kingman_ratio(skeleton, readings[1, :-1], readings[:, pivot], readings[:, -1])
        + jnp.log(span / (top - jnp.maximum(given, kept)))
    )
    moved = Genealogy(
        tree.child.at[slots[:2]].set(tree.child[slots[1::-1]]),
        tree.mutations.at[:2].set(jnp.stack([on_given, 0.0])).at[slots[1]].set(on_root),
        tree.time.at[pivot].set(new),
    )
    return moved, jnp.where(is_merger, gain, -jnp.inf)


def _log_stretch(mutations: Array, new: Array, old: Array) -> Array:
    """The log-likelihood ratio of a branch's two lengths, apart from exp(-rate x length)."""
    return jnp.where(new > 0, mutations * jnp.log(new / old), -jnp.inf)


def _log_kingman_ratio(skeleton: Skeleton, intensity: Array, before: Array, after: Array) -> Array:
    """For a merger with these two `Hazard.readings`. `intensity` is (events,), before the move."""
    (_, start, old_rate), (_, end, new_rate) = before, after
    # Putting the merger off adds one pair for each of the other lineages.
    added = jnp.sum(skeleton.gain * (jnp.maximum(end, intensity) - jnp.maximum(start, intensity)))
    return jnp.log(new_rate / old_rate) - added - jnp.maximum(start - end, 0)
