"""Run ordinary fits side by side, and merge their compiled calls with `vmap`.

Each fit has a thread. When all are waiting, the calls that share a program are stacked, padded to
a fixed number of lanes and run as one, split over the devices. So every method is batched without
knowing it, and since the width is fixed, a fit's arithmetic is the same whatever is beside it.
With one lane there is nothing to merge, and each device runs one fit at a time.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from functools import lru_cache
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import PyTree

from jaxcoal.errors import InputError
from jaxcoal.runtime.cache import disk_cache
from jaxcoal.runtime.compilation import CompiledCall, execute
from jaxcoal.runtime.devices import DeviceChoice, find_devices
from jaxcoal.runtime.running import THREAD, one_blas_thread
from jaxcoal.runtime.settings import Settings

GPU_LANES = 32
# Fits under way per lane. They are at different stages, so it takes a few to fill the lanes.
_FITS_PER_LANE = 3
# A call on more data than this fills a device alone, and would seldom share its shapes.
_MOST_BYTES = 2_000_000

T = TypeVar("T")
Task = Callable[[], T]


class _WaitingCall(NamedTuple):
    call: CompiledCall
    arrays: list[np.ndarray]
    reply: Future


class _Done(NamedTuple):
    number: int
    result: Any


def side_by_side(
    tasks: Iterable[Task[T]], device: DeviceChoice = None, lanes: int | None = None
) -> Iterator[tuple[int, T | Exception]]:
    """Each task's index and its result or exception, as it finishes. Few are held at a time."""
    devices = find_devices(device) or jax.local_devices()
    devices = tuple(each for each in devices if each.process_index == jax.process_index())
    if lanes is None:
        lanes = 1 if devices[0].platform == "cpu" else GPU_LANES
    if not (isinstance(lanes, int) and lanes >= 1):
        raise InputError(f"lanes is {lanes}", "Give a whole number, at least 1.")
    if lanes * len(devices) > 1:
        with one_blas_thread(), disk_cache():
            yield from _Lanes(devices, lanes).run(tasks)
        return
    for index, task in enumerate(tasks):
        with jax.default_device(devices[0]):
            result = _attempt(task)
        yield index, result


def _attempt(task: Task[T]) -> T | Exception:
    try:
        return task()
    except Exception as error:
        return error


class _Lanes:
    def __init__(self, devices: tuple[jax.Device, ...], lanes: int) -> None:
        self.devices, self.lanes, self.width = devices, lanes, lanes * len(devices)
        self._inbox: SimpleQueue[_WaitingCall | _Done] = SimpleQueue()
        self._waiting: dict[CompiledCall, list[_WaitingCall]] = {}
        self._computing = 0
        self._homes: dict[int, jax.Device] = {}  # the device of each fit under way
        self._stopped = False

    def run(self, tasks: Iterable[Task[T]]) -> Iterator[tuple[int, T | Exception]]:
        supply = enumerate(tasks)
        most = self.width * (_FITS_PER_LANE if self.lanes > 1 else 1)
        try:
            while True:
                while len(self._homes) < most and (new := next(supply, None)):
                    self._start(*new)
                if not self._homes:
                    return
                if not self._computing:
                    self._run_fullest()
                elif done := self._receive():
                    yield done
        finally:
            self._stop()

    def _start(self, number: int, task: Task[T]) -> None:
        home = min(self.devices, key=list(self._homes.values()).count)

        def work() -> None:
            THREAD.execute = self._execute
            result: T | Exception = InterruptedError("the fit was stopped")
            try:
                with jax.default_device(home):
                    result = _attempt(task)
            finally:
                self._inbox.put(_Done(number, result))

        self._homes[number] = home
        self._computing += 1
        threading.Thread(target=work, daemon=True).start()

    def _execute(self, call: CompiledCall, arrays: list[np.ndarray], settings: Settings) -> PyTree:
        """On a fit's thread: hand the call over, and wait for its lane of the result."""
        if self._stopped:
            raise InterruptedError("the batch was stopped")
        if self.lanes == 1 or not 0 < sum(each.nbytes for each in arrays) <= _MOST_BYTES:
            return execute(call, arrays, settings)
        request = _WaitingCall(call, [np.asarray(each) for each in arrays], Future())
        self._inbox.put(request)
        return request.reply.result()

    def _receive(self) -> _Done | None:
        message = self._inbox.get()
        self._computing -= 1
        if isinstance(message, _Done):
            del self._homes[message.number]
            return message
        self._waiting.setdefault(message.call, []).append(message)
        return None

    def _run_fullest(self) -> None:
        call = max(self._waiting, key=lambda call: len(self._waiting[call]))
        requests = self._waiting[call][: self.width]
        try:
            results = self._together(call, [request.arrays for request in requests])
        except Exception as error:
            # Values cannot make a program fail, so the fault is one that these calls share.
            results = [error] * len(requests)
        for request, result in zip(requests, results, strict=True):
            reply = request.reply
            (reply.set_exception if isinstance(result, Exception) else reply.set_result)(result)
        self._computing += len(requests)
        del self._waiting[call][: self.width]
        if not self._waiting[call]:
            del self._waiting[call]

    def _together(self, call: CompiledCall, rows: list[list[np.ndarray]]) -> list[PyTree]:
        padded = rows + rows[:1] * (self.width - len(rows))
        with jax.enable_x64(True):
            program = stacked(call, self.devices)
            results = jax.device_get(program(*map(np.stack, zip(*padded, strict=True))))
        leaves, structure = jax.tree.flatten(results)
        # Copies, so that no fit keeps its neighbours' draws alive.
        return [
            jax.tree.unflatten(structure, [np.array(leaf[lane]) for leaf in leaves])
            for lane in range(len(rows))
        ]

    def _stop(self) -> None:
        """Release the fits that wait, now or later, if the batch ends early."""
        self._stopped = True

        def release() -> None:
            while self._computing:
                self._receive()
            for requests in self._waiting.values():
                for request in requests:
                    if not request.reply.done():
                        request.reply.set_exception(InterruptedError("the batch was stopped"))

        if self._homes:
            threading.Thread(target=release, daemon=True).start()


@lru_cache(maxsize=64)
def stacked(call: CompiledCall, devices: tuple[jax.Device, ...]) -> jax.stages.Wrapped:
    """The call on arrays with a first axis of lanes, split over the devices."""
    mesh, split = Mesh(np.array(devices), ("fits",)), PartitionSpec("fits")
    # Each device has its own loops, so none waits for another's longest trajectory.
    program = jax.shard_map(
        jax.vmap(call.flat()), mesh=mesh, in_specs=split, out_specs=split, check_vma=False
    )
    return jax.jit(program, in_shardings=NamedSharding(mesh, split))
