"""The likelihood of independent data sets that share one N(t)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from jaxcoal.demography import Demography, Grid
from jaxcoal.errors import InputError
from jaxcoal.likelihoods import Likelihood, Plan
from jaxcoal.likelihoods.base import as_arrays
from jaxcoal.models.base import Frame
from jaxcoal.models.datasets import Combined, Dataset, prepared_likelihood
from jaxcoal.models.observing import Prepared


class Joint(Likelihood):
    """The sum over parts. The free rate RATE of the part NAME is called NAME_RATE.

    Attributes:
        free: the names of each part's free rates.
        dear: whether each part is sampled through a stand-in.
    """

    methods: ClassVar[tuple[str, ...] | None] = (
        *("nuts", "split-hmc", "slice", "coordinate-slice", "surrogate"),
        *("laplace", "map", "ml"),
    )

    parts: tuple[Prepared, ...]
    names: tuple[str, ...] = eqx.field(static=True)
    named: bool = eqx.field(static=True)
    free: tuple[tuple[str, ...], ...] = eqx.field(static=True)
    dear: tuple[bool, ...] = eqx.field(static=True)

    @classmethod
    def plan(cls, data: Combined) -> Plan:
        sets = data.datasets
        plans = {name: _plan_in_real_units(name, each) for name, each in sets.items()}
        leading = max(plans.values(), key=lambda plan: plan.method == "surrogate")
        sizes = [plans[name].size / each.share for name, each in sets.items()]
        return Plan(
            grid=_blend([plan.grid for plan in plans.values()]),
            coarse_grid=_blend([plan.coarse_grid for plan in plans.values()]),
            size=float(np.exp(np.mean(np.log(sizes)))),
            reason=f"The input is {data.describe()}, taken to be independent.",
            citation=" and ".join(dict.fromkeys(plan.citation for plan in plans.values())),
            prior=leading.prior,
            method="surrogate" if leading.method == "surrogate" else "nuts",
            change=max(plan.change for plan in plans.values()),
            free_rates={
                f"{name}_{rate}": rough
                for name, plan in plans.items()
                for rate, rough in plan.free_rates.items()
            },
            notes=(_rates_note(sets), *(f"{n}: {x}" for n, p in plans.items() for x in p.notes)),
            warnings=tuple(f"{n}: {x}" for n, p in plans.items() for x in p.warnings),
            details={"datasets": {name: _record(each) for name, each in sets.items()}},
        )

    @classmethod
    def prepare(cls, data: Combined, grid: Grid | None = None) -> Self:
        sets = data.datasets.values()
        parts = tuple(
            Prepared(
                prepared_likelihood(each.family, each.data, grid, each.options),
                Frame.of(each.plan.grid, each.plan.size / each.share, each.plan.change),
                as_arrays(each.plan.known_rates),
                np.asarray(each.share),
            )
            for each in sets
        )
        free = tuple(tuple(each.plan.free_rates) for each in sets)
        dear = tuple(each.plan.method == "surrogate" for each in sets)
        return cls(parts, tuple(data.datasets), data.named, free, dear)

    def __call__(self, demography: Demography, **rates: Any) -> Float[Array, ""]:
        total: Any = 0.0
        for index, part in enumerate(self.parts):
            total += part(demography, **self._rates(index, rates))
        return total

    def events(self, log_size: np.ndarray, rates: Mapping[str, Any]) -> np.ndarray | None:
        counts = [
            part.likelihood.events(log_size + np.log(part.share), self._rates(index, rates))
            for index, part in enumerate(self.parts)
        ]
        known = [each for each in counts if each is not None]
        return np.sum(known, axis=0) if len(known) == len(counts) else None

    def approximate(self, log_size: np.ndarray, rates: Mapping[str, Any]) -> Self:
        parts = list(self.parts)
        for index in np.flatnonzero(self.dear).tolist():
            part = parts[index]
            near = (log_size + np.log(part.share), self._rates(index, rates))
            parts[index] = replace(part, likelihood=part.likelihood.approximate(*near))
        return replace(self, parts=tuple(parts))

    def as_given(self, frame: Frame) -> list[Prepared] | dict[str, Prepared]:
        """The parts, all with one frame, in the kind of container that the data came in."""
        parts = [replace(part, frame=frame) for part in self.parts]
        return dict(zip(self.names, parts, strict=True)) if self.named else parts

    def _rates(self, index: int, rates: Mapping[str, Any]) -> dict[str, Any]:
        own = {rate: rates[f"{self.names[index]}_{rate}"] for rate in self.free[index]}
        return {**self.parts[index].rates, **own}


def _plan_in_real_units(name: str, dataset: Dataset) -> Plan:
    if dataset.plan.size_unit is not None:
        raise InputError(
            f"{name} has no mutation rate, so its time cannot be matched with other data",
            "Pass it as jaxcoal.Dataset(data, mutation_rate=...).",
        )
    return dataset.plan


def _blend(grids: Sequence[Grid]) -> Grid:
    """Cells equal on the mean of the grids' clocks, so that each keeps part of its resolution."""
    edges = [np.append(grid.times, grid.end) for grid in grids]
    times = np.unique(np.concatenate(edges))
    clock = np.mean([np.interp(times, x, np.linspace(0, 1, len(x))) for x in edges], axis=0)
    cells = max(map(len, grids))
    return Grid(np.interp(np.arange(cells) / cells, clock, times), times[-1])


def _rates_note(sets: Mapping[str, Dataset]) -> str:
    by_copies: dict[float, list[str]] = {}
    for name, each in sets.items():
        by_copies.setdefault(each.data.ploidy * each.share, []).append(name)
    rates = (f"1/({copies:g} N) in {', '.join(names)}" for copies, names in by_copies.items())
    return f"Two lineages coalesce at rate {'; '.join(rates)}."


def _record(dataset: Dataset) -> dict[str, Any]:
    chosen = {"likelihood": dataset.likelihood, "share": dataset.share}
    return {**chosen, "ploidy": dataset.data.ploidy, **dataset.options}
