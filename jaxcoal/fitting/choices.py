"""Turn the user's choices, and the data's defaults, into a problem."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

import numpy as np

from jaxcoal.data import Data
from jaxcoal.demography import Grid
from jaxcoal.errors import InputError
from jaxcoal.fitting import custom
from jaxcoal.fitting.side_data import extend
from jaxcoal.inference.methods import METHODS
from jaxcoal.inference.problem import Problem, Settings
from jaxcoal.likelihoods import Likelihood, Plan, find_likelihood
from jaxcoal.models import PRIORS, Flat, Prior
from jaxcoal.models.custom import Custom, WholeModel, label_of
from jaxcoal.models.datasets import Combined
from jaxcoal.models.joint import Joint
from jaxcoal.options import accepted, choose, keywords, refuse_unused
from jaxcoal.runtime.sharding import mesh_of

MAX_CELLS = 2_000


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The model as the user asked for it; None leaves a choice to the data. See `fit`."""

    prior: Callable[..., Any] | str | None = None
    model: Callable[..., Any] | None = None
    covariates: Any = None
    preferential: bool = False
    generation_time: float | None = None
    grid: Any = None
    cells: int | None = None
    grid_end: float | None = None
    method: str | None = None
    likelihood: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Decision:
    """A problem, with the names of its likelihood and of the method that will solve it."""

    problem: Problem
    likelihood: str
    method: str


def decide(data: Data, choices: Choices, settings: Settings | None = None) -> Decision:
    """Settle every choice, and refuse options that would have no effect."""
    options = choices.options
    _check_numbers({"cells": choices.cells, "grid_end": choices.grid_end, **options})
    named = choices.method and choices.method.lower().replace("_", "-")
    own_plan = named and choose(METHODS, named, "method").plan
    if own_plan:
        likelihood, family, make_plan = "none", Likelihood, resolve_name(own_plan)
    else:
        likelihood, family = _family(data, choices)
        make_plan = family.plan
    if named:
        _check_method(named, data, family)
    if choices.model is not None:
        custom.check_observable(data)
    plan = make_plan(data, **accepted(make_plan, options))
    method = named or plan.method
    smooths = METHODS[method].smooths
    prior = _prior(choices, plan, method)
    grid = _grid(choices, plan.grid if smooths or not prior.on_grid else plan.coarse_grid)
    _check_grid(grid, prior)
    problem = Problem(
        data=data,
        family=family,
        plan=plan,
        grid=grid,
        prior=prior,
        options=options,
        given=_given(choices),
        mesh=mesh_of(settings.devices if settings else ()),
    )
    problem = custom.adapt(problem, settings or Settings())
    problem = extend(
        problem, method, choices.covariates, choices.preferential, choices.generation_time
    )
    method = named or custom.default_method(problem)
    custom.check_method(problem, method)
    takers = [make_plan, family.prepare, resolve_name(METHODS[method].home)]
    if choices.model is None and not callable(choices.prior) and smooths:
        takers.append(type(prior))
    known = set().union(*map(keywords, takers))
    refuse_unused(options, known, f"a fit of {data.describe()} by {method}")
    return Decision(problem, likelihood, method)


def _given(choices: Choices) -> frozenset[str]:
    given = {name for name in ("prior", "method") if getattr(choices, name) is not None}
    if any(choice is not None for choice in (choices.grid, choices.cells, choices.grid_end)):
        given.add("grid")
    return frozenset(given)


def _check_grid(grid: Grid, prior: Prior) -> None:
    if not prior.parametric and len(grid) < 3:
        raise InputError("a smoothing prior needs three cells or more", "Use --prior constant.")
    if isinstance(prior, Flat) and prior.groups and len(prior.groups) != len(grid):
        raise InputError("the pattern does not add up to the grid", "Give only one of the two.")


def _family(data: Data, choices: Choices) -> tuple[str, type[Likelihood]]:
    if not isinstance(data, Combined):
        return find_likelihood(data, choices.likelihood)
    own = [name for name in choices.options if name.endswith("_rate")]
    if own := own + ["likelihood"] * (choices.likelihood is not None):
        raise InputError(
            f"{own[0]} belongs to one data set, and there are several",
            f"Give it as jaxcoal.Dataset(data, {own[0]}=...).",
        )
    return " + ".join(dict.fromkeys(each.likelihood for each in data.datasets.values())), Joint


def _check_numbers(options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        positive = name.endswith("_rate") or name in (
            "cells",
            "grid_end",
            "precision",
            "df",
            "reversion",
        )
        if positive and isinstance(value, int | float) and not 0 < value < np.inf:
            raise InputError(f"{name} is {value}", "Give a positive number.")
    if not 0 < options.get("target_acceptance", 0.8) < 1:
        raise InputError("target_acceptance is out of range", "Give a number between 0 and 1.")


def _check_method(name: str, data: Data, family: type[Likelihood]) -> None:
    able = [
        each
        for each, method in METHODS.items()
        if (data.kind in method.kinds if method.kinds else each in (family.methods or METHODS))
    ]
    if name not in able:
        raise InputError(
            f"the method {name} cannot fit {data.describe()}", f"Choose from {', '.join(able)}."
        )


def _prior(choices: Choices, plan: Plan, method: str) -> Prior:
    smooths = METHODS[method].smooths
    if choices.prior is None and choices.model is None and not smooths:
        return Flat(None if plan.groups is None else tuple(map(int, plan.groups)))
    prior: Any = choices.prior or plan.prior
    if choices.model is not None:
        if choices.prior is not None:
            raise InputError("both a prior and a model were given", "Draw the prior in the model.")
        prior = WholeModel(choices.model, label_of(choices.model))
    elif isinstance(prior, str):
        kind = choose(PRIORS, prior.lower(), "prior")
        prior = kind(**accepted(kind, choices.options))
    elif not callable(prior):
        raise InputError("the prior is neither a name nor a function", "Give one of the two.")
    elif not custom.is_built_in(prior):
        prior = Custom(prior, label_of(prior))
    if not smooths and not (method == "ml" and prior.parametric):
        raise InputError(
            f"the method {method} does not use the prior {prior.name}",
            "Leave the prior out, or use --method map.",
        )
    return prior


def _grid(choices: Choices, default: Grid) -> Grid:
    grid, cells, end = choices.grid, choices.cells, choices.grid_end
    if cells is not None and cells > MAX_CELLS:
        raise InputError(f"{cells:,} cells are too many", f"Use at most {MAX_CELLS:,}.")
    if grid is None or isinstance(grid, str):
        if grid in (None, "auto") and cells is None and end is None:
            return default
        makers = {"auto": default.resized, "linear": Grid.linear, "log": Grid.logarithmic}
        return choose(makers, grid or "auto", "grid")(end or default.end, cells or len(default))
    if cells is not None:
        raise InputError("both cell starts and a number of cells were given", "Give only one.")
    if isinstance(grid, Grid):
        return grid if end is None else Grid(grid.times, end)
    try:
        given = Grid(grid, end)
    except ValueError as error:
        raise InputError(str(error), "List the starts of the cells, as in 0,10,50.") from error
    if len(given) > MAX_CELLS:
        raise InputError(f"{len(given):,} cells are too many", f"Use at most {MAX_CELLS:,}.")
    reaches = end is not None or default.end <= given.times[-1]
    return given if reaches else Grid(given.times, default.end)
