"""Several data sets in one fit, each with its own ploidy, rates and likelihood."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpyro.distributions import Distribution

from jaxcoal.data import Data, Spectrum
from jaxcoal.data.base import Alert
from jaxcoal.demography import Grid
from jaxcoal.errors import InputError
from jaxcoal.likelihoods import Likelihood, Plan, find_likelihood, preferred_likelihood
from jaxcoal.models.rates import Rate, UnknownRate, in_words, median_of
from jaxcoal.options import accepted, keywords, refuse_unused

# Dates of the youngest samples that differ by less than this many years are the same day.
_SAME_DATE = 0.003


@dataclass(init=False, eq=False)
class Dataset:
    """One of several data sets of a fit, with the options that apply to it alone.

    Args:
        data: what `jaxcoal.read` returned.
        share: the share of the N individuals that pass this locus on, so that its lineages
            coalesce at rate 1 / (ploidy x share x N). It is 0.5 for mitochondria (ploidy 1) and
            0.75 for the X chromosome (ploidy 2) where the sexes are equally many.
        likelihood: a name or a subclass of `Likelihood`, to override the one that suits the data.
        mutation_rate, recombination_rate: per site per unit of time. Each is a number, or a
            NumPyro distribution if it is uncertain.
        options: the likelihood's own.
    """

    data: Data
    share: float
    family: type[Likelihood]
    options: dict[str, object]  # with its median for a rate that has a prior
    rate_priors: dict[str, Distribution]

    def __init__(
        self,
        data: Data,
        *,
        share: float = 1.0,
        likelihood: str | type[Likelihood] | None = None,
        mutation_rate: Rate | None = None,
        recombination_rate: Rate | None = None,
        **options: object,
    ) -> None:
        if not 0 < share < np.inf:
            raise InputError(f"share is {share}", "Give a positive number.")
        self.data, self.share = data, float(share)
        if isinstance(data, Spectrum) and mutation_rate is None:
            mutation_rate = data.mutation_rate
        options |= {"mutation_rate": mutation_rate, "recombination_rate": recombination_rate}
        self.options = {name: value for name, value in options.items() if value is not None}
        preferred = None if likelihood else preferred_likelihood(data, self.options)
        self.likelihood, self.family = find_likelihood(data, likelihood or preferred)
        self._has_fallback = preferred is not None
        refuse_unused(self.options, options_of(self.family), data.describe())
        self.rate_priors = {n: x for n, x in options.items() if isinstance(x, Distribution)}
        self.options |= {name: median_of(prior, name) for name, prior in self.rate_priors.items()}

    def fallback(self) -> "Dataset":
        """With the default likelihood, if another was preferred unasked; or else itself."""
        if not self._has_fallback:
            return self
        options: dict[str, Any] = self.options | self.rate_priors
        default, _ = find_likelihood(self.data)
        return Dataset(self.data, share=self.share, likelihood=default, **options)

    def plain(self) -> "Dataset":
        """Without the flaws of genomes, unless they were asked for."""
        if "flaws" not in options_of(self.family):
            return self
        plain = copy(self)
        plain.options = {"flaws": False, **self.options}
        vars(plain).pop("plan", None)
        return plain

    @cached_property
    def plan(self) -> Plan:
        """The defaults that these data would have alone."""
        plan = self.family.plan(self.data, **accepted(self.family.plan, self.options))
        for name in self.rate_priors.keys() - plan.known_rates.keys():
            raise InputError(
                f"{name} has a prior, but the likelihood of {self.data.describe()} ignores it",
                "Leave it out.",
            )
        return plan

    @property
    def known_rates(self) -> dict[str, np.ndarray]:
        """As compiled code takes them, so that a new value does not compile a new program."""
        rates = self.plan.known_rates.items()
        return {n: np.asarray(x, dtype=float) for n, x in rates if n not in self.rate_priors}

    @property
    def unknown_rates(self) -> dict[str, UnknownRate]:
        """Those with a prior of the user's, and those that the likelihood estimates unasked."""
        rough = {**{n: self.plan.known_rates[n] for n in self.rate_priors}, **self.plan.free_rates}
        priors = {**self.plan.free_priors, **self.rate_priors}
        return {n: UnknownRate(np.asarray(x, dtype=float), priors.get(n)) for n, x in rough.items()}

    def prepare(self, grid: Grid | None) -> Likelihood:
        """The likelihood, calibrated for inference whether or not there is a grid."""
        options = accepted(self.family.prepare, {"calibrated": True, **self.options})
        return self.family.prepare(self.data, grid, **options)

    def settings(self) -> dict[str, object]:
        """The options, for run.json."""
        return self.options | {name: in_words(prior) for name, prior in self.rate_priors.items()}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Combined(Data):
    """Independent data sets on one time axis.

    Attributes:
        named: whether they came as a mapping; otherwise they are "data1", "data2" and so on.
    """

    kind: ClassVar[str] = "combined"

    datasets: Mapping[str, Dataset]
    named: bool

    def describe(self) -> str:
        count = len(self.datasets)
        shown = [each.data.describe() for each in list(self.datasets.values())[:3]]
        more = f"; and {count - 3:,} more" if count > 3 else ""
        return f"{count:,} data set{'s' * (count > 1)} ({'; '.join(shown)}{more})"


FitData = Data | Dataset | Sequence[Data | Dataset] | Mapping[str, Data | Dataset]


def options_of(family: type[Likelihood]) -> set[str]:
    """The names of the options that a likelihood takes."""
    return keywords(family.plan) | keywords(family.prepare)


def as_data(given: FitData) -> Data:
    """A `Dataset`, or a list or mapping of data, as one `Combined`. Data pass through."""
    if isinstance(given, Dataset):
        given = [given]
    if not isinstance(given, list | tuple | Mapping):
        if not isinstance(given, Data):
            raise InputError(
                f"a {type(given).__name__} is not data", "Pass it to jaxcoal.read first."
            )
        return given
    if not given:
        raise InputError("there are no data sets", "Give at least one.")
    pairs = given.items() if isinstance(given, Mapping) else _numbered(given)
    sets = {str(name): x if isinstance(x, Dataset) else Dataset(x) for name, x in pairs}
    members = {name: each.data for name, each in sets.items()}
    if len({id(data) for data in members.values()}) < len(members):
        raise InputError("one data set is given twice", "Give independent data sets.")
    return Combined(
        datasets=sets,
        named=isinstance(given, Mapping),
        ploidy=max(each.ploidy for each in members.values()),
        time_unit=_one_time_unit(members),
        most_recent_date=_one_date(members),
        notes=tuple(labelled(n, text) for n, x in members.items() for text in x.notes),
        warnings=tuple(labelled(n, text) for n, x in members.items() for text in x.warnings),
        sources=tuple(source for each in members.values() for source in each.sources),
    )


def labelled(name: str, remark: str) -> str:
    """A note or a warning, led by the name of its data set if that has one."""
    if not name:
        return remark
    if isinstance(remark, Alert):
        return type(remark)(f"{name}: {remark}", f"{name}: {remark.headline}")
    return type(remark)(f"{name}: {remark}")


def prefixed(name: str, quantity: str) -> str:
    """What a quantity of one data set is called in the result."""
    return f"{name}_{quantity}" if name else quantity


def _numbered(items: Sequence[Data | Dataset]) -> list[tuple[str, Data | Dataset]]:
    return [(f"data{number}", each) for number, each in enumerate(items, start=1)]


def _one_time_unit(members: Mapping[str, Data]) -> str | None:
    units = {data.time_unit: name for name, data in members.items()}
    if len(units) > 1:
        listing = ", ".join(
            f"{name} in {unit or 'an unknown unit'}" for unit, name in units.items()
        )
        raise InputError(
            f"the data sets count time differently: {listing}",
            "Rescale them to one unit, and name it with jaxcoal.read(..., time_unit=).",
        )
    return next(iter(units))


def _one_date(members: Mapping[str, Data]) -> float | None:
    dates = {n: x.most_recent_date for n, x in members.items() if x.most_recent_date is not None}
    if dates and np.ptp(list(dates.values())) > _SAME_DATE:
        listing = ", ".join(f"{name} from {date:.3f}" for name, date in dates.items())
        raise InputError(
            f"the data sets count time from different dates: {listing}",
            'Read dated trees in one call, as jaxcoal.read(paths, kind="loci").',
        )
    return next(iter(dates.values()), None)
