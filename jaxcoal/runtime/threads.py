"""Markov chains on threads, one for each core; on an accelerator, all in lockstep."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import partial
from typing import TypeVar

import jax

from jaxcoal.runtime.checkpoint import remembered
from jaxcoal.runtime.cores import available_cores
from jaxcoal.runtime.devices import is_wide
from jaxcoal.runtime.lockstep import Lockstep

Item = TypeVar("Item")
Result = TypeVar("Result")

_IN_TURN = ContextVar("in_turn", default=False)


@contextmanager
def in_turn() -> Iterator[None]:
    """A context in which chains run one after another, on the caller's thread."""
    token = _IN_TURN.set(True)
    try:
        yield
    finally:
        _IN_TURN.reset(token)


def map_chains(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, on threads that share the caller's precision and device.

    The results are one step of the checkpoint, so `function` must return all that it changes.
    """
    x64, device = jax.enable_x64.value, jax.default_device.value

    def on_thread(work: Callable[[], Result]) -> Result:
        with jax.enable_x64(x64), jax.default_device(device):
            return jax.block_until_ready(work())

    def run_all() -> list[Result]:
        works, threads = [partial(function, item) for item in items], available_cores()
        if _IN_TURN.get() or (threads == 1 and not is_wide()):
            return [work() for work in works]
        if is_wide():
            lockstep, threads = Lockstep(len(works)), len(works)
            works = [partial(lockstep.run, *each) for each in enumerate(works)]
        with ThreadPoolExecutor(threads) as pool:
            futures = [pool.submit(copy_context().run, on_thread, work) for work in works]
            return [future.result() for future in futures]

    return remembered(run_all)
