"""`fit`: from data to an estimate of N(t)."""

import time
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

from jaxcoal.data import Data, PosteriorSample
from jaxcoal.errors import InputError
from jaxcoal.fitting import custom
from jaxcoal.fitting.choices import Choices, Decision, decide
from jaxcoal.fitting.pooling import common_grid, pool
from jaxcoal.fitting.record import assemble
from jaxcoal.fitting.summaries import Summaries
from jaxcoal.inference.methods import METHODS
from jaxcoal.inference.problem import Estimate, Settings
from jaxcoal.io.covariates import covariate_table
from jaxcoal.io.reading import checksums_of
from jaxcoal.models.datasets import as_data
from jaxcoal.options import accepted
from jaxcoal.results import Fit
from jaxcoal.results.storage.folder import check_destination
from jaxcoal.runtime.running import running


def fit(
    data: Any,
    *,
    prior: Callable[..., Any] | str | None = None,
    model: Callable[..., Any] | None = None,
    covariates: Any = None,
    preferential: bool = False,
    grid: Any = None,
    cells: int | None = None,
    grid_end: float | None = None,
    method: str | None = None,
    likelihood: str | None = None,
    seed: int = 0,
    chains: int = 4,
    min_ess: float = 400,
    max_draws: int = 20_000,
    generation_time: float | None = None,
    growth_window: float | None = None,
    marginal_likelihood: bool = False,
    device: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Callable[[str, float | None], None] | None = None,
    announce: Callable[[str], None] | None = None,
    **options: Any,
) -> Fit:
    """Estimate N(t), in float64. Whatever is not given is chosen to suit the data.

    Time is in the data's unit, and two lineages coalesce at rate 1 / (ploidy x N(t)).

    Args:
        data: what `jaxcoal.read` returned. A list or dictionary of those, or of `Dataset`s,
            shares one N(t).
        prior: a name, such as "trend", "student" or "exponential"; or a function with NumPyro
            statements that returns a demography, and may take a `models.Frame`.
        model: instead of a prior, a NumPyro model `model(data)` that observes the data itself
            and returns the demography to report.
        covariates: of log N. A table, or named columns, with one column named time or date.
        preferential: let the rate of sampling depend on N.
        grid: "auto", "linear", "log", the starts of the cells, or a `Grid`.
        cells, grid_end: the number of cells and the end of a named grid.
        method: a name, such as "nuts", "laplace" or "ml".
        likelihood: a name, where more than one can describe the data.
        seed: the same seed gives the same draws on the same machine and versions.
        chains, min_ess, max_draws: sampling stops when R-hat is under 1.01 and every effective
            sample size reaches `min_ess`, or at `max_draws` per chain with a warning.
        generation_time: adds years, or sizes in individuals, to the summary and the plot.
        growth_window: adds the growth rate through time, as a mean over windows this long.
        marginal_likelihood: adds it to the record of a fit to trees, for `jaxcoal.compare`.
        device: "cpu", "gpu", "gpu:1", or "all" to split local trees or genomes over every device.
        checkpoint: a folder in which progress is kept. The same call resumes from it, to the
            same draws.
        progress: called with the name of a stage and the share of it done, or None.
        announce: called with a sentence on which model was chosen and why.
        options: `mutation_rate` and `recombination_rate`, per site per unit of time, and the
            options of the likelihood, prior and method. One that has no effect is an error.
    """
    settings = Settings(seed=seed, chains=chains, min_ess=min_ess, max_draws=max_draws)
    if progress is not None:
        settings = replace(settings, progress=progress)
    if generation_time is not None and not 0 < generation_time < np.inf:
        raise InputError(f"the generation time is {generation_time}", "Give a positive number.")
    choices = Choices(
        prior=custom.afresh(prior),
        model=custom.afresh(model),
        covariates=None if covariates is None else covariate_table(covariates),
        preferential=bool(preferential),
        generation_time=generation_time,
        grid=grid,
        cells=cells,
        grid_end=grid_end,
        method=method,
        likelihood=likelihood,
        options={name: value for name, value in options.items() if value is not None},
    )
    summaries = Summaries(growth_window, bool(marginal_likelihood))
    began, data = time.perf_counter(), as_data(data)
    if (table := checksums_of([], [covariates])) and isinstance(data, Data):
        data = replace(data, sources=(*data.sources, *table))
    if checkpoint is not None:
        check_destination(Path(checkpoint), force=True, names=())
    with running(settings, (data, choices), device, checkpoint) as settings:
        decisions = _decide_all(data, choices, settings)
        summaries.check(decisions, settings)
        if announce is not None:
            announce(_explain(decisions[0]))
        estimate = _solve_all(decisions, settings)
        summaries.compute(estimate, decisions, settings)
    settings.seconds["sample"] = time.perf_counter() - began - settings.seconds["compile"]
    return summaries.finish(assemble(data, decisions[0], estimate, settings, generation_time))


def _decide_all(data: Data, choices: Choices, settings: Settings) -> list[Decision]:
    """One decision per member of a posterior sample, all with one grid, model and method."""
    if not isinstance(data, PosteriorSample):
        return [decide(data, choices, settings)]
    members = [replace(member, ploidy=data.ploidy) for member in data.members]
    first = decide(members[0], choices, settings)
    choices = replace(choices, likelihood=first.likelihood, method=first.method)
    plain = replace(choices, covariates=None, preferential=False)
    grids = [decide(member, plain, settings).problem.grid for member in members]
    same = all(np.array_equal(grid.times, grids[0].times) for grid in grids)
    grid, given = grids[0] if same else common_grid(grids), first.problem.given | {"grid"}
    choices = replace(choices, grid=grid, cells=None, grid_end=None)
    decisions = [decide(member, choices, settings) for member in members]
    return [replace(each, problem=replace(each.problem, given=given)) for each in decisions]


def _explain(decision: Decision) -> str:
    problem = decision.problem
    if not METHODS[decision.method].gridded:
        return f"{problem.plan.reason} Fitting by {METHODS[decision.method].title}."
    cells = f" on {len(problem.grid)} cells" if problem.prior.on_grid else ""
    return (
        f"{problem.plan.reason} Fitting with {problem.prior.description}{cells}, "
        f"by {METHODS[decision.method].title}."
    )


def _solve_all(decisions: list[Decision], settings: Settings) -> Estimate:
    if len(decisions) == 1:
        return _solve(decisions[0], settings)
    estimates = []
    seeds = np.random.SeedSequence(settings.seed).generate_state(len(decisions))
    for index, decision in enumerate(decisions):
        settings.progress("fitting each posterior draw", index / len(decisions))
        quiet = replace(settings, seed=int(seeds[index]), progress=lambda stage, done: None)
        estimates.append(_solve(decision, quiet))
    return pool(estimates)


def _solve(decision: Decision, settings: Settings) -> Estimate:
    # A copy, so that the prepared likelihood is freed with it.
    problem, method = replace(decision.problem), METHODS[decision.method]
    run = resolve_name(method.home)
    estimate = run(problem, settings, **accepted(run, problem.options))
    estimate.warnings += custom.normality_warnings(problem, decision.method, settings)
    if estimate.diverges:
        diverging = estimate.stats["diverging"]
        estimate.warnings.append(
            f"{int(diverging.sum()):,} of {diverging.size:,} transitions diverged, so the band may "
            "miss part of the posterior. Try a higher --target-acceptance, or another prior."
        )
    if method.kinds is None and problem.prior.on_grid and "events" not in estimate.arrays:
        middle = {name: np.median(values, axis=(0, 1)) for name, values in estimate.draws.items()}
        log_size = np.nan_to_num(middle["log_size"], nan=np.log(problem.plan.size))
        events = problem.likelihood.events(log_size, problem.rates(middle))
        if events is not None:
            estimate.arrays["events"] = np.asarray(events)
    return estimate
