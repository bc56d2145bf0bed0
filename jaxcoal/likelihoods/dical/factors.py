"""The probabilities whose product is that of a path through the hidden states."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxcoal.data.genomes import MISSING
from jaxcoal.likelihoods.dical.mutation import Mutation
from jaxcoal.likelihoods.hmm.chain import HiddenChain


class Factors(NamedTuple):
    """Logarithms, by state of the time of joining. The log-likelihood's gradient in each is the
    expected number of times that a path uses it.

    Attributes:
        stationary, below, above: as in the pairwise `HiddenChain`.
        linked: no recombination, so both the time and the trunk haplotype are kept.
        within: a recombination that keeps the state of time, and draws the haplotype anew.
        invariant: the emission of a site at which all haplotypes agree.
        bases: the emission of the column's base, given the row's in the trunk haplotype.
    """

    stationary: Float[Array, " d"]
    below: Float[Array, " d"]
    above: Float[Array, " d"]
    linked: Float[Array, " d"]
    within: Float[Array, " d"]
    invariant: Float[Array, " d"]
    bases: Float[Array, "4 4 d"]

    @classmethod
    def of(cls, chain: HiddenChain, mutation: Mutation, ratio: ArrayLike) -> Self:
        """From the chain of the time of joining, and the recombination over the mutation rate."""
        changes = -chain.log_same
        linked = chain.log_same * ratio
        within = jnp.expm1(chain.log_stay) - jnp.expm1(linked)
        within = jnp.maximum(within, -jnp.finfo(linked.dtype).eps * jnp.expm1(linked))
        bases, invariant = mutation.emissions(changes)
        stationary, below, above = chain.logs()[:3]
        return cls(stationary, below, above, linked, jnp.log(within), invariant, jnp.log(bases))

    def recombining(self) -> HiddenChain:
        """The moves that draw a trunk haplotype anew, as a chain without emissions."""
        unused = jnp.zeros_like(self.within)
        stationary, below, above = map(jnp.exp, self[:3])
        return HiddenChain(stationary, below, above, unused, self.within, unused)

    def emitted(self, alleles: Array, plain: Array, over: Array) -> Float[Array, "sites h h d"]:
        """Each site's emissions by trunk haplotype and target, and zero where those are the same.

        A missing target emits nothing. A missing trunk allele is drawn from the rest of the trunk.

        Args:
            alleles: (sites, haplotypes), all MISSING where there is no variant.
            plain: (sites, d) the emissions where there is none.
            over: (d,) what to divide those of variants by.
        """
        (sites, count), bases = alleles.shape, jnp.exp(self.bases)
        codes = jnp.where(alleles == MISSING, 4, alleles).astype(jnp.int32)
        seen = jax.nn.one_hot(codes, 4, dtype=bases.dtype).sum(axis=1)
        rest = jnp.maximum(seen[:, :, None] - jnp.eye(4, dtype=bases.dtype)[None], 0)
        rest = rest / jnp.maximum(rest.sum(axis=1, keepdims=True), 1)
        drawn = jnp.einsum("sab,abd->sbd", rest, bases)
        # By site, a row for each pair of codes: far fewer than there are pairs of haplotypes.
        rows = jnp.hstack([jnp.broadcast_to(bases.reshape(16, -1), (sites, 16, len(over))), drawn])
        is_variant = jnp.any(alleles != MISSING, axis=1)[:, None]
        silent = jnp.where(is_variant, 1 / over[None], plain)[:, None]
        rows = jnp.hstack([rows / over[None, None], silent, jnp.zeros_like(silent)])
        trunk, target = codes[:, :, None], codes[:, None, :]
        row = jnp.where(target == 4, 20, 4 * trunk + target)
        row = jnp.where(jnp.eye(count, dtype=bool)[None], 21, row)
        return rows.reshape(22 * sites, -1)[row + 22 * jnp.arange(sites)[:, None, None]]
