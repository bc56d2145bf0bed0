"""Run a batch: skip what is finished, hand out the rest, and keep the table.

The result folders are the only state, so whatever is killed, running again completes the batch.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import suppress
from importlib.util import find_spec
from queue import SimpleQueue

from jaxcoal.batch.executors import dask_cluster, local_processes
from jaxcoal.batch.jobs import FAILED, Job, Outcome, finished
from jaxcoal.batch.table import StatusTable
from jaxcoal.batch.work import CHECKPOINTS, Orders, check_folder, work
from jaxcoal.errors import InputError
from jaxcoal.results.storage.folder import check_destination
from jaxcoal.runtime.cores import available_cores
from jaxcoal.runtime.disk import check_space

Parcel = list[tuple[Job, str]]

# A worker takes about as long to start as to fit this many trees, and holds most of a gigabyte.
_JOBS_PER_WORKER, _MOST_WORKERS = 12, 8
# Jobs per task where lanes have to be filled, and their input, which is in memory together.
_PARCEL, _PARCEL_BYTES = 256, 50_000_000
_DIED = "The worker died during this fit, perhaps for lack of memory. Run the batch again."


def run_batch(
    jobs: Sequence[Job],
    orders: Orders,
    workers: int | None = None,
    scheduler: str | None = None,
    tell: Callable[[Outcome], None] = lambda outcome: None,
) -> list[Outcome]:
    """Bring the folder up to date, on `workers` local processes or on a Dask `scheduler`."""
    orders = orders._replace(out=orders.out.absolute())
    check_destination(orders.out, force=True, names=())
    check_space(orders.out)
    table = StatusTable(orders.out, (job.name for job in jobs))

    def enter(outcome: Outcome) -> None:
        table.add(outcome)
        tell(outcome)

    pending = list(_unfinished(jobs, orders, enter))
    table.write()
    try:
        if pending and scheduler is not None:
            _on_cluster(pending, orders, scheduler, enter)
        elif pending:
            _on_this_machine(pending, orders, workers, enter)
    except BaseException:
        with suppress(InputError):
            table.write()
        raise
    table.write()
    with suppress(OSError):
        os.rmdir(orders.out / CHECKPOINTS)
    return list(table.outcomes.values())


def _unfinished(
    jobs: Sequence[Job], orders: Orders, enter: Callable[[Outcome], None]
) -> Iterator[tuple[Job, str]]:
    for job in jobs:
        folder = orders.out / job.name
        try:
            key = job.key()
            run = {} if orders.force else finished(folder, key, orders.reports)
            if not run:
                check_folder(folder, orders.force)
        except (InputError, OSError) as error:
            enter(Outcome.failure(job.name, error))
            continue
        if run:
            enter(Outcome.of(job.name, run, reused=True))
        else:
            yield job, key


def _on_this_machine(
    pending: Parcel, orders: Orders, workers: int | None, enter: Callable[[Outcome], None]
) -> None:
    if workers is None:
        useful = min(len(pending) // _JOBS_PER_WORKER, available_cores(), _MOST_WORKERS)
        workers = 1 if _may_use_gpu(orders) else max(useful, 1)
    parcels = _parcels(pending, orders, workers)
    workers = min(workers, len(parcels))
    shared, lost = orders._replace(one_thread=workers > 1), deque[Parcel]()
    while parcels:
        with local_processes(workers) as pool:
            lost += _hand_out(pool, parcels, shared, workers + 1, enter)
    # One death breaks the whole pool, so each job that was under way gets another turn, alone.
    alone = deque([each] for parcel in lost for each in parcel)
    while alone:
        with local_processes(1) as pool:
            for [(job, _)] in _hand_out(pool, alone, orders, 1, enter):
                enter(Outcome(job.name, FAILED, message=_DIED))


def _on_cluster(
    pending: Parcel, orders: Orders, scheduler: str, enter: Callable[[Outcome], None]
) -> None:
    """Dask itself moves a dead worker's tasks to another, and gives up on one that kills many."""
    orders = orders._replace(one_thread=True)
    parcels = _parcels(pending, orders, workers=4)
    with dask_cluster(scheduler) as cluster:
        lost = _hand_out(cluster, parcels, orders, len(parcels), enter)
        alone = deque([each] for parcel in lost if len(parcel) > 1 for each in parcel)
        lost = [parcel for parcel in lost if len(parcel) == 1]
        for [(job, _)] in lost + _hand_out(cluster, alone, orders, len(alone), enter):
            enter(Outcome(job.name, FAILED, message=_DIED))


def _hand_out(
    executor: Executor,
    parcels: deque[Parcel],
    orders: Orders,
    most: int,
    enter: Callable[[Outcome], None],
) -> list[Parcel]:
    """Use up `parcels`, `most` at a time, unless the executor breaks. Returns the lost ones."""
    under_way: dict[Future, Parcel] = {}
    ended: SimpleQueue[Future] = SimpleQueue()
    lost: list[Parcel] = []
    while True:
        with suppress(BrokenExecutor):
            while parcels and len(under_way) < most:
                future = executor.submit(work, parcels[0], orders)
                under_way[future] = parcels.popleft()
                future.add_done_callback(ended.put)
        if not under_way:
            return lost
        parcel = under_way.pop(future := ended.get())
        if (outcomes := _outcomes(future)) is None:
            lost.append(parcel)
        for outcome in outcomes or ():
            enter(outcome)


def _outcomes(future: Future) -> list[Outcome] | None:
    """None if the worker died."""
    try:
        return future.result()
    except CancelledError:
        raise InputError(
            "the Dask scheduler was lost, or it cancelled the work",
            "Finished results are kept. Run the batch again.",
        ) from None
    except Exception as error:
        if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
            return None
        raise


def _parcels(pending: Parcel, orders: Orders, workers: int) -> deque[Parcel]:
    wide = _may_use_gpu(orders) or (orders.lanes or 1) > 1 or "all" in (orders.device or "")
    size = min(_PARCEL, -(-len(pending) // workers)) if wide else 1
    parcels, load = deque[Parcel](), 0
    for job, key in pending:
        weight = sum(map(os.path.getsize, filter(os.path.isfile, job.inputs)))
        if not parcels or len(parcels[-1]) == size or load + weight > _PARCEL_BYTES:
            parcels.append([])
            load = 0
        parcels[-1].append((job, key))
        load += weight
    return parcels


def _may_use_gpu(orders: Orders) -> bool:
    """Asking JAX would take the GPU's memory from the workers."""
    if orders.device in (None, "all"):
        return find_spec("jax_plugins") is not None and os.environ.get("JAX_PLATFORMS") != "cpu"
    return not str(orders.device).startswith("cpu")
