"""fastsimcoal's observed spectra: of one population, of a pair, or of many on one line."""

import math
import re
from pathlib import PurePath

import numpy as np

from jaxcoal.io.source import Source
from jaxcoal.io.spectra.assembly import spectrum_reader
from jaxcoal.io.spectra.words import counts_in, first_words, is_whole, words_of
from jaxcoal.io.spectra.written import Written
from jaxcoal.io.syntax.tables import Table

_LABEL = re.compile(r"d(\d{1,4})_(\d{1,7})", re.ASCII | re.IGNORECASE)
_FOLDING = re.compile(r"([DM])(?:AFpop|SFS)|(?<![A-Z])([DM])AF(?![A-Z])", re.IGNORECASE)
_AGAIN = "Give the file as fastsimcoal reads it."


def claims(source: Source, kind: str | None) -> bool:
    """A first line such as "1 observations", or the labels d0_0, d0_1 and so on."""
    rows = first_words(source).rows
    return bool(rows) and (_is_title(rows[0]) or _are_labels(rows[0]))


def _is_title(words: list[str]) -> bool:
    return len(words) > 1 and is_whole(words[0]) and words[1].lower().startswith("observation")


def _are_labels(words: list[str]) -> bool:
    return len(words) > 2 and all(map(_LABEL.fullmatch, words[:3]))


def _parse(source: Source, haplotypes: int | None) -> Written:
    table = words_of(source)
    top = int(_is_title(table.rows[0]))
    if len(table.rows) < top + 2:
        raise table.error(len(table.rows) - 1, "the file ends before its counts", _AGAIN)
    # Each observation may repeat the labels.
    rows = [row for row in range(top + 1, len(table.rows)) if table.rows[row] != table.rows[top]]
    if not _LABEL.fullmatch(table.rows[top][0]):
        counts, names = _many(table, top, range(top + 1, len(table.rows)))
    elif rows and _LABEL.fullmatch(table.rows[rows[0]][0]):
        counts, names = _pair(table, top, rows)
    else:
        names = (_deme(table, top, table.rows[top]),)
        counts = _lines(table, rows, len(table.rows[top]))
    if top and len(counts) != int(table.rows[0][0]):
        cause = f"{table.rows[0][0]} observations are announced, and {len(counts):,} follow"
        raise table.error(0, cause, "Check that the file is complete.")
    marks = _FOLDING.findall(PurePath(source.name).name)
    # Folding is right whichever allele was counted.
    is_folded = not marks or "".join(marks[-1]).upper() == "M"
    note = "The file's name says neither DAF nor MAF, so the spectrum was folded."
    return Written(counts=counts, folded=is_folded, populations=names, notes=[note] * (not marks))


def _lines(table: Table, rows: list[int] | range, width: int, first: int = 0) -> np.ndarray:
    for row in rows:
        if (found := len(table.rows[row]) - first) != width:
            raise table.error(row, f"there are {found:,} counts for {width:,} classes", _AGAIN)
    if not rows:
        raise table.error(len(table.rows) - 1, "the file ends before its counts", _AGAIN)
    return np.array([counts_in(table, row, first) for row in rows])


def _deme(table: Table, row: int, labels: list[str]) -> str:
    """The number of the population whose classes, from 0, these labels name."""
    deme = labels[0].lower().partition("_")[0]
    if [label.lower() for label in labels] != [f"{deme}_{i}" for i in range(len(labels))]:
        raise table.error(row, f"the labels do not run {deme}_0, {deme}_1 and so on", _AGAIN)
    return deme[1:]


def _pair(table: Table, top: int, rows: list[int]) -> tuple[np.ndarray, tuple[str, ...]]:
    labels = [table.rows[row][0] for row in rows]
    height = [*labels, labels[0]].index(labels[0], 1)
    if labels != labels[:height] * (len(labels) // height):
        raise table.error(rows[-1], "the observations differ in their rows", _AGAIN)
    names = _deme(table, top, table.rows[top]), _deme(table, rows[0], labels[:height])
    if names[0] == names[1]:
        raise table.error(rows[0], f"rows and columns are both of population {names[0]}", _AGAIN)
    width = len(table.rows[top])
    return _lines(table, rows, width, first=1).reshape(-1, height, width).swapaxes(1, 2), names


def _many(table: Table, top: int, rows: range) -> tuple[np.ndarray, tuple[str, ...]]:
    """The last population's count changes fastest."""
    header = table.rows[top]
    if not all(map(is_whole, header)) or not 0 < int(header[0]) == len(header) - 1 < 30:
        raise table.error(top, "this is not a number of demes and their sample sizes", _AGAIN)
    shape = [int(size) + 1 for size in header[1:]]
    return _lines(table, rows, math.prod(shape)).reshape(-1, *shape), ()


read = spectrum_reader(_parse)
