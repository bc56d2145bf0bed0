"""The forward recursions of all leave-one-out likelihoods, side by side.

The forward table is (trunk haplotype, target, time), and zero where the two are the same. The
derivative of a recursion is the backward recursion. It keeps the table only between blocks, and
works each block out again, so memory grows with the square root of the number of steps.
"""

from math import isqrt
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxcoal.data.genomes import MISSING
from jaxcoal.likelihoods.dical.factors import Factors
from jaxcoal.likelihoods.dical.steps import CALLED, START, UNCALLED, Steps
from jaxcoal.likelihoods.hmm.spectrum import eigh


class Recursion(eqx.Module):
    """A way through the steps, block by block."""

    steps: Steps

    @classmethod
    def of(cls, steps: Steps) -> Self:
        """Lay the steps out."""
        raise NotImplementedError

    @property
    def blocks(self) -> int:
        """How many blocks there are."""
        raise NotImplementedError

    @property
    def filled(self) -> int:
        """How many of them hold sites. The rest are padding."""
        raise NotImplementedError

    def _block(self, factors: Factors, table: Array, index: Array) -> tuple[Array, Array]:
        """The table after a block, and what the block adds to the log-likelihood."""
        raise NotImplementedError

    @eqx.filter_jit
    def log_likelihood(self, factors: Factors) -> Float[Array, ""]:
        """The sum over haplotypes of the log-probability of each, given the others."""
        return self._by_block(self._repeated(factors))

    @eqx.filter_jit
    def expected_counts(self, factors: Factors) -> tuple[Float[Array, ""], Factors]:
        """The log-likelihood, and each factor's expected uses in each block: (blocks, ...)."""
        return jax.value_and_grad(self._by_block)(self._repeated(factors))

    def _repeated(self, factors: Factors) -> Factors:
        return jax.tree.map(lambda x: jnp.broadcast_to(x, (self.blocks, *x.shape)), factors)

    def _by_block(self, factors: Factors) -> Array:
        count = self.steps.alleles.shape[-1]
        states = factors.linked.shape[1]
        first = jnp.full((count, count, states), 1 / (count * states), dtype=factors.linked.dtype)

        @jax.checkpoint
        def block(table: Array, inputs: tuple[Factors, Array]) -> tuple[Array, Array]:
            return self._block(inputs[0], table, inputs[1])

        last, values = lax.scan(block, first, (factors, jnp.arange(self.blocks)))
        return values.sum() + self._closed(last)

    def _closed(self, table: Array) -> Array:
        """What the last table adds. The whole derivative passes through this."""
        return jnp.log(table.sum(axis=(0, 2))).sum()


class Linear(Recursion):
    """Site by site, in O(n d) per site and target (Harris et al. 2014). A START is one site."""

    ends: np.ndarray
    size: int = eqx.field(static=True)

    @classmethod
    def of(cls, steps: Steps) -> Self:
        ends = np.cumsum(np.where(steps.kinds == START, 1, steps.lengths))
        return cls(steps, ends, isqrt(int(ends[-1])) + 1)

    @property
    def blocks(self) -> int:
        return self.size

    @property
    def filled(self) -> int:
        return -(-int(self.ends[-1]) // self.size)

    def _block(self, factors: Factors, table: Array, index: Array) -> tuple[Array, Array]:
        sites = index * self.size + jnp.arange(self.size)
        step = jnp.searchsorted(self.ends, sites, side="right", method="scan_unrolled")
        is_last = (self.ends[step] == sites + 1)[:, None]
        alleles = jnp.where(is_last, self.steps.alleles[step], MISSING)
        kinds = jnp.where(sites < self.ends[-1], self.steps.kinds[step], -1)
        plain = jnp.exp((kinds == CALLED)[:, None] * factors.invariant[None])
        emitted = factors.emitted(alleles, plain, jnp.ones_like(factors.invariant))
        chain, linked = factors.recombining(), jnp.exp(factors.linked)[None, None]

        def site(table: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
            kind, emission = inputs
            table, times, scale = _normalised(table)
            moved = table * linked + _shared(jax.vmap(chain.advance)(times))
            fresh = _shared(times.sum(axis=1, keepdims=True) * chain.stationary[None])
            moved = jnp.where(kind == START, fresh, moved) * emission
            return jnp.where(kind < 0, table, moved), scale

        table, scales = lax.scan(site, table, (kinds, emitted))
        return table, jnp.log(scales).sum()


class Skipping(Recursion):
    """A run in one step, of O(n d + d^2) per target whatever its length.

    Within a run all trunk haplotypes emit alike. The table's sum over them is then a pairwise
    chain, whose powers are those of its eigenvalues. Each haplotype keeps what it had as long as
    nothing recombines, and all share the rest equally.
    """

    @classmethod
    def of(cls, steps: Steps) -> Self:
        return cls(steps.in_blocks(1 << max(len(steps.kinds).bit_length() // 2, 4)))

    @property
    def blocks(self) -> int:
        return len(self.steps.kinds)

    @property
    def filled(self) -> int:
        return int(np.any(self.steps.lengths, axis=1).sum())

    def _block(self, factors: Factors, table: Array, index: Array) -> tuple[Array, Array]:
        kinds, lengths, alleles = (each[index] for each in self.steps)
        into, out_of, logs = _bases(factors)
        lengths = lengths.astype(logs.dtype)[:, None]
        called, uncalled, start = ((kinds == kind)[:, None] for kind in (CALLED, UNCALLED, START))
        # The largest eigenvalue's power is set aside, so that megabases do not underflow.
        largest = lax.stop_gradient(logs[0, 0])
        powers = jnp.hstack(
            [
                called * jnp.exp(lengths * (logs[:1] - largest)),
                uncalled * jnp.exp(uncalled * lengths * logs[1:]),
                start.astype(logs.dtype),
            ]
        )
        per_site = factors.linked[None] + called * (factors.invariant[None] - largest)
        unbroken = ~start * jnp.exp(lengths * per_site)
        # The run has emitted its last site as invariant.
        corrections = factors.emitted(alleles, jnp.ones_like(unbroken), jnp.exp(factors.invariant))

        def step(table: Array, inputs: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            power, kept, correction = inputs
            table, times, scale = _normalised(table)
            broken = (times @ into * power[None]) @ out_of - times * kept[None]
            moved = table * kept[None, None] + _shared(jnp.maximum(broken, 0.0))
            return moved * correction, scale

        table, scales = lax.scan(step, table, (powers, unbroken, corrections))
        return table, jnp.log(scales).sum() + len(table) * largest * (called * lengths).sum()


def _bases(factors: Factors) -> tuple[Array, Array, Array]:
    """Into and out of the eigenbases of a called and an uncalled site, with (2, d) log eigenvalues.

    A last coordinate takes the total, and returns it as the stationary distribution.
    """
    chain = factors.recombining()
    root = jnp.sqrt(chain.stationary)
    log_stay = jnp.log1p(jnp.expm1(factors.linked) + jnp.exp(factors.within))
    into, out_of, logs = [], [], []
    for log_emission in (factors.invariant, jnp.zeros_like(root)):
        half = jnp.exp(log_emission / 2)
        change = chain.flux() * jnp.outer(half / root, half / root)
        values, vectors = eigh(change + jnp.diag(jnp.expm1(log_stay + log_emission)))
        into.append(vectors / (root * half)[:, None])
        out_of.append(vectors.T * (root * half)[None])
        logs.append(jnp.log1p(jnp.maximum(values, 8 * jnp.finfo(values.dtype).eps - 1)))
    into.append(jnp.ones_like(root)[:, None])
    out_of.append(chain.stationary[None])
    return jnp.hstack(into), jnp.vstack(out_of), jnp.stack(logs)


def _normalised(table: Array) -> tuple[Array, Array, Array]:
    """The table and its (targets, d) sum over haplotypes, divided by the (targets,) totals.

    The likelihood does not depend on what is divided out, so that needs no derivative.
    """
    times = table.sum(axis=0)
    scale = lax.stop_gradient(times.sum(axis=1))
    return table * (1 / scale)[None, :, None], times * (1 / scale)[:, None], scale


def _shared(times: Array) -> Array:
    """Each trunk haplotype's share of (targets, d) probabilities. Emissions void the target's."""
    return times[None] / (len(times) - 1)
