"""Priors on two populations that descend from one.

The ancestor's log N is a Brownian motion over the whole grid. Since the split, each population
departs from it by a Brownian motion of its own. The cell that holds the ancestor's time is cut
there, and no other moves: under gene flow that time is hardly known, and cells that stretched with
it would have to slide all together, which no sampler does well.
"""

from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike

from jaxcoal.demography import TwoPopulations
from jaxcoal.models.base import LEVEL_SD, Frame, Prior, sample_from
from jaxcoal.models.priors.walks import RandomWalk

# The mean of `scale`, which is the sd of the change in log N over as many cells as the grid has.
_SCALE = 2.0
# The sd of each population's departure from the ancestor's log N.
_DEPARTURE_SD = 1.0
# The ancestor's time is uniform in log(time + knee), and the knee is this share of the rough size.
_KNEE = 1 / 25
# Departures and migration are drawn at so many knots, back to this multiple of the rough split.
_KNOTS, _REACH = 14, 6.0
# Of the log of the migration rate times the ancestor's time: the level, and its change by the end.
_MIGRATION, _MIGRATION_SD, _MIGRATION_CHANGE_SD = np.log(0.01), 3.0, 4.0


class Split(Prior):
    """A clean split. Each population's log N, and the ancestor's, is a Brownian motion.

    Attributes:
        precision: fixes 1 / scale^2 of the three, which is otherwise estimated.
    """

    name: ClassVar[str] = "split"
    description: ClassVar[str] = "a split without later migration, and Brownian priors on log N"
    parametric: ClassVar[bool] = False
    gaussian: ClassVar[bool] = False
    populations: ClassVar[int] = 2

    precision: float | None = eqx.field(default=None, kw_only=True)

    def __call__(self, frame: Frame) -> TwoPopulations:  # type: ignore[override]
        knee = _KNEE * jnp.exp(frame.log_size)
        reach = jnp.log1p(frame.end / knee)
        start = jnp.minimum(jnp.log1p(frame.split / knee) / reach, 0.95)
        # Moved while the sizes are still wrong, it can stick where migration mimics the ancestor.
        place = sample_from("_place", dist.Uniform(validate_args=False), start, late=True)
        ancestor_time = knee * jnp.expm1(reach * place)
        cells = np.arange(frame.cells, dtype=float)
        last = jnp.maximum(jnp.interp(_REACH * frame.split, frame.times, cells), _KNOTS - 1)
        spacing = last / (_KNOTS - 1)
        times = jnp.sort(jnp.append(frame.times, ancestor_time))
        cell = jnp.searchsorted(frame.times, times, side="right", method="compare_all") - 1
        # (knots, epochs) weights that interpolate between knots.
        offsets = jnp.minimum(cell / spacing, _KNOTS - 1)[None] - np.arange(_KNOTS)[:, None]
        weights = jnp.maximum(1 - jnp.abs(offsets), 0.0)
        rates = self.migration(ancestor_time) @ weights
        ancestor, departures = self._log_sizes(frame, spacing)
        is_apart = (times < ancestor_time)[None]
        sizes = jnp.exp(ancestor[cell][None] + jnp.where(is_apart, departures @ weights, 0.0))
        return TwoPopulations(times, sizes, rates, ancestor_time)

    def migration(self, ancestor_time: Array) -> Array:
        """Draw the (knots,) rates, which are the same both ways."""
        return jnp.zeros(_KNOTS)

    def _log_sizes(self, frame: Frame, spacing: Array) -> tuple[Array, Array]:
        """The ancestor's (cells,), and the (2, knots) departures, `spacing` cells apart."""
        scale: Array | float
        if self.precision is None:
            prior = dist.Exponential(1 / (_SCALE * frame.change), validate_args=False)
            scale = sample_from("scale", prior, 1.0, precision_power=-2)
        else:
            scale = self.precision**-0.5
        step = scale / frame.cells**0.5
        walk = _walk(frame.cells, step, frame.log_size, LEVEL_SD)
        ancestor = sample_from("_ancestor", walk, jnp.full(frame.cells, frame.log_size))
        names = ("_first", "_second")
        own = _walk(_KNOTS, step * jnp.sqrt(spacing), 0.0, _DEPARTURE_SD)
        return ancestor, jnp.stack([sample_from(x, own, jnp.zeros(_KNOTS)) for x in names])


class SplitWithMigration(Split):
    """As `Split`, with one `migration_rate` both ways ever since."""

    name: ClassVar[str] = "split-migration"
    description: ClassVar[str] = "a split with constant migration, and Brownian priors on log N"

    def migration(self, ancestor_time: Array) -> Array:
        level = dist.Normal(_MIGRATION, _MIGRATION_SD, validate_args=False)
        rate = jnp.exp(sample_from("_migration", level, _MIGRATION)) / ancestor_time
        return jnp.full(_KNOTS, numpyro.deterministic("migration_rate", rate))


class GeneFlow(Split):
    """As `Split`, with migration both ways whose log rate is a Brownian motion too."""

    name: ClassVar[str] = "gene-flow"
    description: ClassVar[str] = "Brownian priors on each log N and on the log rate of migration"

    def migration(self, ancestor_time: Array) -> Array:
        walk = _walk(_KNOTS, _MIGRATION_CHANGE_SD / _KNOTS**0.5, _MIGRATION, _MIGRATION_SD)
        total = sample_from("_migration", walk, jnp.full(_KNOTS, _MIGRATION))
        return jnp.exp(total) / ancestor_time


def _walk(count: int, step: ArrayLike, level: ArrayLike, level_sd: float) -> RandomWalk:
    steps = dist.Normal(0.0, jnp.full(count - 1, step), validate_args=False).to_event(1)
    return RandomWalk(steps, dist.Normal(level, level_sd, validate_args=False))
