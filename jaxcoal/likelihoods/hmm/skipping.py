"""The run-skipping path: likelihood, gradient, scores by block and posterior of the states."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, ArrayLike, Float

from jaxcoal.likelihoods.hmm import sweeps
from jaxcoal.likelihoods.hmm.chain import Chain
from jaxcoal.likelihoods.hmm.schedule import Schedule, in_genome_order, pack
from jaxcoal.likelihoods.hmm.spectrum import Spectrum
from jaxcoal.likelihoods.hmm.sweeps import Vectors
from jaxcoal.likelihoods.hmm.tracks import Runs, Track, runs_of

# The posterior is held at every step of a batch of tracks, so batches bound the memory.
_NUMBERS_PER_BATCH = 2**25


class Skips(eqx.Module):
    """Runs, each crossed in one step of O(d^2) whatever its length."""

    schedule: Schedule

    @classmethod
    def of(cls, runs: Runs) -> Self:
        """Pack the runs."""
        return cls(pack(runs)[0])

    @eqx.filter_jit
    def log_likelihood(self, chain: Chain) -> Float[Array, ""]:
        """The log-probability of all sites."""
        return _log_likelihood(Spectrum.of(chain), self.schedule)

    @eqx.filter_jit
    def block_scores(
        self, make_chain: Callable[[Array], Chain], parameters: ArrayLike
    ) -> tuple[Float[Array, ""], Float[Array, "tiles blocks stretches p"]]:
        """The log-likelihood of `make_chain(parameters)`, and each block's part of its gradient."""

        def flat_spectrum(parameters: Array) -> tuple[Array, Spectrum]:
            chain = make_chain(parameters)
            spectrum = Spectrum.of(chain)
            return ravel_pytree((spectrum, jnp.log(chain.stationary) / 2))[0], spectrum

        jacobian, spectrum = jax.jacfwd(flat_spectrum, has_aux=True)(parameters)

        def stretch(rounds: Schedule, vectors: Vectors) -> Array:
            # The basis and the symmetrising sqrt(pi) move with the chain. That cancels between
            # neighbouring blocks, but counting it gives each segment whole to the block that it
            # begins in, so that the blocks' scores are nearly independent.
            ends = jnp.stack([*vectors.first, *vectors.last])
            before, ahead, after, behind = ends @ spectrum.basis
            moved = jnp.outer(ends[2], behind) - jnp.outer(ends[0], ahead)
            gradient = _gradient(spectrum, rounds, vectors)._replace(basis=moved)
            return ravel_pytree((gradient, after * behind - before * ahead))[0]

        def collect(rounds: Schedule, vectors: Vectors) -> Array:
            return jax.vmap(stretch, in_axes=(-1, -2))(rounds, vectors) @ jacobian

        return sweeps.forward_backward(spectrum, self.schedule, collect)

    @eqx.filter_jit
    def posterior(self, chain: Chain) -> Float[Array, "tiles blocks rounds steps stretches d"]:
        """P(state) at the last site of each step, in float32."""
        spectrum = Spectrum.of(chain)

        def collect(rounds: Schedule, vectors: Vectors) -> Array:
            forward = sweeps.cross_site(spectrum, vectors.run_ends, rounds.differ)
            return spectrum.posterior(forward, vectors.step_ends).astype(jnp.float32)

        return sweeps.forward_backward(spectrum, self.schedule, collect)[1]


@jax.custom_jvp
def _log_likelihood(spectrum: Spectrum, schedule: Schedule) -> Array:
    return sweeps.forward(spectrum, schedule)


@_log_likelihood.defjvp
def _log_likelihood_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """The backward recursion by hand, since autodiff would store every forward vector."""
    spectrum, schedule = primals
    collect = partial(_gradient, spectrum)
    value, gradient = sweeps.forward_backward(spectrum, schedule, collect, total=True)
    return value, jnp.stack(list(map(jnp.vdot, gradient, tangents[0]))).sum()


def _gradient(spectrum: Spectrum, rounds: Schedule, vectors: Vectors) -> Spectrum:
    """One block's part of the gradient, summed over the stretches if there are any."""
    d = len(spectrum.start)

    def holes(spectrum: Spectrum) -> Array:
        crossed = sweeps.cross_hole(spectrum, vectors.hole_starts, rounds.lead, rounds.uncalled)
        return jnp.vdot(crossed, vectors.hole_ends)

    gradient = jax.grad(holes)(spectrum)
    before = jnp.where(rounds.differ[..., None], vectors.run_ends, 0.0)
    # Without the barrier XLA folds the transpose into a product half as fast.
    before = jax.lax.optimization_barrier(before.reshape(-1, d).T)
    return gradient._replace(
        log_same=gradient.log_same + vectors.occupancy.reshape(-1, d).sum(axis=0),
        differ=before @ vectors.step_ends.reshape(-1, d),
    )


def posteriors(
    chain: Chain, tracks: Sequence[Track], sites: Sequence[np.ndarray]
) -> Iterator[np.ndarray]:
    """For each track, (sites, d) probabilities at its ascending `sites`, called or not."""
    steps = [len(t.hets) + len(t.called) + len(at) for t, at in zip(tracks, sites, strict=True)]
    batches = np.cumsum(steps) * len(chain.stationary) // _NUMBERS_PER_BATCH
    for batch in np.unique(batches):
        members = np.flatnonzero(batches == batch).tolist()
        marks = [sites[each] for each in members]
        schedule, marked = pack(runs_of([tracks[each] for each in members], marks))
        rows = np.maximum(in_genome_order(np.asarray(Skips(schedule).posterior(chain)))[marked], 0)
        yield from np.split(rows, np.cumsum([len(each) for each in marks])[:-1])
