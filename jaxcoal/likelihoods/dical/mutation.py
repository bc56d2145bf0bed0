"""The chance of each base in a haplotype, given the base in the one that it joins."""

from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import ArrayLike
from scipy.special import gammaln

from jaxcoal.errors import InputError

INFINITE_SITES = "infinite-sites"
_NAMED = {"jukes-cantor": (1 - np.eye(4)) / 3}
# Numbers of mutations summed over. Enough to 1e-12 while fewer than 4 per site are expected.
_TERMS = 26


class Mutation(eqx.Module):
    """What becomes of a base after each number of mutations.

    Attributes:
        outcomes: (terms, 4, 4) from the row's base to the column's.
        composition: (4,) the share of each base among invariant sites, whose bases are not kept.
        events: mutations per change of base, which exceeds 1 if the matrix has a diagonal.
    """

    outcomes: np.ndarray
    composition: np.ndarray
    events: np.ndarray

    @classmethod
    def of(cls, matrix: ArrayLike) -> Self:
        """From a name, or the relative rates among A, C, G, T as 4 x 4 or as 16 numbers."""
        if isinstance(matrix, str) and matrix == INFINITE_SITES:
            # Only same against different counts, as in the pairwise model.
            outcomes = np.stack([np.eye(4)] + [1 - np.eye(4)] * (_TERMS - 1))
            return cls(outcomes, np.full(4, 0.25), np.array(1.0))
        rates = _checked(matrix)
        step = rates / rates.sum(axis=1).max()
        step += np.diag(1 - step.sum(axis=1))
        balance = np.vstack([step.T - np.eye(4), np.ones(4)])
        composition = np.linalg.lstsq(balance, np.eye(5)[4])[0]
        outcomes = np.stack([np.linalg.matrix_power(step, count) for count in range(_TERMS)])
        return cls(outcomes, composition, np.array(1 / (composition @ (1 - np.diag(step)))))

    def emissions(self, changes: Float[Array, " d"]) -> tuple[Array, Array]:
        """Given the expected changes per site: (4, 4, d) P(column's base | row's), and the (d,)
        log-probability of an invariant site."""
        counts = np.arange(_TERMS, dtype=float)[:, None]
        log_weights = counts * jnp.log(changes * self.events)[None] - gammaln(counts + 1)
        table = jnp.einsum("kab,kd->abd", self.outcomes, jax.nn.softmax(log_weights, axis=0))
        changed = 1 - self.outcomes.diagonal(axis1=1, axis2=2) @ self.composition
        return table, jnp.log1p(-changed @ jax.nn.softmax(log_weights, axis=0))


def _checked(matrix: ArrayLike) -> np.ndarray:
    """The rates off the diagonal."""
    if isinstance(matrix, str):
        matrix = _NAMED.get(matrix, matrix.replace(",", " ").split())
    try:
        rates = np.array(matrix, dtype=float).reshape(4, 4) * (1 - np.eye(4))
    except (TypeError, ValueError):
        rates = np.zeros((4, 4))
    if not np.all(np.isfinite(rates) & (rates + np.eye(4) > 0)):
        raise InputError(
            "the mutation matrix is not understood",
            f"Give jukes-cantor, {INFINITE_SITES}, or 16 rates among A, C, G, T, row by row and "
            "positive off the diagonal.",
        )
    return rates
