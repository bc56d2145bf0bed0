"""`jaxcoal simulate`."""

from __future__ import annotations

import json
import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

import jaxcoal
from jaxcoal.cli.fit_options import OUTPUT
from jaxcoal.cli.options import COUNT, POSITIVE, Names, Number, given, option, sectioned
from jaxcoal.cli.screen import Screen
from jaxcoal.errors import InputError
from jaxcoal.results.storage.folder import check_destination, publish

if TYPE_CHECKING:
    from jaxcoal.simulate import Scenario
    from jaxcoal.simulate.two_populations import TwoDemeScenario

# Not run.json: `jaxcoal fit --force` would take the data for an earlier result, and remove them.
RECORD = "simulation.json"
_FILES = (
    "trees.nwk",
    "haplotypes.ms",
    "ages.csv",
    "local.trees",
    "genomes.vcf",
    "populations.txt",
    "truth.csv",
)


def _list_scenarios(ctx: click.Context, param: click.Parameter, wanted: bool) -> None:
    if wanted:
        for name, scenario in jaxcoal.simulate.SCENARIOS.items():
            click.echo(f"{name:18}{scenario.description}")
        ctx.exit()


HISTORY = [
    click.Option(
        ["--list"],
        is_flag=True,
        is_eager=True,
        expose_value=False,
        callback=_list_scenarios,
        help="List the named scenarios.",
    ),
    option(
        "--deme", Names(), "The one or two populations to sample, if a model has more.", "A[,B]"
    ),
]
# Each replaces the scenario's field of the same name.
DESIGN = [
    option("--samples", COUNT, "Number of haplotypes. Demes default: 20, or 16 in two demes."),
    option("--loci", COUNT, "Number of independent loci."),
    option("--ploidy", COUNT, "Pairs coalesce at rate 1 / (ploidy x N). Demes default: 2."),
    option("--sequence-length", COUNT, "Sites in each locus."),
    option("--mutation-rate", Number(zero=True), "Per site per unit of time. Adds sequences."),
    option("--recombination-rate", Number(zero=True), "Per site per unit of time. Needs msprime."),
]
SAMPLING = [
    option("--sampling-period", POSITIVE, "Spread the samples evenly from 0 back to this time."),
    option("--sampling-times", Names(), "The time of each sample, such as 0,0,1.5,4.", "T,T"),
    option("--seed", click.IntRange(0, 2**32 - 1), "Seed of the random numbers. Default: 0.", "N"),
]


@sectioned("simulate", {"Output": OUTPUT, "History": HISTORY, "Data": DESIGN + SAMPLING})
@click.argument("history", metavar="SCENARIO|DEMES.yaml")
def command(history: str, out: Path, force: bool, quiet: bool, **values: Any) -> None:
    """Simulate data under a scenario of one of the papers, or under a Demes model.

    A model with two demes at the present gives both, with populations.txt. Options that are not
    given come from the scenario. Writes the data, the true N(t) as truth.csv, and the settings as
    simulation.json, and prints the commands that fit the data.
    """
    from jaxcoal.simulate.datasets import simulate_dataset

    earlier = _earlier_simulation(out, bool(force))
    check_destination(out, bool(force), {*_FILES, RECORD} - set(earlier))
    scenario = replace(_scenario(history, values), **given(values, DESIGN))
    times, seed = _sample_times(scenario, values), values["seed"] or 0
    dataset = simulate_dataset(scenario, times, seed)
    record = {
        "jaxcoal": jaxcoal.__version__,
        "history": history,
        "seed": seed,
        **vars(scenario),
        "samples": len(times),
        "sample_times": times.tolist(),
        **dataset.facts,
        "files": list(dataset.files),
    }
    for name in ("demography", "periods", "graph"):
        record.pop(name, None)
    dataset.add(RECORD, json.dumps(record, indent=2) + "\n")
    for name in earlier:
        (out / name).unlink()
    publish(out, dataset.files, bool(force))
    screen, unit = Screen(bool(quiet)), scenario.time_unit or "coalescent units"
    screen.say(f"Simulated {len(times):,} samples: {scenario.description}.")
    screen.say(f"Time is in {unit}, and pairs coalesce at rate 1 / ({scenario.ploidy} x N).")
    if split_time := dataset.facts.get("split_time"):
        screen.say(f"The true split time is {split_time:,.6g} {unit}.")
    if "truth.csv" not in dataset.files:
        screen.say("There is no truth.csv: the model has a pulse, admixture or a third population.")
    screen.say(f"Wrote {', '.join(dataset.files)} in {out}. To estimate N(t):")
    for name, flags in dataset.flags.items():
        screen.say(f"  {_fit_command(out, name, flags)}")


def _scenario(history: str, values: dict[str, Any]) -> Scenario | TwoDemeScenario:
    from jaxcoal.demography.demes_io import from_demes, load_graph
    from jaxcoal.simulate import SCENARIOS, Scenario
    from jaxcoal.simulate.two_populations import TwoDemeScenario, two_demes_of

    if history in SCENARIOS:
        if values["deme"]:
            raise InputError("a named scenario has no demes", "Leave out --deme.")
        return SCENARIOS[history]
    ploidy, chosen = values["ploidy"] or 2, values["deme"] or []
    description = f"the Demes model {Path(history).name}"
    try:
        graph = load_graph(Path(history))
        if names := two_demes_of(graph, chosen):
            return TwoDemeScenario(graph, names, f"{' and '.join(names)} of {description}")
        demography = from_demes(graph, next(iter(chosen), None), ploidy=ploidy)
    except InputError as error:
        raise InputError(error.cause, error.remedy, file=history) from None
    except OSError as error:
        raise InputError(
            f"this is neither a scenario nor a file that can be read ({error.strerror})",
            "See `jaxcoal simulate --list`.",
            file=history,
        ) from error
    except ValueError as error:
        remedy = "With --deme, name a population that has no gene flow, or two populations."
        raise InputError(str(error), remedy, file=history) from error
    return Scenario(demography, description, 20, ploidy=ploidy, time_unit="generations")


def _sample_times(scenario: Scenario | TwoDemeScenario, values: dict[str, Any]) -> np.ndarray:
    from jaxcoal.simulate.arguments import sampling_times

    if values["sampling_times"] is None:
        samples = len(sampling_times(scenario.samples))
        # Recombining genomes come in whole individuals, each of one date.
        group = scenario.ploidy if scenario.recombination_rate else 1
        dates = np.linspace(0, values["sampling_period"] or 0, -(-samples // group))
        return np.repeat(dates, group)[:samples]
    if values["samples"] or values["sampling_period"]:
        raise InputError(
            "--sampling-times already lists every sample",
            "Leave out --samples and --sampling-period.",
        )
    times = [Number(zero=True).convert(each, None, None) for each in values["sampling_times"]]
    if min(times) > 0:
        raise InputError("no sample has time 0", "Count time back from the youngest sample.")
    return sampling_times(times)


def _earlier_simulation(out: Path, force: bool) -> list[str]:
    """The files that an earlier run left in `out`."""
    try:
        listed = json.loads((out / RECORD).read_bytes())["files"]
        names = [name for name in _FILES if name in listed and (out / name).is_file()]
    except (OSError, ValueError, KeyError, TypeError):
        return []
    if not force:
        raise InputError(
            "this folder already holds a simulation",
            "Choose another folder, or replace it with --force.",
            file=str(out),
        )
    return [RECORD, *names]


def _fit_command(out: Path, name: str, flags: dict[str, object]) -> str:
    words = ["jaxcoal", "fit", str(out / name)]
    for flag, value in flags.items():
        words += [f"--{flag}", str(out / value if isinstance(value, Path) else value)]
    return shlex.join([*words, "--out", str(out / f"fit-{Path(name).stem}")])
