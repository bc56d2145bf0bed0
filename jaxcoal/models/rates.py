"""A mutation or recombination rate is a number, or a distribution from which it is drawn."""

from collections.abc import Sequence
from typing import TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import ArrayLike

from jaxcoal.errors import InputError
from jaxcoal.models.base import sample_from

Rate: TypeAlias = ArrayLike | Sequence[float] | dist.Distribution

RATES = ("mutation_rate", "recombination_rate")
# Standard deviation of a free rate's logarithm about its rough value.
RATE_SD = 2.5


class UnknownRate(eqx.Module):
    """A rate to estimate, from a `rough` value. Without a `prior`, it has a vague one."""

    rough: np.ndarray
    prior: dist.Distribution | None = None

    @property
    def distribution(self) -> dist.Distribution:
        """The prior, given or not."""
        return dist.LogNormal(jnp.log(self.rough), RATE_SD) if self.prior is None else self.prior

    def draw(self, site: str, outside: Sequence[str] = ()) -> ArrayLike:
        """Sample it, once for all the elements of the plates named `outside`."""
        return sample_from(site, self.distribution, self.rough, block_plates=tuple(outside))


def median_of(prior: dist.Distribution, name: str) -> float | np.ndarray:
    """The value by which a rate with this prior lays out the time grid."""
    with jax.enable_x64(True):
        median = quantiles_of(prior, np.array([0.5]))[0]
        if np.any(prior.support(-np.abs(median))) or not np.all(median > 0):
            raise InputError(
                f"the prior of {name} allows rates below zero",
                "Use LogNormal, Gamma or TruncatedNormal(..., low=0).",
            )
    return median if median.ndim else float(median)


def quantiles_of(prior: dist.Distribution, levels: np.ndarray) -> np.ndarray:
    """(levels, ...) exact where NumPyro can give them."""
    with jax.enable_x64(True):
        try:
            return np.array([prior.icdf(jnp.full(prior.shape(), level)) for level in levels])
        except (NotImplementedError, ImportError):
            return np.quantile(prior.sample(jax.random.key(0), (1001,)), levels, axis=0)


def in_words(prior: dist.Distribution) -> str:
    """For the record, as in "LogNormal(loc=-18.2, scale=0.2)"."""
    values = {name: getattr(prior, name, None) for name in prior.arg_constraints}
    if isinstance(base := getattr(prior, "base_dist", None), dist.Distribution):
        values = {name: getattr(base, name, None) for name in base.arg_constraints} | values
    listed = (f"{name}={_numbers(x)}" for name, x in values.items() if x is not None)
    return f"{type(prior).__name__}({', '.join(listed)})"


def _numbers(values: ArrayLike) -> str:
    return np.array2string(np.asarray(values), separator=", ", formatter={"all": "{:.6g}".format})
