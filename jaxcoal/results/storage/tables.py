"""Columns as CSV that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Mapping, Sequence

import numpy as np

from jaxcoal.results.band import Band, summary


def summary_csv(bands: Sequence[Band]) -> str:
    """summary.csv. Units go in columns, because comment lines trip up CSV readers."""
    units = bands[0].units
    constants = {
        "ploidy": str(units.ploidy),
        "time_unit": units.time or "unknown",
        "size_unit": units.size_label,
        "converged": str(bands[0].converged).lower(),
    }
    return as_csv(summary(bands), constants)


def as_csv(columns: Mapping[str, np.ndarray], constants: Mapping[str, str]) -> str:
    """Columns of numbers or text, then columns that never change. NaN is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*columns, *constants])
    same = list(map(inert, constants.values()))
    for row in zip(*(column.tolist() for column in columns.values()), strict=True):
        writer.writerow([*map(_cell, row), *same])
    return text.getvalue()


def inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _cell(value: float | str) -> str:
    if isinstance(value, str):
        return inert(value)
    return "" if np.isnan(value) else repr(value)
