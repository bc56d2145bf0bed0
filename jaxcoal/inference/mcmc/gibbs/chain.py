"""One compiled block of the chain: sweeps over the genealogies and the model's sites."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Array, PyTree

from jaxcoal.inference.mcmc.gibbs.coordinates import Coordinates
from jaxcoal.inference.mcmc.gibbs.links import JointPosterior
from jaxcoal.inference.mcmc.gibbs.size_moves import Noise, move_sizes, move_sizes_and_times
from jaxcoal.inference.posterior.target import public_name
from jaxcoal.models.datasets import prefixed

BLOCK = 25
# The draws of a block whose trees it returns.
WITH_TREES = slice(4, None, 5)


class Tuning(NamedTuple):
    """What warm-up chooses.

    Attributes:
        given_times, given_shapes: coordinates for the two moves of the sites.
        wait_scales: for each genealogy, rough posterior deviations of its waits.
        sweeps: per kept draw.
        aims: (2,) acceptance rates, toward which the log step sizes move at speed `learning`.
    """

    given_times: Coordinates
    given_shapes: Coordinates
    wait_scales: list[np.ndarray]
    sweeps: np.int32
    aims: np.ndarray
    learning: np.ndarray


class GibbsState(NamedTuple):
    """The model's unconstrained sites, each data set's trees, and the log step sizes.

    Those are of the two moves of the sites, and of the stretch of hosted genealogies.
    """

    position: Array | np.ndarray
    trees: list[PyTree]
    log_steps: Array | np.ndarray
    log_stretch: Array | np.ndarray


class Evidence(NamedTuple):
    """What one sweep saw of one genealogy.

    Attributes:
        log_rates, counts, score: (size,) its vector, the events of each entry, and the gradient
            of its density with the waits held.
        mutations: expected within each wait.
    """

    log_rates: Array
    counts: Array
    score: Array
    mutations: Array


class Sweep(NamedTuple):
    """What a sweep saw. Stacked, each array has a leading axis of draws.

    Attributes:
        acceptance, diverging, steps: (2,) for the two moves of the sites.
    """

    evidence: list[Evidence]
    acceptance: Array
    diverging: Array
    steps: Array


class GibbsBlock(NamedTuple):
    """The state after `BLOCK` draws, and the draws.

    Attributes:
        trees: for each genealogy, those of the draws `WITH_TREES`.
    """

    state: GibbsState
    trees: list[PyTree]
    positions: Array
    draws: dict[str, Array]
    sweeps: Sweep


def run_block(
    posterior: JointPosterior, tuning: Tuning, key: Array, state: GibbsState
) -> GibbsBlock:
    """`BLOCK` draws, `tuning.sweeps` sweeps apart."""
    blank = blank_sweep(posterior, tuning)

    def draw(state: GibbsState, number: Array) -> tuple[GibbsState, PyTree]:
        def step(index: Array, carry: tuple[GibbsState, Sweep]) -> tuple[GibbsState, Sweep]:
            own = jax.random.fold_in(key, index * BLOCK + number)
            return sweep(posterior, tuning, own, carry[0])

        state, seen = jax.lax.fori_loop(0, tuning.sweeps, step, (state, blank))
        return state, (state.position, state.trees, seen)

    state, (positions, trees, seen) = jax.lax.scan(draw, state, jnp.arange(BLOCK))
    return collect(posterior, state, positions, trees, seen)


def blank_sweep(posterior: JointPosterior, tuning: Tuning) -> Sweep:
    """Zeros in the shapes of a sweep."""
    pairs = zip(posterior.links, tuning.wait_scales, strict=True)
    blanks = [Evidence._make((*jnp.zeros((3, link.size)), jnp.zeros_like(x))) for link, x in pairs]
    return Sweep(blanks, *jnp.zeros((3, 2)))


def collect(
    posterior: JointPosterior, state: GibbsState, positions: Array, trees: list[PyTree], seen: Sweep
) -> GibbsBlock:
    """From the last state, and from what was stacked over the draws."""
    draws = jax.vmap(posterior.target.describe)(positions)
    for link, genealogy, own in zip(posterior.links, posterior.genealogies, trees, strict=True):
        described = jax.vmap(genealogy.describe)(own)
        draws |= {public_name(prefixed(link.name, name)): x for name, x in described.items()}
    trees = jax.tree.map(lambda x: x[WITH_TREES], trees)
    return GibbsBlock(state, trees, positions, draws, seen)


def sweep(
    posterior: JointPosterior, tuning: Tuning, key: Array, state: GibbsState
) -> tuple[GibbsState, Sweep]:
    """Every move once."""
    links, genealogies, steps = posterior.links, posterior.genealogies, jnp.exp(state.log_steps)
    of_trees, of_waits, of_sites = _noise(posterior, tuning, key, len(state.position))
    each = range(len(links))

    _, vectors, rates = posterior.evaluate(position := jnp.asarray(state.position))
    given = [links[i].unpack(vectors[i], rates[i]) for i in each]
    trees = [genealogies[i].update(state.trees[i], *given[i], of_trees[i]) for i in each]

    events = [links[i].events(genealogies[i].density(trees[i], links[i].starts)) for i in each]
    first = move_sizes(posterior, tuning.given_times, position, events, steps[0], of_sites[0])
    position = jnp.where(first.accepted, first.proposal, position)

    second, mutations = first, [jnp.zeros(0) for _ in each]
    scores = [jnp.zeros(link.size) for link in links]
    if any(scales.size for scales in tuning.wait_scales):
        _, vectors, rates = posterior.evaluate(position)
        given = [links[i].unpack(vectors[i], rates[i]) for i in each]
        waits = [genealogies[i].waits(trees[i], *given[i], of_trees[i]) for i in each]
        moving = list(zip(waits, map(jnp.asarray, tuning.wait_scales), of_waits, strict=True))
        second = move_sizes_and_times(
            posterior, tuning.given_shapes, position, moving, steps[1], of_sites[1]
        )
        position, times = jax.tree.map(
            lambda new, old: jnp.where(second.accepted, new, old),
            second.proposal,
            (position, [own.times for own in waits]),
        )
        trees = [waits[i].trees(times[i]) for i in each]
        scores, mutations = second.gradient[2], [own.mutations for own in waits]

    seen = Sweep(
        evidence=[Evidence(vectors[i], events[i].counts, scores[i], mutations[i]) for i in each],
        acceptance=jnp.stack([first.acceptance_rate, second.acceptance_rate]),
        diverging=jnp.stack([first.diverging, second.diverging]).astype(float),
        steps=jnp.stack([first.steps, second.steps]).astype(float),
    )
    log_steps = state.log_steps + tuning.learning * (seen.acceptance - tuning.aims)
    return GibbsState(position, trees, jnp.minimum(log_steps, 0.0), state.log_stretch), seen


def _noise(
    posterior: JointPosterior, tuning: Tuning, key: Array, size: int
) -> tuple[list[dict[str, Array]], list[Array], list[Noise]]:
    """All the randomness of a sweep, from one call to the generator, which is slow to start."""
    of_trees = [genealogy.noise_shapes() for genealogy in posterior.genealogies]
    normals = [(2, size), *(scales.shape for scales in tuning.wait_scales)]
    shapes = [*normals, (2, 3), *(shape for own in of_trees for shape in own.values())]
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    flat = jax.random.uniform(key, (ends[-1],), minval=2.0**-53)
    bound = ends[len(normals) - 1]
    pieces = [
        *jnp.split(ndtri(flat[:bound]), ends[: len(normals) - 1]),
        *jnp.split(flat, ends[:-1])[len(normals) :],
    ]
    parts = iter([piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)])
    momenta, of_waits, uniforms = next(parts), [next(parts) for _ in of_trees], next(parts)
    of_sites = [Noise(*pair) for pair in zip(momenta, uniforms, strict=True)]
    return [{name: next(parts) for name in own} for own in of_trees], of_waits, of_sites
