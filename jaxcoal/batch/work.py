"""What a worker does: read, fit and save some jobs. A repeat of finished work changes nothing."""

import gc
import itertools
import os
import threading
import time
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jaxcoal
from jaxcoal.batch.jobs import Job, Outcome, finished, record_in
from jaxcoal.errors import InputError
from jaxcoal.fitting.from_files import read_for
from jaxcoal.results import Fit
from jaxcoal.results.storage.folder import STANDARD_FILES, check_destination, is_plain_name, publish
from jaxcoal.runtime.checkpoint import discard
from jaxcoal.runtime.disk import check_space, is_out_of_space

CHECKPOINTS = ".checkpoints"
# Matplotlib and HDF5 are not safe on several threads, and a Dask worker may have several.
_SAVING = threading.Lock()


class Orders(NamedTuple):
    """What is the same for all jobs. `one_thread` leaves the other cores to other workers."""

    out: Path
    reports: bool = True
    force: bool = False
    device: str | None = None
    lanes: int | None = None
    one_thread: bool = False


def work(jobs: list[tuple[Job, str]], orders: Orders) -> list[Outcome]:
    """Do jobs, each with its key. Raises only for a fault that would stop every job."""
    from jaxcoal.batch.lanes import side_by_side
    from jaxcoal.runtime.threads import in_turn

    if not orders.out.is_dir():
        raise InputError(
            "a worker cannot see this folder",
            "Keep inputs and results on a file system that all workers share.",
            file=str(orders.out),
        )
    check_space(orders.out)
    tasks = [partial(_compute, job, key, orders) for job, key in jobs]
    with in_turn() if orders.one_thread else nullcontext():
        results = side_by_side(tasks, orders.device, orders.lanes)
        return [_conclude(jobs[index][0], result, orders) for index, result in results]


def check_folder(folder: Path, force: bool) -> None:
    """Raise unless the batch may write its result here."""
    if folder.is_symlink():
        raise InputError(
            "this is a link, which could lead out of the output folder",
            "Remove it, or choose another name.",
            file=str(folder),
        )
    if folder.exists():
        check_destination(folder, force or bool(record_in(folder)))


def _compute(job: Job, key: str, orders: Orders) -> Fit | Outcome:
    folder = orders.out / job.name
    if not orders.force and (run := finished(folder, key, reports=False)):
        if finished(folder, key, orders.reports):
            return Outcome.of(job.name, run, reused=True)
        with suppress(InputError), _SAVING:
            return jaxcoal.load(folder)  # only its reports are missing
    began = time.perf_counter()
    data, read_options = read_for(job.inputs, job.read_options, job.fit_options.get("method"))
    reading = time.perf_counter() - began
    fit = jaxcoal.fit(data, checkpoint=orders.out / CHECKPOINTS / job.name, **job.fit_options)
    fit.run["seconds"]["read"] = reading
    fit.run.update(read_options=read_options, batch_key=key)
    return fit


def _conclude(job: Job, result: Fit | Outcome | Exception, orders: Orders) -> Outcome:
    if isinstance(result, Fit):
        try:
            with _SAVING:
                _save(result, orders.out / job.name, orders)
            discard(orders.out / CHECKPOINTS / job.name)
            return Outcome.of(job.name, result.run, reused=False)
        except Exception as error:
            result = error
    if isinstance(result, Outcome):
        return result
    if is_out_of_space(result):
        raise result
    return Outcome.failure(job.name, result)


def _save(fit: Fit, folder: Path, orders: Orders) -> None:
    check_folder(folder, orders.force)
    before = record_in(folder)
    if before and before["batch_key"] != fit.run["batch_key"] and not orders.force:
        # Only --force may destroy a result.
        places = (folder / f"earlier-{number}" for number in itertools.count(1))
        names = {*STANDARD_FILES, *filter(is_plain_name, before.get("files", ()))}
        files = {name: (folder / name).read_bytes() for name in names if (folder / name).is_file()}
        publish(next(place for place in places if not os.path.lexists(place)), files, force=False)
    fit.save(folder, force=orders.force or bool(before), report=orders.reports)
    if orders.reports:
        # A figure holds megabytes in cycles, and a worker looks for garbage only seldom.
        gc.collect(1)
