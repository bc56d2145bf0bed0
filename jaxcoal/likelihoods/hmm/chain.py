"""A reversible hidden Markov chain whose transitions factor, so that a step costs O(d)."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array, Float


class HiddenChain(NamedTuple):
    """The probabilities of d hidden states, youngest first. Every field has shape (d,).

    Neighbouring sites are in states j < k, in either order, with probability
    below[j] x above[k]. The probability of a path is a product of the fields, so a
    log-likelihood's gradient in their logarithms is the expected number of times each is used.

    Attributes:
        differ, log_same: the emissions of a heterozygous and of a homozygous site.
        log_stay: the diagonal of the transition matrix. Like `log_same` it is kept as a
            logarithm because it is within 1e-4 of one.
    """

    stationary: Float[Array, " d"]
    below: Float[Array, " d"]
    above: Float[Array, " d"]
    differ: Float[Array, " d"]
    log_stay: Float[Array, " d"]
    log_same: Float[Array, " d"]

    @classmethod
    def of(cls, stationary: Array, below: Array, above: Array, mutations: Array) -> Self:
        """Complete the probabilities. `mutations` is their expected number per site."""
        leaving = below * _sum_after(above) + above * _sum_before(below)
        log_stay = jnp.log1p(-leaving / stationary)
        return cls(stationary, below, above, -jnp.expm1(-mutations), log_stay, -mutations)

    def logs(self) -> Float[Array, "6 d"]:
        """The logarithms of the six probabilities."""
        return jnp.stack([*map(jnp.log, self[:4]), *self[4:]])

    @classmethod
    def from_logs(cls, logs: Float[Array, "6 d"]) -> Self:
        """The inverse of `logs`."""
        return cls(*jnp.exp(logs[:4]), *logs[4:])

    def advance(self, forward: Float[Array, " d"]) -> Float[Array, " d"]:
        """`forward @ matrix()` in O(d)."""
        share = forward / self.stationary
        rising = self.above * _sum_before(share * self.below)
        falling = self.below * _sum_after(share * self.above)
        return forward * jnp.exp(self.log_stay) + rising + falling

    def flux(self) -> Float[Array, "d d"]:
        """The symmetric probabilities of each change of state, with a zero diagonal."""
        upper = jnp.triu(jnp.outer(self.below, self.above), 1)
        return upper + upper.T

    def matrix(self) -> Float[Array, "d d"]:
        """The transition matrix, whose rows sum to one."""
        return self.flux() / self.stationary[:, None] + jnp.diag(jnp.exp(self.log_stay))


class DenseChain(NamedTuple):
    """A reversible chain whose `moves`, the `HiddenChain.flux`, do not factor."""

    stationary: Float[Array, " d"]
    moves: Float[Array, "d d"]
    differ: Float[Array, " d"]
    log_stay: Float[Array, " d"]
    log_same: Float[Array, " d"]

    @classmethod
    def of(cls, stationary: Array, moves: Array, mutations: Array) -> Self:
        """Complete the probabilities. `mutations` is their expected number per site."""
        log_stay = jnp.log1p(-moves.sum(axis=1) / stationary)
        return cls(stationary, moves, -jnp.expm1(-mutations), log_stay, -mutations)

    def advance(self, forward: Float[Array, " d"]) -> Float[Array, " d"]:
        """`forward @ matrix()`."""
        return forward @ self.matrix()

    def flux(self) -> Float[Array, "d d"]:
        """The symmetric probabilities of each change of state, with a zero diagonal."""
        return self.moves

    def matrix(self) -> Float[Array, "d d"]:
        """The transition matrix, whose rows sum to one."""
        return self.moves / self.stationary[:, None] + jnp.diag(jnp.exp(self.log_stay))


Chain = HiddenChain | DenseChain


def _sum_before(values: Array) -> Array:
    return jnp.cumulative_sum(values[:-1], include_initial=True)


def _sum_after(values: Array) -> Array:
    return _sum_before(values[::-1])[::-1]
