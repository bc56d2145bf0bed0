"""Several data sets in one fit, each with its own ploidy, rates and likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from jaxcoal.data import Data
from jaxcoal.errors import InputError
from jaxcoal.likelihoods import Likelihood, Plan, find_likelihood
from jaxcoal.options import accepted, keywords, refuse_unused

# Dates of the youngest samples that differ by less than this many years are the same day.
_SAME_DATE = 0.003


class Dataset:
    """One of several data sets of a fit, with the options that apply to it alone.

    Args:
        data: what `jaxcoal.read` returned.
        share: the share of the N individuals that pass this locus on, so that its lineages
            coalesce at rate 1 / (ploidy x share x N). It is 0.5 for mitochondria (ploidy 1) and
            0.75 for the X chromosome (ploidy 2) where the sexes are equally many.
        likelihood: a name, to override the one that suits the data.
        options: `mutation_rate`, `recombination_rate` and the likelihood's own options.
    """

    def __init__(
        self, data: Data, *, share: float = 1.0, likelihood: str | None = None, **options: Any
    ) -> None:
        if not 0 < share < np.inf:
            raise InputError(f"share is {share}", "Give a positive number.")
        self.data, self.share = data, float(share)
        self.likelihood, self.family = find_likelihood(data, likelihood)
        self.options = {name: value for name, value in options.items() if value is not None}
        known = keywords(self.family.plan) | keywords(self.family.prepare)
        refuse_unused(self.options, known, data.describe())

    @cached_property
    def plan(self) -> Plan:
        """The defaults that these data would have alone."""
        return self.family.plan(self.data, **accepted(self.family.plan, self.options))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Combined(Data):
    """Independent data sets on one time axis.

    Attributes:
        parts: each as the keyword arguments of its `Dataset`.
        named: whether they came as a mapping; otherwise they are "data1", "data2" and so on.
    """

    kind: ClassVar[str] = "combined"

    parts: Mapping[str, Mapping[str, Any]]
    named: bool

    @cached_property
    def datasets(self) -> dict[str, Dataset]:
        """The parts by name."""
        return {name: Dataset(**part) for name, part in self.parts.items()}

    def describe(self) -> str:
        shown = [part["data"].describe() for part in list(self.parts.values())[:3]]
        more = f"; and {len(self.parts) - 3:,} more" if len(self.parts) > 3 else ""
        return (
            f"{len(self.parts):,} data set{'s' * (len(self.parts) > 1)} ({'; '.join(shown)}{more})"
        )


def as_data(given: Any) -> Any:
    """A `Dataset`, or a list or mapping of data, as one `Combined`. All else passes through."""
    if isinstance(given, Dataset):
        given = [given]
    if not isinstance(given, list | tuple | Mapping):
        return given
    if not given:
        raise InputError("there are no data sets", "Give at least one.")
    pairs = given.items() if isinstance(given, Mapping) else _numbered(given)
    sets = {str(name): x if isinstance(x, Dataset) else Dataset(x) for name, x in pairs}
    members = {name: each.data for name, each in sets.items()}
    _check_kinds(members)
    return Combined(
        parts={
            name: {"data": x.data, "share": x.share, "likelihood": x.likelihood, **x.options}
            for name, x in sets.items()
        },
        named=isinstance(given, Mapping),
        ploidy=max(each.ploidy for each in members.values()),
        time_unit=_one_time_unit(members),
        most_recent_date=_one_date(members),
        notes=tuple(f"{name}: {text}" for name, x in members.items() for text in x.notes),
        warnings=tuple(f"{name}: {text}" for name, x in members.items() for text in x.warnings),
        sources=tuple(source for each in members.values() for source in each.sources),
    )


def prepared_likelihood(
    family: type[Likelihood], data: Data, grid: Any, options: Mapping[str, Any]
) -> Likelihood:
    """`family.prepare`, calibrated for inference whether or not there is a grid."""
    return family.prepare(data, grid, **accepted(family.prepare, {"calibrated": True, **options}))


def _numbered(items: Any) -> list[tuple[str, Any]]:
    return [(f"data{number}", each) for number, each in enumerate(items, start=1)]


def _check_kinds(members: Mapping[str, Data]) -> None:
    for name, data in members.items():
        if data.kind == "haplotypes":
            raise InputError(
                f"the haplotypes of {name} cannot be combined with other data, as their "
                "genealogy is unknown",
                "Fit them alone, or give a tree in their place.",
            )
    if len({id(data) for data in members.values()}) < len(members):
        raise InputError("one data set is given twice", "Give independent data sets.")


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
