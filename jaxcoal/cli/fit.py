"""`jaxcoal fit`."""

import time
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import click

import jaxcoal
from jaxcoal.cli.fit_options import METHOD, MODEL, OUTPUT, RUNNING
from jaxcoal.cli.input_options import INPUT
from jaxcoal.cli.options import given, sectioned
from jaxcoal.cli.screen import Screen, complain
from jaxcoal.data.base import IfPooled, IfTimesKnown, IfTimesSampled
from jaxcoal.fitting.from_files import read_for
from jaxcoal.results import Fit
from jaxcoal.results.quantities import headlines
from jaxcoal.results.storage.folder import check_destination
from jaxcoal.results.wording import diagnostics
from jaxcoal.runtime.checkpoint import discard
from jaxcoal.runtime.disk import check_space

_SECTIONS = {"Output": OUTPUT, "Input": INPUT, "Model": MODEL, "Method": METHOD, "Run": RUNNING}


@sectioned("fit", _SECTIONS)
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
def command(inputs: tuple[str, ...], out: Path, force: bool, quiet: bool, **values: Any) -> None:
    """Estimate N(t) from alignments, trees, tree sequences, haplotypes, genomes or a spectrum.

    The format is detected, and the model, grid and method are chosen to suit it. Writes
    summary.csv, posterior.nc, run.json, plot.png and report.html.
    """
    check_destination(out, bool(force))
    check_space(out)
    checkpoint = Path(values["checkpoint"] or _default_checkpoint(out))
    with Screen(bool(quiet)) as screen:
        start = time.perf_counter()
        data, read_options = read_for(inputs, given(values, INPUT), values["method"])
        reading = time.perf_counter() - start
        screen.say(f"Read {data.describe()}.")
        notes, warnings = _certain(data.notes), _certain(data.warnings)
        _remark(screen, notes, warnings)
        options = given(values, MODEL + METHOD + RUNNING)
        options["checkpoint"] = checkpoint
        fit = jaxcoal.fit(data, progress=partial(_progress, screen), announce=screen.say, **options)
        fit.run["seconds"] = {**fit.run["seconds"], "read": reading}
        fit.run["read_options"] = read_options
        fit.save(out, force=bool(force))
        discard(checkpoint)
        _remark(
            screen,
            [note for note in fit.run["notes"] if note not in notes],
            [warning for warning in fit.run["warnings"] if warning not in warnings],
        )
        _conclude(screen, fit, out)


def _progress(screen: Screen, stage: str, done: float | None) -> None:
    screen.progress(stage, done)
    if stage == "warming up":
        # On a first run this thread would only wait for the compiler.
        import_module("jaxcoal.results.report")


def _default_checkpoint(out: Path) -> Path:
    """Beside a folder that is yet to be made, since a result appears whole or not at all."""
    beside = out.absolute().parent / f".{out.name[:200]}.checkpoint"
    return out / ".checkpoint" if out.is_dir() and not beside.is_dir() else beside


def _certain(remarks: Sequence[str]) -> list[str]:
    """Only the fit knows whether those on a tree's times, or on its populations, apply."""
    return [x for x in remarks if not isinstance(x, IfTimesKnown | IfTimesSampled | IfPooled)]


def _remark(screen: Screen, notes: Sequence[str], warnings: Sequence[str]) -> None:
    for note in notes:
        screen.say(f"Note: {note}")
    for warning in warnings:
        screen.warn(warning)


def _conclude(screen: Screen, fit: Fit, out: Path) -> None:
    checks = ", ".join(f"{name} {value}" for name, value in diagnostics(fit.run).items())
    if checks and fit.converged:
        screen.say(f"Converged: {checks}.")
    screen.say(fit.units.sentence())
    for each in headlines(fit.run):
        screen.say(f"Estimated {each.label}: {each.estimate}.")
    if split := fit.bands[0].split:
        screen.say(split.statement(fit.populations, fit.units))
    screen.say(f"Report: {out / 'report.html'}")
    if not fit.converged:
        complain("NOT CONVERGED. Do not use this result; the warnings above say why.")
