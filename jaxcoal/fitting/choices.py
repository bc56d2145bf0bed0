"""Turn the user's choices, and the data's defaults, into a problem."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxcoal.data import Data
from jaxcoal.demography import Demography, Grid
from jaxcoal.errors import InputError
from jaxcoal.fitting.side_data import with_side_data
from jaxcoal.inference.method import Method, method_named
from jaxcoal.inference.posterior.inspection import Findings, Labels, Use, inspect
from jaxcoal.inference.problem import Problem
from jaxcoal.likelihoods import Likelihood, Plan, find_likelihood, preferred_likelihood
from jaxcoal.models import PRIORS, Dataset, Flat, Prior
from jaxcoal.models.datasets import Combined, options_of
from jaxcoal.models.joint import joint_plan
from jaxcoal.models.model import Model, ModelFunction, SharedHistory, WholeModel
from jaxcoal.models.priors.custom import Custom
from jaxcoal.options import accepted, choose, keywords, refuse_unused
from jaxcoal.runtime.settings import Settings
from jaxcoal.runtime.sharding import mesh_of

MAX_CELLS = 2_000
# What to try, in order, if the method that suits the data cannot fit the model. Where gradients
# are so costly that the data call for a surrogate, they also leave a few parameters near normal.
_FALLBACKS = ("laplace", "nuts", "coordinate-slice")


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The model as the user asked for it; None leaves a choice to the data. See `fit`."""

    prior: Callable[..., Demography] | str | None = None
    model: ModelFunction | None = None
    covariates: Any = None
    preferential: bool = False
    generation_time: float | None = None
    grid: Grid | str | ArrayLike | None = None
    cells: int | None = None
    grid_end: float | None = None
    method: Method | str | None = None
    likelihood: type[Likelihood] | str | None = None
    options: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Decision:
    """A problem, with the name of its likelihood and the method that will solve it."""

    problem: Problem
    likelihood: str
    method: Method


def decide(data: Data, choices: Choices, settings: Settings | None = None) -> Decision:
    """Settle every choice, and refuse options that would have no effect."""
    settings = settings or Settings()
    named, choices = _named_method(choices)
    _check_numbers({"cells": choices.cells, "grid_end": choices.grid_end, **choices.options})
    datasets = _datasets(data, choices, named)
    if named and not named.smooths:
        datasets = {name: _without_flaws(each, named) for name, each in datasets.items()}
        data = replace(data, datasets=datasets) if isinstance(data, Combined) else data
    plan = joint_plan(data) if isinstance(data, Combined) else datasets[""].plan
    kind = named or method_named(plan.method)
    if any(each.family.populations == 2 for each in datasets.values()):
        _check_two_populations(data, choices, kind)
    model = _model(data, choices, plan, kind)
    grid = _grid(
        choices, plan.grid if kind.smooths or not model.prior.on_grid else plan.coarse_grid
    )
    _check_grid(grid, model.prior)
    problem = Problem(
        data=data,
        datasets=datasets,
        plan=plan,
        grid=grid,
        model=model,
        findings=_declared(model.prior, datasets),
        options=choices.options,
        given=_given(choices),
        mesh=mesh_of(settings.devices),
    )
    if not model.shared or isinstance(model.prior, Custom):
        problem = _inspected(problem, settings)
    problem = with_side_data(
        problem, kind, choices.covariates, choices.preferential, choices.generation_time
    )
    kind = named or _default_method(problem, kind)
    kind.check(problem)
    known = keywords(kind) | (options_of(datasets[""].family) if "" in datasets else set())
    if choices.model is None and not callable(choices.prior) and kind.smooths:
        known |= keywords(type(model.prior))
    refuse_unused(choices.options, known, f"a fit of {data.describe()} by {kind.name}")
    names = dict.fromkeys(each.likelihood for each in datasets.values())
    likelihood = "none" if kind.family else " + ".join(names)
    return Decision(problem, likelihood, kind(**accepted(kind, choices.options)))


def _check_two_populations(data: Data, choices: Choices, method: type[Method]) -> None:
    is_own = choices.model is not None or callable(choices.prior)
    unfit = {
        "other data sets": isinstance(data, Combined),
        "covariates": choices.covariates is not None,
        "preferential sampling": choices.preferential,
        f"the method {method.name}": not (method.runs_model and (method.smooths or is_own)),
    }
    for what in (name for name, is_given in unfit.items() if is_given):
        raise InputError(
            f"two populations cannot be fitted with {what}",
            "Leave that out, or fit one population with --population NAME.",
        )


def _named_method(choices: Choices) -> tuple[type[Method] | None, Choices]:
    """The method that the user named, with its own options put among the others."""
    method = choices.method
    if method is None or isinstance(method, str):
        return method_named(method) if method else None, choices
    if not isinstance(method, Method):
        raise InputError("the method is neither a name nor a method", "Give, say, methods.NUTS().")
    for name in method.options().keys() & choices.options.keys():
        raise InputError(f"{name} is given twice", "Give it to the method alone.")
    return type(method), replace(choices, options={**choices.options, **method.options()})


def _datasets(data: Data, choices: Choices, method: type[Method] | None) -> Mapping[str, Dataset]:
    if not isinstance(data, Combined):
        own = (method.family if method else None) or choices.likelihood
        own = own or preferred_likelihood(data, choices.options)
        _, family = find_likelihood(data, own)
        options = {n: x for n, x in choices.options.items() if n in options_of(family)}
        return {"": Dataset(data, likelihood=own, **options)}  # type: ignore[arg-type]
    own_options = [name for name in choices.options if name.endswith("_rate")]
    for name in own_options + ["likelihood"] * (choices.likelihood is not None):
        raise InputError(
            f"{name} belongs to one data set, and there are several",
            f"Give it as jaxcoal.Dataset(data, {name}=...).",
        )
    return data.datasets


def _without_flaws(dataset: Dataset, method: type[Method]) -> Dataset:
    """Only their priors tell the flaws of genomes from N(t), and the method uses none."""
    if dataset.options.get("flaws"):
        raise InputError(f"the method {method.name} cannot allow for flaws", "Leave one out.")
    return dataset.plain()


def _declared(prior: Prior, datasets: Mapping[str, Dataset]) -> Findings:
    """What is known, without running it, of the model that a built-in prior stands for."""
    uses = {
        name: Use(
            on_grid=prior.on_grid,
            history=None if each.plan.populations else 0,
            rates=each.known_rates | {n: x.rough for n, x in each.unknown_rates.items()},
            varying=tuple(each.unknown_rates),
        )
        for name, each in datasets.items()
    }
    names = tuple(name for each in datasets.values() for name in each.plan.populations)
    return Findings(uses=uses, on_grid=prior.on_grid, labels=Labels(names))


def _inspected(problem: Problem, settings: Settings) -> Problem:
    """The problem with what can be learnt of a user's prior or model by running it."""
    findings = inspect(problem.outline(settings, counting_loci=True), problem.grid.times, settings)
    model = problem.model
    if isinstance(model.prior, Custom):
        model = SharedHistory(replace(model.prior, gridded=findings.on_grid))
    return replace(problem, model=model, findings=findings)


def _default_method(problem: Problem, planned: type[Method]) -> type[Method]:
    """The first that can fit the model. If none can, the plan's, whose check will say why."""
    candidates = [planned, *map(method_named, _FALLBACKS)] if planned.smooths else [planned]
    if planned.name == "nuts":
        candidates.insert(0, method_named("split-hmc"))
    able = (each for each in candidates if not each.shortfall(problem) and each.suits(problem))
    return next(able, planned)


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


def _model(data: Data, choices: Choices, plan: Plan, method: type[Method]) -> Model:
    if choices.prior is None and choices.model is None and not method.smooths:
        return SharedHistory(Flat(None if plan.groups is None else tuple(map(int, plan.groups))))
    model: Model
    if choices.model is None:
        model = SharedHistory(_prior(choices.prior or plan.prior, choices.options))
    elif choices.prior is not None:
        raise InputError("both a prior and a model were given", "Draw the prior in the model.")
    else:
        container = (dict if data.named else list) if isinstance(data, Combined) else None
        model = WholeModel(choices.model, container)
    if not method.smooths and not (method.fits_parametric and model.prior.parametric):
        raise InputError(
            f"the method {method.name} does not use the prior {model.prior.name}",
            "Leave the prior out, or use --method map.",
        )
    return model


def _prior(given: Callable[..., Demography] | str, options: Mapping[str, object]) -> Prior:
    if isinstance(given, str):
        kind = choose(PRIORS, given.lower(), "prior")
        return kind(**accepted(kind, options))
    if not callable(given):
        raise InputError("the prior is neither a name nor a function", "Give one of the two.")
    if isinstance(given, Prior) and type(given) in (*PRIORS.values(), Flat):
        return given
    return Custom(given)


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
