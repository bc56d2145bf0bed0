"""Two Hamiltonian moves of N(t), with opposite strengths.

Holding the times works where mutations pin them down. Holding the waits, so that times follow N,
works where they do not. Alternating the two serves both (Yu and Meng 2011).
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcoal.genealogy.hazard import Hazard
from jaxcoal.genealogy.ranking import Ranking
from jaxcoal.inference.mcmc.gibbs.coordinates import Coordinates
from jaxcoal.inference.mcmc.gibbs.hamiltonian import Transition, hamiltonian_move
from jaxcoal.inference.posterior.target import Target

# Rates saturate this far, in log units, from the rough size: beyond any tree, short of overflow.
_LOG_RANGE = 50.0


class History(NamedTuple):
    """The prior on N(t), as rates of coalescence in the cells that begin at `starts`."""

    target: Target
    starts: Any
    rough_log_size: Any
    ploidy: Any

    def log_rates(self, position: Float[Array, " size"]) -> Float[Array, " cells"]:
        """A smooth history takes, in each cell, its mean log size at the two ends."""
        log_size = self.target.describe(position)["log_size"]
        if self.target.knots is not None:
            log_size = (log_size + jnp.append(log_size[1:], log_size[-1])) / 2
        low, high = self.rough_log_size - _LOG_RANGE, self.rough_log_size + _LOG_RANGE
        return -jnp.clip(log_size, low, high) - jnp.log(self.ploidy)

    def hazard(self, position: Float[Array, " size"]) -> Hazard:
        """The hazard that a position sets."""
        return Hazard.of(self.starts, jnp.exp(self.log_rates(position)))

    def unwhiten(self, coordinates: Coordinates, white: Array) -> tuple[Array, Array]:
        """The position, and the log prior density of the white coordinates."""
        position, log_determinant = coordinates.whitening(white)
        return position, self.target.log_parts(position)[0] + log_determinant


class Noise(NamedTuple):
    """Standard normal momenta of the sites, and the three uniforms of a Hamiltonian move."""

    momentum: Any
    uniforms: Any


def move_sizes(
    history: History,
    coordinates: Coordinates,
    position: Float[Array, " size"],
    statistics: tuple[Array, Array],
    step_size: Array,
    noise: Noise,
) -> Transition:
    """Given the times, through their (cells,) counts and exposures. Proposes a position."""
    counts, exposure = statistics

    def log_density(white: Array) -> tuple[Array, Array]:
        position, log_prior = history.unwhiten(coordinates, white)
        log_rates = history.log_rates(position)
        return log_prior + jnp.sum(counts * log_rates - exposure * jnp.exp(log_rates)), position

    white = coordinates.white(position)
    return hamiltonian_move(log_density, white, 1.0, noise.momentum, step_size, noise.uniforms)


def move_sizes_and_times(
    history: History,
    coordinates: Coordinates,
    position: Float[Array, " size"],
    ranking: Ranking,
    waits: tuple[Array, Array, Array],
    step_size: Array,
    noise: Noise,
) -> Transition:
    """Given the ranked shapes. Proposes a position and the (loci, events) times in ranked order.

    `waits` holds the (loci, events - 1) log waits, their scales and their momenta. The last part
    of the gradient is the likelihood's own, in the log rates.
    """
    log_waits, scales, momenta = waits

    def log_density(point: tuple[Array, Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        white, log_waits, probe = point
        position, log_prior = history.unwhiten(coordinates, white)
        hazard = Hazard.of(history.starts, jnp.exp(history.log_rates(position) + probe))
        times, of_loci = jax.vmap(Ranking.unfold, (0, None, 0))(ranking, hazard, log_waits)
        return log_prior + of_loci.sum(), (position, times)

    probe = jnp.zeros_like(history.starts)
    return hamiltonian_move(
        log_density,
        (coordinates.white(position), log_waits, probe),
        (1.0, scales * jax.vmap(lambda each: each.real_waits)(ranking), 0.0),
        (noise.momentum, momenta, probe),
        step_size,
        noise.uniforms,
    )
