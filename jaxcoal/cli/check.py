"""`jaxcoal check`."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import click

import jaxcoal
from jaxcoal.checks import Examination, examine
from jaxcoal.cli.input_options import INPUT
from jaxcoal.cli.options import given, sectioned, switch
from jaxcoal.cli.screen import Screen
from jaxcoal.data import Data
from jaxcoal.data.base import Alert, IfTimesKnown
from jaxcoal.results.contents import plain
from jaxcoal.results.regression import regression_rows
from jaxcoal.results.storage.folder import CHECK, check_destination, publish
from jaxcoal.results.wording import figure

_MOST_ROWS = 10
_OUTPUT = [
    click.Option(["--out", "-o"], type=Path, metavar="DIR", help=f"Folder for {CHECK} and plots."),
    switch("--force", "Replace an earlier check in that folder."),
    switch("--quiet", "Print only warnings and errors."),
]


@sectioned("check", {"Output": _OUTPUT, "Input": INPUT})
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
def command(
    inputs: tuple[str, ...], out: Path | None, force: bool, quiet: bool, **values: Any
) -> None:
    """Describe the input and look for faults, without fitting.

    It is read just as `jaxcoal fit` reads it, and `fit` runs the same checks.
    """
    if out is not None:
        check_destination(out, bool(force), [CHECK], CHECK)
    screen, options = Screen(bool(quiet)), given(values, INPUT)
    data = jaxcoal.read(list(inputs), **options)
    data = getattr(data, "two_populations", None) or data
    found = Examination.of([Examination(warnings=data.warnings, notes=data.notes), examine(data)])
    if getattr(data, "mutation_tree", None) is not None:  # A fit will set the tree's times aside.
        notes, warnings = (
            tuple(x for x in each if not isinstance(x, IfTimesKnown))
            for each in (found.notes, found.warnings)
        )
        found = replace(found, notes=notes, warnings=warnings)
    screen.say(f"Read {data.describe()}. Ploidy is {data.ploidy}.")
    for line in _lines(plain(found.facts)):
        screen.say(line)
    for note in found.notes:
        screen.say(f"Note: {note}")
    for warning in found.warnings:
        screen.warn(warning)
    if not found.warnings:
        screen.say("No warnings.")
    if out is not None:
        contents = _contents(data, found, options)
        publish(out, contents, bool(force), CHECK)
        screen.say(f"Wrote {', '.join(sorted(contents))} in {out}")


def _lines(facts: Mapping[str, Any]) -> Iterator[str]:
    for name, value in facts.items():
        heading = name[:1].upper() + name[1:].replace("_", " ")
        if not isinstance(value, Mapping):
            yield f"{heading}: {figure(value)}"
        elif name == "root_to_tip":
            yield "Root to tip:"
            yield from (f"  {row}: {text}" for row, text in regression_rows(value).items())
        elif value and name != "along_genome":
            yield f"{heading}:"
            for row, cells in islice(value.items(), _MOST_ROWS):
                if isinstance(cells, Mapping):
                    yield f"  {row}: " + ", ".join(f"{k} {figure(v)}" for k, v in cells.items())
                else:
                    yield f"  {row.replace('_', ' ')}: {figure(cells)}"
            if len(value) > _MOST_ROWS:
                yield f"  and {len(value) - _MOST_ROWS:,} more rows, which --out writes"


def _contents(data: Data, found: Examination, options: dict[str, Any]) -> dict[str, bytes]:
    facts, alerts = found.facts, [w.headline for w in found.warnings if isinstance(w, Alert)]
    contents = {name: text.encode(errors="backslashreplace") for name, text in found.files.items()}
    if along := facts.get("along_genome"):
        from jaxcoal.results.plotting.canvas import as_image
        from jaxcoal.results.plotting.genome import heterozygosity

        total = len(facts.get("pairs") or facts["individuals"])
        contents["heterozygosity.png"] = as_image(heterozygosity(along, total, alerts))
    if regression := facts.get("root_to_tip"):
        from jaxcoal.results.plotting.canvas import as_image
        from jaxcoal.results.plotting.root_to_tip import root_to_tip

        contents["root_to_tip.png"] = as_image(root_to_tip(regression, alerts))
    record = {
        "format_version": 1,
        "versions": {"jaxcoal": jaxcoal.__version__},
        "inputs": [{"path": path, "sha256": digest} for path, digest in data.sources],
        "read_options": options,
        "kind": data.kind,
        "data": data.describe(),
        "ploidy": data.ploidy,
        "time_unit": data.time_unit,
        "most_recent_date": data.most_recent_date,
        "warnings": found.warnings,
        "alerts": alerts,
        "notes": found.notes,
        "files": sorted(contents),
    }
    record |= {name: fact for name, fact in facts.items() if name not in record}
    return contents | {CHECK: (json.dumps(plain(record), indent=2) + "\n").encode()}
