"""`fit`: from data to an estimate of N(t)."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Literal

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxcoal.checks import Examination, examine
from jaxcoal.data import Data, Genomes, LocalTrees, PosteriorSample, Spectrum
from jaxcoal.data.populations import TwoPopulationGenomes
from jaxcoal.demography import Demography, Grid
from jaxcoal.errors import InputError
from jaxcoal.fitting.choices import Choices, Decision, decide
from jaxcoal.fitting.pooling import common_grid, pool
from jaxcoal.fitting.record import assemble, standing, suspects
from jaxcoal.fitting.routes.fallback import with_fallback
from jaxcoal.fitting.routes.inferred_trees import by_genotypes
from jaxcoal.fitting.routes.two_populations import chosen_data
from jaxcoal.fitting.solving import solve
from jaxcoal.fitting.summaries import Summaries
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.method import Method
from jaxcoal.io.covariates import NamedColumns, covariate_table
from jaxcoal.io.reading import checksums_of
from jaxcoal.likelihoods import Likelihood
from jaxcoal.models.datasets import Combined, FitData, as_data, labelled
from jaxcoal.models.model import ModelFunction
from jaxcoal.models.priors.custom import afresh
from jaxcoal.models.rates import Rate
from jaxcoal.options import refusing_unknown
from jaxcoal.results import Fit
from jaxcoal.results.storage.folder import check_destination
from jaxcoal.runtime.running import running
from jaxcoal.runtime.settings import Settings

# Each goes to whichever likelihood, prior or method names it.
OPTIONS = (
    *("mutation_rate", "recombination_rate", "precision", "df", "reversion", "relative_rates"),
    *("pattern", "states", "recursion", "calibrated", "max_evidence", "mutation_matrix"),
    *("target_acceptance", "checks", "iterations", "order", "bootstrap", "blocks", "bound"),
    *("precision_prior", "clock", "substitution", "gamma_categories", "dispersion", "flaws"),
)
# With fewer variants or local trees, a fit's time goes into the sampler's tiny steps.
_MANY_POSITIONS = 200_000


@refusing_unknown
def fit(
    data: FitData,
    *,
    prior: Callable[..., Demography] | str | None = None,
    model: ModelFunction | None = None,
    mutation_rate: Rate | None = None,
    recombination_rate: Rate | None = None,
    covariates: str | PathLike[str] | NamedColumns | None = None,
    preferential: bool = False,
    grid: Literal["auto", "linear", "log"] | Grid | ArrayLike | None = None,
    cells: int | None = None,
    grid_end: float | None = None,
    method: Method | str | None = None,
    likelihood: type[Likelihood] | str | None = None,
    seed: int = 0,
    chains: int = 4,
    min_ess: float = 400,
    max_draws: int = 20_000,
    generation_time: float | None = None,
    growth_window: float | None = None,
    marginal_likelihood: bool = False,
    device: str | jax.Device | Sequence[jax.Device] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Callable[[str, float | None], None] | None = None,
    announce: Callable[[str], None] | None = None,
    precision: float | None = None,
    df: float | None = None,
    reversion: float | None = None,
    relative_rates: ArrayLike | None = None,
    clock: Literal["strict", "relaxed"] | None = None,
    substitution: Literal["JC", "HKY", "GTR"] | None = None,
    gamma_categories: int | None = None,
    shuffle_dates: int | None = None,
    pattern: str | None = None,
    states: int | Sequence[float] | None = None,
    recursion: Literal["skipping", "linear"] | None = None,
    calibrated: bool | None = None,
    max_evidence: float | None = None,
    flaws: bool | None = None,
    dispersion: float | None = None,
    mutation_matrix: str | ArrayLike | None = None,
    target_acceptance: float | None = None,
    checks: int | None = None,
    iterations: int | None = None,
    order: int | None = None,
    bootstrap: int | None = None,
    blocks: int | None = None,
    bound: float | None = None,
    precision_prior: str | Sequence[float] | None = None,
) -> Fit:
    """Estimate N(t), in float64. Whatever is not given is chosen to suit the data.

    Time is in the data's unit, and two lineages coalesce at rate 1 / (ploidy x N(t)). An option
    that would have no effect is an error.

    Args:
        data: what `jaxcoal.read` returned. A list or dictionary of those, or of `Dataset`s,
            shares one N(t).
        prior: a name, such as "trend", "student" or "exponential"; or a function with NumPyro
            statements that returns a demography, and may take a `models.Frame`.
        model: instead of a prior, a NumPyro model `model(data)` that observes the data itself
            and returns the demography to report, or several in a dictionary or a batch.
        mutation_rate, recombination_rate: per site per unit of time. Each is a number, or a
            NumPyro distribution if it is uncertain.
        covariates: of log N. A table, or named columns, with one column named time or date.
        preferential: let the rate of sampling depend on N.
        grid: "auto", "linear", "log", the starts of the cells, or a `Grid`.
        cells, grid_end: the number of cells and the end of a named grid.
        method: one of `jaxcoal.methods`, or its name, such as "nuts", "laplace" or "ml".
        likelihood: a name, where several can describe the data; or a subclass of `Likelihood`.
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
        precision: fixes 1 / scale^2 of a smoothing prior.
        df: the degrees of freedom of the priors "student" and "rugged".
        reversion: how fast the prior "ou" returns to its level, per length of the grid.
        relative_rates: for haplotypes, a factor on the mutation rate of each locus.
        clock: for alignments and trees with mutations; "relaxed" gives each branch its own rate.
        substitution: for alignments, the model of each partition; by default "HKY".
        gamma_categories: for alignments, of the rates among sites; by default 4, and 1 for none.
        shuffle_dates: tests whether the dates inform the rate, by so many fits to shuffled ones.
        pattern: for genomes, psmc's grouping of intervals, such as "4+25*2+4+6".
        states: for genomes, how many hidden states, or the times at which they start.
        recursion: for genomes, how the sites are summed; by default the faster way.
        calibrated: False takes a composite likelihood at face value, without its discount.
        max_evidence: genomes count as at most this many heterozygous sites.
        flaws: for genomes, whether to model false calls, hotspots, duplications and inbreeding.
        dispersion: for a spectrum, the variance of a count over its mean; 1 for unlinked sites.
        mutation_matrix: for diCal, "jukes-cantor", "infinite-sites" or 16 rates.
        target_acceptance: see `methods.NUTS`.
        checks: see `methods.Surrogate`.
        iterations: see `methods.EM`.
        order, bootstrap, blocks: see `methods.Popsicle`.
        bound, precision_prior: see `methods.Thinning`.
    """
    arguments = dict(locals())
    settings = Settings(seed=seed, chains=chains, min_ess=min_ess, max_draws=max_draws)
    if progress is not None:
        settings = replace(settings, progress=progress)
    if generation_time is not None and not 0 < generation_time < np.inf:
        raise InputError(f"the generation time is {generation_time}", "Give a positive number.")
    if isinstance(data, Spectrum) and generation_time is None:
        generation_time = data.generation_time
    choices = Choices(
        prior=afresh(prior) if callable(prior) else prior,
        model=None if model is None else afresh(model),
        covariates=None if covariates is None else covariate_table(covariates),
        preferential=bool(preferential),
        generation_time=generation_time,
        grid=grid,
        cells=cells,
        grid_end=grid_end,
        method=method,
        likelihood=likelihood,
        options={name: arguments[name] for name in OPTIONS if arguments[name] is not None},
    )
    summaries = Summaries(growth_window, bool(marginal_likelihood), shuffle_dates)
    began, data = time.perf_counter(), chosen_data(as_data(data), choices)
    if table := checksums_of([], [covariates]):
        data = replace(data, sources=(*data.sources, *table))
    if checkpoint is not None:
        check_destination(Path(checkpoint), force=True, names=())
    examination = _examined(data)
    # The order of named data sets matters to a plate, and a digest sorts dictionaries.
    names = list(data.datasets) if isinstance(data, Combined) else []
    is_small = _positions(data) < _MANY_POSITIONS
    with running(settings, (data, names, choices), device, checkpoint, is_small) as settings:

        def decide_all(data: Data, choices: Choices) -> list[Decision]:
            summaries.check(decisions := _decide_all(data, choices, settings), settings)
            return decisions

        data, decisions = by_genotypes(partial(with_fallback, decide_all), data, choices)
        if announce is not None:
            announce(_explain(decisions[0]))
        with _looking_at(standing([*data.warnings, *examination.warnings], decisions[0].problem)):
            estimate = _solve_all(decisions, settings)
        summaries.compute(estimate, decisions, settings)
    settings.seconds["sample"] = time.perf_counter() - began - settings.seconds["compile"]
    return summaries.finish(
        assemble(data, decisions[0], estimate, examination, settings, generation_time)
    )


def _positions(data: Data) -> int:
    """The variants or local trees that a likelihood passes over. Other data reduce to little."""
    if isinstance(data, Combined):
        return sum(_positions(each.data) for each in data.datasets.values())
    if isinstance(data, TwoPopulationGenomes):
        return _positions(data.genomes)
    if isinstance(data, Genomes):
        return sum(len(contig.positions) for contig in data.contigs)
    return len(data.coalescent_times) if isinstance(data, LocalTrees) else 0


def _examined(data: Data) -> Examination:
    if not isinstance(data, Combined):
        return examine(data)
    found = {name: examine(each.data) for name, each in data.datasets.items()}
    return Examination(
        warnings=tuple(labelled(name, text) for name, x in found.items() for text in x.warnings),
        notes=tuple(labelled(name, text) for name, x in found.items() for text in x.notes),
        facts={"datasets": {name: each.facts for name, each in found.items()}},
    )


@contextmanager
def _looking_at(warnings: Sequence[str]) -> Iterator[None]:
    """An error in this context names the data's faults before its own remedy."""
    try:
        yield
    except InputError as error:
        if error.file is None:
            error.remedy = " ".join([*suspects(warnings), error.remedy])
        raise


def _decide_all(data: Data, choices: Choices, settings: Settings) -> list[Decision]:
    """One decision per member of a posterior sample, all with one grid, model and method."""
    if not isinstance(data, PosteriorSample):
        return [decide(data, choices, settings)]
    members = [replace(member, ploidy=data.ploidy) for member in data.members]
    first = decide(members[0], choices, settings)
    likelihood = choices.likelihood or first.problem.datasets[""].likelihood
    choices = replace(choices, likelihood=likelihood, method=choices.method or first.method.name)
    plain = replace(choices, covariates=None, preferential=False)
    grids = [decide(member, plain, settings).problem.grid for member in members]
    same = all(np.array_equal(grid.times, grids[0].times) for grid in grids)
    grid, given = grids[0] if same else common_grid(grids), first.problem.given | {"grid"}
    choices = replace(choices, grid=grid, cells=None, grid_end=None)
    decisions = [decide(member, choices, settings) for member in members]
    return [replace(each, problem=replace(each.problem, given=given)) for each in decisions]


def _explain(decision: Decision) -> str:
    problem = decision.problem
    if not decision.method.gridded:
        return f"{problem.plan.reason} Fitting by {decision.method.title}."
    cells = f" on {len(problem.grid)} cells" if problem.findings.on_grid else ""
    return (
        f"{problem.plan.reason} Fitting with {problem.prior.description}{cells}, "
        f"by {decision.method.title}."
    )


def _solve_all(decisions: list[Decision], settings: Settings) -> Estimate:
    if len(decisions) == 1:
        return solve(decisions[0], settings)
    estimates = []
    seeds = np.random.SeedSequence(settings.seed).generate_state(len(decisions))
    for index, decision in enumerate(decisions):
        settings.progress("fitting each posterior draw", index / len(decisions))
        quiet = replace(settings, seed=int(seeds[index]), progress=lambda stage, done: None)
        # A copy, so that the prepared likelihood is freed with it.
        estimate = solve(replace(decision, problem=replace(decision.problem)), quiet)
        estimates.append(replace(estimate, positions=None))
    return pool(estimates)
