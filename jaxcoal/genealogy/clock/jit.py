"""How numba compiles the moves, and keeps them on disk."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable)

# Counting references to arrays would take longer than most moves, so compiled code allocates none.
_OPTIONS: dict = {"_nrt": False, "error_model": "numpy"}


def jitable(function: Function) -> Function:
    """For a function that only compiled code calls."""
    return register_jitable(**_OPTIONS)(function)


def kernel(function: Function) -> Function:
    """For a function that Python calls. It lets other chains run meanwhile."""
    # numba sees changes to a function's own file, but not to those of the functions that it calls.
    function.__qualname__ += f"_{_digest_of_sources()}"
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # there is no folder to write to
        compiled.enable_caching()
    return cast(Function, compiled)


def is_compiled(function: Callable) -> bool:
    """Whether a kernel is in memory or on disk."""
    folder, name = getattr(function, "stats").cache_path, function.__qualname__  # noqa: B009
    on_disk = folder is not None and any(Path(folder).glob(f"*{name}-*.nbc"))
    return on_disk or bool(getattr(function, "signatures"))  # noqa: B009


def record_type(*, whole: str = "", real: str = "") -> np.dtype:
    """Of integer and float fields, with names separated by spaces."""
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(fields, align=True)


@cache
def _digest_of_sources() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]


@kernel
def seed_thread(seed: int) -> None:
    """numba has one generator for each thread."""
    np.random.seed(seed)


@jitable
def accepts(log_ratio: float) -> bool:
    """The test of Metropolis and Hastings. It refuses NaN."""
    return log_ratio >= 0 or np.random.random() < np.exp(log_ratio)


@jitable
def between(low: float, high: float) -> float:
    """A uniform draw."""
    return low + (high - low) * np.random.random()


@jitable
def pick(weights: np.ndarray | tuple[float, ...]) -> int:
    """An index, with chances in proportion to `weights`."""
    total, chosen = 0.0, 0
    for weight in weights:
        total += weight
    left = total * np.random.random()
    for index in range(len(weights)):
        if weights[index] > 0:
            chosen, left = index, left - weights[index]
            if left < 0:
                break
    return chosen
