"""Where the work runs: processes of this machine, or a Dask cluster. Both are `Executor`s."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection

from jaxcoal.errors import InputError, require
from jaxcoal.runtime.process import tune_process

_CONNECT_SECONDS = 10


@contextmanager
def local_processes(workers: int) -> Iterator[Executor]:
    """Workers that talk through pipes, open no port, and never outlive this context or process."""
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _start_worker, (lifeline,))
    try:
        yield pool
    finally:
        held.close()
        pool.shutdown(cancel_futures=True)
        lifeline.close()


def _start_worker(lifeline: Connection) -> None:
    def leave_with_driver() -> None:
        lifeline.poll(None)
        os._exit(0)

    threading.Thread(target=leave_with_driver, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_process()
    # Otherwise the first worker would reserve most of a card's memory.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    import jax

    # Every result is needed at once, and waking another thread for it disturbs the other workers.
    jax.config.update("jax_cpu_enable_async_dispatch", False)


@contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    """The workers of a running scheduler, given by its address or by its scheduler file."""
    distributed = require("distributed", extra="cluster", purpose="--scheduler")
    where = {"scheduler_file" if os.path.isfile(address) else "address": address}
    try:
        client = distributed.Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error})",
            "Start one, and give its address, such as tcp://127.0.0.1:8786.",
        ) from error
    with client:
        yield client.get_executor(pure=False)
