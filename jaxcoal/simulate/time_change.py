"""Coalescent times by time transformation: draw them at N = 1, then invert the intensity."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray
from numpy.typing import ArrayLike

from jaxcoal.demography import Demography
from jaxcoal.errors import InputError
from jaxcoal.simulate.arguments import sampling_times, whole

_TIMES_PER_BATCH = 2**18  # bounds memory, and keeps a batch in the processor's cache
_TABLE = np.unique(np.concatenate([np.linspace(0, 1, 17), 0.5 ** np.arange(4, 36, 2)]))


def coalescent_times(
    demography: Demography,
    samples: int | ArrayLike,
    *,
    loci: int = 1,
    ploidy: int = 1,
    seed: int = 0,
) -> np.ndarray:
    """(loci, samples - 1) ascending coalescent times of independent loci, in float64."""
    times = sampling_times(samples)
    loci, ploidy = whole(loci, "the number of loci"), whole(ploidy, "ploidy")
    batch = min(loci, max(1, _TIMES_PER_BATCH // len(times)))
    result = np.empty((loci, len(times) - 1))
    with jax.enable_x64(True):
        for start in range(0, loci, batch):
            key = jax.random.fold_in(jax.random.key(seed), start)
            drawn = _compiled(key, demography, times, loci=batch, ploidy=ploidy)
            result[start : start + batch] = np.asarray(drawn)[: loci - start]
    if not np.all(np.isfinite(result)):
        raise InputError(
            "some lineages never coalesce, because N grows too fast into the past",
            "End the history with an epoch of constant size.",
        )
    return result


def draw_times(
    key: PRNGKeyArray,
    demography: Demography,
    sample_times: ArrayLike,
    *,
    loci: int = 1,
    ploidy: int = 1,
) -> Float[Array, "loci samples-1"]:
    """`coalescent_times` of (samples,) times, for `jit` and `vmap`. Never meeting gives inf."""
    samples = jnp.sort(jnp.asarray(sample_times, dtype=float))
    waits = ploidy * jax.random.exponential(key, (len(samples) - 1, loci))
    scaled = _unit_size_times(waits, demography.intensity(samples))
    times = _invert(demography, scaled)
    # Rounding must not put a merger before the samples or the mergers that it needs.
    _, ordered = lax.scan(
        lambda last, row: (jnp.maximum(last, row),) * 2,
        jnp.zeros(loci),
        jnp.maximum(times, samples[1:, None]),
    )
    return ordered.T


_compiled = eqx.filter_jit(draw_times)


def _unit_size_times(waits: Array, samples: Array) -> Array:
    """(mergers, loci) times at N = 1, at which the cumulative hazard grows by each of `waits`."""
    entries = jnp.append(samples, jnp.inf)

    def merge(now: Array, event: tuple[Array, Array]) -> tuple[Array, Array]:
        merged, wait = event

        def advance(state: tuple[Array, Array]) -> tuple[Array, Array]:
            """Go on to the merger or to the next sampling time, whichever comes first."""
            time, left = state
            entered = jnp.searchsorted(samples, time, side="right")
            lineages = (entered - merged).astype(time.dtype)
            pairs, limit = lineages * (lineages - 1) / 2, entries[entered]
            hazard = jnp.where(pairs > 0, pairs * (limit - time), 0.0)
            reached = jnp.where(left < hazard, time + left / pairs, limit)
            return jnp.where(left > 0, reached, time), jnp.where(left < hazard, 0.0, left - hazard)

        def unfinished(state: tuple[Array, Array]) -> Array:
            return jnp.any((state[1] > 0) & jnp.isfinite(state[0]))

        now, _ = lax.while_loop(unfinished, advance, (now, wait))
        return now, now

    start = jnp.full(waits.shape[1], samples[0])
    return lax.scan(merge, start, (jnp.arange(len(waits)), waits))[1]


def _invert(demography: Demography, targets: Array) -> Array:
    """The times at which the intensity reaches `targets`, by Newton's method within brackets."""
    horizon = _horizon(demography, targets.max())
    knots = jnp.sort(jnp.append(horizon * _TABLE, jnp.minimum(demography.breakpoints(), horizon)))
    table = demography.intensity(knots)
    never = targets > table[-1]
    targets = jnp.minimum(targets, table[-1])
    cell = jnp.searchsorted(table[1:-1], targets, method="scan_unrolled")
    low, high = knots[cell], knots[cell + 1]
    share = jnp.nan_to_num((targets - table[cell]) / (table[cell + 1] - table[cell]))
    # Convergence is quadratic, so a step this small leaves only rounding error.
    tolerance = jnp.finfo(targets.dtype).eps ** 0.6

    def refine(state: tuple[Array, ...]) -> tuple[Array, ...]:
        time, low, high, _, steps = state
        excess = demography.intensity(time) - targets
        low, high = jnp.where(excess <= 0, time, low), jnp.where(excess <= 0, high, time)
        newton = time - excess * demography.size_at(time)
        better = jnp.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        return better, low, high, jnp.any(jnp.abs(better - time) > tolerance * time), steps + 1

    guess = low + share * (high - low)
    start: tuple[Array, ...] = (guess, low, high, jnp.array(True), jnp.array(0))
    times = lax.while_loop(lambda state: state[3] & (state[4] < 200), refine, start)[0]
    return jnp.where(never, jnp.inf, times)


def _horizon(demography: Demography, target: Array) -> Array:
    """A time whose intensity reaches `target`, if any does, and at most twice the least such."""
    largest = jnp.finfo(target.dtype).max ** 0.5
    time = lax.while_loop(
        lambda time: (demography.intensity(time) < target) & (time < largest),
        lambda time: 2 * time,
        demography.size_at(0.0) * target,
    )
    return lax.while_loop(
        lambda time: ~(demography.intensity(time / 2) < target) & (time > 1 / largest),
        lambda time: time / 2,
        jnp.minimum(time, largest),
    )
