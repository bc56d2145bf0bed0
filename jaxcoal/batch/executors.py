"""Where the work runs: processes of this machine, or a Dask cluster. Both are `Executor`s."""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection

from jaxcoal.errors import InputError, require

# Compiles a sampler's small loops as one function each, which about halves their cost. It is
# global, so only a process of our own may set it.
SMALL_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=10000000"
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
    gc.set_threshold(200_000, 20, 100)
    # Otherwise the first worker would reserve most of a card's memory.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    flags = os.environ.get("XLA_FLAGS", "")
    if "xla_backend_extra_options" not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} {SMALL_LOOPS}".strip()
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
