"""One row of a batch: what to fit, whether that is done, and how it went."""

import hashlib
import json
import os
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import jaxcoal
from jaxcoal.errors import InputError
from jaxcoal.io.formats import FILE_OPTIONS
from jaxcoal.io.masks import owner_and_file
from jaxcoal.io.source import Source
from jaxcoal.results.storage.folder import RECORD, STANDARD_FILES

TABLE = "status.csv"
REPORTS = ("plot.png", "report.html")
CONVERGED, NOT_CONVERGED, FAILED, WAITING = "converged", "not converged", "failed", "waiting"
_LONGEST_NAME = 200


@dataclass(frozen=True, slots=True)
class Job:
    """Input files, the options of `read` and of `fit`, and the name of the result's folder."""

    name: str
    inputs: tuple[str, ...]
    read_options: dict[str, Any] = field(default_factory=dict)
    fit_options: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_name(self.name)

    def key(self) -> str:
        """A digest of all that decides the result: the files' content, and not where they are."""
        options = {
            name: _content(value) if name in FILE_OPTIONS else value
            for name, value in (self.read_options | self.fit_options).items()
        }
        inputs = [_checksum(path) for path in self.inputs]
        content = [jaxcoal.__version__, inputs, options]
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


class Outcome(NamedTuple):
    """A row of the table. `reused` says that an earlier run had finished it."""

    name: str
    status: str
    reused: bool = False
    min_ess: float | None = None
    max_rhat: float | None = None
    divergences: int | None = None
    seconds: float | None = None
    likelihood: str | None = None
    method: str | None = None
    data: str | None = None
    message: str = ""

    @classmethod
    def of(cls, name: str, run: dict[str, Any], reused: bool) -> "Outcome":
        """From the record of a result."""
        copied = ("min_ess", "max_rhat", "divergences", "likelihood", "method", "data")
        return cls(
            name=name,
            status=CONVERGED if run["converged"] else NOT_CONVERGED,
            reused=reused,
            seconds=round(sum(run["seconds"].values()), 3),
            message=" ".join(run["warnings"]),
            **{each: run.get(each) for each in copied},
        )

    @classmethod
    def failure(cls, name: str, error: BaseException) -> "Outcome":
        """From what stopped the fit."""
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return cls(name, FAILED, message=" ".join(f"{kind}{error}".split())[:1000])


def check_name(name: str) -> None:
    """Raise unless `name` can only mean a new folder directly inside the output folder."""
    if (
        not name.strip()
        or name.startswith(".")
        or any(letter in "/\\:" or unicodedata.category(letter) in ("Cc", "Cs") for letter in name)
        or len(name.encode()) > _LONGEST_NAME
        or folded(name) == TABLE
    ):
        raise InputError(
            f"{name[:60]!r} cannot name a result's folder",
            f"Use up to {_LONGEST_NAME} letters, no /, \\, : or leading dot, and not {TABLE}.",
        )


def folded(name: str) -> str:
    """Names that some file systems take for one have the same folded form."""
    return unicodedata.normalize("NFC", name).casefold()


def record_in(folder: Path) -> dict[str, Any]:
    """The record of the batch's result in `folder`; empty if there is none."""
    try:
        run = json.loads((folder / RECORD).read_bytes())
        return run if {"batch_key", "converged", "seconds", "warnings"} <= run.keys() else {}
    except (OSError, ValueError, AttributeError):
        return {}


def finished(folder: Path, key: str, reports: bool) -> dict[str, Any]:
    """The record, if `folder` holds this very result and all its files; else empty."""
    run = record_in(folder)
    wanted: Iterable[str] = (name for name in STANDARD_FILES if reports or name not in REPORTS)
    whole = run.get("batch_key") == key and all(_has_content(folder / name) for name in wanted)
    return run if whole else {}


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _content(value: object) -> object:
    """An option's value, with a checksum in the place of each file."""
    if isinstance(value, list):
        return [_content(each) for each in value]
    sample, file = owner_and_file(str(value))
    if not os.path.isfile(str(file)):
        return value
    return _checksum(str(file)) if sample is None else [sample, _checksum(str(file))]


def _checksum(path: str) -> str:
    return Source.of(path).checksum()
