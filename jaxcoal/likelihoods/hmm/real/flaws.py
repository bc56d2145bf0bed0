"""What real genomes do and the SMC' does not, as nuisance parameters of the pairwise chain.

False calls add to every state's chance of a heterozygous site. Runs of homozygosity and collapsed
duplications are states of their own, which any state may enter. Hotspots lengthen old segments;
see `hotspots`. The oldest segments say little of N; see `oldest`.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from numpyro.distributions import Distribution, LogNormal

from jaxcoal.demography import Demography
from jaxcoal.demography.base import exprel
from jaxcoal.likelihoods.base import as_arrays
from jaxcoal.likelihoods.hmm.chain import DenseChain, HiddenChain
from jaxcoal.likelihoods.hmm.real.hotspots import clustered, seen_share
from jaxcoal.likelihoods.hmm.real.oldest import ROUGH, Oldest, quarters

_FALSE, _HOTSPOTS = "false_het_rate", "hotspot_size"
_DUPLICATES = tuple(f"duplicated_share_{index}" for index in (1, 2, 3))
_SHARES = ("inbreeding", *_DUPLICATES)
NAMES = (_FALSE, _HOTSPOTS, *_SHARES, *ROUGH)

# Heterozygous sites that were due in a run of homozygosity, and that a duplication holds.
_RUN_HETS, _DUPLICATE_HETS = 2_000, 50
# The ages that the kinds of duplication seem to have, in units of `Depth.old`.
_DUPLICATE_AGES = np.array([5.0, 11.0, 24.0])
# They and the run of homozygosity precede the states of time.
EXTRA_STATES = len(_SHARES)
# The most chance of a step to an older state. Only a history that empties a state comes near it.
_MOST_RISING = 0.3
# A wider prior on a logarithm meets the likelihood as a wall, at which transitions diverge.
_LOG_SD = 1.2


def flaw_priors(heterozygosity: float) -> tuple[dict[str, float], dict[str, Distribution]]:
    """Rough values and priors by name."""
    rough = {_FALSE: 5e-4 * heterozygosity, _HOTSPOTS: 1.0, "inbreeding": 3e-4}
    rough |= dict.fromkeys(_DUPLICATES, 5e-5) | ROUGH
    sd = np.array(_LOG_SD)
    return rough, {name: LogNormal(np.log(x), sd, validate_args=False) for name, x in rough.items()}


def has_flaws(rates: Mapping[str, object]) -> bool:
    """Whether any of them is among the rates."""
    return not rates.keys().isdisjoint(NAMES)


def seen_rate(recombination_rate: ArrayLike, rates: Mapping[str, ArrayLike]) -> Array:
    """The rate that a typical segment shows, which the data fix far better than the mean."""
    return seen_share(rates.get(_HOTSPOTS, 0.0)) * recombination_rate


class Flaws(NamedTuple):
    """The flaws as numbers in which the log-likelihood is nearly quadratic, and their scale.

    Attributes:
        values: in the order of `NAMES`, but with `quarters` for the oldest states.
        depth: the fields of a `Depth`.
        oldest: the states that say nothing of N, if there are any.
        pace: the share of the chain's steps that cross a site of the genome; see `maps`.
    """

    values: Float[Array, " flaws"]
    depth: np.ndarray
    oldest: Oldest | None
    bin_size: int
    pace: ArrayLike

    @staticmethod
    def vector(rates: Mapping[str, ArrayLike], bin_size: int) -> Float[Array, " flaws"]:
        """`values`, per site or bin. A flaw that is not named is all but absent."""
        absent = {_FALSE: 0.0, _HOTSPOTS: 0.0} | dict.fromkeys(_SHARES, 1e-12)
        false, *others = (jnp.asarray(rates.get(name, x)) for name, x in absent.items())
        return jnp.stack([false * bin_size, *others, *quarters(rates)])

    def chain(self, stationary: Array, below: Array, ages: Array, ratio: ArrayLike) -> DenseChain:
        """The plain chain's states, after `EXTRA_STATES` others.

        Args:
            stationary, below: (d,) of the plain chain.
            ages: (d,) mean times, multiplied by the mutation rate per site.
            ratio: of the recombination rate to the mutation rate.
        """
        (false, hotspots), odds, oldest = jnp.split(self.values, [2, 2 + EXTRA_STATES])
        mean, old = self.depth * self.bin_size
        if self.oldest is not None:
            states = (stationary, below, ages)
            stationary, below, ages = self.oldest.freed(states, oldest, ratio, self.bin_size)
        above = stationary * exprel(-2 * ratio * ages)
        rising = below * jnp.cumsum(above[::-1])[::-1] / stationary
        below = below / (1 + (rising / _MOST_RISING) ** 4) ** 0.25
        plain = HiddenChain.of(stationary, below, above, ages).flux()
        moves = clustered(plain, stationary, hotspots, ratio * old)

        duplicates, run = 2 * old * _DUPLICATE_AGES, 2 * mean / _RUN_HETS
        leaving = jnp.append(run, -jnp.expm1(-duplicates) / _DUPLICATE_HETS) * self.pace
        exits = jnp.outer(odds * leaving, stationary)
        moves = jnp.block([[jnp.zeros((EXTRA_STATES, EXTRA_STATES)), exits], [exits.T, moves]])
        total, mutations = 1 + odds.sum(), jnp.concatenate([run[None], duplicates, 2 * ages])
        return DenseChain.of(jnp.append(odds, stationary) / total, moves / total, mutations + false)


class FlawChanges(eqx.Module):
    """How flaws differ from those at which a surrogate was built.

    Attributes:
        centre, units: the `Flaws.values` there, and what their changes are counted in.
        oldest, mutation_rate: those of the exact likelihood.
    """

    centre: np.ndarray
    units: np.ndarray
    oldest: Oldest | None
    mutation_rate: np.ndarray
    bin_size: int = eqx.field(static=True)

    @classmethod
    def near(cls, rates: Mapping[str, ArrayLike], oldest: Oldest | None, bin_size: int) -> Self:
        """The changes are relative ones, but for flaws that are absent."""
        centre = np.asarray(_vector(as_arrays(rates), bin_size))
        units, mutation_rate = np.where(centre > 0, centre, 1.0), np.asarray(rates["mutation_rate"])
        return cls(centre, units, oldest, mutation_rate, bin_size)

    def __call__(self, demography: Demography, rates: Mapping[str, ArrayLike]) -> tuple[Array, Any]:
        """The (flaws,) changes, and the `Oldest.log_agreement`."""
        changes = (Flaws.vector(rates, self.bin_size) - self.centre) / self.units
        if self.oldest is None:
            return changes, 0.0
        return changes, self.oldest.log_agreement(demography, self.mutation_rate, rates)


_vector = eqx.filter_jit(Flaws.vector)


def among_times(probabilities: np.ndarray, stationary: np.ndarray) -> np.ndarray:
    """(sites, states) probabilities without the extra states.

    A run of homozygosity counts as the youngest time. A duplication hides the time, which is then
    as likely as anywhere else: the plain chain's (states,) `stationary`.
    """
    extra, times = np.split(probabilities, [EXTRA_STATES], axis=1)
    folded = times + np.outer(extra[:, 1:].sum(axis=1), stationary.astype(times.dtype))
    folded[:, 0] += extra[:, 0]
    return folded
