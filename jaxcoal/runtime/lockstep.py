"""Chains that wait for each other, so that their compiled calls run as one under `vmap`.

An accelerator runs many chains as fast as one, and each call costs a trip to the host.
"""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import lru_cache
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import PyTree

from jaxcoal.runtime.compilation import MERGING, CompiledCall, execute
from jaxcoal.runtime.settings import Settings


class _Request(NamedTuple):
    chain: int
    arrays: list
    reply: Future


class Lockstep:
    """For `chains` threads, each of which must call `run` once."""

    def __init__(self, chains: int) -> None:
        self._lock, self._computing = threading.Lock(), chains
        self._waiting: dict[CompiledCall, list[_Request]] = {}
        self._settings = Settings()

    def run(self, chain: int, work: Callable[[], PyTree]) -> PyTree:
        """Do one chain's work, in a context of its own."""

        def wait(call: CompiledCall, arrays: list, settings: Settings) -> PyTree:
            request = _Request(chain, arrays, Future())
            with self._lock:
                self._waiting.setdefault(call, []).append(request)
                self._settings = settings
            self._pause()
            return request.reply.result()

        MERGING.set(wait)
        try:
            return work()
        finally:
            self._pause()

    def _pause(self) -> None:
        """The last chain to stop computing makes the calls of all."""
        with self._lock:
            self._computing -= 1
            if self._computing:
                return
            waiting, self._waiting = self._waiting, {}
            self._computing = sum(map(len, waiting.values()))
        for call, requests in waiting.items():
            requests.sort(key=lambda each: each.chain)
            try:
                results = _together(call, [each.arrays for each in requests], self._settings)
            except BaseException as error:
                for request in requests:
                    request.reply.set_exception(error)
            else:
                for request, result in zip(requests, results, strict=True):
                    request.reply.set_result(result)


def _together(call: CompiledCall, rows: Sequence[list], settings: Settings) -> list[PyTree]:
    """Arrays that all the chains share, such as the data, are not copied."""
    columns = list(zip(*rows, strict=True))
    axes = tuple(None if all(x is each[0] for x in each) else 0 for each in columns)
    if 0 not in axes:
        return [execute(call, rows[0], settings)] * len(rows)
    arrays = (x[0] if axis is None else np.stack(x) for x, axis in zip(columns, axes, strict=True))
    results = jax.device_get(
        execute(*CompiledCall.of(_mapped(call, axes), tuple(arrays)), settings)
    )
    return [jax.tree.map(lambda x, i=i: x[i], results) for i in range(len(rows))]


@lru_cache(maxsize=64)
def _mapped(call: CompiledCall, axes: tuple[int | None, ...]) -> Callable[..., PyTree]:
    return jax.vmap(call.flat(), in_axes=axes)
