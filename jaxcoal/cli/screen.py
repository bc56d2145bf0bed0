"""What the commands print: plain lines, and a progress bar on a terminal."""

import re
import sys
import threading
import time
from typing import Any, Self

import click

from jaxcoal.runtime.progress import Sampling

_SECONDS_BETWEEN_LINES = 30


def complain(message: str, colour: str = "red") -> None:
    """One line on standard error."""
    _echo(message, err=True, fg=colour)


class Screen:
    """Messages and progress, as a context. Warnings are shown even when `quiet`."""

    def __init__(self, quiet: bool = False) -> None:
        self._quiet = quiet
        self._bar: Any = None
        self._seen: set[str] = set()
        self._last_line = 0.0
        self._lock = threading.Lock()  # chains report from their own threads

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._clear()

    def say(self, message: str) -> None:
        """A line on standard output."""
        if not self._quiet:
            self._clear()
            _echo(message)

    def warn(self, message: str) -> None:
        """A warning on standard error."""
        self._clear()
        complain(f"Warning: {message}", "yellow")

    def progress(self, stage: str, share: float | None = None) -> None:
        """Show that `share` of a stage is done; None if that is unknown."""
        if self._quiet:
            return
        with self._lock:
            detail = stage.detail if isinstance(stage, Sampling) else ""
            stage = _printable(stage[:1].upper() + stage[1:])
            if sys.stdout.isatty():
                self._move_bar(stage, share, detail)
            else:
                self._log(stage, share, detail)

    def _log(self, stage: str, share: float | None, detail: str) -> None:
        now = time.monotonic()
        if stage not in self._seen or now - self._last_line > _SECONDS_BETWEEN_LINES:
            done = f"{stage}: {share:.0%}" if share and stage in self._seen else f"{stage} ..."
            _echo(f"{done} ({detail})" if detail else done)
            self._seen.add(stage)
            self._last_line = now

    def _move_bar(self, stage: str, share: float | None, detail: str) -> None:
        if self._bar is None:
            self._bar = _start_bar()
        tasks = self._bar.tasks
        total = None if share is None else 1.0
        if not tasks or (tasks[0].description, tasks[0].total) != (stage, total):
            for task in tasks:
                self._bar.remove_task(task.id)
            self._bar.add_task(stage, total=total, detail=detail)
        self._bar.update(self._bar.task_ids[0], completed=share or 0.0, detail=detail)

    def _clear(self) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.stop()
                self._bar = None


def _start_bar() -> Any:
    from rich import progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[detail]}", markup=False),
        transient=True,
        refresh_per_second=4,
    )
    bar.start()
    return bar


def _echo(message: str, err: bool = False, fg: str | None = None) -> None:
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    text = _printable(message).encode(encoding, "backslashreplace").decode(encoding)
    click.secho(text, err=err, fg=fg)


def _printable(text: str) -> str:
    """One line without control codes, which a name from a file could send to the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text)
