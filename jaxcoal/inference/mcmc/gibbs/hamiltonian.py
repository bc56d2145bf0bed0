"""Hamiltonian Monte Carlo for a target that changes between calls.

BlackJAX's kernel would evaluate the gradient in two places, doubling the time to compile, and it
cannot hold a coordinate still. This one also takes its noise ready drawn.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

# A quarter turn forgets its start. A longer one ends beyond the mean, which speeds up whatever
# alternates with this move.
QUARTER_TURN, OVERSHOOT = (0.8, 2.0), (1.4, 2.8)
_MAX_STEPS = 32
_DIVERGENT_ERROR = 1000.0


class Transition(NamedTuple):
    """A proposal and its fate.

    Attributes:
        proposal: what `log_density` returned beside its value, at the trajectory's end.
        gradient: of the log-density at the start.
    """

    proposal: PyTree
    accepted: Array
    acceptance_rate: Array
    diverging: Array
    steps: Array
    gradient: PyTree


def hamiltonian_move(
    log_density: Callable[[PyTree], tuple[Array, PyTree]],
    position: PyTree,
    scales: PyTree,
    momentum: PyTree,
    step_size: Array,
    noise: Float[Array, " 3"],
    angles: tuple[float, float] = QUARTER_TURN,
) -> Transition:
    """One trajectory of random length, between the `angles` where `scales` are the target's own.

    `position`, `scales` and the standard normal `momentum` are pytrees of one structure. A
    coordinate of scale zero stays where it is.
    """
    size = step_size * (0.6 + 0.8 * noise[0])
    angle = angles[0] + (angles[1] - angles[0]) * noise[1]
    steps = jnp.clip(jnp.ceil(angle / step_size), 1, _MAX_STEPS).astype(int)
    evaluate = jax.value_and_grad(log_density, has_aux=True)

    def leap(index: Array, carry: tuple[PyTree, ...]) -> tuple[PyTree, ...]:
        position, momentum, first, _ = carry
        (value, extra), gradient = evaluate(position)
        first = jax.tree.map(lambda *both: jnp.where(index == 0, *both), (value, gradient), first)
        kick = jnp.where((index == 0) | (index == steps), size / 2, size)
        momentum = jax.tree.map(lambda p, s, g: p + kick * s * g, momentum, scales, gradient)
        position = jax.tree.map(lambda x, s, p: x + size * s * p, position, scales, momentum)
        return position, momentum, first, (value, extra)

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(log_density, position))
    start = (position, momentum, (blank[0], position), blank)
    _, final, (before, gradient), (after, proposal) = jax.lax.fori_loop(0, steps + 1, leap, start)
    error = before - after + _kinetic(final) - _kinetic(momentum)
    error = jnp.where(jnp.isfinite(error), error, jnp.inf)
    rate = jnp.exp(-jnp.maximum(error, 0.0))
    return Transition(proposal, noise[2] < rate, rate, error > _DIVERGENT_ERROR, steps, gradient)


def _kinetic(momentum: PyTree) -> Array | float:
    return sum(jnp.sum(leaf**2) for leaf in jax.tree.leaves(momentum)) / 2
