"""Kingman's coalescent as a NumPyro distribution."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Float, PyTree

from jaxcoal.demography import Demography
from jaxcoal.demography.batches import batch_shape, map_batch
from jaxcoal.likelihoods.precision import warn_if_float32
from jaxcoal.simulate import draw_times
from jaxcoal.simulate.arguments import sampling_times, whole


class Coalescent(dist.Distribution):
    """The ascending (samples - 1,) coalescent times of one locus.

    This is the density of the times, summed over topologies. It exceeds `jaxcoal.log_likelihood`
    by the log of the number of pairs at each merger, which is free of N.

    Args:
        demography: N(t). Two lineages coalesce at rate 1 / (ploidy x N). A batch of histories,
            such as one whose parameters were drawn in a plate, gives the batch shape.
        samples: a number of samples at time zero, or their (..., samples) sampling times.
    """

    support = dist.constraints.positive_ordered_vector
    pytree_data_fields = ("demography", "sample_times")
    pytree_aux_fields = ("ploidy",)

    def __init__(self, demography: Demography, samples: int | ArrayLike, ploidy: int = 1) -> None:
        warn_if_float32()
        self.sample_times: Array | np.ndarray
        if isinstance(samples, jax.core.Tracer):
            self.sample_times = jnp.sort(samples)
        elif np.ndim(samples) > 1:
            self.sample_times = np.apply_along_axis(sampling_times, -1, samples)
        else:
            self.sample_times = sampling_times(samples)
        self.demography, self.ploidy = demography, whole(ploidy, "ploidy")
        *batch, count = self.sample_times.shape
        shape = jnp.broadcast_shapes(batch_shape(demography), tuple(batch))
        super().__init__(shape, (count - 1,), validate_args=False)

    def sample(
        self, key: Array | None, sample_shape: tuple[int, ...] = ()
    ) -> Float[Array, "... mergers"]:
        assert key is not None
        # The sampler inverts the intensity in loops that have no reverse derivative.
        fixed = jax.tree.map(_without_gradient, self.demography)

        def draw(demography: Demography, samples: ArrayLike, key: Array) -> Array:
            loci = math.prod(sample_shape)
            return draw_times(key, demography, samples, loci=loci, ploidy=self.ploidy)

        if not (batch := self.batch_shape):
            return draw(fixed, self.sample_times, key).reshape(self.shape(sample_shape))
        keys = jax.random.split(key, math.prod(batch))
        times = map_batch(draw, fixed, batch, _rows(self.sample_times, batch), keys)
        return times.swapaxes(0, 1).reshape(self.shape(sample_shape))

    def log_prob(self, value: ArrayLike, intermediates: object = None) -> Array:
        times = jnp.asarray(value, dtype=float)
        if not self.batch_shape:
            return self._log_prob(self.demography, jnp.asarray(self.sample_times), times)
        batch = jnp.broadcast_shapes(self.batch_shape, times.shape[:-1])
        rows = (_rows(each, batch) for each in (self.sample_times, times))
        return map_batch(self._log_prob, self.demography, batch, *rows).reshape(batch)

    def _log_prob(self, demography: Demography, samples: Array, times: Array) -> Array:
        # Lineages just before each merger, and just before each sample, which a tie puts first.
        merging = jnp.searchsorted(samples, times, side="right") - jnp.arange(len(samples) - 1)
        merged = jnp.vectorize(jnp.searchsorted, signature="(m),(n)->(n)")(times, samples)
        waiting = jnp.arange(len(samples)) - merged
        # A merger among k lineages ends k - 1 pairs, and a sample that joins k begins k.
        hazard = jnp.sum((merging - 1) * demography.intensity(times), axis=-1)
        hazard -= jnp.sum(waiting * demography.intensity(samples), axis=-1)
        pairs = jnp.maximum(merging * (merging - 1) / 2, 1)
        rates = jnp.log(pairs / self.ploidy) - demography.log_size(times)
        possible = jnp.all(merging > 1, axis=-1) & jnp.all(jnp.diff(times) >= 0, axis=-1)
        return jnp.where(possible, rates.sum(-1) - hazard / self.ploidy, -jnp.inf)


def _rows(values: Array | np.ndarray, batch: tuple[int, ...]) -> Array:
    return jnp.broadcast_to(values, batch + values.shape[-1:]).reshape(-1, values.shape[-1])


def _without_gradient(leaf: PyTree) -> PyTree:
    return jax.lax.stop_gradient(leaf) if isinstance(leaf, jax.core.Tracer) else leaf
