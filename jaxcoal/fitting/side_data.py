"""What informs N(t) beside the genetic data: covariates, and the times of sampling."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.inference.method import Method
from jaxcoal.inference.problem import Problem
from jaxcoal.io.covariates import read_covariates
from jaxcoal.models.model import SharedHistory
from jaxcoal.models.priors.preferential import Preferential
from jaxcoal.models.priors.regression import Regression
from jaxcoal.results.units import Units


def with_side_data(
    problem: Problem,
    method: type[Method],
    covariates: Any,
    preferential: bool,
    generation_time: float | None,
) -> Problem:
    """The problem with its prior wrapped in whichever of the two is asked for."""
    if covariates is None and not preferential:
        return problem
    what = "preferential sampling" if preferential else "covariates"
    if not (method.smooths and method.runs_model):
        raise InputError(f"the method {method.name} cannot fit {what}", "Leave --method out.")
    if not problem.model.shared:
        raise InputError(f"{what} cannot be added to a whole model", "Pass a prior= instead.")
    prior, data, findings = problem.prior, problem.data, problem.findings
    if covariates is not None:
        if problem.plan.size_unit is not None:
            raise InputError("covariates need time in generations", "Give --mutation-rate.")
        date = data.most_recent_date
        units = Units(time=data.time_unit, generation_time=generation_time, most_recent_date=date)
        series = read_covariates(covariates, date, units.years_per_unit)
        prior, findings = Regression.of(prior, series, problem.grid), findings.gridded()
    if preferential:
        prior = Preferential.of(prior, _sample_times(problem), problem.grid)
    return replace(problem, model=SharedHistory(prior), findings=findings)


def _sample_times(problem: Problem) -> np.ndarray:
    """Each sample's time, once, however many loci it has."""
    alone = problem.datasets.get("")
    if not (by_locus := alone and alone.family.sample_times(alone.data)):
        raise InputError(
            f"preferential sampling does not apply to {problem.data.describe()}",
            "Use it with dated trees, alignments or haplotypes.",
        )
    first = by_locus[0]
    alike = (len(x) == len(first) and np.abs(x - first).max() <= 1e-3 * first[-1] for x in by_locus)
    if not all(alike):
        raise InputError(
            "the loci have different sampling times, so it is unclear which samples they share",
            "Use --preferential with one locus, or with loci of the same samples.",
        )
    return first
