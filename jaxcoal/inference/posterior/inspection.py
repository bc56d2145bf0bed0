"""What the methods need to know of a user's model, found by nudging each site in turn.

A site is a scale if it changes the spread of another latent site. The joint mode of such a model
has that scale at zero, so the search for a mode must leave it out.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike
from numpyro.distributions import biject_to

from jaxcoal.demography import Demography, PiecewiseConstant, TwoPopulations
from jaxcoal.demography.batches import batch_shape, map_batch
from jaxcoal.inference.posterior.target import Target, is_data, is_kept, is_latent, public_name
from jaxcoal.models.observing import Trace, observations
from jaxcoal.models.prepared import counting_uses
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings

_NUDGE = 0.1
# A site whose log moves the log precision of the others by less than this is no scale.
_LEAST_POWER = 0.5


@dataclass(frozen=True, kw_only=True)
class Use:
    """How a model takes one data set's likelihood.

    Attributes:
        count: how many times.
        traced: once, by `observe`, and with no mask. Only then are the rest known.
        weighted: under a handler that scales it.
        on_grid: under a history that is piecewise constant on the fit's grid.
        by_locus: in a plate over its loci.
        history: which of the returned histories that is, if any.
        rates: its rates at the model's start.
        varying: those of them that are estimated.
    """

    count: int = 1
    traced: bool = True
    weighted: bool = False
    on_grid: bool = False
    by_locus: bool = False
    history: int | None = None
    rates: Mapping[str, np.ndarray] = field(default_factory=dict)
    varying: tuple[str, ...] = ()


@jax.tree_util.register_static
@dataclass(frozen=True)
class Labels:
    """The names in a model.

    Attributes:
        populations: of the histories that it returns; none if there is one.
        sites: of the quantities that it reports.
        dims: of each site in a plate, with the plate of each of its axes.
        coords: of each plate over named data sets, with their names.
        other_data: whether it observes more than the data sets, as by `Coalescent`.
    """

    populations: tuple[str, ...] = ()
    sites: tuple[str, ...] = ()
    dims: tuple[tuple[str, tuple[str | None, ...]], ...] = ()
    coords: tuple[tuple[str, tuple[str, ...]], ...] = ()
    other_data: bool = False


@dataclass(frozen=True, kw_only=True)
class Findings:
    """Facts about a model.

    Attributes:
        uses: by the name of each data set.
        on_grid: whether every returned history is piecewise constant on the fit's grid.
        scale: the scalar site that scales most others, and its power in their precision.
        held: the other scales, which stay at their start while a mode is sought.
        breaks: the demographies' breakpoints that do not move.
        moving_jumps: whether N jumps at a time that is estimated.
    """

    uses: Mapping[str, Use]
    on_grid: bool = False
    scale: tuple[str, float] | None = None
    held: tuple[str, ...] = ()
    breaks: tuple[float, ...] = ()
    moving_jumps: bool = False
    labels: Labels = field(default_factory=Labels)

    def gridded(self) -> Self:
        """The same, once the one history has been put on the grid."""
        uses = {name: replace(use, on_grid=True) for name, use in self.uses.items()}
        return replace(self, uses=uses, on_grid=True)


class _Outline(NamedTuple):
    """A history's (..., breaks) breakpoints and jumps in log N, and whether it is a staircase."""

    breaks: Array
    jumps: Array
    stepped: ArrayLike

    @property
    def moves(self) -> np.ndarray:
        """Of the breakpoints at several positions, along a first axis."""
        return np.any(self.breaks != self.breaks[0], axis=0)

    def keeps_to(self, starts: np.ndarray) -> bool:
        alike = self.breaks.shape[-1] == len(starts) - 1 and np.all(self.breaks == starts[1:])
        return bool(alike and np.all(self.stepped))


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Seen:
    """For each data set, its `Use` as far as no value matters, and the index of its outline."""

    uses: dict[str, tuple[Use, int | None]] = field(hash=False)


def inspect(target: Target, starts: np.ndarray, settings: Settings) -> Findings:
    """Compare the model at a point near its start with the model after a nudge to each site."""
    layout = target.layout
    owner = layout.join({name: np.full(shape, i) for i, (name, shape) in enumerate(layout.sites)})
    # Uneven offsets keep equal starting values from hiding a jump.
    uneven = np.cos(np.arange(len(owner)))
    nudges = (owner == np.arange(-1, len(layout.sites))[:, None]) * _NUDGE * (1 + uneven / 100)
    positions = target.start + 1e-3 * uneven + nudges
    probed = jax.device_get(compiled(_probe, settings)(target, positions))
    heights, returned, observed, rates, seen, labels = probed
    uses = {}
    for name, (use, outline) in seen.uses.items():
        uses[name] = (
            use
            if outline is None
            else replace(
                use,
                on_grid=observed[outline].keeps_to(starts),
                rates={rate: values[0] for rate, values in rates[name].items()},
                varying=tuple(rate for rate, x in rates[name].items() if np.any(x != x[0])),
            )
        )
    outlines = [*returned, *observed]
    scale, held = _scales(target, np.nan_to_num(heights[1:] - heights[0]) / _NUDGE)
    return Findings(
        uses=uses,
        on_grid=all(each.keeps_to(starts) for each in returned),
        scale=scale,
        held=held,
        breaks=tuple(np.unique(np.concatenate([x.breaks[0][~x.moves] for x in outlines])).tolist()),
        moving_jumps=any(np.any(np.abs(x.jumps[:, x.moves]) > 1e-4) for x in outlines),
        labels=labels,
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


def _probe(target: Target, positions: Array) -> tuple[Any, ...]:
    def at(position: Array) -> tuple[Any, ...]:
        with counting_uses() as counts:
            histories, trace, _ = target.run(position)
        names = [each.name or "" for each in target.data]
        uses: dict[str, tuple[Use, int | None]] = {
            name: (Use(count=counts[name], traced=False), None) for name in names
        }
        observed, rates = list[_Outline](), {}
        for site, observation in observations(trace):
            places = next((p for x, p in histories.places() if x is observation.demography), None)
            for index, each in enumerate(observation.members):
                if each.name is not None and counts[each.name] == 1:
                    split = observation.by_locus
                    history = None if not places or split else places[index % len(places)]
                    use = Use(weighted=site["scale"] is not None, by_locus=split, history=history)
                    uses[each.name] = (use, len(observed))
                    rates[each.name] = observation.rates[index]
            observed.append(_outline(observation.demography))
        heights = jnp.stack([_height(trace[name]) for name, _ in target.layout.sites])
        returned = list(map(_outline, histories.parts))
        return heights, returned, observed, rates, _Seen(uses), _labels(trace, histories.names)

    return jax.vmap(at)(positions)


def _outline(demography: Demography | TwoPopulations) -> _Outline:
    if isinstance(demography, TwoPopulations):
        demography = demography.population(0)
    if shape := batch_shape(demography):
        return map_batch(_outline, demography, shape)
    breaks = jnp.asarray(demography.breakpoints(), dtype=float)
    older, younger = (demography.log_size(breaks * (1 + side)) for side in (1e-10, -1e-10))
    return _Outline(breaks, older - younger, jnp.asarray(isinstance(demography, PiecewiseConstant)))


def _labels(trace: Trace, populations: tuple[str, ...]) -> Labels:
    kept = {public_name(name): site for name, site in trace.items() if is_kept(site)}
    dims = {name: plate_axes(site, jnp.shape(site["value"])) for name, site in kept.items()}
    coords = {
        plate.name: names
        for site, observation in observations(trace)
        for plate in site["cond_indep_stack"]
        if len(names := tuple(filter(None, (x.name for x in observation.members)))) == plate.size
    }
    others = any(is_data(x) and not x["infer"].get("is_auxiliary") for x in trace.values())
    named = tuple((name, axes) for name, axes in dims.items() if any(axes))
    return Labels(populations, tuple(kept), named, tuple(coords.items()), others)


def plate_axes(site: dict[str, Any], shape: tuple[int, ...]) -> tuple[str | None, ...]:
    """The plate of each axis of a site's value, or of its log-density. Event axes come last."""
    plates = site["cond_indep_stack"]
    depth = max((-plate.dim for plate in plates), default=0)
    batch = len(site["fn"].batch_shape) if site["type"] == "sample" else depth
    axes: list[str | None] = [None] * len(shape)
    for plate in plates:
        if 0 <= (axis := batch + plate.dim) < len(shape) and shape[axis] == plate.size:
            axes[axis] = plate.name
    return tuple(axes)


def _height(site: dict[str, Any]) -> Array:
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
