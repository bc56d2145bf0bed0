"""Keep compiled programs on disk between processes."""

import os
import re
import threading
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
from jax.experimental.compilation_cache import compilation_cache

_CONFIG: Any = jax.config  # its options are attributes that a type checker cannot see
_CACHE_OPTIONS = ("jax_compilation_cache_dir", "jax_persistent_cache_min_compile_time_secs")
_DAMAGED = re.compile(r"Error reading persistent compilation cache entry for '([\w.-]+)'")


def cache_directory() -> Path | None:
    """Where compiled programs are kept: JAX's own setting, else $JAXCOAL_CACHE ("" for none)."""
    if _CONFIG.jax_compilation_cache_dir:
        return Path(_CONFIG.jax_compilation_cache_dir)
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = os.environ.get("JAXCOAL_CACHE", os.path.join(base, "jaxcoal"))
    return Path(chosen) if chosen else None


class _DiskCache:
    """JAX's setting is global, so the first holder turns it on and the last restores it."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._before: list[object] | None = None
        self._show_warning = warnings.showwarning

    def __enter__(self) -> None:
        with self._lock:
            self._holders += 1
            if self._holders == 1 and not _CONFIG.jax_compilation_cache_dir:
                directory = cache_directory()
                if directory is not None and is_writable(directory):
                    self._before = [getattr(jax.config, name) for name in _CACHE_OPTIONS]
                    _configure([str(directory), 0.0])
                    self._show_warning, warnings.showwarning = warnings.showwarning, self._warned

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders and self._before is not None:
                _configure(self._before)
                self._before, warnings.showwarning = None, self._show_warning

    def _warned(self, message: Warning | str, *details: Any, **named: Any) -> None:
        """JAX warns of a damaged entry and compiles again, but writes only where there is no file.

        The warning names the function and not the entry, so all of that name go.
        """
        if not (damaged := _DAMAGED.match(str(message))):
            return self._show_warning(message, *details, **named)
        for entry in Path(_CONFIG.jax_compilation_cache_dir).glob(f"{damaged[1]}-*"):
            with suppress(OSError):
                entry.unlink()


_DISK_CACHE = _DiskCache()


def disk_cache() -> _DiskCache:
    """A context in which whatever JAX compiles is kept on disk. Any thread may enter it again."""
    return _DISK_CACHE


def _configure(values: list[object]) -> None:
    for name, value in zip(_CACHE_OPTIONS, values, strict=True):
        jax.config.update(name, value)
    compilation_cache.reset_cache()


def is_writable(directory: Path) -> bool:
    """Whether the cache's folder, made if need be, can be written."""
    try:
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(directory, os.W_OK)
