"""Add covariates and preferential sampling to a problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.inference.methods import METHODS
from jaxcoal.inference.problem import Problem
from jaxcoal.io.covariates import read_covariates
from jaxcoal.models.custom import WholeModel
from jaxcoal.models.preferential import Preferential
from jaxcoal.models.regression import Regression
from jaxcoal.results.units import Units


def extend(
    problem: Problem, method: str, covariates: Any, preferential: bool, generation_time: Any
) -> Problem:
    """The problem with its prior wrapped in whichever of the two is asked for."""
    if covariates is None and not preferential:
        return problem
    what = "preferential sampling" if preferential else "covariates"
    if not (METHODS[method].smooths and METHODS[method].gridded):
        raise InputError(f"the method {method} cannot fit {what}", "Leave --method out.")
    if isinstance(problem.prior, WholeModel):
        raise InputError(f"{what} cannot be added to a whole model", "Pass a prior= instead.")
    prior, data = problem.prior, problem.data
    if covariates is not None:
        if problem.plan.size_unit is not None:
            raise InputError("covariates need time in generations", "Give --mutation-rate.")
        date = data.most_recent_date
        units = Units(time=data.time_unit, generation_time=generation_time, most_recent_date=date)
        series = read_covariates(covariates, date, units.years_per_unit)
        prior = Regression.of(prior, series, problem.grid)
    if preferential:
        prior = Preferential.of(prior, _sample_times(data), problem.grid)
    return replace(problem, prior=prior)


def _sample_times(data: Any) -> np.ndarray:
    """Each sample's time, once, however many loci it has."""
    if data.kind == "loci":
        by_locus = np.split(data.sample_times, np.cumsum(data.tips)[:-1])
    elif data.kind == "haplotypes":
        by_locus = [np.sort(locus.sample_times) for locus in data.loci]
    else:
        raise InputError(
            f"preferential sampling does not apply to {data.describe()}",
            "Use it with dated trees or haplotypes.",
        )
    first = by_locus[0]
    alike = (len(x) == len(first) and np.abs(x - first).max() <= 1e-3 * first[-1] for x in by_locus)
    if not all(alike):
        raise InputError(
            "the loci have different sampling times, so it is unclear which samples they share",
            "Use --preferential with one locus, or with loci of the same samples.",
        )
    return first
