"""Priors on two populations that descend from one.

A third of the cells lie between the present and the ancestor, and the rest before that. Both sets
stretch with the ancestor's time, so that a cell always ends on it and the likelihood stays smooth.
"""

from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array

from jaxcoal.demography import TwoPopulations
from jaxcoal.models.base import LEVEL_SD, Frame, Prior, sample_from
from jaxcoal.models.priors.walks import Autoregression, RandomWalk

# The mean of `scale`, which is the sd of the change in log N over as many cells as the grid has.
_SCALE = 2.0
# The sd of the jump in each population's log N at the split.
_JUMP_SD = 1.0
# Cells are even in log(time + knee), and the knee is this share of the rough size.
_KNEE = 1 / 25
# Of the log of the migration rate times the ancestor's time: the level, and its change by the end.
_MIGRATION, _MIGRATION_SD, _MIGRATION_CHANGE_SD = np.log(0.01), 3.0, 2.0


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
        recent = max(frame.cells // 3, 2)
        older = max(frame.cells - recent, 2)
        knee = _KNEE * jnp.exp(frame.log_size)
        reach = jnp.log1p(frame.end / knee)
        start = jnp.minimum(jnp.log1p(frame.split / knee) / reach, 0.95)
        # Moved while the sizes are still wrong, it can stick where migration mimics the ancestor.
        place = sample_from("_place", dist.Uniform(validate_args=False), start, late=True)
        places = [place * np.arange(recent) / recent, place + (1 - place) * np.arange(older) / older]
        times = knee * jnp.expm1(reach * jnp.concatenate(places))
        rates = jnp.broadcast_to(self.migration(times[recent], recent), recent)
        sizes = jnp.exp(self._log_sizes(frame, recent, older))
        return TwoPopulations(times, sizes, jnp.pad(rates, (0, older)), times[recent])

    def migration(self, ancestor_time: Array, cells: int) -> Array | float:
        """Draw the rate, which is the same both ways: one, or one for each cell since the split."""
        return 0.0

    def _log_sizes(self, frame: Frame, recent: int, older: int) -> Array:
        scale: Array | float
        if self.precision is None:
            prior = dist.Exponential(1 / (_SCALE * frame.change), validate_args=False)
            scale = sample_from("scale", prior, 1.0, precision_power=-2)
        else:
            scale = self.precision**-0.5
        step = scale / frame.cells**0.5
        level = dist.Normal(frame.log_size, LEVEL_SD, validate_args=False)
        walk = RandomWalk(_normal(jnp.full(older - 1, step)), level)
        ancestor = sample_from("_ancestor", walk, jnp.full(older, frame.log_size))
        steps = _normal(jnp.full(recent, step).at[0].set(_JUMP_SD))
        onward, start = Autoregression(ancestor[0], 1.0, steps), jnp.full(recent, frame.log_size)
        own = [sample_from(name, onward, start)[::-1] for name in ("_first", "_second")]
        return jnp.stack([jnp.append(each, ancestor) for each in own])


class SplitWithMigration(Split):
    """As `Split`, with one `migration_rate` both ways ever since."""

    name: ClassVar[str] = "split-migration"
    description: ClassVar[str] = "a split with constant migration, and Brownian priors on log N"

    def migration(self, ancestor_time: Array, cells: int) -> Array:
        total = sample_from("_migration", _migration_level(), _MIGRATION)
        return jnp.asarray(numpyro.deterministic("migration_rate", jnp.exp(total) / ancestor_time))


class GeneFlow(Split):
    """As `Split`, with migration both ways whose log rate is a Brownian motion too."""

    name: ClassVar[str] = "gene-flow"
    description: ClassVar[str] = "Brownian priors on each log N and on the log rate of migration"

    def migration(self, ancestor_time: Array, cells: int) -> Array:
        steps = _normal(jnp.full(cells - 1, _MIGRATION_CHANGE_SD / cells**0.5))
        walk = RandomWalk(steps, _migration_level())
        return jnp.exp(sample_from("_migration", walk, jnp.full(cells, _MIGRATION))) / ancestor_time


def _normal(sd: Array) -> dist.Distribution:
    return dist.Normal(0.0, sd, validate_args=False).to_event(1)


def _migration_level() -> dist.Distribution:
    return dist.Normal(_MIGRATION, _MIGRATION_SD, validate_args=False)
