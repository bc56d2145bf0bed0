"""The parameters of a fit beside N(t): one column of draws each, with names and units in words."""

import calendar
import datetime
from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np

from jaxcoal.results.units import Units, stretch_of
from jaxcoal.results.wording import HEADLINE_PARAMETERS, INTERVAL, number, parameters

Record = Mapping[str, Any]

_OF_ANY_TREE = {"tmrca": "age of the root (tmrca)", "root_date": "date of the root"}
# Elsewhere these names may be sites of a user's model, and mean anything.
_OF_A_CLOCK = {
    "tree_length": "total length of the branches",
    "mutations": "number of mutations on the tree",
    "kappa": "transition/transversion rate ratio (kappa)",
    "exchangeabilities": "exchangeability",
    "alpha": "gamma shape of rates among sites (alpha)",
    "partition_rate": "relative rate of the partition",
    "rate_variation": "coefficient of variation of rates among branches",
}
OF_A_SPLIT = {
    "split_time": "split time",
    "ancestor_time": "time before which there is one population",
    "migration_rate": "migration rate",
}
_BASE_PAIRS = ("A-C", "A-G", "A-T", "C-G", "C-T", "G-T")
# A narrower interval of dates is told to the day.
_FEW_YEARS = 5


def datasets(details: Record | None) -> dict[str, Record]:
    """The `details` of each data set by its name, which is "" unless the fit is joint."""
    return {"": details or {}, **((details or {}).get("datasets") or {})}


def named(dataset: str, quantity: str) -> str:
    """What a quantity of one data set is called in the result."""
    return f"{dataset}_{quantity}" if dataset else quantity


def scalars(draws: Mapping[str, np.ndarray], details: Record | None) -> dict[str, np.ndarray]:
    """(chains, draws) arrays: each scalar, and a substitution model's entries as "kappa[name]"."""
    labels: dict[str, list[tuple[str, ...]]] = {}
    for dataset, own in datasets(details).items():
        if model := own.get("clock_model"):
            partitions = tuple(model.get("partitions") or ())
            axes = [partitions] if len(partitions) > 1 else []
            labels |= {named(dataset, x): axes for x in ("kappa", "alpha", "partition_rate")}
            labels[named(dataset, "exchangeabilities")] = [*axes, _BASE_PAIRS]
    columns = {}
    for name, values in draws.items():
        if values.ndim == 2:
            columns[name] = values
        elif name in labels:
            columns |= entries(name, values, labels[name])
    return columns


def entries(name: str, values: np.ndarray, axes: list[tuple[str, ...]]) -> dict[str, np.ndarray]:
    """(chains, draws, ...) as columns. They are numbered from 1 unless `axes` label them all."""
    if tuple(map(len, axes)) != values.shape[2:]:
        axes = [tuple(map(str, range(1, length + 1))) for length in values.shape[2:]]
    flat = values.reshape(*values.shape[:2], -1)
    return {f"{name}[{','.join(at)}]": flat[..., index] for index, at in enumerate(product(*axes))}


def root_dates(draws: Mapping[str, np.ndarray], run: Record) -> dict[str, np.ndarray]:
    """(chains, draws) decimal years of the root of each data set that is one sampled tree."""
    units = Units.of(run)
    if units.most_recent_date is None or units.years_per_unit is None:
        return {}
    return {
        named(dataset, "root_date"): units.most_recent_date - units.years_per_unit * ages
        for dataset in datasets(run.get("details"))
        if (ages := draws.get(named(dataset, "tmrca"))) is not None
        and ages.ndim == 2
        and named(dataset, "locus_tmrca") not in draws
    }


class Parameter(NamedTuple):
    """One entry of a run's `parameters`, in words.

    Attributes:
        quantity: its name without that of the data set or the partition.
        unit: "" if it has none.
        texts: the median, and the lower and upper ends of the 95% interval.
    """

    dataset: str
    quantity: str
    label: str
    unit: str
    texts: tuple[str, ...]

    @classmethod
    def of(cls, name: str, run: Record, digits: int = 3) -> Self:
        dataset, quantity, entry = _parts(name, run)
        clock = _OF_A_CLOCK if datasets(run.get("details"))[dataset].get("clock_model") else {}
        split = OF_A_SPLIT if "separation" in (run.get("details") or {}) else {}
        label = (_OF_ANY_TREE | clock | split).get(quantity) or rate_label(quantity, run)
        label += f", {entry.replace(',', ', ')}" if entry else ""
        values = [parameters(run)[name].get(key) for key in INTERVAL]
        texts = tuple(number(value, digits) for value in values)
        known = [value for value in values if value is not None]
        if quantity == "root_date" and len(known) == len(values):
            texts = tuple(_date(value, max(known) - min(known)) for value in known)
        unit = ""
        if quantity in ("mutation_rate", "recombination_rate"):
            unit = rate_unit(run, dataset)
        elif split and quantity == "migration_rate":
            unit = rate_unit(run).replace("site", "lineage") or "per lineage / mutation rate"
        elif quantity in ("tmrca", *split) or (clock and quantity == "tree_length"):
            unit = Units.of(run).time_label
        return cls(dataset, quantity, label + (f" in {dataset}" if dataset else ""), unit, texts)

    @property
    def estimate(self) -> str:
        """Such as "12.5 years (95% interval 11 to 14.2)"."""
        median, lower, upper = self.texts
        return f"{f'{median} {self.unit}'.strip()} (95% interval {lower} to {upper})"


def headlines(run: Record) -> list[Parameter]:
    """The estimates worth a line on the screen: in a joint fit, also those of each clock.

    A split time has a sentence of its own.
    """
    clocks = [name for name, own in datasets(run.get("details")).items() if own.get("clock_model")]
    names = [name for name in HEADLINE_PARAMETERS if run.get(name) and name not in OF_A_SPLIT]
    names += [named(clock, name) for clock in clocks if clock for name in HEADLINE_PARAMETERS]
    known = {name for name, interval in parameters(run).items() if None not in interval.values()}
    return [Parameter.of(name, run, digits=4) for name in names if name in known]


def rate_label(name: str, run: Record) -> str:
    """A name in words, with the scaling that an unknown mutation rate imposes."""
    scaled = name == "recombination_rate" and run.get("size_unit")
    return name.replace("_", " ") + (" / mutation rate" if scaled else "")


def rate_unit(run: Record, dataset: str = "") -> str:
    """That of mutation and recombination rates; none if the fit is scaled by mutations."""
    units = Units.of(run)
    per = units.time.removesuffix("s") if units.time else "unit of time"
    clock = datasets(run.get("details"))[dataset].get("clock_model") or {}
    return "" if units.mutation_scaled else f"per {stretch_of(clock)} per {per}"


def _parts(name: str, run: Record) -> tuple[str, str, str]:
    """The data set, quantity and entry that a name such as "flu_kappa[first]" stands for."""
    for dataset in datasets(run.get("details")):
        if name.startswith(prefix := named(dataset, "")):
            quantity, _, entry = name.removeprefix(prefix).partition("[")
            if quantity in (*HEADLINE_PARAMETERS, *_OF_A_CLOCK):
                return dataset, quantity, entry.removesuffix("]")
    return "", name, ""


def _date(year: float, span: float) -> str:
    if span >= _FEW_YEARS or not datetime.MINYEAR <= year < datetime.MAXYEAR:
        return f"{year:.{int(span < 100)}f}"
    days = int(year % 1 * (365 + calendar.isleap(int(year))))
    return (datetime.date(int(year), 1, 1) + datetime.timedelta(days)).isoformat()
