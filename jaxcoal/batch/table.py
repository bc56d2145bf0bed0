"""status.csv: one row for each job, rewritten whole as the batch goes on."""

import csv
import io
import os
import time
from collections.abc import Iterable
from pathlib import Path

from jaxcoal.batch.jobs import TABLE, WAITING, Outcome
from jaxcoal.errors import InputError
from jaxcoal.results.storage.folder import publish_file
from jaxcoal.results.storage.tables import inert

_SECONDS_BETWEEN_WRITES = 5.0


class StatusTable:
    """The outcomes so far, in the manifest's order."""

    def __init__(self, out: Path, names: Iterable[str]) -> None:
        self.path = out / TABLE
        self.outcomes = {name: Outcome(name, WAITING) for name in names}
        self._written = time.monotonic()
        if os.path.lexists(self.path) and not self._is_ours():
            raise InputError(
                "this file is in the way of the batch's table",
                "Move it, or choose another folder.",
                file=str(self.path),
            )

    def add(self, outcome: Outcome) -> None:
        """Enter an outcome, and write the table if that is due."""
        self.outcomes[outcome.name] = outcome
        if time.monotonic() - self._written > _SECONDS_BETWEEN_WRITES:
            self.write()

    def write(self) -> None:
        """Replace the file in one step."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(Outcome._fields)
        writer.writerows(map(_cell, outcome) for outcome in self.outcomes.values())
        publish_file(self.path, text.getvalue().encode(errors="backslashreplace"), force=True)
        self._written = time.monotonic()

    def _is_ours(self) -> bool:
        try:
            with self.path.open("rb") as file:
                start = file.read(100).replace(b'"', b"")
        except OSError:
            return False
        return b"name,status,reused" in start.replace(b";", b",")


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return inert(value) if isinstance(value, str) else value
