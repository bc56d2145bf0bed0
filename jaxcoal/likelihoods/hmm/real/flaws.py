"""What real genomes do and the SMC' does not, as nuisance parameters of the pairwise chain.

False calls add to every state's chance of a heterozygous site. Runs of homozygosity and collapsed
duplications are states of their own, which any state may enter. Hotspots and an uneven mutation
rate change how long a segment of a given age seems to last, so each of the chain's two factors is
bent by a cubic in log time. N(t) then rests on how common each age is, more than on its length.
What these leave unexplained lands on the oldest segments, so the N that those show may be off by
a factor, which only its prior and that of N(t) limit.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from numpyro.distributions import Distribution, Exponential, LogNormal, Normal

from jaxcoal.demography.base import exprel
from jaxcoal.likelihoods.hmm.chain import HiddenChain

# The first bend is a level, which is wanted only where the recombination rate is held.
_BENDS = tuple(f"hotspot_bend_{index}" for index in range(7))
_DUPLICATES = tuple(f"duplicated_share_{index}" for index in (1, 2, 3))
_SHARES = ("inbreeding", *_DUPLICATES)
_OF_CHAIN = ("false_het_rate", *_SHARES, *_BENDS)
_BIASES = ("old_bias", "oldest_bias")
NAMES = (*_OF_CHAIN, *_BIASES)

# Heterozygous sites that were due in a run of homozygosity, and that a duplication holds.
_RUN_HETS, _DUPLICATE_HETS = 2_000, 50
# The ages that the kinds of duplication seem to have, in units of `Depth.old`.
_DUPLICATE_AGES = np.array([5.0, 11.0, 24.0])
# They and the run of homozygosity precede the states of time.
EXTRA_STATES = len(_SHARES)
# A wider prior on a logarithm meets the likelihood as a wall, at which transitions diverge.
_LOG_SD = 1.2
_SDS = {_BENDS[0]: 0.3, **dict.fromkeys(_BENDS[1:], 0.15), "old_bias": 0.35}
# Flaws only add to the oldest segments. A bias that could empty their states would strain the
# surrogate.
_MEAN_OLDEST_BIAS = 0.6


def flaw_priors(
    heterozygosity: float, level: bool
) -> tuple[dict[str, float], dict[str, Distribution]]:
    """Rough values and priors by name. `level` frees the overall rate of changing state."""
    small = {"false_het_rate": 5e-4 * heterozygosity, "inbreeding": 3e-4}
    small |= dict.fromkeys(_DUPLICATES, 5e-5)
    sds = {name: sd for name, sd in _SDS.items() if level or name != _BENDS[0]}
    priors: dict[str, Distribution] = {
        **{
            n: LogNormal(np.log(x), np.array(_LOG_SD), validate_args=False)
            for n, x in small.items()
        },
        **{n: Normal(np.zeros(()), np.array(sd), validate_args=False) for n, sd in sds.items()},
        "oldest_bias": Exponential(np.array(1 / _MEAN_OLDEST_BIAS), validate_args=False),
    }
    return small | dict.fromkeys(sds, 0.0) | {"oldest_bias": _MEAN_OLDEST_BIAS / 2}, priors


def size_factors(ages: ArrayLike, rates: Mapping[str, ArrayLike]) -> Array:
    """The N that segments show over the true one, at ages in units of `Depth.old`.

    The oldest are as rare as duplications and look like them, so they say almost nothing of N.
    """
    old, oldest = (rates.get(name, 0.0) for name in _BIASES)
    ages = jnp.asarray(ages)
    return jnp.exp(old * jnp.log2(jnp.clip(ages / 2, 1.0, 2.0)) + oldest * (ages > 3.8))


class Flaws(NamedTuple):
    """The flaws as numbers in which the log-likelihood is nearly quadratic, and their scale.

    Attributes:
        values: those of `NAMES` that act on the chain.
        depth: the fields of a `Depth`, times the bases in a site.
        pace: the share of the chain's steps that cross a site of the genome; see `maps`.
    """

    values: Float[Array, " flaws"]
    depth: Float[Array | np.ndarray, "2"]
    pace: ArrayLike

    @staticmethod
    def vector(rates: Mapping[str, ArrayLike], bin_size: int) -> Float[Array, " flaws"]:
        """`values`, per site or bin. A flaw that is not named is all but absent."""
        absent = dict.fromkeys(_OF_CHAIN, 0.0) | dict.fromkeys(_SHARES, 1e-12)
        false, *others = (jnp.asarray(rates.get(name, x)) for name, x in absent.items())
        return jnp.stack([false * bin_size, *others])

    def chain(self, stationary: Array, below: Array, ages: Array, ratio: ArrayLike) -> HiddenChain:
        """The plain chain's states, after `EXTRA_STATES` others.

        Args:
            stationary, below: (d,) of the plain chain.
            ages: (d,) mean times, multiplied by the mutation rate per site.
            ratio: of the recombination rate to the mutation rate.
        """
        false, odds, bends = jnp.split(self.values, [1, 1 + EXTRA_STATES])
        mean, old = self.depth
        # Each cubic is centred on the typical age at its end of a move between states.
        place = jnp.log(ages / old + 0.01)
        younger = jnp.exp(bends[0] + bends[1:4] @ _cubic((place + 1.2) / 1.3))
        older = jnp.exp(bends[4:] @ _cubic(place))
        above = stationary * older * exprel(-2 * ratio * ages * younger * older)

        duplicates, run = 2 * old * _DUPLICATE_AGES, 2 * mean / _RUN_HETS
        leaving = jnp.append(run, -jnp.expm1(-duplicates) / _DUPLICATE_HETS) * self.pace
        total = 1 + odds.sum()
        return HiddenChain.of(
            jnp.append(odds, stationary) / total,
            jnp.append(odds * leaving / above.sum(), below * younger) / total,
            jnp.append(odds, above),
            jnp.concatenate([run[None], duplicates, 2 * ages]) + false,
        )


class FlawChanges(eqx.Module):
    """How flaws differ from those at which a surrogate was built.

    Attributes:
        centre, units: the `Flaws.values` there, and what their changes are counted in.
        ages, shares: (pieces,) in units of `Depth.old`, and their (cells, pieces) shares of each
            cell's width.
        hazards: (cells,) the factor on each cell's hazard there.
    """

    centre: np.ndarray
    units: np.ndarray
    ages: np.ndarray
    shares: np.ndarray
    hazards: np.ndarray
    bin_size: int = eqx.field(static=True)

    @classmethod
    def near(
        cls, rates: Mapping[str, ArrayLike], ages: np.ndarray, shares: np.ndarray, bin_size: int
    ) -> Self:
        """The changes of rates and shares are relative ones."""
        centre = np.asarray(_vector(dict(rates), bin_size))
        relative = (np.arange(len(centre)) < len(_OF_CHAIN) - len(_BENDS)) & (centre > 0)
        hazards = shares @ (1 / np.asarray(size_factors(ages, rates)))
        return cls(centre, np.where(relative, centre, 1.0), ages, shares, hazards, bin_size)

    def __call__(self, rates: Mapping[str, ArrayLike]) -> tuple[Array, Array]:
        """The (cells,) factors on N, and the (flaws,) changes."""
        factors = self.hazards / (self.shares @ (1 / size_factors(self.ages, rates)))
        return factors, (Flaws.vector(rates, self.bin_size) - self.centre) / self.units


_vector = eqx.filter_jit(Flaws.vector)


def _cubic(z: Array) -> Float[Array, "3 d"]:
    """Hermite's polynomials, which level off so that the rarest ages are not bent the most."""
    z = 2.5 * jnp.tanh(z / 2.5)
    return jnp.stack([z, (z**2 - 1) / 2**0.5, (z**3 - 3 * z) / 6**0.5])


def among_times(probabilities: np.ndarray, stationary: np.ndarray) -> np.ndarray:
    """(sites, states) probabilities without the extra states.

    A run of homozygosity counts as the youngest time. A duplication hides the time, which is then
    as likely as anywhere else: the plain chain's (states,) `stationary`.
    """
    extra, times = np.split(probabilities, [EXTRA_STATES], axis=1)
    folded = times + np.outer(extra[:, 1:].sum(axis=1), stationary.astype(times.dtype))
    folded[:, 0] += extra[:, 0]
    return folded
