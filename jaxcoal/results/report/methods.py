"""A paragraph that says how a fit was made, for the methods section of a paper."""

import numpy as np

from jaxcoal.results.contents import Contents
from jaxcoal.results.quantities import Parameter, Record, datasets, named, rate_label, rate_unit
from jaxcoal.results.report import split
from jaxcoal.results.wording import (
    INTERVAL,
    assumed_rate,
    diagnostics,
    listing,
    number,
    parameters,
    sentence,
)

_RATES = ("mutation_rate", "recombination_rate")
_SUBSTITUTION_MODELS = {
    "JC": "the model of Jukes and Cantor (1969)",
    "HKY": "the HKY model (Hasegawa, Kishino and Yano 1985)",
    "GTR": "the general time-reversible model (Tavaré 1986)",
}
_SUMMARY_TREE = (
    "the summary tree has the greatest product of clade frequencies among trees made of sampled "
    "splits, with common-ancestor heights (Heled and Bouckaert 2013)"
)
_CLOCKS = {"strict": "a strict clock", "relaxed": "an uncorrelated relaxed clock"}


def paragraph(fit: Contents) -> str:
    """Data, model, prior, method, checks and units, from the record of the run."""
    parts = [_model(fit), _clocks(fit), _rates(fit), _prior(fit), _method(fit), _checks(fit)]
    parts.append(split.methods(fit))
    if any(name.endswith("summary_tree.nexus") for name in fit.files):
        parts.append(_SUMMARY_TREE)
    return " ".join([*(sentence(part) for part in parts if part), fit.units.sentence()])


def _model(fit: Contents) -> str:
    run = fit.run
    version = (run.get("versions") or {}).get("jaxcoal", "")
    text = f"effective population size through time, N(t), was estimated with jaxcoal {version}"
    text = text.strip() + (f" from {run['data']}" if run.get("data") else "")
    if fit.has_split:
        text += ", for both populations jointly with their split"
    elif len(fit.populations) > 1:
        text += f", for each of {len(fit.populations)} populations ({listing(fit.populations)})"
    if citation := run.get("citation"):
        # A citation either describes a model or only names its authors.
        text += f", {'following' if citation[0].isupper() else 'under'} {citation}"
    return text


def _clocks(fit: Contents) -> str:
    """For each data set whose tree was dated in the fit: how it mutates, and what was found."""
    run, sentences = fit.run, []
    for dataset, details in datasets(run.get("details")).items():
        if not (model := details.get("clock_model")):
            continue
        sentences.append((f"in {dataset}, " if dataset else "") + _mutation_model(model))
        if (rate := named(dataset, "mutation_rate")) in parameters(run) and dataset:
            sentences.append(_found(rate, run) + _with_prior(details, details.get("mutation_rate")))
        roots = [named(dataset, name) for name in ("root_date", "tmrca")]
        sentences += [_found(name, run) for name in roots if name in parameters(run)][:1]
        if test := details.get("shuffled_dates"):
            sentences.append(
                f"the data {'passed' if test['passed'] else 'FAILED'} a test of temporal signal, "
                f"in which the dates were shuffled among the samples {len(test['rates'])} times"
            )
    return " ".join(map(sentence, sentences))


def _mutation_model(model: Record) -> str:
    clock = _CLOCKS.get(model["clock"], model["clock"])
    if not (name := model.get("substitution")):
        return (
            "node times and the order within polytomies were sampled, given the number of "
            f"mutations on each branch as a Poisson count under {clock}"
            + ". The counts were guessed from the dated tree"
            * bool(model.get("guessed_mutations"))
        )
    substitution = _SUBSTITUTION_MODELS.get(name, name)
    text = f"the tree was sampled together with N(t), under {clock} and {substitution}"
    if (categories := model.get("gamma_categories") or 1) > 1:
        text += f", with gamma-distributed rates among sites in {categories} categories (Yang 1994)"
    if len(partitions := model.get("partitions") or ()) > 1:
        text += (
            f". Each of {len(partitions)} partitions ({listing(partitions)}) had its own relative "
            "rate and substitution parameters"
        )
    return text


def _found(name: str, run: Record) -> str:
    parameter = Parameter.of(name, run)
    return f"the {parameter.label} was estimated as {parameter.estimate}"


def _with_prior(details: Record, setting: object) -> str:
    if not (prior := details.get("rate_prior")):
        return f", with the prior {setting}" if isinstance(setting, str) else ""
    median, lower, upper = (number(prior.get(key)) for key in INTERVAL)
    return (
        f", with {'a given' if prior.get('given') else 'the default'} prior "
        f"({prior['description']}; median {median}, 95% interval {lower} to {upper})"
    )


def _rates(fit: Contents) -> str:
    run, units = fit.run, fit.units
    given, estimated = [], []
    for name in _RATES:
        details = (run.get("details") or {}) if name == "mutation_rate" else {}
        label = rate_label(name, run)
        with_prior = _with_prior(details, (run.get("settings") or {}).get(name))
        if name in parameters(run):
            estimated.append(_found(name, run) + with_prior)
        elif (rate := assumed_rate(run, name)) is not None:
            given.append(f"a {label} of {number(rate, 6)} {rate_unit(run)}".strip())
        elif with_prior:
            estimated.append(f"the {label} was estimated{with_prior}")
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
