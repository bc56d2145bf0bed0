"""Rate matrices of DNA and their exponentials. Bases are in the order A, C, G, T."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

# Of the pairs AC, AG, AT, CG, CT and GT.
_IS_TRANSITION = np.array([False, True, False, False, True, False])
# A Taylor series of this order is exact to rounding up to this many changes of the fastest base.
_ORDER, _LONGEST_STEP = 8, 0.02
_SQUARINGS = 16


def hky(kappa: Float[Array, " partitions"]) -> Float[Array, "partitions 6"]:
    """HKY's exchangeabilities."""
    return jnp.where(_IS_TRANSITION[None, :], kappa[:, None], 1.0)


def rate_matrix(
    exchangeabilities: Float[Array, "6"], frequencies: Float[Array, "4"]
) -> Float[Array, "4 4"]:
    """The reversible matrix with one substitution per unit of time at equilibrium."""
    upper = jnp.zeros((4, 4)).at[np.triu_indices(4, 1)].set(exchangeabilities)
    flows = (upper + upper.T) * frequencies[None, :]
    exits = flows.sum(axis=1)
    mean = frequencies @ exits
    return (flows - jnp.diag(exits)) / jnp.where(mean > 0, mean, 1)


def transition_matrices(
    rates: Float[Array, "4 4"], distance: Float[Array, "*shape"]
) -> Float[Array, "*shape 4 4"]:
    """exp(rates x distance), by scaling and squaring.

    An eigendecomposition has no derivative where eigenvalues are equal, as under JC. Squaring
    the difference from the identity keeps the small chances of a short branch accurate.
    """
    # After a thousand changes the first base is forgotten, and a longer branch adds nothing.
    longest = jax.lax.stop_gradient(_LONGEST_STEP / jnp.abs(rates).max())
    step = jnp.minimum(distance.ravel() / 2**_SQUARINGS, longest)
    terms = [rates]
    for order in range(2, _ORDER + 1):
        terms.append(terms[-1] @ rates / order)
    # The branches come last, so that the products run along them.
    change = jnp.zeros((4, 4, len(step)))
    for term in reversed(terms):
        change = (change + term[:, :, None]) * step[None, None, :]
    change = jax.lax.fori_loop(0, _SQUARINGS, lambda _, x: _doubled(x), change)
    return jnp.moveaxis(change + jnp.eye(4)[:, :, None], 2, 0).reshape(*distance.shape, 4, 4)


def _doubled(change: Float[Array, "4 4 branches"]) -> Float[Array, "4 4 branches"]:
    return sum((change[:, None, via] * change[None, via] for via in range(4)), 2 * change)
