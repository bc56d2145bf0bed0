"""`jaxcoal plot`."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Literal

import click

import jaxcoal
from jaxcoal.cli.options import COUNT, POSITIVE, Names, Number
from jaxcoal.cli.screen import Screen
from jaxcoal.errors import InputError
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax.dates import decimal_year, unit_name
from jaxcoal.results import Fit
from jaxcoal.results.band import Band
from jaxcoal.results.storage.folder import STANDARD_FILES, check_file, publish_file
from jaxcoal.results.storage.peers import caveats_of, read_peer
from jaxcoal.results.wording import assumed_rate, listing

_IMAGE_TYPES = ("png", "pdf", "svg")
_Span = tuple[float | None, float | None]


def _span(text: str, read: Callable[[str], float]) -> _Span:
    """Two ends with a comma between. Either may be left empty."""
    if text.count(",") != 1:
        raise click.BadParameter(f"{text!r} is not a start and an end with one comma between.")
    first, last = (read(end) if end.strip() else None for end in text.split(","))
    return first, last


def _window(text: str) -> _Span | Literal["all"]:
    return "all" if text.strip().lower() == "all" else _span(text, Number(zero=True))


def _date_window(text: str) -> _Span:
    def date(text: str) -> float:
        try:
            return float(text)
        except ValueError:
            return decimal_year(text.strip())

    return _span(text, date)


@click.command("plot")
@click.argument("results", nargs=-1, required=True, metavar="RESULT...", type=Path)
@click.option(
    "--out", "-o", type=Path, required=True, metavar="FILE", help="A .png, .pdf or .svg file."
)
@click.option("--force", is_flag=True, help="Replace that file if it exists.")
@click.option("--labels", type=Names(), help="One name per result. Default: the file names.")
@click.option("--title", help="Heading of the plot.")
@click.option("--log-time/--linear-time", default=None, help="Default: as the grids are.")
@click.option(
    "--window",
    type=_window,
    metavar="FROM,TO",
    help="Times to show, in the unit of the axis, or the word all. Default: where the "
    "coalescences are.",
)
@click.option(
    "--date-window", type=_date_window, metavar="FROM,TO", help="Such as 1950,2020-06-30 or 1950,"
)
@click.option("--population", type=Names(), help="Of results with several histories, only these.")
@click.option(
    "--time-unit",
    type=unit_name,
    metavar="NAME",
    help="The unit of results that do not know theirs.",
)
@click.option("--generation-time", type=POSITIVE, help="As in `jaxcoal fit`, for every result.")
@click.option(
    "--mutation-rate",
    type=POSITIVE,
    help="Per site per generation, for mutation-scaled results such as psmc's and MSMC2's. "
    "Default: the rate of the jaxcoal results beside them.",
)
@click.option("--psmc-bin-size", type=COUNT, default=100, help="Sites per bin. Default: 100.")
def command(
    results: tuple[Path, ...],
    out: Path,
    force: bool,
    labels: list[str] | None,
    title: str | None,
    log_time: bool | None,
    window: _Span | Literal["all"] | None,
    date_window: _Span | None,
    population: list[str] | None,
    time_unit: str | None,
    generation_time: float | None,
    mutation_rate: float | None,
    psmc_bin_size: int,
) -> None:
    """Overlay results of jaxcoal, psmc, MSMC2, Stairway Plot, SMC++ and Relate.

    Each RESULT is a folder from `jaxcoal fit`, or a .psmc, .final.txt, .final.summary,
    model.final.json or .coal file, or the CSV of `smc++ plot -c`. Results are converted to shared
    units, and refused if they have none. Two populations, as in MSMC2's combined file, get a
    panel of their relative cross-coalescence.
    """
    from jaxcoal.results.plotting.canvas import as_image
    from jaxcoal.results.plotting.history import plot

    suffix = _image_type(out)
    check_file(out, force)
    screen = Screen()
    bands, fits, caveats = _gather(results, _labels(results, labels), psmc_bin_size)
    bands = bands if population is None else _chosen(bands, population)
    scaled = dict.fromkeys(band.label for band in bands if band.units.mutation_scaled)
    if scaled and mutation_rate is None and (mutation_rate := _shared_rate(fits)):
        screen.say(f"Scaled {listing(scaled)} by the others' mutation rate, {mutation_rate:g}.")
    elif mutation_rate and not scaled:
        raise InputError("no result is mutation-scaled", "Leave out --mutation-rate.")
    bands = [band.given(mutation_rate, time_unit, generation_time) for band in bands]
    if generation_time:
        _check_one_meaning(bands)
    figure = plot(bands, log_time=log_time, title=title, window=window, dates=date_window)
    publish_file(out, as_image(figure, suffix), force)
    for warning in dict.fromkeys(caveats + _warnings(bands)):
        screen.warn(warning)
    screen.say(f"Plot: {out}")


def _image_type(out: Path) -> str:
    suffix = out.suffix.lower().removeprefix(".")
    if suffix not in _IMAGE_TYPES:
        raise InputError("this names no image", "End it with .png, .pdf or .svg.", file=str(out))
    return suffix


def _labels(paths: tuple[Path, ...], labels: list[str] | None) -> list[str]:
    if labels is None:
        folders = [path.parent if path.name in STANDARD_FILES else path for path in paths]
        names = [Path(os.path.abspath(path)).name for path in folders]
        return names if len(set(names)) == len(names) else [str(path) for path in folders]
    if len(labels) != len(paths):
        raise InputError(
            f"there are {len(labels)} labels for {len(paths)} results", "Give one label for each."
        )
    return labels


def _gather(
    paths: tuple[Path, ...], labels: list[str], psmc_bin_size: int
) -> tuple[list[Band], list[Fit], list[str]]:
    """Every curve to draw, the jaxcoal fits among them, and what was assumed of the others."""
    bands, fits, caveats = [], [], []
    for path, label in zip(paths, labels, strict=True):
        if path.is_dir() or path.name in STANDARD_FILES:
            fits.append(jaxcoal.load(path))
            bands += [replace(band, label=label) for band in fits[-1].bands]
        else:
            with blaming(str(path)):
                bands += read_peer(text := Source.of(path).text(), label, psmc_bin_size)
            caveats += [f"{label}: {caveat}" for caveat in caveats_of(text)]
    return bands, fits, caveats


def _chosen(bands: list[Band], names: list[str]) -> list[Band]:
    """The histories of these names, and those that have none."""
    known = dict.fromkeys(band.population for band in bands if band.population is not None)
    for name in names:
        if name not in known:
            remedy = f"Choose from {listing(known, 50)}." if known else "Leave out --population."
            raise InputError(f"no result has a history named {name!r}", remedy)
    return [band for band in bands if band.population in (None, *names)]


def _shared_rate(fits: list[Fit]) -> float | None:
    """The mutation rate per generation, given or estimated, if the fits with one agree on it."""
    runs = [fit.run for fit in fits if fit.units.time == "generations"]
    rates = {
        assumed_rate(run, "mutation_rate") or (run.get("mutation_rate") or {}).get("median")
        for run in runs
    } - {None}
    return rates.pop() if len(rates) == 1 else None


def _check_one_meaning(bands: list[Band]) -> None:
    """Refuse a generation time that each result would read in a different unit."""
    units = {band.units.generation_time_unit for band in bands if band.units.generations_per_unit}
    if len(units) > 1:
        raise InputError(
            f"--generation-time would be read in {' and in '.join(sorted(units))}",
            "Give it to `jaxcoal fit` for each result instead.",
        )


def _warnings(bands: list[Band]) -> list[str]:
    warnings = [f"{band.label} has NOT CONVERGED." for band in bands if not band.converged]
    warnings += [
        f"{band.label}: {alert}. Its report says why." for band in bands for alert in band.alerts
    ]
    warnings += [f"{band.label}: {caveat}" for band in bands for caveat in band.units.caveats()]
    if len({band.units.ploidy for band in bands}) > 1:
        warnings.append("The ploidies differ, so equal sizes are not equal coalescence rates.")
    several = len({band.label for band in bands}) > 1
    if several and all(band.units.time is None and not band.units.dated for band in bands):
        warnings.append("No result knows its time unit. The plot takes them all to share one.")
    return warnings
