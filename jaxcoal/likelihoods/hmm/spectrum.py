"""The chain in the two bases in which a run of sites is a power of a diagonal matrix.

Reversibility makes S = sqrt(pi) A / sqrt(pi) symmetric. With R its square root, a site with
emissions E is the symmetric operator R E R. Uncalled sites (E = 1) are diagonal in the eigenbasis
of S. Homozygous sites are diagonal in a second basis, the one in which vectors are kept.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcoal.likelihoods.hmm.chain import Chain


class Spectrum(NamedTuple):
    """Operators on row vectors.

    Attributes:
        log_same, log_uncalled: log eigenvalues of a site of either kind, largest first.
        differ: a heterozygous site, in the homozygous basis.
        turn: orthogonal, from the homozygous basis to the uncalled one.
        start: the vector at either end of a sequence, in the uncalled basis.
        basis: orthogonal, from the homozygous basis to the states.
    """

    log_same: Float[Array, " d"]
    log_uncalled: Float[Array, " d"]
    differ: Float[Array, "d d"]
    turn: Float[Array, "d d"]
    start: Float[Array, " d"]
    basis: Float[Array, "d d"]

    @classmethod
    def of(cls, chain: Chain) -> Self:
        """Diagonalise. Operators have the identity taken off first, to keep all their digits."""
        root = jnp.sqrt(chain.stationary)
        change = chain.flux() / jnp.outer(root, root) + jnp.diag(jnp.expm1(chain.log_stay))
        uncalled, vectors = eigh(change)
        log_uncalled = _log1p(uncalled)
        half = vectors * jnp.exp(log_uncalled / 2)[None]
        lost = half.T @ (jnp.expm1(chain.log_same)[:, None] * half)
        same, turn = eigh(jnp.diag(uncalled) + lost)
        half = half @ turn
        differ = half.T @ (chain.differ[:, None] * half)
        start = root @ vectors * jnp.exp(-log_uncalled / 2)
        return cls(_log1p(same), log_uncalled, differ, turn.T, start, (vectors @ turn).T)

    def posterior(self, forward: Array, backward: Array) -> Float[Array, "... d"]:
        """P(state) at the site just passed, from (..., d) vectors whose inner product is one."""
        to_states, half = self.turn.T @ self.basis, jnp.exp(self.log_uncalled / 2)
        before = forward @ (self.turn @ (to_states / half[:, None]))
        return before * (backward @ (self.turn @ (to_states * half[:, None])))


def _log1p(values: Array) -> Array:
    """The operators are positive definite, but an eigenvalue may round to zero."""
    return jnp.log1p(jnp.maximum(values, 8 * jnp.finfo(values.dtype).eps - 1))


@jax.custom_jvp
def eigh(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues, largest first, and eigenvectors, with a finite derivative at a tie."""
    values, vectors = jnp.linalg.eigh(-matrix)
    return -values, vectors


@eigh.defjvp
def _eigh_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple, tuple]:
    values, vectors = eigh(*primals)
    change = vectors.T @ tangents[0] @ vectors
    gaps = values[None] - values[:, None]
    # Eigenvalues tie to rounding only for states that all but never recombine or emit, where
    # the term left out is itself negligible and dividing would only magnify noise.
    tied = jnp.abs(gaps) <= 100 * jnp.finfo(gaps.dtype).eps * jnp.abs(values[None])
    rotation = jnp.where(tied, 0.0, change / jnp.where(tied, 1.0, gaps))
    return (values, vectors), (jnp.diag(change), vectors @ rotation)
