"""Priors on two populations that descend from one.

The ancestor's log N is a Brownian motion over the whole grid. Since the split, each population
departs from it by a Brownian motion of its own. The cell that holds the ancestor's time is cut
there, and no other moves.

An older ancestor with more migration is hard to tell from a younger one with less. The data do fix
how long the lineages stayed apart on average, so that is drawn, and the ancestor's time follows.
"""

from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Float

from jaxcoal.demography import TwoPopulations
from jaxcoal.demography.base import exprel
from jaxcoal.models.base import LEVEL_SD, Frame, Prior, sample_from
from jaxcoal.models.priors.walks import RandomWalk

# The sd of each population's mean departure from the ancestor's log N.
_DEPARTURE_SD = 1.0
# Departures are drawn at so many knots, back to this multiple of the rough split.
_KNOTS, _REACH = 12, 6.0
# The time apart is uniform in log(time + knee), and the knee is this share of the rough size.
_KNEE = 1 / 25
# Migration is drawn for periods with these edges, as shares of the ancestor's time.
_EDGES = np.linspace(0, 1, 9) ** 2
_WIDTHS = np.diff(_EDGES)
# The sd of the change in its log over all the periods.
_MIGRATION_CHANGE_SD = 2.5
# Once nine tenths of the ancestry is exchanged, the two count as their ancestor. Beyond that, two
# halves that mix look like one whole, and chains are slow to pass between the two readings.
_MOST_MOVES = np.log(10) / 2


class Split(Prior):
    """A clean split, with Brownian priors on log N.

    Attributes:
        precision: fixes 1 / scale^2 of the Brownian motions, which is otherwise estimated.
    """

    name: ClassVar[str] = "split"
    description: ClassVar[str] = "a split without later migration, and Brownian priors on log N"
    parametric: ClassVar[bool] = False
    gaussian: ClassVar[bool] = False
    populations: ClassVar[int] = 2

    precision: float | None = eqx.field(default=None, kw_only=True)

    def __call__(self, frame: Frame) -> TwoPopulations:  # type: ignore[override]
        ancestor_time, rates = self._separation(_time_apart(frame))
        # A cut exactly at a cell's edge would leave an epoch of no length.
        on_an_edge = jnp.any(frame.times == ancestor_time)
        ancestor_time *= 1 + 4 * jnp.finfo(ancestor_time.dtype).eps * on_an_edge
        times = jnp.sort(jnp.append(frame.times, ancestor_time))
        cell = jnp.searchsorted(frame.times, times, side="right", method="compare_all") - 1
        ancestor, departures = self._log_sizes(frame, cell)
        sizes = jnp.exp(ancestor[None] + jnp.where(times[None] < ancestor_time, departures, 0.0))
        middles = (times + jnp.append(times[1:], times[-1])) / 2 / ancestor_time
        place = jnp.sqrt(middles) * len(rates) - 0.5
        return TwoPopulations(times, sizes, rates @ _between(place, len(rates)), ancestor_time)

    def _separation(self, time_apart: Array) -> tuple[Array, Float[Array, " periods"]]:
        """The ancestor's time, and the rate of migration both ways in each period."""
        return time_apart, jnp.zeros(1)

    def _log_sizes(self, frame: Frame, cell: Array) -> tuple[Array, Array]:
        """In these (epochs,) cells: the ancestor's, and the (2, epochs) departures from it."""
        scale: Array | float
        if self.precision is None:
            # Near zero, the ancestor's time would leap to any change in size, to explain it away.
            prior = dist.InverseGamma(6.0, 7 * frame.change, validate_args=False)
            scale = sample_from("scale", prior, 1.0, precision_power=-2)
        else:
            scale = self.precision**-0.5
        step = scale / frame.cells**0.5
        walk = _walk(frame.cells, step, frame.log_size, LEVEL_SD)
        ancestor = sample_from("_ancestor", walk, jnp.full(frame.cells, frame.log_size))
        spacing = jnp.maximum(jnp.sum(frame.times < _REACH * frame.split) / (_KNOTS - 1), 1.0)
        own = _walk(_KNOTS, step * jnp.sqrt(spacing), 0.0, _DEPARTURE_SD)
        knots = jnp.stack([sample_from(x, own, jnp.zeros(_KNOTS)) for x in ("_first", "_second")])
        return ancestor[cell], knots @ _between(cell / spacing, _KNOTS)


class SplitWithMigration(Split):
    """As `Split`, with one `migration_rate` both ways ever since."""

    name: ClassVar[str] = "split-migration"
    description: ClassVar[str] = "a split with constant migration, and Brownian priors on log N"

    def _separation(self, time_apart: Array) -> tuple[Array, Array]:
        moves = _moves()
        ancestor_time = time_apart / exprel(-2 * moves)
        rate = numpyro.deterministic("migration_rate", moves / ancestor_time)
        return ancestor_time, jnp.atleast_1d(rate)


class GeneFlow(Split):
    """As `Split`, with migration both ways whose log rate is a Brownian motion too."""

    name: ClassVar[str] = "gene-flow"
    description: ClassVar[str] = "Brownian priors on each log N and on the log rate of migration"

    def _separation(self, time_apart: Array) -> tuple[Array, Array]:
        count = len(_WIDTHS) - 1
        steps = _normal(count, _MIGRATION_CHANGE_SD / count**0.5)
        shape = np.tri(count + 1, count, -1) @ sample_from("_migration", steps, jnp.zeros(count))
        total = _MOST_MOVES * jnp.tanh(_moves() / _MOST_MOVES)
        moves = total * jax.nn.softmax(shape + np.log(_WIDTHS))
        unmixed = jnp.exp(-2 * np.tri(count + 1, k=-1) @ moves)
        ancestor_time = time_apart / jnp.sum(_WIDTHS * unmixed * exprel(-2 * moves))
        return ancestor_time, moves / _WIDTHS / ancestor_time


def _time_apart(frame: Frame) -> Array:
    """The mean time, going back, until either of two lineages migrates or the ancestor is met."""
    knee = _KNEE * jnp.exp(frame.log_size)
    reach = jnp.log1p(frame.end / knee)
    start = jnp.minimum(jnp.log1p(frame.split / knee) / reach, 0.95)
    # Moved while the sizes are still wrong, it can stick where migration mimics the ancestor.
    place = sample_from("_place", dist.Uniform(validate_args=False), start, late=True)
    return knee * jnp.expm1(reach * place)


def _moves() -> Array:
    """The migration rate summed since the ancestor: median 0.11, and under 1 with 95%.

    It is the square of its coordinate. In a logarithm, little migration would be a long plateau
    that ends in a wall, on which chains mix badly.
    """
    root = sample_from("_moves", dist.Normal(validate_args=False), 0.4, late=True)
    return (root / 2) ** 2


def _between(places: Array, knots: int) -> Float[Array, "knots places"]:
    """Weights that interpolate at fractional numbers of knots, and are level beyond the ends."""
    offsets = jnp.clip(places, 0, knots - 1)[None] - np.arange(knots)[:, None]
    return jnp.maximum(1 - jnp.abs(offsets), 0.0)


def _normal(count: int, sd: ArrayLike) -> dist.Distribution:
    return dist.Normal(0.0, jnp.full(count, sd), validate_args=False).to_event(1)


def _walk(count: int, step: ArrayLike, level: ArrayLike, level_sd: float) -> RandomWalk:
    return RandomWalk(_normal(count - 1, step), dist.Normal(level, level_sd, validate_args=False))
