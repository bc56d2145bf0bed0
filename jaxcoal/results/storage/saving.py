"""Saving a fit as a folder of files, and loading it again."""

import io
import json
from pathlib import Path
from typing import Any, TypeVar

from jaxcoal.errors import InputError
from jaxcoal.results.contents import FORMAT_VERSION, Contents, plain
from jaxcoal.results.storage.folder import RECORD, STANDARD_FILES, is_plain_name, publish
from jaxcoal.results.storage.tables import summary_csv
from jaxcoal.results.storage.trace_log import TRACE_LOG, is_due, trace_log

_Fit = TypeVar("_Fit", bound=Contents)


def save(fit: Contents, directory: Path, force: bool, report: bool) -> Path:
    """Write the files of a result, and return the folder."""
    from jaxcoal.results.storage import netcdf

    for name in fit.files:
        if name in STANDARD_FILES or not is_plain_name(name):
            raise ValueError(f"{name!r} cannot name a further file of a result")
    draws = io.BytesIO()
    netcdf.write(fit, draws)
    files = fit.files | ({TRACE_LOG: trace_log(fit)} if is_due(fit.files) else {})
    record = {**plain(fit.run), "format_version": FORMAT_VERSION, "files": sorted(files)}
    texts = {
        **files,
        "summary.csv": summary_csv(fit.bands),
        RECORD: json.dumps(record, indent=2) + "\n",
    }
    contents = {name: _encoded(text) for name, text in texts.items()}
    contents["posterior.nc"] = draws.getvalue()
    publish(directory, contents | (_plot_and_report(fit) if report else {}), force)
    return directory


def _plot_and_report(fit: Contents) -> dict[str, bytes]:
    from jaxcoal.results.plotting.canvas import as_image
    from jaxcoal.results.plotting.history import plot
    from jaxcoal.results.report import as_html

    picture = as_image(plot(fit.bands))
    return {"plot.png": picture, "report.html": _encoded(as_html(fit, picture))}


def _encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def load(folder: Path, kind: type[_Fit]) -> _Fit:
    """Read a result of this or an earlier format."""
    from jaxcoal.results.storage import netcdf

    if folder.name in STANDARD_FILES and folder.is_file():
        folder = folder.parent
    run = _read_record(folder)
    path = folder / RECORD
    try:
        files, names = {}, list(filter(is_plain_name, run.pop("files", ())))
        # Like the summary, the log is written afresh from the draws.
        for name in (name for name in names if name != TRACE_LOG or not is_due(names)):
            if (path := folder / name).exists():
                files[name] = path.read_bytes().decode()
        fields = netcdf.read(path := folder / "posterior.nc")
        path = folder
        return kind(**fields, files=files, run=run)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, AttributeError) as error:
        raise _damaged(path) from error


def _read_record(folder: Path) -> dict[str, Any]:
    path = folder / RECORD
    if not path.is_file():
        raise InputError(
            f"there is no {RECORD} here" if folder.exists() else "there is no such folder",
            "Give the folder that `jaxcoal fit --out` wrote.",
            file=str(folder),
        )
    try:
        run = json.loads(path.read_bytes())
        version = run["format_version"]
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise _damaged(path) from error
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"this result has format {version!r}, and this jaxcoal reads up to {FORMAT_VERSION}",
            "Upgrade jaxcoal.",
            file=str(path),
        )
    return run


def _damaged(path: Path) -> InputError:
    return InputError(
        "this is damaged, or was not written by jaxcoal" if path.exists() else "this is missing",
        "Copy the whole result folder again, or repeat the fit.",
        file=str(path),
    )
