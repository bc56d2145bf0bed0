"""Compile each program once per process, and book the time that it takes."""

import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache, lru_cache
from typing import Any, NamedTuple, Self, TypeVar

import jax
import numpy as np
from jaxtyping import ArrayLike, PyTree

from jaxcoal.runtime.cache import disk_cache
from jaxcoal.runtime.cores import available_cores
from jaxcoal.runtime.devices import is_wide
from jaxcoal.runtime.settings import Settings

T = TypeVar("T")

# NumPyro's handlers are global, so only one thread may trace a model at a time.
_TRACING = threading.RLock()
# On a chain's thread, what runs its calls together with those of the others; see `lockstep`.
MERGING: ContextVar[Callable[..., Any] | None] = ContextVar("merging", default=None)


class CompiledCall(NamedTuple):
    """A function with all that decides its program. Calling it supplies the arrays.

    Attributes:
        signature: the arguments' leaves, with shapes in place of arrays.
    """

    function: Callable[..., PyTree]
    structure: jax.tree_util.PyTreeDef
    signature: tuple[Hashable, ...]

    @classmethod
    def of(cls, function: Callable[..., PyTree], arguments: tuple) -> tuple[Self, list]:
        """The call, and its arrays. Floats count as arrays; all other leaves are static."""
        leaves, structure = jax.tree.flatten(arguments)
        leaves = [np.asarray(leaf) if isinstance(leaf, float) else leaf for leaf in leaves]
        signature = tuple(_Shape.of(leaf) if _is_array(leaf) else leaf for leaf in leaves)
        return cls(function, structure, signature), list(filter(_is_array, leaves))

    @property
    def shapes(self) -> list[jax.ShapeDtypeStruct]:
        """The arrays' shapes, as JAX takes them."""
        traced = (leaf for leaf in self.signature if isinstance(leaf, _Shape))
        return [jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=x.sharding) for x in traced]

    def flat(self) -> Callable[..., PyTree]:
        """The function of the arrays alone."""

        def flat(*arrays: jax.Array) -> PyTree:
            supply = iter(arrays)
            leaves = (next(supply) if isinstance(x, _Shape) else x for x in self.signature)
            return self.function(*jax.tree.unflatten(self.structure, leaves))

        flat.__name__ = flat.__qualname__ = getattr(self.function, "__name__", "program")
        return flat


class _Shape(NamedTuple):
    """Far cheaper to make and to hash than JAX's own. Only a split array has a `sharding`."""

    shape: tuple[int, ...]
    dtype: np.dtype
    sharding: jax.sharding.Sharding | None

    @classmethod
    def of(cls, array: np.ndarray | np.generic | jax.Array) -> Self:
        on = array.sharding if isinstance(array, jax.Array) else None
        return cls(array.shape, array.dtype, on if on and len(on.device_set) > 1 else None)


def compiled(function: Callable[..., T], settings: Settings) -> Callable[..., T]:
    """Like `jax.jit`, but with the persistent cache on and compile time booked in `settings`.

    Arrays and floats among the arguments' leaves are traced; all other leaves are static.
    `function` keys the cache, so it should not be a fresh closure.
    """

    def run(*arguments: PyTree) -> T:
        call, arrays = CompiledCall.of(function, arguments)
        return (settings.execute or MERGING.get() or execute)(call, arrays, settings)

    return run


def alone(function: Callable[..., T]) -> Callable[..., T]:
    """`compiled`, for a likelihood's own work between fits' steps, where no settings are at hand.

    It is never merged with other calls, and cannot be traced.
    """

    def run(*arguments: PyTree) -> T:
        ledger = _LEDGER.get()
        settings = Settings(seconds=ledger.seconds) if ledger else Settings()
        return execute(*CompiledCall.of(function, arguments), settings)

    return run


def bound(
    function: Callable[..., jax.Array], settings: Settings, *arguments: PyTree
) -> Callable[[np.ndarray], np.ndarray]:
    """`compiled`, as a function of its last argument, an array. It is far quicker to call."""
    call, arrays = CompiledCall.of(function, arguments)
    program = _traced(call, settings).ready(settings)
    constants = jax.device_put(arrays[:-1])
    return lambda last: np.asarray(program(*constants, last))


def ahead(function: Callable[..., PyTree], settings: Settings, *arguments: PyTree) -> None:
    """Start to compile on another core, for a later call with arguments of these shapes."""
    if available_cores() > 1 and settings.execute is None and not is_wide():
        _traced(CompiledCall.of(function, arguments)[0], settings).start(settings)


def execute(call: CompiledCall, arrays: Sequence[ArrayLike], settings: Settings) -> PyTree:
    """Run a call on its own, compiling it if it is new."""
    results = _traced(call, settings).ready(settings)(*arrays)
    # Results left on a mesh would come back as arguments, and so ask for another program.
    return jax.device_get(results) if len(settings.devices) > 1 else results


def _is_array(leaf: object) -> bool:
    return isinstance(leaf, np.ndarray | np.generic | jax.Array)


class _Program:
    """A traced call, which the first thread to need it compiles."""

    def __init__(self, call: CompiledCall, x64: bool, device: jax.Device | None) -> None:
        self._program: Any = jax.jit(call.flat()).lower(*call.shapes)
        self._x64, self._device, self._lock = x64, device, threading.Lock()

    def ready(self, settings: Settings) -> jax.stages.Compiled:
        with self._lock:
            if isinstance(self._program, jax.stages.Lowered):
                with disk_cache(), booking(settings):
                    self._program = self._program.compile(_compiler_options())
            return self._program

    def start(self, settings: Settings) -> None:
        def work() -> None:
            # The thread that needs the program will meet any error again, and report it.
            with jax.enable_x64(self._x64), jax.default_device(self._device), suppress(Exception):
                self.ready(settings)

        if isinstance(self._program, jax.stages.Lowered):
            threading.Thread(target=copy_context().run, args=(work,)).start()


_program = lru_cache(maxsize=128)(_Program)


def _traced(call: CompiledCall, settings: Settings) -> _Program:
    with _TRACING, booking(settings):
        return _program(call, jax.enable_x64.value, jax.default_device.value)


@cache
def _compiler_options() -> dict[str, str | bool]:
    """XLA's older code generator for CPUs, in the versions that have it. It takes half as long."""
    options: dict[str, str | bool] = {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda: ()).lower().compile(options)
    except jax.errors.JaxRuntimeError:
        return {}
    return options


class _Ledger:
    """The time covered by spans that end in order. They nest when one trace holds another."""

    def __init__(self, seconds: dict[str, float]) -> None:
        self.seconds = seconds
        self._spans: list[tuple[float, float]] = []
        self._lock = threading.Lock()

    def add(self, start: float, end: float) -> None:
        with self._lock:
            while self._spans and self._spans[-1][1] >= start:
                first, last = self._spans.pop()
                self.seconds["compile"] -= last - first
                start, end = min(start, first), max(end, last)
            self._spans.append((start, end))
            self.seconds["compile"] += end - start


_LEDGER: ContextVar[_Ledger | None] = ContextVar("ledger", default=None)


@contextmanager
def booking(settings: Settings) -> Iterator[None]:
    """Add all of JAX's tracing and compiling in this context to `settings.seconds`."""
    _listen()
    ledger = _LEDGER.get()
    if ledger is None or ledger.seconds is not settings.seconds:
        ledger = _Ledger(settings.seconds)
    token = _LEDGER.set(ledger)
    try:
        yield
    finally:
        _LEDGER.reset(token)


@cache
def _listen() -> None:
    def record(event: str, start_time: float, end_time: float, **details: str | int) -> None:
        if event.startswith("/jax/core/compile/") and (ledger := _LEDGER.get()):
            ledger.add(start_time, end_time)

    jax.monitoring.register_event_time_span_listener(record)
