"""The sections of the report."""

from collections.abc import Mapping
from dataclasses import replace
from importlib.resources import files

import numpy as np

from jaxcoal.results.band import Band
from jaxcoal.results.contents import Contents
from jaxcoal.results.quantities import OF_A_SPLIT, Parameter
from jaxcoal.results.report import analyses, data_checks, dating, methods, spectrum, split
from jaxcoal.results.report.markup import Markup, bullets, facts, image, numbers, tag
from jaxcoal.results.report.traces import traces
from jaxcoal.results.split import is_detected
from jaxcoal.results.wording import (
    INTERVAL,
    TITLE,
    diagnostics,
    input_names,
    number,
    parameters,
    sentence,
)

_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
)
_TABLE_ROWS, _MOST_OPEN_TABLES = 9, 3


def as_html(fit: Contents, picture: bytes) -> str:
    """The whole page, with `picture`, a PNG, embedded."""
    style = Markup(files(__package__).joinpath("style.css").read_text(encoding="utf-8"))
    title = ("" if fit.converged else "NOT CONVERGED: ") + (input_names(fit.run) or TITLE)
    sections = (
        _header(fit),
        *_alerts(fit),
        _picture(fit, picture),
        *split.sections(fit),
        _diagnostics(fit),
        _estimates(fit),
        *spectrum.sections(fit),
        *dating.sections(fit),
        *analyses.sections(fit),
        data_checks.section(found) if (found := fit.run.get("data_checks")) else "",
        tag("section", tag("h2", "Methods"), tag("p", methods.paragraph(fit), class_="methods")),
        *_notes(fit),
        _provenance(fit),
        tag("footer", "Numbers: summary.csv. Draws: posterior.nc. Full record: run.json."),
    )
    head = tag("head", _HEAD, tag("title", f"{title} · jaxcoal"), tag("style", style))
    return f"<!doctype html>\n{tag('html', head, tag('body', tag('main', *sections)), lang='en')}\n"


def _header(fit: Contents) -> Markup:
    subject = ": ".join(part for part in (input_names(fit.run), fit.run.get("data")) if part)
    return tag("header", tag("h1", TITLE), tag("p", subject))


def _alerts(fit: Contents) -> list[Markup]:
    alerts = []
    if not fit.converged:
        advice = tag("p", "Do not use the numbers on this page. The warnings below say why.")
        alerts.append(tag("section", tag("h2", "NOT CONVERGED"), advice, class_="alarm"))
    if warnings := fit.run["warnings"]:
        alerts.append(tag("section", tag("h2", "Warnings"), bullets(warnings), class_="caution"))
    return alerts


def _picture(fit: Contents, picture: bytes) -> Markup:
    caption = "The band is a 95% interval at each time, not for the curve as a whole."
    if fit.bands[0].events is not None:
        caption += (
            " The data inform N where lineages coalesce. Elsewhere they at most bound it from"
            " below, and the curve rests on the model."
        )
    shown = image(picture, f"{TITLE}, with its 95% interval")
    return tag("section", shown, tag("p", caption, class_="aside"))


def _diagnostics(fit: Contents) -> Markup:
    checks = diagnostics(fit.run)
    verdict = ("yes", "tile good") if fit.converged else ("NO", "tile bad")
    tiles = [_tile("converged", *verdict), *(_tile(*check) for check in checks.items())]
    parts = [tag("div", *tiles, class_="tiles")]
    if checks:
        hint = "One colour per chain. Chains that have mixed overlap, and show no trend."
        if (fit.run.get("details") or {}).get("pooled_fits"):
            hint = "One colour per chain. The pooled fits take turns, so traces may jump."
        parts += [traces(fit), tag("p", hint, class_="aside")]
    else:
        parts.append(tag("p", "This method runs no Markov chain.", class_="aside"))
    return tag("section", tag("h2", "Diagnostics"), *parts)


def _tile(name: str, value: str, style: str = "tile") -> Markup:
    return tag("div", tag("span", name[0].upper() + name[1:]), tag("b", value), class_=style)


def _sizes(band: Band) -> Markup:
    columns = replace(band, split=None).columns()
    columns.pop("coalescences", None)
    rows = np.unique(np.linspace(0, len(band.time) - 1, _TABLE_ROWS).round().astype(int))
    cells = [
        [f"{value:.2f}" if name == "date" else number(value) for value in column[rows]]
        for name, column in columns.items()
    ]
    header = [name.replace("_individuals", " (individuals)") for name in columns]
    header[1] = "estimate" if band.optimum else "median"
    return numbers(header, zip(*cells, strict=True))


def _estimates(fit: Contents) -> Markup:
    tables = [_sizes(band) for band in fit.bands]
    if fit.populations:
        state = {"open": ""} if len(tables) <= _MOST_OPEN_TABLES else {}
        tables = [
            tag("details", tag("summary", name), table, class_="part", **state)
            for name, table in zip(fit.populations, tables, strict=True)
        ]
    names = [name for name in parameters(fit.run) if is_detected(fit.run) or name not in OF_A_SPLIT]
    if scalars := [Parameter.of(name, fit.run) for name in names]:
        lines = ([", ".join(filter(None, (x.label, x.unit))), *x.texts] for x in scalars)
        tables.append(numbers(["parameter", *INTERVAL], lines))
    units = tag("p", fit.units.sentence(), class_="aside")
    return tag("section", tag("h2", "Estimates"), *tables, units)


def _notes(fit: Contents) -> list[Markup]:
    notes = [sentence(fit.run["reason"])] if fit.run.get("reason") else []
    notes += fit.run["notes"]
    return [tag("section", tag("h2", "Notes"), bullets(notes))] if notes else []


def _provenance(fit: Contents) -> Markup:
    run = fit.run
    choices = {name: run.get(name) for name in ("likelihood", "prior", "method", "ploidy")}
    tables = {
        "Inputs and their SHA-256": {e["path"]: e["sha256"] for e in run.get("inputs") or ()},
        "Settings": choices | (run.get("settings") or {}),
        "Details": run.get("details"),
        "Seconds": {name: f"{value:.2f}" for name, value in run["seconds"].items()},
        "Versions": run.get("versions"),
    }
    parts = []
    for heading, rows in tables.items():
        if rows:
            parts += [tag("h3", heading), facts({k: _brief(v) for k, v in rows.items()})]
    return tag("section", tag("details", tag("summary", "Record of the run"), *parts))


def _brief(value: object) -> str:
    """A JSON value on a line or two."""
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {_brief(each)}" for name, each in value.items())
    if isinstance(value, list):
        if len(value) > 8:
            return f"{_brief(value[:4])}, …, {_brief(value[-1])} ({len(value):,} values)"
        return ", ".join(map(_brief, value))
    return f"{value:.6g}" if isinstance(value, float) else "none" if value is None else str(value)
