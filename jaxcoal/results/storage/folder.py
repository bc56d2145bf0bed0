"""The rules of a result's folder: whole or not at all, and nobody else's file is touched."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from jaxcoal.errors import InputError

# A folder may hold a fit and a check of its data. Each has a record that lists its files.
RECORD, CHECK = "run.json", "check.json"
STANDARD_FILES = ("summary.csv", "posterior.nc", "plot.png", "report.html", RECORD)


def check_destination(
    directory: Path, force: bool, names: Iterable[str] = STANDARD_FILES, record: str = RECORD
) -> None:
    """Raise unless a result with these files can be written. Leaves nothing behind."""
    try:
        earlier = _earlier_result(directory, record)
        if earlier and not force:
            raise InputError(
                "this folder already holds a result",
                "Choose another folder, or replace it with --force (force=True in Python).",
                file=str(directory),
            )
        for name in names:
            if name not in earlier and os.path.lexists(directory / name):
                raise InputError(
                    f"{name} is in the way, and is not part of a jaxcoal result",
                    "Choose another folder, or move that file.",
                    file=str(directory),
                )
        os.rmdir(_workspace(directory))
    except OSError as error:
        raise _unwritable(directory, error) from error


def publish(
    directory: Path, contents: Mapping[str, bytes], force: bool, record: str = RECORD
) -> None:
    """Put the files in `directory` together, in place of an earlier result if `force`."""
    check_destination(directory, force, contents, record)
    with _staged(directory, contents) as staged:
        if directory.is_dir():
            _swap(directory, staged, staged.with_name("old"), record)
        else:
            directory.parent.mkdir(parents=True, exist_ok=True)
            staged.rename(directory)


def check_file(path: Path, force: bool) -> None:
    """Raise unless a single file, such as a plot, can be written. Leaves nothing behind."""
    try:
        if path.is_dir():
            raise InputError("this is a folder", "Name a file.", file=str(path))
        if os.path.lexists(path) and not force:
            raise InputError(
                "this file exists", "Choose another name, or replace it with --force.", str(path)
            )
        os.rmdir(_workspace(path.parent))
    except OSError as error:
        raise _unwritable(path, error) from error


def publish_file(path: Path, content: bytes, force: bool) -> None:
    """Write a single file, whole or not at all."""
    check_file(path, force)
    with _staged(path.parent, {path.name: content}) as staged:
        path.parent.mkdir(parents=True, exist_ok=True)
        (staged / path.name).replace(path)


def is_plain_name(name: object) -> bool:
    """Whether `name` can only mean a file directly inside a folder."""
    return isinstance(name, str) and name not in ("", "..") and Path(name).name == name


def _earlier_result(directory: Path, record: str) -> list[str]:
    """The files of the result that `directory` holds, if it holds one."""
    try:
        run = json.loads((directory / record).read_bytes())
        recognised = "format_version" in run and "ploidy" in run
        own = STANDARD_FILES if record == RECORD else (record,)
        names = {*own, *filter(is_plain_name, run.get("files", ()))}
    except (OSError, ValueError, TypeError, AttributeError):
        return []
    return [name for name in names if recognised and (directory / name).is_file()]


@contextmanager
def _staged(directory: Path, contents: Mapping[str, bytes]) -> Iterator[Path]:
    """A folder of the files, close to `directory`. Whatever is left of it is removed."""
    try:
        workspace = _workspace(directory)
        try:
            (workspace / "new").mkdir()
            for name, content in contents.items():
                (workspace / "new" / name).write_bytes(content)
            yield workspace / "new"
        finally:
            shutil.rmtree(workspace, ignore_errors=True)
    except OSError as error:
        raise _unwritable(directory, error) from error


def _workspace(directory: Path) -> Path:
    """A new hidden folder on the destination's file system, so that moves from it are atomic."""
    path = directory.absolute()
    nearest = next(each for each in (path, *path.parents) if os.path.lexists(each))
    if not nearest.is_dir():
        raise InputError("this is not a folder", "Choose another place.", file=str(nearest))
    return Path(tempfile.mkdtemp(prefix=".jaxcoal-", dir=nearest))


def _swap(directory: Path, staged: Path, retired: Path, record: str) -> None:
    """Fill a folder that must stay, since it may hold other files or be someone's directory.

    The record leaves first and arrives last, so a mixture never passes for a result.
    """
    retired.mkdir()
    old = sorted(_earlier_result(directory, record), key=lambda name: name != record)
    new = sorted(os.listdir(staged), key=lambda name: name == record)
    moves = [(directory / name, retired / name) for name in old]
    moves += [(staged / name, directory / name) for name in new]
    done = 0
    try:
        for source, target in moves:
            source.rename(target)
            done += 1
    except BaseException:
        for source, target in reversed(moves[:done]):
            target.rename(source)
        raise


def _unwritable(directory: Path, error: OSError) -> InputError:
    return InputError(
        f"the result cannot be written here ({error.strerror or error})",
        "Choose a folder that you may write to, on a disk with free space.",
        file=str(directory),
    )
