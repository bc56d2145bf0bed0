"""Assemble a `Fit`: the draws, and the record of how they were made."""

import platform
import sys
from collections.abc import Sequence

import jax
import numpy as np

import jaxcoal
from jaxcoal.checks import Examination
from jaxcoal.data import Data
from jaxcoal.data.base import Alert, AlertIfRateUnknown, IfTimesKnown, IfTimesSampled
from jaxcoal.fitting.choices import Decision
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.problem import Problem
from jaxcoal.likelihoods.clock import UnderClock
from jaxcoal.models.datasets import labelled
from jaxcoal.results import Fit
from jaxcoal.results.quantities import Record, root_dates, scalars
from jaxcoal.results.wording import HEADLINE_PARAMETERS
from jaxcoal.runtime.settings import Settings

# Given whatever the curve: the band is worst where the prior has flattened it and nothing shows.
_LAGGING = (
    "A Brownian prior lags behind sustained change, and can flatten it away. After a simulated "
    "crash its 95% band held the truth at 87% of times. Compare the default fit, whose prior has "
    "a trend."
)


def assemble(
    data: Data,
    decision: Decision,
    estimate: Estimate,
    examination: Examination,
    settings: Settings,
    generation_time: float | None,
) -> Fit:
    """The result as users see it."""
    problem, plan = decision.problem, decision.problem.plan
    prior, labels = problem.prior, problem.findings.labels
    notes, warnings = prior.remarks()
    if estimate.record.get("prior", prior.name) == "brownian" and plan.prior == "trend":
        warnings.append(_LAGGING)
    of_data = standing([*data.warnings, *examination.warnings], problem)
    notes = [*standing([*data.notes, *examination.notes], problem), *plan.notes, *notes]
    blame = [] if estimate.converged else suspects(of_data)
    warnings = [*of_data, *plan.warnings, *warnings, *blame, *estimate.warnings]
    run = {
        "versions": _versions(),
        "devices": [str(each) for each in settings.devices] or [jax.default_backend()],
        "inputs": [{"path": path, "sha256": digest} for path, digest in data.sources],
        "data": data.describe(),
        "settings": {
            **{name: getattr(settings, name) for name in Settings.RECORDED},
            "grid": problem.grid.times,
            "rough_size": plan.size,
            "change": plan.change,
            **({"unseen": plan.unseen} if plan.unseen else {}),
            **prior.settings(),
            **problem.options,
            **(problem.datasets[""].settings() if "" in problem.datasets else {}),
        },
        "ploidy": data.ploidy,
        "time_unit": plan.time_unit or data.time_unit,
        "size_unit": plan.size_unit,
        "generation_time": generation_time,
        "most_recent_date": data.most_recent_date,
        "end": problem.grid.end,
        "likelihood": decision.likelihood,
        "reason": plan.reason,
        "citation": plan.citation,
        "prior": prior.name,
        "prior_description": prior.description,
        "method": decision.method.name,
        "method_description": decision.method.title,
        "converged": estimate.converged,
        "min_ess": estimate.min_ess,
        "max_rhat": estimate.max_rhat,
        "divergences": int(np.sum(estimate.stats.get("diverging", 0))),
        "notes": [*notes, *estimate.notes],
        "warnings": warnings,
        "alerts": list(dict.fromkeys(x.headline for x in warnings if isinstance(x, Alert))),
        "data_checks": examination.facts,
        "seconds": settings.seconds,
        "details": {**plan.details, **estimate.details},
    }
    run |= estimated(estimate, run | estimate.record) | estimate.record
    arrays = dict(estimate.arrays)
    if "log_size" in estimate.point:
        arrays["estimate"] = estimate.point["log_size"]
    return Fit(
        times=problem.knots if estimate.times is None else estimate.times,
        curve=estimate.curve or ("step" if problem.findings.on_grid else "log-linear"),
        draws=estimate.draws,
        stats=estimate.stats,
        arrays=arrays,
        files=estimate.files,
        run=run,
        populations=labels.populations,
        log_likelihood=estimate.log_likelihood,
        dims=dict(labels.dims) | estimate.dims,
        coords={name: list(names) for name, names in labels.coords} | estimate.coords,
    )


def estimated(estimate: Estimate, run: Record) -> dict[str, object]:
    """The entries of the record that give each parameter's median and 95% interval."""
    columns = scalars(estimate.draws, run.get("details")) | root_dates(estimate.draws, run)
    parameters = {name: _interval(x, estimate.point.get(name)) for name, x in columns.items()}
    headlines = {name: parameters[name] for name in HEADLINE_PARAMETERS if name in parameters}
    return {"parameters": parameters, **headlines}


def standing(remarks: Sequence[str], problem: Problem) -> list[str]:
    """Those on the data that still apply, given how each data set is fitted."""

    def is_moot(remark: str, name: str) -> bool:
        dataset = problem.datasets[name]
        is_dated = issubclass(dataset.family, UnderClock)
        if isinstance(remark, AlertIfRateUnknown):
            return not is_dated or "mutation_rate" in dataset.options
        return isinstance(remark, IfTimesKnown if is_dated else IfTimesSampled)

    leads = {name: labelled(name, "") for name in problem.datasets}
    return [
        remark
        for remark in remarks
        if not any(remark.startswith(x) and is_moot(remark, name) for name, x in leads.items())
    ]


def suspects(warnings: Sequence[str]) -> list[str]:
    """For a fit that failed: the faults of its data, which no longer run would mend."""
    if headlines := [each.headline for each in warnings if isinstance(each, Alert)]:
        return [
            f"The fit failed, and the likeliest cause is in the data: {'; '.join(headlines)}. "
            "Mend that before you sample for longer."
        ]
    return []


def _interval(values: np.ndarray, point: np.ndarray | None) -> dict[str, object]:
    lower, median, upper = np.quantile(values.astype(float), [0.025, 0.5, 0.975])
    return {"median": median if point is None else point, "lower": lower, "upper": upper}


def _versions() -> dict[str, str]:
    loaded = [name for name in ("jax", "numpyro", "blackjax", "numpy") if name in sys.modules]
    libraries: dict[str, str] = {name: sys.modules[name].__version__ for name in loaded}
    return {"jaxcoal": jaxcoal.__version__, "python": platform.python_version(), **libraries}
