"""Every likelihood as a NumPyro factor."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jaxtyping import Array, ArrayLike, Float

from jaxcoal.data import Data
from jaxcoal.demography import Demography, PiecewiseConstant
from jaxcoal.errors import InputError
from jaxcoal.likelihoods import Likelihood, find_likelihood
from jaxcoal.likelihoods.base import as_arrays
from jaxcoal.likelihoods.precision import warn_if_float32
from jaxcoal.models.base import Frame
from jaxcoal.models.datasets import Dataset, prepared_likelihood


class Prepared(eqx.Module):
    """Data digested into arrays. Pass it to compiled code as an argument.

    Calling it with a demography, and any rates, gives the log-likelihood.

    Attributes:
        frame: the data's time grid and rough size, for a prior.
        rates: those given with the data. Rates given in a call replace them.
        share: see `Dataset`; None for 1.
        mutation_scaled: the grid is in units of an unknown mutation rate.
    """

    likelihood: Likelihood
    frame: Frame
    rates: Mapping[str, Any]
    share: Any = None
    mutation_scaled: bool = eqx.field(static=True, default=False)

    def __call__(self, demography: Demography, **rates: Any) -> Float[Array, ""]:
        if self.mutation_scaled and "mutation_rate" in rates:
            raise InputError(
                "the model sets a mutation rate, but the data were given none to scale time by",
                "Give a rough mutation_rate= to jaxcoal.fit or jaxcoal.models.prepare too.",
            )
        if self.share is not None:
            demography = _scaled(demography, self.share)
        return self.likelihood(demography, **{**self.rates, **rates})


def prepare(data: Data, **options: Any) -> Prepared:
    """Digest data once, for any demography. The options are those of `Dataset`.

    Composite likelihoods are calibrated as in `jaxcoal.fit`.
    """
    warn_if_float32()
    dataset = Dataset(data, **options)
    plan = dataset.plan
    return Prepared(
        prepared_likelihood(dataset.family, data, None, dataset.options),
        Frame.of(plan.grid, plan.size / dataset.share, plan.change),
        as_arrays(plan.known_rates),
        None if dataset.share == 1 else np.asarray(dataset.share),
        plan.size_unit is not None,
    )


def observe(name: str, demography: Demography, data: Prepared | Data, **rates: Any) -> None:
    """Add the likelihood of trees, local trees or genomes to a NumPyro model.

    Args:
        name: of the factor's site.
        demography: N(t), in the data's time unit.
        data: from `prepare`, or as `jaxcoal.fit` hands them to a model. Small data may come
            straight from `jaxcoal.read`; they then become constants of the compiled program.
        rates: `mutation_rate` and `recombination_rate`, per site per unit of time, where the
            data need them. They may be sampled.
    """
    likelihood: Any = data
    if not isinstance(data, Prepared):
        warn_if_float32()
        with jax.ensure_compile_time_eval():
            likelihood = prepared_likelihood(find_likelihood(data)[1], data, None, {})
    numpyro.factor(name, likelihood(demography, **rates))


def _scaled(demography: Demography, factor: Any) -> Demography:
    if isinstance(demography, PiecewiseConstant):
        return PiecewiseConstant(demography.times, demography.sizes * factor)
    return _Scaled(demography, factor)


class _Scaled(Demography):
    whole: Demography
    factor: Any

    def log_size(self, times: ArrayLike) -> Float[Array, "..."]:
        return self.whole.log_size(times) + jnp.log(self.factor)

    def intensity(self, times: ArrayLike) -> Float[Array, "..."]:
        return self.whole.intensity(times) / self.factor

    def breakpoints(self) -> Float[Array, " breaks"]:
        return self.whole.breakpoints()
