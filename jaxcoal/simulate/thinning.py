"""Coalescent times by thinning: the four algorithms of Palacios and Minin (2013).

Mergers are proposed at a rate that bounds the true one, and each is kept with the ratio of the two
as its chance. One loop serves all four, since samples of one date are a special case.
"""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, PyTree
from numpy.typing import ArrayLike

from jaxcoal.data.gaussian_processes import PROCESSES, Process
from jaxcoal.demography import Demography
from jaxcoal.errors import InputError
from jaxcoal.options import choose
from jaxcoal.simulate.arguments import positive, sampling_times, whole

_MOST_PROPOSALS = 2_000_000  # per replicate

# (key, state, earlier time, later time) -> (state, log N) at the later time
Evolve = Callable[[Array, PyTree, Array, Array], tuple[PyTree, Array]]


class ProcessDraws(NamedTuple):
    """Independent histories, each with one genealogy.

    Attributes:
        coalescent_times: (replicates, samples - 1); inf for mergers later than `until`.
        sizes: (replicates, times) each history's N at the times asked for.
    """

    coalescent_times: np.ndarray
    sizes: np.ndarray


def thinned_times(
    demography: Demography,
    samples: int | ArrayLike,
    *,
    bound: float,
    loci: int = 1,
    ploidy: int = 1,
    seed: int = 0,
) -> np.ndarray:
    """(loci, samples - 1) coalescent times under a fixed N(t): the paper's algorithms 1 and 3.

    `bound` is an upper bound on 1 / N(t). It is an error if a proposal finds it broken.
    """
    times, bound = sampling_times(samples), positive(bound, "the bound")
    with jax.enable_x64(True):
        keys = jax.random.split(jax.random.key(seed), whole(loci, "the number of loci"))
        walks = _fixed(keys, demography, times, np.array(bound), whole(ploidy, "ploidy"))
    least = np.exp(np.min(np.asarray(walks.least_log_size)))
    if least * bound < 1 - 1e-9:
        raise InputError(
            f"1 / N(t) reaches {1 / least:.4g}, above the bound of {bound:.4g}",
            "Raise the bound, or use coalescent_times, which needs none.",
        )
    _refuse_unfinished(walks, "Lower the bound, or use coalescent_times, which needs none.")
    return np.array(walks.mergers)


def gaussian_process_times(
    samples: int | ArrayLike,
    *,
    bound: float,
    precision: ArrayLike = 1.0,
    level: ArrayLike = 0.0,
    process: str = "brownian",
    span: float = 1.0,
    times: ArrayLike = (),
    until: float = np.inf,
    replicates: int = 1,
    ploidy: int = 1,
    seed: int = 0,
) -> ProcessDraws:
    """Coalescent times under a random N(t): the paper's algorithms 2 and 4.

    1 / N(t) = bound x sigmoid(level + b(t / span) / sqrt(precision)), where b is the unit
    `process`: "brownian", "ou" or "ibm". `precision` and `level` may differ by replicate.

    Args:
        times: when to record N.
        until: when to stop waiting. Under "brownian" and "ibm", N can stay huge for very long.
    """
    unit, wanted = choose(PROCESSES, process, "process")(), np.ravel(np.asarray(times, dtype=float))
    if not np.all(np.isfinite(wanted) & (wanted >= 0)):
        raise InputError("a time at which to record N is negative or not finite", "Leave it out.")
    replicates = whole(replicates, "the number of replicates")
    positive(np.min(precision), "the precision")
    scales = np.broadcast_to(np.asarray(precision, dtype=float) ** -0.5, replicates)
    levels = np.broadcast_to(np.asarray(level, dtype=float), replicates)
    marks, order = np.unique(wanted, return_inverse=True)
    numbers = np.array([positive(bound, "the bound"), positive(span, "the span"), until])
    with jax.enable_x64(True):
        each = (jax.random.split(jax.random.key(seed), replicates), levels, scales)
        walks = _random(
            each, unit, sampling_times(samples), marks, numbers, whole(ploidy, "ploidy")
        )
    _refuse_unfinished(walks, "Set `until`, or choose a higher precision or the process 'ou'.")
    with np.errstate(over="ignore"):
        return ProcessDraws(np.array(walks.mergers), np.exp(np.asarray(walks.log_sizes)[:, order]))


class _Thinning(NamedTuple):
    """One replicate on its way into the past."""

    key: Array
    time: Array
    state: Array | None
    merged: Array
    mergers: Array
    marked: Array
    log_sizes: Array
    least_log_size: Array
    proposals: Array


@eqx.filter_jit
def _fixed(
    keys: Array, demography: Demography, samples: np.ndarray, bound: np.ndarray, ploidy: int
) -> _Thinning:
    def evolve(key: Array, state: None, earlier: Array, later: Array) -> tuple[None, Array]:
        return None, demography.log_size(later)

    def one(key: Array) -> _Thinning:
        return _thin(key, evolve, None, samples, jnp.zeros(0), bound, jnp.inf, ploidy)

    return lax.map(one, keys, batch_size=min(len(keys), 256))


@eqx.filter_jit
def _random(
    each: tuple,
    unit: Process,
    samples: np.ndarray,
    marks: np.ndarray,
    numbers: np.ndarray,
    ploidy: int,
) -> _Thinning:
    bound, span, until = numbers

    def one(replicate: tuple[Array, ...]) -> _Thinning:
        key, level, scale = replicate

        def evolve(key: Array, state: Array, earlier: Array, later: Array) -> tuple[Array, Array]:
            drift, spread = unit.transition((later - earlier) / span, jnp)
            state = drift @ state + spread @ jax.random.normal(key, state.shape)
            return state, -jnp.log(bound) - jax.nn.log_sigmoid(level + scale * state[0])

        first, rest = jax.random.split(key)
        start = jax.random.normal(first, (unit.order,))
        return _thin(rest, evolve, start, samples, marks, bound, until, ploidy)

    # One at a time: the work has a heavy tail, and a batch would wait for its slowest member.
    return lax.map(one, each)


def _thin(
    key: Array,
    evolve: Evolve,
    state: Array | None,
    samples: np.ndarray,
    marks: Array | np.ndarray,
    bound: np.ndarray,
    until: Array | float,
    ploidy: int,
) -> _Thinning:
    """Propose and thin until one lineage is left and N is known at all of `marks`."""
    entries, stops = jnp.append(samples, jnp.inf), jnp.append(marks, jnp.inf)

    def waiting(walk: _Thinning) -> Array:
        return (walk.merged < len(samples) - 1) & (walk.time < until)

    def step(walk: _Thinning) -> _Thinning:
        key, for_merger, for_size = jax.random.split(walk.key, 3)
        wait, coin = jax.random.uniform(for_merger, (2,))
        entered = jnp.searchsorted(samples, walk.time, side="right", method="scan_unrolled")
        lineages = (entered - walk.merged).astype(float)
        rate = bound / ploidy * lineages * (lineages - 1) / 2
        proposed = jnp.where(waiting(walk) & (rate > 0), walk.time - jnp.log(wait) / rate, jnp.inf)
        # The rate changes at a sampling time, so a proposal beyond one is void, kept or not.
        change = jnp.where(waiting(walk), jnp.minimum(entries[entered], until), jnp.inf)
        time = jnp.minimum(proposed, jnp.minimum(change, stops[walk.marked]))
        state, log_size = evolve(for_size, walk.state, walk.time, time)
        kept = (time == proposed) & (coin * bound < jnp.exp(-log_size))
        return _Thinning(
            key=key,
            time=time,
            state=state,
            merged=walk.merged + kept,
            mergers=walk.mergers.at[walk.merged].min(jnp.where(kept, time, jnp.inf), mode="drop"),
            marked=walk.marked + (time == stops[walk.marked]),
            log_sizes=walk.log_sizes.at[walk.marked].set(log_size),
            least_log_size=jnp.minimum(walk.least_log_size, log_size),
            proposals=walk.proposals + 1,
        )

    def unfinished(walk: _Thinning) -> Array:
        return (waiting(walk) | (walk.marked < len(marks))) & (walk.proposals < _MOST_PROPOSALS)

    none, never = jnp.array(0), jnp.full(len(samples) - 1, jnp.inf)
    start = _Thinning(key, jnp.zeros(()), state, none, never, none, stops, jnp.array(np.inf), none)
    return lax.while_loop(unfinished, step, start)


def _refuse_unfinished(walks: _Thinning, remedy: str) -> None:
    if np.max(np.asarray(walks.proposals)) >= _MOST_PROPOSALS:
        raise InputError(f"a genealogy was unfinished after {_MOST_PROPOSALS:,} proposals", remedy)
