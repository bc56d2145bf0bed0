"""`jaxcoal batch`."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from jaxcoal.batch import jobs
from jaxcoal.batch.driver import run_batch
from jaxcoal.batch.jobs import Job, Outcome
from jaxcoal.batch.work import Orders
from jaxcoal.cli.fit_options import METHOD, MODEL
from jaxcoal.cli.input_options import INPUT
from jaxcoal.cli.options import COUNT, Number, given, option, sectioned, switch
from jaxcoal.cli.screen import Screen, complain
from jaxcoal.errors import InputError
from jaxcoal.io.formats import FILE_OPTIONS, MASK_OPTIONS, POOLED
from jaxcoal.io.manifest import Cell, Entry, read_manifest
from jaxcoal.io.masks import owner_and_file
from jaxcoal.io.syntax.tables import heading

OUTPUT = [
    click.Option(
        ["--out", "-o"],
        type=click.Path(path_type=Path),
        required=True,
        metavar="DIR",
        help=f"Gets a folder for each result, and the table {jobs.TABLE}.",
    ),
    switch("--no-reports", "Skip plot.png and report.html. A run without this adds them later."),
    switch("--force", "Fit everything again, and replace the earlier results."),
    switch("--quiet", "Print only warnings and errors."),
]
PLACE = [
    option("--workers", COUNT, "Processes on this machine. Default: by the cores and the jobs."),
    option("--scheduler", "ADDRESS", "Run on this Dask scheduler. A scheduler file will do."),
    option("--device", "NAME", "cpu, gpu, gpu:N or all. Default: all that each worker has."),
    option("--lanes", COUNT, "Fits that a device advances together. Default: 1, or 32 on a GPU."),
]
_COLUMNS = {heading(str(each.name)): each for each in INPUT + MODEL + METHOD}
_MOST_FAILURES_SHOWN = 10
_SECTIONS = {"Output": OUTPUT, "Where": PLACE, "Input": INPUT, "Model": MODEL, "Method": METHOD}


@sectioned("batch", _SECTIONS)
@click.argument("manifest", nargs=-1, required=True, metavar="MANIFEST | INPUT...")
def command(manifest: tuple[str, ...], out: Path, **values: Any) -> int:
    """Fit many data sets, each on its own. Running it again skips what is finished and unchanged.

    MANIFEST is a CSV file with the columns name and input, or a list of files, one to a line. A
    column named after an option below overrides it for that row. Exits with 1 if any fit failed.
    """
    if values["workers"] and values["scheduler"]:
        raise InputError("both --workers and --scheduler were given", "Give only one.")
    planned = _jobs(read_manifest(manifest), given(values, INPUT + MODEL + METHOD))
    reports, force = not values["no_reports"], bool(values["force"])
    orders = Orders(out, reports, force, values["device"], values["lanes"])
    counts: Counter[str] = Counter()
    with Screen(bool(values["quiet"])) as screen:

        def tell(outcome: Outcome) -> None:
            counts[outcome.status] += 1
            if outcome.status == jobs.FAILED and counts[jobs.FAILED] <= _MOST_FAILURES_SHOWN:
                screen.warn(f"{outcome.name} failed: {outcome.message}")
            screen.progress(stage, counts.total() / len(planned))

        stage = f"fitting {len(planned):,} data set{'s' * (len(planned) > 1)}"
        screen.progress(stage, 0.0)
        outcomes = run_batch(planned, orders, values["workers"], values["scheduler"], tell)
        _conclude(screen, outcomes, counts, out / jobs.TABLE)
    return 1 if counts[jobs.FAILED] else 0


def _conclude(screen: Screen, outcomes: list[Outcome], counts: Counter[str], table: Path) -> None:
    reused, total = sum(each.reused for each in outcomes), len(outcomes)
    already = f"; {reused:,} were already done" if reused else ""
    screen.say(f"Converged: {counts[jobs.CONVERGED]:,} of {total:,}{already}. Table: {table}")
    if warned := sum(each.status == jobs.CONVERGED and bool(each.message) for each in outcomes):
        screen.warn(f"{warned:,} of the converged fits came with warnings. See {table}.")
    if count := counts[jobs.NOT_CONVERGED]:
        complain(f"NOT CONVERGED: {count:,} of {total:,}. Do not use those results. See {table}.")
    if count := counts[jobs.FAILED]:
        complain(f"FAILED: {count:,} of {total:,}. See {table}, mend them and run this again.")


def _jobs(entries: Sequence[Entry], shared: dict[str, object]) -> list[Job]:
    shared = {name: _located(name, value, Path.cwd()) for name, value in shared.items()}
    planned: dict[str, Job] = {}
    for entry in entries:
        try:
            options = shared | dict(_setting(*each, entry) for each in entry.settings.items())
            job = Job(
                entry.name, entry.inputs, given(options, INPUT), given(options, MODEL + METHOD)
            )
            if planned.setdefault(jobs.folded(job.name), job) is not job:
                raise InputError(
                    f"the name {job.name!r} is used twice",
                    "Give each its own name, in a manifest with the columns name and input.",
                )
        except InputError as error:
            error.file, error.place = entry.place
            raise
    return list(planned.values())


def _setting(column: str, cell: Cell, entry: Entry) -> tuple[str, object]:
    """The option that a cell sets, and its value as the command line would give it."""
    if column not in _COLUMNS:
        raise InputError(
            f"the column {column!r} is no option of a fit",
            "Remove it, or name it as in `jaxcoal batch --help`.",
        )
    chosen, text = _COLUMNS[column], cell.text()
    name, kind = str(chosen.name), click.BOOL if chosen.is_flag else chosen.type
    if text in ("NA", "#N/A"):
        raise InputError(f"{name} is {text}", "Leave the cell empty to take the default.")
    if name in MASK_OPTIONS:
        return name, _located(name, [each.strip() for each in text.split("|")], entry.folder)
    if isinstance(kind, Number | click.IntRange):
        text = repr(cell.number()).removesuffix(".0")
    try:
        return name, _located(name, kind.convert(text, None, None), entry.folder)
    except click.BadParameter as error:
        raise InputError(f"{name}: {error.message}", "See `jaxcoal batch --help`.") from None


def _located(name: str, value: object, folder: Path) -> object:
    """A file's absolute path, since a worker may stand in another folder."""
    if name in MASK_OPTIONS:
        listed = value if isinstance(value, list) else [value]
        files = [_located_mask(str(each), folder) for each in listed if each]
        return files[0] if len(files) == 1 else files
    words = {"dates": "names", "ancestral": "unknown", "partitions": "codon", "populations": POOLED}
    if name not in FILE_OPTIONS or value == words.get(name):
        return value
    return str(folder / os.path.expanduser(str(value)))


def _located_mask(text: str, folder: Path) -> str:
    sample, file = (None, text) if os.path.exists(folder / text) else owner_and_file(text)
    path = folder / os.path.expanduser(str(file))
    return str(path) if sample is None else f"{sample}={path}"
