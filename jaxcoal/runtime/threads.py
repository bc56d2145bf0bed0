"""Markov chains on threads, one for each core."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

import jax

from jaxcoal.runtime.checkpoint import remembered
from jaxcoal.runtime.cores import available_cores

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

    def run(item: Item) -> Result:
        with jax.enable_x64(x64), jax.default_device(device):
            return jax.block_until_ready(function(item))

    def run_all() -> list[Result]:
        if _IN_TURN.get() or available_cores() == 1:
            return list(map(function, items))
        with ThreadPoolExecutor(available_cores()) as pool:
            futures = [pool.submit(copy_context().run, run, item) for item in items]
            return [future.result() for future in futures]

    return remembered(run_all)
