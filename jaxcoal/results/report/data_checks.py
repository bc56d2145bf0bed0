"""What the data showed before the fit: tables of the checks' facts, and their plots."""

from collections.abc import Mapping
from typing import Any

from jaxcoal.results.regression import regression_rows
from jaxcoal.results.report.markup import Markup, facts, image, numbers, tag
from jaxcoal.results.wording import figure

_MOST_OPEN_ROWS, _MOST_PLOTS = 12, 6


def section(checks: Mapping[str, Any]) -> Markup:
    """The facts of one data set, or under "datasets" those of several."""
    if "datasets" not in checks:
        return tag("section", tag("h2", "The data"), *_parts(checks, plotted=True))
    datasets = {name: own for name, own in checks["datasets"].items() if own}
    flat = {name: own for name, own in datasets.items() if not _tables(own)}
    parts = [_table("data sets", flat)] if flat else []
    for index, name in enumerate(name for name in datasets if name not in flat):
        parts += [tag("h3", name), *_parts(datasets[name], index < _MOST_PLOTS)]
    return tag("section", tag("h2", "The data"), *parts) if parts else Markup()


def _tables(found: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    return {name: value for name, value in found.items() if isinstance(value, Mapping)}


def _parts(found: Mapping[str, Any], plotted: bool) -> list[Markup]:
    tables = _tables(found)
    parts = [_facts({name: value for name, value in found.items() if name not in tables})]
    if (along := tables.pop("along_genome", None)) and plotted:
        from jaxcoal.results.plotting.canvas import as_image
        from jaxcoal.results.plotting.genome import heterozygosity

        picture = heterozygosity(along, len(found.get("pairs") or found["individuals"]))
        parts.append(image(as_image(picture), "Heterozygosity along the genome"))
    if regression := tables.pop("root_to_tip", None):
        if plotted:
            from jaxcoal.results.plotting.canvas import as_image
            from jaxcoal.results.plotting.root_to_tip import root_to_tip

            parts.append(image(as_image(root_to_tip(regression)), "Divergence against date"))
        parts.append(_table("root to tip", regression_rows(regression)))
    return parts + [_table(name, rows) for name, rows in tables.items() if rows]


def _facts(rows: Mapping[str, Any]) -> Markup:
    return facts({name.replace("_", " "): figure(value) for name, value in rows.items()})


def _table(name: str, rows: Mapping[str, Any]) -> Markup:
    if len(_tables(rows)) == len(rows):
        keys = list(dict.fromkeys(key for row in rows.values() for key in row))
        lines = ([own, *(figure(row.get(key, "")) for key in keys)] for own, row in rows.items())
        table = numbers(["", *(key.replace("_", " ") for key in keys)], lines)
    else:
        table = _facts(rows)
    state = {"open": ""} if len(rows) <= _MOST_OPEN_ROWS else {}
    heading = tag("summary", name.replace("_", " ").capitalize())
    return tag("details", heading, table, class_="part", **state)
