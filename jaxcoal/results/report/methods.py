"""A paragraph that says how a fit was made, for the methods section of a paper."""

import numpy as np

from jaxcoal.results.contents import Contents
from jaxcoal.results.wording import (
    INTERVAL,
    assumed_rate,
    diagnostics,
    listing,
    number,
    parameter_label,
    parameters,
    sentence,
)

_RATES = ("mutation_rate", "recombination_rate")


def paragraph(fit: Contents) -> str:
    """Data, model, prior, method, checks and units, from the record of the run."""
    parts = (_model(fit), _rates(fit), _prior(fit), _method(fit), _checks(fit))
    return " ".join([*(sentence(part) for part in parts if part), fit.units.sentence()])


def _model(fit: Contents) -> str:
    run = fit.run
    version = (run.get("versions") or {}).get("jaxcoal", "")
    text = f"effective population size through time, N(t), was estimated with jaxcoal {version}"
    text = text.strip() + (f" from {run['data']}" if run.get("data") else "")
    if len(fit.populations) > 1:
        text += f", for each of {len(fit.populations)} populations ({listing(fit.populations)})"
    if citation := run.get("citation"):
        # A citation either describes a model or only names its authors.
        text += f", {'following' if citation[0].isupper() else 'under'} {citation}"
    return text


def _rates(fit: Contents) -> str:
    units, settings, estimates = fit.units, fit.run.get("settings") or {}, parameters(fit.run)
    per = f"per site per {units.time.removesuffix('s') if units.time else 'unit of time'}"
    given, estimated = [], []
    for name in _RATES:
        label, prior = parameter_label(name, fit.run), settings.get(name)
        unit = "" if units.mutation_scaled else f" {per}"
        with_prior = f", with the prior {prior}" if isinstance(prior, str) else ""
        if name in estimates:
            median, lower, upper = (number(estimates[name].get(key)) for key in INTERVAL)
            found = f"{median}{unit} (95% interval {lower} to {upper})"
            estimated.append(f"the {label} was estimated as {found}{with_prior}")
        elif with_prior:
            estimated.append(f"the {label} was estimated{with_prior}")
        elif (rate := assumed_rate(fit.run, name)) is not None:
            given.append(f"a {label} of {number(rate, 6)}{unit}")
    if units.generation_time and units.generations_per_unit:
        length = f"{number(units.generation_time, 6)} {units.generation_time_unit}"
        given.append(f"a generation time of {length}")
    assumed = [f"we assumed {' and '.join(given)}"] if given else []
    return " ".join(map(sentence, assumed + estimated))


def _prior(fit: Contents) -> str:
    prior = fit.run.get("prior_description") or fit.run.get("prior")
    clauses = [f"the model was fitted with {prior}"] if prior else []
    starts = fit.times[np.isfinite(fit.draws["log_size"][0, 0]).reshape(-1, len(fit.times)).any(0)]
    if fit.curve == "step" and len(starts) > 1:
        cells = f"{len(starts):,} time cells, the last starting at {number(starts[-1])}"
        clauses.insert(0, f"N was constant within each of {cells}")
    return ", and ".join(clauses)


def _method(fit: Contents) -> str:
    method = fit.run.get("method_description") or fit.run.get("method")
    if not method:
        return ""
    chains, draws = fit.draws["log_size"].shape[:2]
    details = []
    if diagnostics(fit.run):
        details.append(f"{chains} chain{'s' * (chains > 1)} of {draws:,} draws")
    if (seed := (fit.run.get("settings") or {}).get("seed")) is not None:
        details.append(f"seed {seed}")
    text = f"inference was by {method}" + (f", with {' and '.join(details)}" if details else "")
    if pooled := (fit.run.get("details") or {}).get("pooled_fits"):
        text += f". The draws were pooled from {pooled:,} separate fits, one per posterior draw"
    return text


def _checks(fit: Contents) -> str:
    checks = ", ".join(f"{name} {value}" for name, value in diagnostics(fit.run).items())
    centre = "the estimate" if fit.bands[0].optimum else "the median"
    text = f"we report {centre} with pointwise 95% intervals"
    text = f"diagnostics were: {checks}. {sentence(text)}" if checks else text
    return text if fit.converged else f"THE FIT DID NOT CONVERGE. {sentence(text)}"
