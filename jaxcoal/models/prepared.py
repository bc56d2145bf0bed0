"""Data as a model receives them."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxcoal.data import Data
from jaxcoal.demography import Demography, PiecewiseConstant
from jaxcoal.demography.batches import single
from jaxcoal.errors import InputError
from jaxcoal.likelihoods import Likelihood
from jaxcoal.likelihoods.precision import warn_if_float32
from jaxcoal.models.base import Frame
from jaxcoal.models.datasets import Dataset
from jaxcoal.models.rates import UnknownRate

# Up to this many independent loci are also kept apart: for plates, and for `arviz.loo`.
MOST_LOCI = 1_000
_USES: ContextVar[Counter[str | None] | None] = ContextVar("uses", default=None)


class Prepared(eqx.Module):
    """Data digested into arrays. Pass it to compiled code as an argument.

    Calling it with a demography, and any rates, gives the log-likelihood.

    Attributes:
        frame: the data's time grid and rough size, for a prior.
        rates: those given with the data. Rates given in a call replace them.
        unknown: the rates that `observe` draws, unless it is given them.
        share: see `Dataset`; None for 1.
        loci: the likelihood with a first axis of loci, where that may be wanted.
        name: of the data set in a fit; "" if it is alone, and None outside a fit.
        mutation_scaled: the grid is in units of an unknown mutation rate.
    """

    likelihood: Likelihood
    frame: Frame
    rates: Mapping[str, ArrayLike]
    unknown: Mapping[str, UnknownRate]
    share: np.ndarray | None = None
    loci: Likelihood | None = None
    name: str | None = eqx.field(static=True, default=None)
    mutation_scaled: bool = eqx.field(static=True, default=False)

    @classmethod
    def of(
        cls,
        dataset: Dataset,
        likelihood: Likelihood,
        loci: Likelihood | None,
        frame: Frame,
        name: str | None = None,
    ) -> Self:
        """A data set with one form of its likelihood."""
        share = None if dataset.share == 1 else np.asarray(dataset.share)
        rates, scaled = dataset.known_rates, dataset.plan.size_unit is not None
        return cls(likelihood, frame, rates, dataset.unknown_rates, share, loci, name, scaled)

    def __call__(self, demography: Demography, **rates: ArrayLike) -> Float[Array, ""]:
        return self.likelihood(scaled(single(demography), self.share), **self.used_with(rates))

    def used_with(self, rates: Mapping[str, ArrayLike]) -> dict[str, ArrayLike]:
        """The data's own rates, replaced by those given. Call it once for each evaluation."""
        self.check_rates(rates)
        if (uses := _USES.get()) is not None:
            uses[self.name] += 1
        return {**self.rates, **rates}

    def check_rates(self, rates: Mapping[str, ArrayLike]) -> None:
        """Refuse rates that the data's time grid was not laid out for."""
        if self.mutation_scaled and "mutation_rate" in rates:
            raise InputError(
                "the model sets a mutation rate, but the data were given none to scale time by",
                "Give a rough mutation_rate= to jaxcoal.fit or jaxcoal.models.prepare too.",
            )


def prepare(data: Data, **options: Any) -> Prepared:
    """Digest data once, for any demography. The options are those of `Dataset`.

    Composite likelihoods are calibrated as in `jaxcoal.fit`. Genomes have no parameters for
    their flaws, unless given `flaws=True`.
    """
    warn_if_float32()
    dataset = Dataset(data, **options).fallback().plain()
    plan, family = dataset.plan, dataset.family
    loci = family.by_locus(data, None) if 1 < family.count_loci(data) <= MOST_LOCI else None
    frame = Frame.of_plan(plan, plan.grid, dataset.share)
    return Prepared.of(dataset, dataset.prepare(None), loci, frame)


@contextmanager
def counting_uses() -> Iterator[Counter[str | None]]:
    """How often each data set's likelihood is taken in this context, by `observe` or otherwise."""
    token = _USES.set(uses := Counter[str | None]())
    try:
        yield uses
    finally:
        _USES.reset(token)


def scaled(demography: Demography, factor: ArrayLike | None) -> Demography:
    """The history with every size multiplied."""
    if factor is None:
        return demography
    if isinstance(demography, PiecewiseConstant):
        return PiecewiseConstant(demography.times, demography.sizes * factor)
    return _Scaled(demography, factor)


class _Scaled(Demography):
    whole: Demography
    factor: ArrayLike

    def log_size(self, times: ArrayLike) -> Float[Array, "..."]:
        return self.whole.log_size(times) + jnp.log(self.factor)

    def intensity(self, times: ArrayLike) -> Float[Array, "..."]:
        return self.whole.intensity(times) / self.factor

    def breakpoints(self) -> Float[Array, " breaks"]:
        return self.whole.breakpoints()
