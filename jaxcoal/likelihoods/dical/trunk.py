"""When a further haplotype joins the genealogy of the others, which diCal calls the trunk."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcoal.likelihoods.hmm.model import PairModel, Pieces, States


class TrunkModel(PairModel):
    """The pairwise SMC, with the rate in each state multiplied by the number of lineages that a
    trunk of `trunk` haplotypes expects to have at the state's start."""

    trunk: int = eqx.field(static=True, default=1)

    def integrate(
        self, pieces: Pieces, hazards: Array, last_wait: Array, own: Array | None = None
    ) -> States:
        before = jnp.cumulative_sum(hazards, include_initial=True)
        at_starts = before[jnp.argmax(pieces.membership, axis=1)]
        lineages = expected_ancestors(at_starts, self.trunk) @ pieces.membership
        return super().integrate(pieces, hazards * lineages[:-1], last_wait / lineages[-1], own)


def expected_ancestors(hazard: Float[Array, " d"], sample: int) -> Float[Array, " d"]:
    """Of a sample, by the time at which a pair's cumulative hazard is `hazard` (Tavaré 1984)."""
    k = np.arange(1.0, sample + 1)
    weights = (2 * k - 1) * np.cumprod((sample - k + 1) / (sample + k - 1))
    return jnp.exp(-jnp.outer(hazard, k * (k - 1) / 2)) @ weights
