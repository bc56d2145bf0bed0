"""Smoothing priors on log N. Unless one says otherwise, the grid spans one unit of its time."""

from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array

from jaxcoal.models.base import LEVEL_SD, Frame, GridPrior, sample_from
from jaxcoal.models.priors.walks import Autoregression, RandomWalk, ScaledNormal, StudentWalk

# Of the priors of the scale that the grid-free sampler shares: two means and a half-Cauchy's width.
BROWNIAN_SCALE, OU_SCALE, IBM_SCALE = 1.5, 2.5, 12.0
VAGUE_GAMMA = (0.001, 0.001)


class Smoothing(GridPrior):
    """A prior with one smoothing scale.

    Attributes:
        precision: fixes 1 / scale^2, which is otherwise estimated.
    """

    precision: float | None = eqx.field(default=None, kw_only=True)

    def _scale(self, prior: dist.Distribution, start: float = 1.0) -> Array | float:
        if self.precision is not None:
            return self.precision**-0.5
        return sample_from("scale", prior, start, precision_power=-2)

    def _vague_scale(self, start: Array | float) -> Array | float:
        if self.precision is not None:
            return self.precision**-0.5
        return (
            sample_from("precision", dist.Gamma(*VAGUE_GAMMA), start**-2, precision_power=1) ** -0.5
        )


def _normal(sd: Array | float, length: int) -> dist.Distribution:
    return dist.Normal(0.0, sd, validate_args=False).expand((length,)).to_event(1)


def _exponential(mean: float, frame: Frame) -> dist.Distribution:
    return dist.Exponential(1 / (mean * frame.change), validate_args=False)


def _level(frame: Frame) -> dist.Distribution:
    return dist.Normal(frame.log_size, LEVEL_SD, validate_args=False)


class Brownian(Smoothing):
    """Gaussian steps. `scale`, the sd of the change over the grid, is exponential with mean 1.5."""

    name: ClassVar[str] = "brownian"
    description: ClassVar[str] = "a Brownian motion prior on log N"

    def field(self, frame: Frame) -> dist.Distribution:
        step = self._scale(_exponential(BROWNIAN_SCALE, frame)) / frame.cells**0.5
        return RandomWalk(_normal(step, frame.cells - 1), _level(frame))


class Trend(Smoothing):
    """Brownian motion plus a growth rate that wanders, with a memory of half the grid.

    Sustained growth then costs less than under `Brownian`, and sudden change no more. `scale`,
    the sd of the Brownian part's change over the grid, is exponential with mean 1.
    """

    name: ClassVar[str] = "trend"
    description: ClassVar[str] = "a prior on log N of Brownian motion with a wandering trend"

    def field(self, frame: Frame) -> dist.Distribution:
        step = self._scale(_exponential(1.0, frame)) / frame.cells**0.5
        lags = np.abs(np.subtract.outer(*[np.arange(frame.cells - 1)] * 2)) / frame.cells
        covariance = np.eye(frame.cells - 1) + 20 / frame.cells * np.exp(-2 * lags)
        return RandomWalk(ScaledNormal(step, np.linalg.cholesky(covariance)), _level(frame))


class StudentSteps(Smoothing):
    """Student-t steps with `df` degrees of freedom: flat stretches and sudden changes."""

    name: ClassVar[str] = "student"
    description: ClassVar[str] = "a random walk prior on log N with heavy-tailed Student-t steps"
    gaussian: ClassVar[bool] = False

    df: float = eqx.field(default=2.0, static=True, kw_only=True)

    def field(self, frame: Frame) -> dist.Distribution:
        step = self._scale(self._scale_prior(frame)) / frame.cells**0.5
        return StudentWalk(self.df, step * self._widening(frame), frame.cells, _level(frame))

    def _widening(self, frame: Frame) -> Array | float:
        return 1.0

    def _scale_prior(self, frame: Frame) -> dist.Distribution:
        return _exponential(1.0, frame)


class Rugged(StudentSteps):
    """Student-t steps whose scale, inverse gamma with mean 1.4, keeps away from zero.

    Between perfectly flat stretches a jump cannot slide from one cell to the next. Where the data
    only roughly say when it happened, as genomes do, the chains would then stall.

    Before `Frame.unseen` the steps are up to 2.5 times as large. A calm older history says little
    of the last few hundred generations, and there the band is the prior's alone.
    """

    name: ClassVar[str] = "rugged"
    description: ClassVar[str] = (
        "a random walk prior on log N with Student-t steps whose scale keeps away from zero"
    )

    def _scale_prior(self, frame: Frame) -> dist.Distribution:
        return dist.InverseGamma(6.0, 7 * frame.change, validate_args=False)

    def _widening(self, frame: Frame) -> Array:
        return 1 + 1.5 * frame.unseen**2 / (frame.unseen**2 + frame.times[1:] ** 2)


class OrnsteinUhlenbeck(Smoothing):
    """Brownian motion pulled back to a level, with a memory of 1 / `reversion` of the grid."""

    name: ClassVar[str] = "ou"
    description: ClassVar[str] = "an Ornstein-Uhlenbeck prior on log N"

    reversion: float = eqx.field(default=3.0, kw_only=True)

    def field(self, frame: Frame) -> dist.Distribution:
        stationary_sd = self._scale(_exponential(OU_SCALE, frame)) / jnp.sqrt(2 * self.reversion)
        level = sample_from("level", _level(frame), frame.log_size)
        memory = jnp.exp(-self.reversion / frame.cells)
        sd = stationary_sd * jnp.full(frame.cells, jnp.sqrt(1 - memory**2)).at[0].set(1.0)
        return Autoregression(level, memory, _normal(sd, frame.cells))


class IntegratedBrownian(Smoothing):
    """The growth rate is a Brownian motion, so trends carry on where the data give out."""

    name: ClassVar[str] = "ibm"
    description: ClassVar[str] = "an integrated Brownian motion prior on log N"

    def field(self, frame: Frame) -> dist.Distribution:
        scale = self._scale(dist.HalfCauchy(IBM_SCALE * frame.change), start=IBM_SCALE)
        bend = scale / frame.cells**1.5
        trend = dist.Normal(0.0, LEVEL_SD / frame.cells)
        return RandomWalk(RandomWalk(_normal(bend, frame.cells - 2), trend), _level(frame))


class Skygrid(Smoothing):
    """BEAST's skygrid: a flat level, and steps of precision Gamma(0.001, rate 0.001) per cell."""

    name: ClassVar[str] = "skygrid"
    description: ClassVar[str] = "the skygrid prior (Gill and others 2013)"

    def field(self, frame: Frame) -> dist.Distribution:
        return RandomWalk(_normal(self._vague_scale(frame.cells**-0.5), frame.cells - 1), None)


class PaperBrownian(Smoothing):
    """Brownian motion from log N = 0 in the input's own time, of precision Gamma(0.001, 0.001).

    The answer depends on the time unit.
    """

    name: ClassVar[str] = "paper"
    description: ClassVar[str] = (
        "a zero-mean Brownian motion prior on log N with a Gamma(0.001, 0.001) precision"
    )

    def field(self, frame: Frame) -> dist.Distribution:
        middles = (frame.times + jnp.append(frame.times[1:], frame.end)) / 2
        sd = self._vague_scale(frame.end**-0.5) * jnp.sqrt(jnp.diff(middles, prepend=0.0))
        return Autoregression(0.0, 1.0, _normal(sd, frame.cells))
