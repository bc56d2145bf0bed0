"""Demographies whose parameters have leading axes, as those drawn in a NumPyro plate do."""

import math
from collections.abc import Callable
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import PyTree

from jaxcoal.demography.base import Demography
from jaxcoal.demography.function import SizeFunction
from jaxcoal.errors import InputError

T = TypeVar("T")


def batch_shape(demography: Demography) -> tuple[int, ...]:
    """() for one history."""
    if not isinstance(demography, Demography):  # two populations come one history at a time
        return ()
    arrays = filter(eqx.is_array, jax.tree.leaves(demography))
    shapes = [each.shape[: each.ndim - demography.event_ndim] for each in arrays]
    if not any(shapes) or isinstance(demography, SizeFunction):
        return ()
    if demography.event_ndim:
        return jnp.broadcast_shapes(*shapes)
    # An array may be a table within one history, so ask how many sizes one time has.
    return jax.eval_shape(lambda: demography.log_size(jnp.zeros(()))).shape


def map_batch(
    function: Callable[..., T], demography: Demography, shape: tuple[int, ...], *others: PyTree
) -> T:
    """`function(history, *others)` for each history, with the batch broadcast to `shape`.

    The batch is flattened: `others` and the result have one leading axis, of prod(shape).
    """
    if not batch_shape(demography):
        each = eqx.filter_vmap(lambda *own: function(demography, *own), axis_size=math.prod(shape))
        return each(*others) if others else each()
    return eqx.filter_vmap(function)(_flat(demography, shape), *others)


def member(demography: Demography, index: int) -> Demography:
    """One history of a flattened batch. A lone history stands for every index."""
    if not (shape := batch_shape(demography)):
        return demography
    place = index % math.prod(shape)
    return jax.tree.map(lambda x: x[place] if eqx.is_array(x) else x, _flat(demography, shape))


def single(demography: Demography) -> Demography:
    """The history, which must not be a batch of several."""
    if (count := math.prod(batch_shape(demography))) > 1:
        raise InputError(
            f"the demography is a batch of {count} histories, where one is needed",
            "Use jax.vmap, or jaxcoal.models.observe with a data set for each.",
        )
    return member(demography, 0)


def _flat(demography: Demography, shape: tuple[int, ...]) -> Demography:
    def flat(leaf: PyTree) -> PyTree:
        if not eqx.is_array(leaf):
            return leaf
        event = leaf.shape[leaf.ndim - demography.event_ndim :]
        return jnp.broadcast_to(leaf, shape + event).reshape(-1, *event)

    return jax.tree.map(flat, demography)
