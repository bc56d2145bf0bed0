"""diCal's recursion for an accelerator: many stretches of the genome advance side by side.

Each stretch starts from the tables that its neighbours last ended with, and all are run again until
those hold still. That is several times the work of one pass, in a small share of its steps. A
sequence starts afresh whatever it is given, so the last stretch may hand on to the first.
"""

from collections.abc import Callable
from typing import Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, PyTree

from jaxcoal.likelihoods.dical.factors import Factors
from jaxcoal.likelihoods.dical.forward import Skipping
from jaxcoal.likelihoods.dical.steps import BLOCKS_AT_A_TIME, Steps

_STEPS_PER_BLOCK = 16
# Of the probabilities in a table, which sum to one for each target.
_TOLERANCE = 1e-9


class Stretched(Skipping):
    """`Skipping`, in stretches of `BLOCKS_AT_A_TIME` blocks."""

    @classmethod
    def of(cls, steps: Steps) -> Self:
        return cls(steps.in_blocks(_STEPS_PER_BLOCK))

    def _by_block(self, factors: Factors) -> Array:
        return _value(factors, self)

    def _stretches(self, factors: Factors, tables: Array) -> tuple[Array, Array]:
        """From (stretches, h, h, d) tables at their starts: those at their ends, and the value."""
        inputs = (factors, jnp.arange(self.blocks))
        inputs = jax.tree.map(lambda x: x.reshape(-1, BLOCKS_AT_A_TIME, *x.shape[1:]), inputs)
        ends, values = jax.vmap(self._scan)(tables, *inputs)
        return ends, values.sum() + jnp.log(_totals(ends)).sum()

    def _starts(self, factors: Factors) -> Array:
        return jnp.tile(self._first(factors), (self.blocks // BLOCKS_AT_A_TIME, 1, 1, 1))


@jax.custom_jvp
def _value(factors: Factors, recursion: Stretched) -> Array:
    def sweep(given: Array) -> tuple[Array, Array]:
        ends, value = recursion._stretches(factors, given)
        return _handed_on(ends, 1), value

    return _until_still(sweep, recursion._starts(factors))


@_value.defjvp
def _value_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    factors, recursion = primals

    def sweep(given: Array) -> tuple[Array, tuple[Array, Factors]]:
        starts, behind = given[:, 0], given[:, 1]
        ends, pull_back, value = jax.vjp(recursion._stretches, factors, starts, has_aux=True)
        gradient, ahead = pull_back(behind / _totals(behind * ends))
        return jnp.stack([_handed_on(ends, 1), _handed_on(ahead, -1)], 1), (value, gradient)

    value, gradient = _until_still(sweep, jnp.stack([recursion._starts(factors)] * 2, 1))
    return value, jnp.stack(list(map(jnp.vdot, gradient, tangents[0]))).sum()


def _until_still(sweep: Callable[[Array], tuple[Array, PyTree]], first: Array) -> PyTree:
    """The results of a sweep that returns what it was given. Each makes one more stretch exact."""
    tolerance = max(_TOLERANCE, 100 * float(jnp.finfo(first.dtype).eps))

    def again(state: tuple) -> tuple:
        returned, results = sweep(state[0])
        return returned, results, jnp.abs(returned - state[0]).max(), state[3] + 1

    def moving(state: tuple) -> Array:
        return (state[2] > tolerance) & (state[3] <= len(first) + 1)

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(sweep, first)[1])
    return lax.while_loop(moving, again, (first, blank, jnp.ones((), first.dtype), 0))[1]


def _handed_on(tables: Array, shift: int) -> Array:
    return jnp.roll(tables / _totals(tables), shift, axis=0)


def _totals(tables: Array) -> Array:
    """Of each stretch and target."""
    return tables.sum(axis=(1, 3), keepdims=True)
