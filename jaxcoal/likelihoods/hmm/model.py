"""The SMC and SMC' for two haplotypes, apart from any data: from a demography to a chain.

Time is first cut into pieces, at the states' boundaries and wherever N(t) jumps. The hazard is
taken as constant within a piece, which is exact for a piecewise constant history.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxcoal.data.genomes import Genomes
from jaxcoal.demography import Demography
from jaxcoal.demography.base import exprel
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.hmm.chain import Chain, HiddenChain
from jaxcoal.likelihoods.hmm.defaults import MOST_STATES, Depth
from jaxcoal.likelihoods.hmm.real.flaws import NAMES, Flaws, seen_rate
from jaxcoal.likelihoods.hmm.real.maps import Excess
from jaxcoal.likelihoods.hmm.real.oldest import Oldest

# Past this cumulative hazard (a survival of 1e-13) the hazard grows only logarithmically, so
# that no state's probability underflows however small N is.
FULL_HAZARD = 30.0


class Pieces(NamedTuple):
    """Time intervals from 0, the last open: their starts, and 1 for the state that holds each."""

    starts: Float[Array | np.ndarray, " pieces"]
    membership: Float[Array | np.ndarray, "d pieces"]

    @classmethod
    def of(cls, boundaries: ArrayLike, breakpoints: ArrayLike) -> "Pieces":
        """Cut at the (d,) starts of the states and at the breakpoints of N(t)."""
        boundaries = jnp.asarray(boundaries)
        starts = jnp.sort(jnp.append(boundaries, jnp.maximum(jnp.asarray(breakpoints), 0.0)))
        state = jnp.searchsorted(boundaries, starts, side="right") - 1
        return cls(starts, (jnp.arange(len(boundaries))[:, None] == state[None]).astype(float))


class States(NamedTuple):
    """What N(t) decides of each state: see `HiddenChain`. `below` is per unit of recombination."""

    stationary: Float[Array, " d"]
    mean_time: Float[Array, " d"]
    below: Float[Array, " d"]

    def chain(self, mutation: ArrayLike, recombination: ArrayLike) -> HiddenChain:
        """The chain at the given rates per site (or bin) and unit of time."""
        # At most one recombination is allowed between two sites: of 2rt expected, 1 - exp(-2rt).
        above = self.stationary * exprel(-2 * recombination * self.mean_time)
        mutations = 2 * mutation * self.mean_time
        return HiddenChain.of(self.stationary, self.below * recombination, above, mutations)


class PairModel(eqx.Module):
    """Hidden states, and what a site is.

    Attributes:
        starts: (d,) times at which the states begin, multiplied by the mutation rate if `scaled`.
        prime: SMC' rather than SMC.
        depth: the fields of the data's `Depth`, to which their flaws are scaled.
        pace: the share of the recombination rate at which the chain runs; see `maps`.
    """

    starts: np.ndarray
    scaled: bool = eqx.field(static=True)
    bin_size: int = eqx.field(static=True)
    ploidy: int = eqx.field(static=True)
    prime: bool = eqx.field(static=True)
    depth: np.ndarray | None = None
    pace: np.ndarray = eqx.field(default_factory=lambda: np.ones(()))

    @classmethod
    def of(cls, data: Genomes, depth: Depth, states: int | Sequence[float], prime: bool) -> Self:
        """With that many states over the data's depth, or with states that start at those times."""
        rest = (data.bin_size, data.ploidy, prime, np.array(depth), np.array(Excess.of(data).pace))
        if isinstance(states, int | float | np.number):
            if not (2 <= states <= MOST_STATES and states == int(states)):
                raise InputError(f"states is {states}", f"Use 2 to {MOST_STATES:,}.")
            return cls(depth.states(int(states)), True, *rest)
        starts = np.asarray(states, dtype=float).ravel()
        rising = len(starts) > 1 and starts[0] == 0 and np.all(np.diff(starts) > 0)
        if not (rising and np.isfinite(starts[-1])):
            raise InputError(
                "the states' starts do not rise from 0", "Give a count, or times such as 0,50,200."
            )
        return cls(starts, False, *rest)

    def boundaries(self, mutation_rate: ArrayLike) -> ArrayLike:
        """(d,) starts of the states in the data's time unit."""
        return self.starts / mutation_rate if self.scaled else self.starts

    def chain(
        self,
        demography: Demography,
        mutation_rate: ArrayLike,
        recombination_rate: ArrayLike,
        **flaws: ArrayLike,
    ) -> Chain:
        """The chain from one site, or bin, to the next. Rates are per base and unit of time.

        With any of the `flaws` that `flaws.NAMES` lists, it has `flaws.EXTRA_STATES` more states.
        """
        for name in flaws.keys() - set(NAMES):
            raise InputError(f"the likelihood of genomes takes no {name}", "Leave it out.")
        check_rates(mutation_rate, recombination_rate)
        pieces = Pieces.of(self.boundaries(mutation_rate), demography.breakpoints())
        hazards = jnp.diff(demography.intensity(pieces.starts)) / self.ploidy
        last_wait = self.ploidy * demography.size_at(pieces.starts[-1])
        if flaws:
            recombination_rate = seen_rate(recombination_rate, flaws)
        states = self.integrate(pieces, hazards, last_wait)
        mutation, recombination = mutation_rate * self.bin_size, recombination_rate * self.bin_size
        values = Flaws.vector(flaws, self.bin_size) if flaws else None
        return self.chain_of(states, mutation, recombination, values)

    @property
    def oldest(self) -> Oldest | None:
        """The states that say nothing of N under flaws. None where a user gave their times."""
        assert self.depth is not None
        return Oldest.of(self.starts, self.depth, self.ploidy) if self.scaled else None

    def chain_of(
        self, states: States, mutation: ArrayLike, recombination: ArrayLike, flaws: Array | None
    ) -> Chain:
        """At rates per site (or bin), and with the `Flaws.values` if there are any."""
        recombination = recombination * self.pace
        if flaws is None:
            return states.chain(mutation, recombination)
        assert self.depth is not None
        ages, below = states.mean_time * mutation, states.below * recombination
        flawed = Flaws(flaws, self.depth, self.oldest, self.bin_size, self.pace)
        return flawed.chain(states.stationary, below, ages, recombination / mutation)

    def integrate(
        self, pieces: Pieces, hazards: Array, last_wait: Array, own: Array | None = None
    ) -> States:
        """States from a pair's hazard in each closed piece and its mean wait in the open one.

        `own` is the (2, closed) hazard with which a loose lineage rejoins either branch that it
        left, if that is not the pair's.
        """
        starts, widths = pieces.starts, jnp.diff(pieces.starts)
        hazards, total = _capped(hazards)
        survival = jnp.exp(-total)
        merging = -jnp.expm1(-hazards)
        mass = survival * jnp.append(merging, 1.0)
        overshoot = survival * jnp.append(widths * (merging - _shortfall(hazards)), last_wait)

        # A lineage set loose by recombination is absorbed at the pair's hazard, and under SMC' it
        # may also rejoin its own branch.
        if own is None:
            targets = 2 if self.prime else 1
            landing = 2 / targets * _landing(widths, targets * hazards, targets * total)
        else:
            own, own_total = jax.vmap(_capped)(own)
            absorbed, reached = hazards[None] + own, total[None] + own_total
            either = jax.vmap(_landing, (None, 0, 0))(widths, absorbed, reached)
            landing = hazards * jnp.sum(either / jnp.where(absorbed > 0, absorbed, 1.0), axis=0)
        # No state is older than the last, so its entry is never used.
        landing = jnp.append(landing, last_wait)

        sums = jnp.stack([mass, mass * starts + overshoot, landing]) @ pieces.membership.T
        return States(sums[0], sums[1] / sums[0], sums[2])


def check_rates(mutation_rate: ArrayLike | None, recombination_rate: ArrayLike | None) -> None:
    """Refuse rates that are missing, or not positive."""
    for name, rate in (("mutation", mutation_rate), ("recombination", recombination_rate)):
        if rate is None or (isinstance(rate, int | float) and not 0 < rate < np.inf):
            raise InputError(
                f"the likelihood of genomes needs a positive {name} rate; got {rate}",
                f"Give {name}_rate, per base and generation.",
            )


def _landing(widths: Array, absorbed: Array, total: Array) -> Array:
    """The length of one branch whose loose lineages are absorbed in each closed piece.

    Their hazard is `absorbed` within each piece, and `total` up to each start.
    """
    # `loose` is the length of branch below each piece whose loose lineages would reach it. The
    # shift keeps float32 from overflowing.
    escaping = widths * (1 - _shortfall(absorbed)) * jnp.exp(total[1:] - FULL_HAZARD)
    loose = jnp.cumulative_sum(escaping[:-1], include_initial=True)
    loose = loose * jnp.exp(FULL_HAZARD - total[:-1])
    return -loose * jnp.expm1(-absorbed) + widths * _shortfall(absorbed)


def _capped(hazards: Array) -> tuple[Array, Array]:
    """The hazards within pieces and up to their starts, slowed past FULL_HAZARD."""
    total = jnp.cumulative_sum(hazards, include_initial=True)
    excess = jnp.maximum(total - FULL_HAZARD, 0.0)
    late = jnp.clip(total[1:] - FULL_HAZARD, 0.0, hazards)
    slowed = hazards - late + jnp.log1p(late / (1 + excess[:-1]))
    return slowed, jnp.minimum(total, FULL_HAZARD) + jnp.log1p(excess)


@jax.custom_jvp
def _shortfall(x: Array) -> Array:
    """1 - (1 - exp(-x)) / x, without cancellation near zero."""
    small = x < 0.05
    near, far = jnp.where(small, x, 0.0), jnp.where(small, 1.0, x)
    series = 0.0 * near
    for factorial in np.cumprod(np.arange(2.0, 10))[::-1].tolist():
        series = near * (1 / factorial - series)
    return jnp.where(small, series, 1 + jnp.expm1(-far) / far)


@_shortfall.defjvp
def _shortfall_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """In closed form, since differentiating the series doubles the time to compile."""
    (x,) = primals
    value, tiny = _shortfall(x), x < 1e-4
    slope = -(jnp.expm1(-x) + value) / jnp.where(tiny, 1.0, x)
    return value, jnp.where(tiny, 1 / 2 - x / 3 + x**2 / 8, slope) * tangents[0]
