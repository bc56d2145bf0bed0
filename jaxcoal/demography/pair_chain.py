"""Where two lineages are: both in the first population, apart, or both in the second.

A pair moves among these three states by migration, and leaves them by coalescing. The three kinds
of pair that can be sampled begin in the three states, in the same order.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

_SQUARINGS, _TERMS = 12, 5
# A piece with more expected events than this is followed for that many, and extrapolated.
_MOST_EVENTS = 512.0


class Passage(NamedTuple):
    """What becomes of each kind of pair in successive pieces of time.

    Attributes:
        hazards: the integral of its coalescence rate over each piece.
        states: where it is at the end of each piece, given that it has not coalesced.
    """

    hazards: Float[Array, "3 pieces"]
    states: Float[Array, "3 3 pieces"]


def follow(mergers: Float[Array, "2 pieces"], moves: Float[Array, "2 pieces"]) -> Passage:
    """From each population's coalescence and migration rates, times the pieces' widths."""
    pace = jnp.maximum(jnp.sum(mergers + 2 * moves, axis=0) / _MOST_EVENTS, 1.0)

    def step(state: Array, transitions: Array) -> tuple[Array, Array]:
        after = jnp.sum(state[:, :, None] * transitions[None], axis=1)
        # Only ratios are used, so this scaling against underflow needs no derivative.
        return after / jax.lax.stop_gradient(after.sum(axis=1, keepdims=True)), state

    transitions = _transitions(mergers / pace, moves / pace)
    before = jax.lax.scan(step, jnp.eye(3), jnp.moveaxis(transitions[:, :3], 2, 0))[1]
    before = _given_survival(jnp.moveaxis(before, 0, 2))[0]
    after = jnp.asarray(sum(before[:, k, None] * transitions[None, k] for k in range(3)))
    (states, kept), lost = _given_survival(after), after[:, 3]
    # Whichever of the two chances is the smaller has all its digits.
    hazards = jnp.where(lost < 0.5, -jnp.log1p(-jnp.minimum(lost, 0.5)), -jnp.log(kept))
    return Passage(hazards * pace[None], states)


def _given_survival(after: Array) -> tuple[Array, Array]:
    """The (3, 3, ...) states and the (3, ...) chance of survival, from (3, 4, ...) chances."""
    kept = after[:, :3].sum(axis=1)
    return after[:, :3] / kept[:, None], kept


def _transitions(mergers: Array, moves: Array) -> Float[Array, "3 4 pieces"]:
    """The matrix exponential by scaling and squaring. The fourth column is coalescence.

    The squarings add only positive terms, so a tiny chance keeps its relative precision.
    """
    (first, second), (out, back) = mergers / 2**_SQUARINGS, moves / 2**_SQUARINGS
    none = jnp.zeros_like(first)
    rates = jnp.array(
        [
            [-first - 2 * out, 2 * out, none, first],
            [back, -out - back, out, none],
            [none, 2 * back, -second - 2 * back, second],
        ]
    )
    unit, absorbing = jnp.eye(3, 4)[:, :, None], jnp.eye(4)[3][None, :, None]

    @partial(jax.checkpoint, prevent_cse=False)
    def product(left: Array, right: Array) -> Array:
        return sum((left[:, k, None] * right[None, k] for k in range(3)), absorbing * left)

    def term(series: Array, order: Array) -> tuple[Array, None]:
        return unit + product(rates, series) / order, None

    series, _ = jax.lax.scan(term, unit + rates / _TERMS, jnp.arange(_TERMS - 1.0, 0, -1))
    whole, _ = jax.lax.scan(lambda x, _: (product(x, x), None), series, length=_SQUARINGS)
    # So that a pair always has some chance to survive, which derivatives can divide by.
    return whole + unit * jnp.finfo(whole.dtype).tiny ** 0.25
