"""The pairwise model apart from any data: from a demography and two rates to a chain."""

from collections.abc import Sequence
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcoal.data.genomes import Genomes
from jaxcoal.demography import Demography
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.hmm.chain import Chain
from jaxcoal.likelihoods.hmm.defaults import MOST_STATES, Depth
from jaxcoal.likelihoods.hmm.discretise import Pieces, States, integrate


class PairModel(eqx.Module):
    """Hidden states, and what a site is.

    Attributes:
        starts: (d,) times at which the states begin, multiplied by the mutation rate if `scaled`.
        prime: SMC' rather than SMC.
    """

    starts: np.ndarray
    scaled: bool = eqx.field(static=True)
    bin_size: int = eqx.field(static=True)
    ploidy: int = eqx.field(static=True)
    prime: bool = eqx.field(static=True)

    @classmethod
    def of(cls, data: Genomes, depth: Depth, states: int | Sequence[float], prime: bool) -> Self:
        """With that many states over the data's depth, or with states that start at those times."""
        if isinstance(states, int | float | np.number):
            if not (2 <= states <= MOST_STATES and states == int(states)):
                raise InputError(f"states is {states}", f"Use 2 to {MOST_STATES:,}.")
            return cls(depth.states(int(states)), True, data.bin_size, data.ploidy, prime)
        starts = np.asarray(states, dtype=float).ravel()
        rising = len(starts) > 1 and starts[0] == 0 and np.all(np.diff(starts) > 0)
        if not (rising and np.isfinite(starts[-1])):
            raise InputError(
                "the states' starts do not rise from 0", "Give a count, or times such as 0,50,200."
            )
        return cls(starts, False, data.bin_size, data.ploidy, prime)

    def boundaries(self, mutation_rate: Any) -> Any:
        """(d,) starts of the states in the data's time unit."""
        return self.starts / mutation_rate if self.scaled else self.starts

    def chain(self, demography: Demography, mutation_rate: Any, recombination_rate: Any) -> Chain:
        """The chain from one site, or bin, to the next. Rates are per base and unit of time."""
        for name, rate in (("mutation", mutation_rate), ("recombination", recombination_rate)):
            if rate is None or (isinstance(rate, int | float) and not 0 < rate < np.inf):
                raise InputError(
                    f"the likelihood of genomes needs a positive {name} rate; got {rate}",
                    f"Give {name}_rate, per base and generation.",
                )
        pieces = Pieces.of(self.boundaries(mutation_rate), demography.breakpoints())
        hazards = jnp.diff(demography.intensity(pieces.starts)) / self.ploidy
        states = self.integrate(
            pieces, hazards, self.ploidy * demography.size_at(pieces.starts[-1])
        )
        return states.chain(mutation_rate * self.bin_size, recombination_rate * self.bin_size)

    def integrate(self, pieces: Pieces, hazards: Array, last_wait: Array) -> States:
        """States from a pair's hazard in each closed piece and its mean wait in the open one."""
        return integrate(pieces, hazards, last_wait, self.prime)
