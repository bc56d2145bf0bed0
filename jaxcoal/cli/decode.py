"""`jaxcoal decode`."""

from pathlib import Path
from typing import Any

import click

import jaxcoal
from jaxcoal.cli import fit_options
from jaxcoal.cli.input_options import INPUT
from jaxcoal.cli.options import COUNT, given, option, sectioned
from jaxcoal.cli.screen import Screen
from jaxcoal.errors import InputError
from jaxcoal.results.decoding import FILES, TABLE
from jaxcoal.results.storage.folder import check_destination

_OF_SAMPLES = {"samples", "population", "populations"}
_OF_GENOMES = {"ploidy", "inbred", "bin_size", "min_depth", "min_gq"}
_OF_SITES = {"mask", "exclude", "region", "exclude_contigs", "min_contig_length"}
_INPUT = [each for each in INPUT if each.name in _OF_SAMPLES | _OF_GENOMES | _OF_SITES]
_FIT = option("--fit", "DIR", "A result of `jaxcoal fit` to take N(t) and the rates from.")
_MODEL = [
    *(
        each
        for each in fit_options.MODEL
        if each.name in ("mutation_rate", "recombination_rate", "states")
    ),
    option("--step", COUNT, "Bases per row of the table. Default: 10,000."),
]


@sectioned("decode", {"Output": fit_options.OUTPUT, "Input": _INPUT, "Model": [_FIT, *_MODEL]})
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
def command(
    inputs: tuple[str, ...], out: Path, force: bool, quiet: bool, fit: str | None, **values: Any
) -> None:
    """Estimate the coalescence time along each pair of genomes.

    N(t) is fitted first unless --fit gives it. Writes tmrca.bed, plot.png and run.json.
    """
    if (out / "posterior.nc").exists():
        raise InputError("this folder holds a fit", "Choose another for --out.", file=str(out))
    check_destination(out, bool(force), FILES)
    with Screen(bool(quiet)) as screen:
        history = None if fit is None else jaxcoal.load(fit)
        read_options = given(values, _INPUT)
        data = jaxcoal.read(list(inputs), kind="genomes", **read_options)
        screen.say(f"Read {data.describe()}.")
        decoding = jaxcoal.decode(data, history, progress=screen.progress, **given(values, _MODEL))
        decoding.run["read_options"] = read_options
        decoding.save(out, force=bool(force))
        for note in decoding.run["notes"]:
            screen.say(f"Note: {note}")
        for warning in decoding.run["warnings"]:
            screen.warn(warning)
        screen.say(f"Times are in {decoding.units.time_label}. Table: {out / TABLE}")
