"""The defaults of a fit to several data sets, from those that each would have alone."""

from collections.abc import Mapping, Sequence

import numpy as np

from jaxcoal.demography import Grid
from jaxcoal.errors import InputError
from jaxcoal.likelihoods import Plan
from jaxcoal.models.datasets import Combined, Dataset, labelled


def joint_plan(data: Combined) -> Plan:
    """A likelihood that needs a surrogate chooses the prior, and a latent genealogy the method."""
    sets = data.datasets
    plans = {name: _plan_in_real_units(name, each) for name, each in sets.items()}
    costly = [each for each in sets.values() if each.family.surrogate_rates is not None]
    # "gibbs" takes any latent genealogy, and sorts before "tajima", which does not.
    hidden = [each.plan.method for each in sets.values() if each.family.latent]
    sizes = [each.plan.size / each.share for each in sets.values()]
    return Plan(
        grid=_blend([plan.grid for plan in plans.values()]),
        coarse_grid=_blend([plan.coarse_grid for plan in plans.values()]),
        size=float(np.exp(np.mean(np.log(sizes)))),
        reason=f"The input is {data.describe()}, taken to be independent.",
        citation=" and ".join(dict.fromkeys(plan.citation for plan in plans.values())),
        prior=next(iter(costly or sets.values())).plan.prior,
        method=min(hidden) if hidden else "surrogate" if costly else "nuts",
        change=max(plan.change for plan in plans.values()),
        unseen=min(plan.unseen for plan in plans.values()),
        notes=(_rates_note(sets), *(labelled(n, x) for n, p in plans.items() for x in p.notes)),
        warnings=tuple(labelled(n, x) for n, p in plans.items() for x in p.warnings),
        details={"datasets": {name: _record(each) for name, each in sets.items()}},
    )


def _plan_in_real_units(name: str, dataset: Dataset) -> Plan:
    if dataset.plan.size_unit is not None:
        raise InputError(
            f"{name} has no mutation rate, so its time cannot be matched with other data",
            "Pass it as jaxcoal.Dataset(data, mutation_rate=...).",
        )
    return dataset.plan


def _blend(grids: Sequence[Grid]) -> Grid:
    """Cells equal on the mean of the grids' scales, so that each keeps part of its resolution."""
    edges = [np.append(grid.times, grid.end) for grid in grids]
    times = np.unique(np.concatenate(edges))
    place = np.mean([np.interp(times, x, np.linspace(0, 1, len(x))) for x in edges], axis=0)
    cells = max(map(len, grids))
    return Grid(np.interp(np.arange(cells) / cells, place, times), times[-1])


def _rates_note(sets: Mapping[str, Dataset]) -> str:
    by_copies: dict[float, list[str]] = {}
    for name, each in sets.items():
        by_copies.setdefault(each.data.ploidy * each.share, []).append(name)
    rates = (f"1/({copies:g} N) in {', '.join(names)}" for copies, names in by_copies.items())
    return f"Two lineages coalesce at rate {'; '.join(rates)}."


def _record(dataset: Dataset) -> dict[str, object]:
    chosen = {"likelihood": dataset.likelihood, "share": dataset.share}
    clock = {name: x for name, x in dataset.plan.details.items() if name == "clock_model"}
    return {**chosen, "ploidy": dataset.data.ploidy, **dataset.settings(), **clock}
