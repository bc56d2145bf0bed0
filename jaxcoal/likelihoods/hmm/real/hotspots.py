"""Recombination hotspots whose places are unknown.

Genetic distance is taken to grow along the genome as a gamma process: in jumps of all sizes, at
random places. A hotspot that would end an old segment many times over ends it only once, so old
segments last longer than the mean rate suggests. The chain stays Markov and keeps its stationary
distribution. Each of its rates of decay x becomes log(1 + s x) / s, where s sizes the jumps.

`size` is s times the rate at which a typical segment ends, so it has no unit.
"""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxcoal.likelihoods.hmm.spectrum import eigh


def seen_share(size: ArrayLike) -> Array:
    """The share of the recombination rate that a typical segment shows."""
    small = jnp.abs(size) < 1e-5
    far = jnp.where(small, 1.0, size)
    return jnp.where(small, 1 - size / 2, jnp.log1p(far) / far)


def clustered(
    flux: Float[Array, "d d"], stationary: Float[Array, " d"], size: ArrayLike, typical: ArrayLike
) -> Float[Array, "d d"]:
    """The `HiddenChain.flux` under hotspots, scaled to keep the `typical` rate of decay."""
    root = jnp.sqrt(stationary)
    weights = jnp.outer(root, root)
    decay, vectors = eigh(jnp.diag(flux.sum(axis=1) / stationary) - flux / weights)
    decay = decay * seen_share(size * decay / typical) / seen_share(size)
    return -(vectors * decay[None]) @ vectors.T * weights * (1 - jnp.eye(len(root)))
