"""What the methods need to know of a user's model, found by nudging each site in turn.

A site is a scale if it changes the spread of another latent site. The joint mode of such a model
has that scale at zero, so the search for a mode must leave it out.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import biject_to

from jaxcoal.demography import PiecewiseConstant
from jaxcoal.inference.posterior.target import Target, is_latent
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings

_NUDGE = 0.1
# A site whose log moves the log precision of the others by less than this is no scale.
_LEAST_POWER = 0.5


@dataclass(frozen=True)
class Findings:
    """Facts about a model.

    Attributes:
        scale: the scalar site that scales most others, and its power in their precision.
        held: the other scales, which stay at their start while a mode is sought.
        steps: the starts of the demography's epochs, if it is piecewise constant on fixed ones.
        breaks: the demography's breakpoints that do not move.
        moving_jumps: whether N jumps at a time that is estimated.
    """

    scale: tuple[str, float] | None = None
    held: tuple[str, ...] = ()
    steps: tuple[float, ...] | None = None
    breaks: tuple[float, ...] = ()
    moving_jumps: bool = False


def inspect(target: Target, settings: Settings) -> Findings:
    """Compare the model at a point near its start with the model after a nudge to each site."""
    layout = target.layout
    owner = layout.join({name: np.full(shape, i) for i, (name, shape) in enumerate(layout.sites)})
    # Uneven offsets keep equal starting values from hiding a jump.
    uneven = np.cos(np.arange(len(owner)))
    nudges = (owner == np.arange(-1, len(layout.sites))[:, None]) * _NUDGE * (1 + uneven / 100)
    positions = target.start + 1e-3 * uneven + nudges
    heights, breaks, jumps, stepped = jax.device_get(compiled(_probe, settings)(target, positions))
    moves = np.any(breaks != breaks[0], axis=0)
    fixed = tuple(breaks[0, ~moves].tolist())
    return Findings(
        *_scales(target, np.nan_to_num(heights[1:] - heights[0]) / _NUDGE),
        steps=(0.0, *fixed) if stepped.all() and not moves.any() else None,
        breaks=fixed,
        moving_jumps=bool(np.any(np.abs(jumps[:, moves]) > 1e-4)),
    )


def _scales(target: Target, slopes: np.ndarray) -> tuple[tuple[str, float] | None, tuple[str, ...]]:
    """From the (parents, children) slopes of the children's log-densities."""
    names = [name for name, _ in target.layout.sites]
    sizes = np.array([np.prod(shape) for _, shape in target.layout.sites])
    np.fill_diagonal(slopes, 0.0)
    child = np.abs(slopes).argmax(axis=1)
    strengths = slopes[np.arange(len(names)), child]
    powers = 2 * strengths / sizes[child]
    found = [i for i in np.argsort(-np.abs(strengths)) if abs(powers[i]) > _LEAST_POWER]
    scale = None
    if target.layout.precision_power:
        scale = (names[-1], target.layout.precision_power)
    elif scalars := [index for index in found if sizes[index] == 1]:
        scale = (names[scalars[0]], round(2 * float(powers[scalars[0]])) / 2)
    return scale, tuple(names[i] for i in found if scale is None or names[i] != scale[0])


def _probe(target: Target, positions: Any) -> Any:
    def at(position: Any) -> Any:
        demography, trace, _ = target.run(position)
        heights = [_height(trace[name]) for name, _ in target.layout.sites]
        breaks = jnp.asarray(demography.breakpoints(), dtype=float)
        jumps = demography.log_size(breaks * (1 + 1e-10)) - demography.log_size(
            breaks * (1 - 1e-10)
        )
        return jnp.stack(heights), breaks, jumps, isinstance(demography, PiecewiseConstant)

    return jax.vmap(at)(positions)


def _height(site: dict[str, Any]) -> Any:
    """The unconstrained log-density at a draw from fixed noise: minus the log of the spread."""
    assert is_latent(site)
    prior = site["fn"]
    try:
        value = prior.sample(jax.random.key(0))
    except (NotImplementedError, ValueError):
        value = site["value"]
    transform = biject_to(prior.support)
    stretch = transform.log_abs_det_jacobian(transform.inv(value), value)
    return jnp.sum(prior.log_prob(value)) + jnp.sum(stretch)
