"""Weak priors for the parametric histories, scaled to the data."""

from typing import ClassVar

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array

from jaxcoal.demography import Constant, Exponential, Logistic
from jaxcoal.models.base import LEVEL_SD, Frame, Prior, sample_from


def _size(name: str, frame: Frame) -> Array:
    return sample_from(name, dist.LogNormal(frame.log_size, LEVEL_SD), jnp.exp(frame.log_size))


class ConstantSize(Prior):
    """One `size`."""

    name: ClassVar[str] = "constant"
    description: ClassVar[str] = "a constant population size"

    def __call__(self, frame: Frame) -> Constant:
        return Constant(_size("size", frame))


class ExponentialGrowth(Prior):
    """The present `size` and a `growth_rate` of either sign."""

    name: ClassVar[str] = "exponential"
    description: ClassVar[str] = "exponential growth"

    def __call__(self, frame: Frame) -> Exponential:
        growth = sample_from("_growth", dist.Cauchy(0.0, 5.0), 0.0)
        rate = numpyro.deterministic("growth_rate", growth / frame.end)
        return Exponential(_size("size", frame), rate)


class LogisticGrowth(Prior):
    """A `capacity`, a positive `growth_rate`, and the `midpoint` at which N was half of it."""

    name: ClassVar[str] = "logistic"
    description: ClassVar[str] = "logistic growth"

    def __call__(self, frame: Frame) -> Logistic:
        growth = sample_from("_growth", dist.LogNormal(jnp.log(5.0), 1.5), 2.0)
        middle = sample_from("_midpoint", dist.Normal(0.5, 0.5), 0.5)
        return Logistic(
            _size("capacity", frame),
            numpyro.deterministic("growth_rate", growth / frame.end),
            numpyro.deterministic("midpoint", middle * frame.end),
        )
