"""When the host scales a tree's times, move N(t) and the rate along with them.

Given its times a tree pins both down, and given both its times can hardly move. So the sites take
one Newton step toward their new mode. The step changes sign if the two trees change places, and
does not depend on the sites that it moves, so the joint move is reversible and keeps volume.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, PyTree

from jaxcoal.genealogy.base import Events
from jaxcoal.inference.mcmc.gibbs.coordinates import Coordinates
from jaxcoal.inference.mcmc.gibbs.links import JointPosterior


def follow_stretch(
    posterior: JointPosterior,
    coordinates: Coordinates,
    position: ArrayLike,
    present: list[PyTree],
    stretched: list[PyTree],
) -> tuple[Array, Array]:
    """The position that goes with the `stretched` trees, and the change in log-density."""
    position, whitening = jnp.asarray(position), coordinates.whitening
    white = coordinates.white(position)
    is_scale = (np.arange(len(white)) == len(white) - 1) & (whitening.rate > 0)
    vectors, pull_back = jax.vjp(
        lambda at: posterior.evaluate(whitening(at)[0])[1], jnp.where(is_scale, white, 0.0)
    )
    scores = []
    for index, (link, genealogy) in enumerate(zip(*posterior[1:], strict=True)):
        before, after = (
            link.events(genealogy.density(x[index], link.starts)) for x in (present, stretched)
        )
        scores.append(_change_in_score(before, after, vectors[index], len(link.starts)))
    moved, _ = whitening(white + jnp.where(is_scale, 0.0, pull_back(scores)[0]))
    log_density = _log_density(posterior, moved, stretched)
    return moved, log_density - _log_density(posterior, position, present)


def _change_in_score(before: Events, after: Events, log_rates: Array, cells: int) -> Array:
    """With the level of N, and each rate, where they would expect the events that there are."""
    old, new = (each.exposure * jnp.exp(log_rates) for each in (before, after))

    def pooled(values: Array) -> Array:
        return values.at[:cells].set(values[:cells].sum())

    level = pooled(before.counts) / pooled((old + new) / 2)
    return after.counts - before.counts - level * (new - old)


def _log_density(posterior: JointPosterior, position: Array, trees: list[PyTree]) -> Array:
    total, vectors, rates = posterior.evaluate(position)
    for index, (link, genealogy) in enumerate(zip(*posterior[1:], strict=True)):
        density = genealogy.density(trees[index], link.starts)
        total += link.events(density).log_density(vectors[index])
        # A known rate is not in the vector, but a stretch changes its exposure.
        for name in density.rates.keys() - dict(link.varying).keys():
            total -= jnp.sum(density.rates[name].exposure * rates[index][name])
    return total
