"""Adapt a problem to a user's prior or model, and say where a method cannot be trusted with it."""

from dataclasses import replace
from functools import partial
from typing import Any

import equinox as eqx
import numpy as np

from jaxcoal.data import Data
from jaxcoal.errors import InputError
from jaxcoal.inference.approximate.gaussian import displacements
from jaxcoal.inference.approximate.optimise import near_mode
from jaxcoal.inference.posterior.inspection import inspect
from jaxcoal.inference.posterior.modes import best_of
from jaxcoal.inference.posterior.target import Target
from jaxcoal.inference.problem import Problem, Settings
from jaxcoal.models import PRIORS, Flat
from jaxcoal.models.custom import Custom, WholeModel

_NORMAL_METHODS = ("laplace", "map")
_PROBES = 24
# The spread of log(posterior / normal), over draws from the normal, that still gives a fair band.
_TOLERATED_SPREAD = 2.0


def afresh(function: Any) -> Any:
    """A user's function under a new identity, as the globals that it reads may have changed.

    Compiled programs are found by a function's identity, and would keep the old values.
    """
    return (
        partial(function)
        if callable(function) and not isinstance(function, eqx.Module)
        else function
    )


def is_built_in(prior: Any) -> bool:
    """Whether the prior is one whose shape the methods know."""
    return type(prior) in (*PRIORS.values(), Flat)


def check_observable(data: Data) -> None:
    """Refuse data that a whole model cannot observe."""
    if data.kind == "haplotypes":
        raise InputError(
            "a model cannot observe haplotypes, as a sampler of ours must carry their genealogy",
            "Pass a function that only draws the demography, as prior= instead of model=.",
        )


def adapt(problem: Problem, settings: Settings) -> Problem:
    """The problem with what can be learnt of its custom prior."""
    prior = problem.prior
    if not isinstance(prior, Custom):
        return problem
    if isinstance(prior, WholeModel):
        findings = inspect(problem.target(settings), settings)
        return replace(problem, findings=findings)
    findings = inspect(Target.of(_alone, (prior, problem.frame), None, settings), settings)
    gridded = findings.steps == tuple(problem.grid.times.tolist())
    return replace(problem, prior=replace(prior, gridded=gridded), findings=findings)


def _alone(prior: Any, frame: Any) -> Any:
    return prior(frame)


def default_method(problem: Problem) -> str:
    """The plan's method, unless the prior rules it out."""
    method = problem.plan.method
    if method == "surrogate" and not problem.prior.on_grid:
        # Gradients are dear here, and so much data leaves a few parameters close to normal.
        method = "nuts" if problem.findings.held else "laplace"
    return "coordinate-slice" if _is_discontinuous(problem) else method


def check_method(problem: Problem, method: str) -> None:
    """Refuse a method that would give a wrong answer for this model."""
    if method != "coordinate-slice" and _is_discontinuous(problem):
        raise InputError(
            f"N jumps at an estimated time, which makes the likelihood too jagged for {method}",
            "Leave the method out, or make the change gradual with PiecewiseExponential.",
        )
    findings = problem.findings
    if method == "ml" and (findings.scale or findings.held):
        raise InputError("maximum likelihood ignores this model's hierarchy", "Use method='map'.")
    if method in _NORMAL_METHODS and findings.held:
        raise InputError(
            f"the method {method} can integrate over one scalar scale only, and the mode of "
            f"{', '.join(findings.held)} would collapse to zero",
            "Use method='nuts', or fix those scales.",
        )
    if isinstance(problem.prior, WholeModel) and method in ("surrogate", "thinning"):
        raise InputError(f"the method {method} cannot fit a whole model", "Use method='nuts'.")


def _is_discontinuous(problem: Problem) -> bool:
    """A likelihood of known coalescent times jumps whenever a jump in N passes one of them."""
    timed = any(each.kind in ("loci", "local-trees") for each in problem.members)
    return timed and problem.findings.moving_jumps


def normality_warnings(problem: Problem, method: str, settings: Settings) -> list[str]:
    """A warning if a custom posterior is far from the normal that the method took it for."""
    if method not in _NORMAL_METHODS or problem.prior.name != Custom.name:
        return []
    surface, start = near_mode(problem.target(settings), settings)
    mode = best_of(surface.scan(start))
    normals = np.random.default_rng(settings.seed).normal(size=(_PROBES, surface.free))
    values = [surface.slope(mode.position + step)[0] for step in displacements(mode, normals)]
    with np.errstate(invalid="ignore"):
        if np.std(values + np.sum(normals**2, axis=1) / 2) < _TOLERATED_SPREAD:
            return []
    return [
        "This model's posterior is far from normal about its mode, so the estimate and its band "
        "can both be far off. Use method='nuts'."
    ]
