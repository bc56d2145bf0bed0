"""The results of a fit's costly steps, in order.

A fit is a deterministic function of its data and settings. To resume, it starts again from the
top, and each step that the journal holds is read instead of computed.
"""

import json
import os
import re
import time
import warnings
import zipfile
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.runtime.checkpoint.packing import Packed, pack, unpack

T = TypeVar("T")

# A fit that is shorter than this writes nothing.
SECONDS_BETWEEN_WRITES = 10.0
_DAMAGE = (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile)


class Journal:
    """Files KEY-FIRST.npz in a folder. Each holds consecutive steps, from step number FIRST."""

    def __init__(self, folder: Path, digest: Callable[[], str]) -> None:
        self.folder, self._digest = folder, digest
        self._written, self._last_write, self._reading = 0, time.monotonic(), folder.is_dir()
        self._stopped = False
        self._unread: deque[Any] = deque()
        self._steps: list[Packed] = []
        self._arrays: list[np.ndarray] = []

    def step(self, compute: Callable[[], T]) -> T:
        """The next step's result: read if it is there, or else computed and kept."""
        if self._reading and not self._unread:
            self._read()
        if self._unread:
            return self._unread.popleft()
        result = compute()
        if self._stopped:
            return result
        try:
            self._steps.append(pack(result, self._arrays))
        except TypeError as error:
            # Better a fit that cannot resume from here than no fit.
            warnings.warn(f"The checkpoint ends here: {error}.", stacklevel=2)
            self._stopped = True
            return result
        if time.monotonic() - self._last_write >= SECONDS_BETWEEN_WRITES:
            self._write()
        return result

    def resumes(self) -> bool:
        """Whether an earlier run of this fit left anything. Ask before the first step."""
        return self._reading and self._path().exists()

    @cached_property
    def _key(self) -> str:
        # Not before it is needed: large data take a while to digest.
        return self._digest()[:32]

    def _path(self) -> Path:
        return self.folder / f"{self._key}-{self._written:06d}.npz"

    def _read(self) -> None:
        """A damaged file ends the journal, as a missing one does. The work from there is redone."""
        try:
            with np.load(self._path(), allow_pickle=False) as file:
                steps, layout = json.loads(file["index"].tobytes())
                arrays = _split(file["bytes"], layout)
            self._unread.extend([unpack(step, arrays) for step in steps])
            self._written += len(steps)
        except _DAMAGE:
            pass
        if not self._unread:
            self._reading = False
            # Later files may divide the work into other steps than this run will.
            for path in self.folder.glob(f"{self._key}-*"):
                if path.name >= self._path().name:
                    with suppress(OSError):
                        path.unlink()

    def _write(self) -> None:
        layout = [(each.dtype.str, each.shape, np.isfortran(each)) for each in self._arrays]
        index = json.dumps([self._steps, layout]).encode()
        content = b"".join(each.tobytes("A") for each in self._arrays)
        partial = self._path().with_suffix(".partial")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                np.savez(file, index=_as_array(index), bytes=_as_array(content))
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self._path())
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            raise InputError(
                f"the checkpoint cannot be written here ({error.strerror or error})",
                "Free some space or choose another folder, and run the same fit again.",
                file=str(self.folder),
            ) from error
        self._written, self._last_write = self._written + len(self._steps), time.monotonic()
        self._steps, self._arrays = [], []


def discard(folder: Path) -> None:
    """Remove the checkpoints in `folder`, and the folder if it holds nothing else."""
    with suppress(OSError):
        for path in folder.iterdir():
            if re.fullmatch(r"[0-9a-f]{32}-\d+\.(npz|partial)", path.name):
                path.unlink()
        folder.rmdir()


def _as_array(content: bytes) -> np.ndarray:
    return np.frombuffer(content, np.uint8)


def _split(content: np.ndarray, layout: list[tuple[str, list[int], bool]]) -> list[np.ndarray]:
    """Arrays keep their order in memory, on which the rounding of a product depends."""
    arrays, offset = [], 0
    for dtype, shape, fortran in layout:
        flat = np.frombuffer(content.data, dtype, int(np.prod(shape)), offset)
        arrays.append(flat.copy().reshape(shape, order="F" if fortran else "C"))
        offset += flat.nbytes
    return arrays


_JOURNAL: ContextVar[Journal | None] = ContextVar("journal", default=None)


@contextmanager
def recording(journal: Journal | None) -> Iterator[None]:
    """Send the `remembered` steps of this context to `journal`."""
    token = _JOURNAL.set(journal)
    try:
        yield
    finally:
        _JOURNAL.reset(token)


def is_recording() -> bool:
    """Whether steps are being kept, so that they had better be short."""
    return _JOURNAL.get() is not None


def remembered(compute: Callable[[], T]) -> T:
    """`compute()`, or its result from the checkpoint. It must change nothing that outlasts it."""
    journal = _JOURNAL.get()
    if journal is None:
        return compute()
    with recording(None):
        return journal.step(compute)
