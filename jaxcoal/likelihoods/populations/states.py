"""From two populations to the hidden states of each kind of pair.

Each kind has its own distribution of coalescence times, and so its own chain. They differ from one
population's in one thing more. A lineage that recombination sets loose rejoins its own branch at
the rate within its population, even while it cannot reach the other lineage at all.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxcoal.demography import TwoPopulations
from jaxcoal.likelihoods.hmm.model import PairModel, Pieces, States

# Pairs across coalesce at no less than this share of the rate within, so every state can be held.
LEAK = 1e-7
# For each kind of pair, the kinds whose rate its two lineages have in their own populations.
_OWN = np.array([[0, 0], [0, 2], [2, 2]])
# Without an ancestor the rates change within the last state, which is cut at these multiples.
_TAIL = 1.5 ** np.arange(1.0, 13)


def leaky(hazards: Float[Array, "3 ..."]) -> Float[Array, "3 ..."]:
    """With the `LEAK`."""
    first, across, second = hazards
    return jnp.stack([first, across + LEAK * (first + second) / 2, second])


def pair_states(model: PairModel, demography: TwoPopulations, mutation_rate: ArrayLike) -> States:
    """Every field has the shape (3, d)."""
    boundaries, ploidy = jnp.asarray(model.boundaries(mutation_rate)), model.ploidy
    is_open = demography.ancestor_time is None
    tail = boundaries[-1] * (_TAIL if is_open else np.zeros(0))
    starts, places = demography.cut(jnp.append(boundaries[1:], tail))
    state = jnp.sum(places[: len(boundaries) - 1, None] <= np.arange(len(starts))[None], axis=0)
    pieces = Pieces(starts, (np.arange(len(boundaries))[:, None] == state[None]).astype(float))
    hazards = leaky(demography.hazards(starts, ploidy=ploidy))
    if is_open:
        waits = 1 / leaky(demography.coalescence_rates(starts[-1], ploidy=ploidy))
    else:
        waits = jnp.full(3, ploidy * demography.size_at(starts[-1])[0])
    return jax.vmap(model.integrate, (None, 0, 0, 0))(pieces, hazards, waits, hazards[_OWN])
