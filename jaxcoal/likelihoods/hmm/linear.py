"""The forward recursion site by site, in O(d) per site (Harris et al. 2014).

Its derivative is the backward recursion, also O(d), and gives the expected counts. Forward
vectors are kept only at about the square root of the number of sites, and recomputed in between.
"""

from functools import partial
from math import isqrt
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcoal.likelihoods.hmm.chain import Chain
from jaxcoal.likelihoods.hmm.tracks import BREAK, Runs


class Sites(eqx.Module):
    """Runs, to be expanded into sites a stretch at a time. A BREAK counts as one site."""

    kinds: np.ndarray
    ends: np.ndarray
    stretch: int = eqx.field(static=True)

    @classmethod
    def of(cls, runs: Runs) -> Self:
        """Index the runs by site."""
        ends = np.cumsum(np.where(runs.kinds == BREAK, 1, runs.lengths))
        return cls(runs.kinds, ends, isqrt(int(ends[-1])) + 1)

    @eqx.filter_jit
    def log_likelihood(self, chain: Chain) -> Float[Array, ""]:
        """The log-probability of all sites."""
        anything = jnp.ones_like(chain.differ)
        emissions = jnp.stack([jnp.exp(chain.log_same), chain.differ, anything, anything])

        @partial(jax.checkpoint, prevent_cse=False)
        def site(predicted: Array, kind: Array) -> tuple[Array, Array]:
            forward = predicted * emissions[kind]
            total = forward.sum()
            following = jnp.where(kind == BREAK, chain.stationary, chain.advance(forward / total))
            return following, jnp.where(kind == BREAK, 1.0, total)

        @jax.checkpoint
        def stretch(predicted: Array, first: Array) -> tuple[Array, Array]:
            run = jnp.searchsorted(self.ends, first + jnp.arange(self.stretch), side="right")
            # Past the end, the closing BREAK repeats.
            kinds = self.kinds[jnp.minimum(run, len(self.kinds) - 1)]
            predicted, totals = jax.lax.scan(site, predicted, kinds)
            return predicted, jnp.log(totals).sum()

        firsts = self.stretch * jnp.arange(self.stretch)
        return jax.lax.scan(stretch, chain.stationary, firsts)[1].sum()
