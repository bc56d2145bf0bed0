"""Run a method, and add what every estimate should say."""

import numpy as np

from jaxcoal.demography import Grid
from jaxcoal.fitting.choices import Decision
from jaxcoal.fitting.routes.two_populations import add_curves
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.posterior.target import public_name
from jaxcoal.inference.problem import Problem
from jaxcoal.models.datasets import labelled, prefixed
from jaxcoal.models.rates import RATES
from jaxcoal.runtime.settings import Settings

_MANY_BEYOND, _SHARE_BEYOND = 3, 0.1


def solve(decision: Decision, settings: Settings) -> Estimate:
    """The method's estimate, with its warnings and the coalescences in each cell."""
    problem, method = decision.problem, decision.method
    estimate = method.run(problem, settings)
    estimate.warnings += _unused(problem)
    if problem.plan.populations:
        add_curves(estimate, problem, settings)
    if estimate.diverges:
        diverging = estimate.stats["diverging"]
        estimate.warnings.append(
            f"{int(diverging.sum()):,} of {diverging.size:,} transitions diverged, so the band may "
            "miss part of the posterior. Try a higher --target-acceptance, or another prior."
        )
    if method.runs_model and (events := _events(problem, estimate)) is not None:
        estimate.arrays["events"] = events
        estimate.warnings += _past_the_grid(problem, events)
    return estimate


def _unused(problem: Problem) -> list[str]:
    """Data that a user's model ignores, and rates of its own that no likelihood is given."""
    uses, warnings = problem.findings.uses, []
    if idle := [name or "the data" for name, use in uses.items() if not use.count]:
        warnings.append(f"The model never observes {', '.join(idle)}, so the fit leaves that out.")
    warnings += [
        labelled(name, f"The likelihood does not depend on the {rate} that the model estimates.")
        for name, use in uses.items()
        for rate in use.varying
        if rate in RATES and rate not in problem.datasets[name].plan.rate_names
    ]
    if any(use.count and not use.traced for use in uses.values()):
        return warnings
    for rate in RATES:
        for name in {"", *uses}:
            takers = [uses[name]] if name else uses.values()
            site = public_name(prefixed(name, rate))
            if site in problem.findings.labels.sites and not any(rate in x.varying for x in takers):
                warnings.append(
                    f"The model has a site {site}, but no likelihood takes it as its {rate}. If "
                    "the data have such a rate, pass the site to jaxcoal.models.observe."
                )
    return warnings


def _past_the_grid(problem: Problem, events: np.ndarray) -> list[str]:
    """The default grid comes from rough trees, which sampled ones may outgrow."""
    beyond, is_default = events[..., -1].sum(), "grid" not in problem.given
    if not (problem.latent and problem.findings.on_grid and is_default):
        return []
    if beyond < max(_MANY_BEYOND, _SHARE_BEYOND * events.sum()):
        return []
    return [
        f"About {beyond:,.0f} coalescences lie in or past the grid's last cell, where N is held "
        "constant. Set --grid-end beyond the root's age."
    ]


def _events(problem: Problem, estimate: Estimate) -> np.ndarray | None:
    """(knots,) or (populations, knots) coalescences, if those of all the data are known."""
    uses = {name: use for name, use in problem.findings.uses.items() if use.count}
    middle = np.nan_to_num(
        np.median(estimate.draws["log_size"], (0, 1)), nan=np.log(problem.plan.size)
    )
    log_sizes = np.atleast_2d(middle)
    events = np.zeros_like(log_sizes)
    for name, use in uses.items():
        if use.history is None or use.on_grid != problem.findings.on_grid:
            return None
        counts = estimate.mergers.get(name)
        if counts is None and use.on_grid:
            sites = {
                rate: estimate.draws.get(public_name(prefixed(name, rate))) for rate in use.varying
            }
            rates = {**use.rates, **{n: np.median(x) for n, x in sites.items() if x is not None}}
            log_size = log_sizes[use.history] + np.log(problem.datasets[name].share)
            counts = problem.likelihoods[name].events(log_size, rates)
        elif counts is None and (dataset := problem.datasets[name]).family.normalised:
            # Known trees can be counted between any knots.
            counts = dataset.prepare(Grid(problem.knots)).events(middle, {})
        if counts is None:
            return None
        events[use.history] += counts
    return events.reshape(middle.shape) if events.any(axis=1).all() else None
