"""Every fit is of a NumPyro `model(data)`: the user's own, or the one that a prior stands for."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import equinox as eqx
from numpyro import handlers

from jaxcoal.demography import Demography, TwoPopulations
from jaxcoal.demography.batches import batch_shape, single
from jaxcoal.demography.histories import Histories
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.base import check_populations
from jaxcoal.models.base import Frame, Prior
from jaxcoal.models.datasets import prefixed
from jaxcoal.models.observing import Trace, observations, observe
from jaxcoal.models.prepared import Prepared
from jaxcoal.models.priors.custom import label_of, returned_by

ModelFunction = Callable[[Any], Demography | Mapping[str, Demography]]


class Model(eqx.Module):
    """NumPyro statements that observe prepared data sets, and return the histories to report.

    Attributes:
        prior: gives the model its name and traits.
    """

    # Whether the data are all observed under the one history that is returned.
    shared: ClassVar[bool]

    prior: Prior

    def __call__(self, data: tuple[Prepared, ...]) -> Histories:
        raise NotImplementedError


class SharedHistory(Model):
    """Draws one N(t) from a prior, and observes all the data under it."""

    shared: ClassVar[bool] = True

    def __call__(self, data: tuple[Prepared, ...]) -> Histories:
        # Maximum likelihood must drop the factors within the prior too.
        with handlers.trace() as trace, handlers.infer_config(config_fn=_mark_as_prior):
            demography = single(self.prior(data[0].frame))
        observe("data", demography, [_with_drawn_rates(each, data, trace) for each in data])
        return _alone(demography, data[0].frame)


class WholeModel(Model):
    """A user's `function(data)`.

    Attributes:
        container: what the data came in: a list, a dict, or None for one alone.
    """

    shared: ClassVar[bool] = False

    function: ModelFunction
    container: type | None = eqx.field(static=True)

    def __init__(self, function: ModelFunction, container: type | None) -> None:
        self.function, self.container = function, container
        self.prior = _Unstated(label_of(function))

    def __call__(self, data: tuple[Prepared, ...]) -> Histories:
        named = {each.name: each for each in data}
        given: dict[type | None, object] = {None: data[0], list: list(data), dict: named}
        with handlers.trace() as trace:
            result = self.function(given[self.container])
        if not any(site.get("is_observed") for site in trace.values()):
            raise InputError(
                f"{label_of(self.function)} observes no data",
                "Call jaxcoal.models.observe in it, or pass it as prior= instead of model=.",
            )
        if isinstance(result, Mapping) and result:
            parts = tuple(single(returned_by(self.function, each)) for each in result.values())
            if any(isinstance(each, TwoPopulations) for each in parts):
                raise InputError(
                    "a model returns two populations among others", "Return them alone."
                )
            return Histories(parts, tuple(map(str, result)))
        demography = returned_by(self.function, result)
        if math.prod(batch_shape(demography)) == 1:
            return _alone(single(demography), data[0].frame)
        return Histories((demography,), _batch_names(demography, trace))


class _Unstated(Prior):
    """The prior within a user's model, of which nothing is known."""

    label: str = eqx.field(static=True)

    def settings(self) -> dict[str, object]:
        return {}

    @property
    def description(self) -> str:  # type: ignore[override]
        return f"the custom model {self.label}"


def _alone(demography: Demography | TwoPopulations, frame: Frame) -> Histories:
    check_populations(demography, len(frame.populations))
    if isinstance(demography, TwoPopulations):
        return Histories.of_two(demography, frame.populations)
    return Histories((demography,))


def _mark_as_prior(site: dict[str, Any]) -> dict[str, bool]:
    return {"in_prior": True}


def _with_drawn_rates(each: Prepared, data: tuple[Prepared, ...], trace: Trace) -> Prepared:
    """A site of the prior that is named after a rate of the data is that rate."""
    drawn = {}
    for rate in (*each.rates, *each.unknown):
        site = prefixed(each.name or "", rate)
        takers = [x.name or "" for x in data if rate in x.rates or rate in x.unknown]
        if site not in trace and rate in trace and len(takers) > 1:
            raise InputError(
                f"the prior draws {rate}, and several data sets have one",
                f"Name the site after its data set, as in {prefixed(takers[0], rate)}.",
            )
        if found := trace.get(site) or trace.get(rate):
            if rate in each.unknown and each.unknown[rate].prior is not None:
                raise InputError(f"{rate} has two priors", "Give it as an option, or draw it.")
            drawn[rate] = found["value"]
    if not drawn:
        return each
    each.check_rates(drawn)
    unknown = {rate: value for rate, value in each.unknown.items() if rate not in drawn}
    return replace(each, rates={**each.rates, **drawn}, unknown=unknown)


def _batch_names(demography: Demography, trace: Trace) -> tuple[str, ...]:
    """Those of the data sets that were observed under the batch, or else numbers."""
    count = math.prod(batch_shape(demography))
    for _, observation in observations(trace):
        names = tuple(filter(None, (each.name for each in observation.members)))
        if observation.demography is demography and len(set(names)) == count:
            return names
    return tuple(map(str, range(1, count + 1)))
