"""Two Hamiltonian moves of the model's sites, with opposite strengths.

Holding the times works where mutations pin them down. Holding the waits, so that times follow N,
works where they do not. Alternating the two serves both (Yu and Meng 2011).
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcoal.genealogy.base import Events, Waits
from jaxcoal.inference.mcmc.gibbs.coordinates import Coordinates
from jaxcoal.inference.mcmc.gibbs.hamiltonian import (
    OVERSHOOT,
    QUARTER_TURN,
    Transition,
    hamiltonian_move,
)
from jaxcoal.inference.mcmc.gibbs.links import JointPosterior


class Noise(NamedTuple):
    """Standard normal momenta of the sites, and the three uniforms of a Hamiltonian move."""

    momentum: Array
    uniforms: Array


def move_sizes(
    posterior: JointPosterior,
    coordinates: Coordinates,
    position: Float[Array, " size"],
    events: Sequence[Events],
    step_size: Array,
    noise: Noise,
) -> Transition:
    """Given the times, through the `events` of each genealogy. Proposes a position."""

    def log_density(white: Array) -> tuple[Array, Array]:
        position, log_determinant = coordinates.whitening(white)
        value, vectors, _ = posterior.evaluate(position)
        return value + log_determinant + sum(map(Events.log_density, events, vectors)), position

    white = coordinates.white(position)
    # Hosted genealogies have no waits, so this move is all that their N(t) has.
    angles = OVERSHOOT if posterior.held else QUARTER_TURN
    return hamiltonian_move(
        log_density, white, 1.0, noise.momentum, step_size, noise.uniforms, angles
    )


def move_sizes_and_times(
    posterior: JointPosterior,
    coordinates: Coordinates,
    position: Float[Array, " size"],
    waits: Sequence[tuple[Waits, Array, Array]],
    step_size: Array,
    noise: Noise,
) -> Transition:
    """Given the ranked shapes. Proposes a position, and the times of each genealogy.

    `waits` holds each genealogy's waits, their scales and their momenta. The last part of the
    gradient is that of each genealogy's own density, in its vector of log rates.
    """
    coordinates_of, scales, momenta = zip(*waits, strict=True)

    def log_density(point: tuple[Array, list[Array], list[Array]]) -> tuple[Array, tuple]:
        white, values, probes = point
        position, log_determinant = coordinates.whitening(white)
        total, vectors, rates = posterior.evaluate(position)
        times = []
        for index, link in enumerate(posterior.links):
            given = link.unpack(vectors[index] + probes[index], rates[index])
            moved, value = coordinates_of[index].unfold(*given, values[index])
            total += value
            times.append(moved)
        return total + log_determinant, (position, times)

    probes = [jnp.zeros(link.size) for link in posterior.links]
    return hamiltonian_move(
        log_density,
        (coordinates.white(position), [each.values for each in coordinates_of], probes),
        (1.0, list(scales), [0.0] * len(probes)),
        (noise.momentum, list(momenta), probes),
        step_size,
        noise.uniforms,
    )
