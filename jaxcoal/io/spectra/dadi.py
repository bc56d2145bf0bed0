"""The spectra of dadi, moments and easySFS: a line of sizes, one of counts, and one of masks."""

import math
from itertools import takewhile

import numpy as np

from jaxcoal.io.source import HEAD_BYTES, Source
from jaxcoal.io.spectra.assembly import spectrum_reader
from jaxcoal.io.spectra.words import counts_in, first_words, is_state, is_whole, words_of
from jaxcoal.io.spectra.written import Written
from jaxcoal.io.syntax.tables import Table

_FOLDING = {"folded": True, "unfolded": False}
_AGAIN = "Give the file just as dadi, moments or easySFS wrote it."


def claims(source: Source, kind: str | None) -> bool:
    """Sizes and then the word folded or unfolded, or in the old layout as many counts as fit."""
    rows = first_words(source).rows
    if not rows or not (shape := _shape(rows[0])):
        return False
    if len(shape) < len(rows[0]):
        return rows[0][len(shape)].lower() in _FOLDING
    if not 2 <= len(rows) <= 3 or min(shape) < 2 or len(rows[1]) <= len(shape):
        return False
    is_cut = len(rows) == 2 and len(source.magic) == HEAD_BYTES and len(rows[1]) < math.prod(shape)
    return (is_cut or len(rows[1]) == math.prod(shape)) and not all(map(is_state, rows[1]))


def _shape(header: list[str]) -> list[int]:
    return [int(word) for word in takewhile(is_whole, header)]


def _parse(source: Source, haplotypes: int | None) -> Written:
    table = words_of(source)
    shape = _shape(table.rows[0])
    folding, *names = table.rows[0][len(shape) :] or [""]
    if names and len(names) != len(shape):
        raise table.error(0, f"{len(names)} names follow {len(shape)} sizes", _AGAIN)
    size = math.prod(shape)
    # An editor may have wrapped the long lines.
    lines = [counts_in(table, row) for row in range(1, len(table.rows))]
    ends = np.cumsum([0, *map(len, lines)])
    if not size or size not in ends or ends[-1] not in (size, 2 * size):
        raise table.error(
            0,
            f"the header calls for {size:,} counts and at most a mask of as many, but "
            f"{ends[-1]:,} numbers follow",
            _AGAIN,
        )
    counts, *mask = np.concatenate(lines).reshape(-1, *shape)
    return Written(
        counts=counts[None],
        folded=_FOLDING.get(folding.lower()),
        hidden=_hidden(table, mask[0]) if mask else None,
        populations=tuple(names),
    )


def _hidden(table: Table, mask: np.ndarray) -> np.ndarray:
    if not np.isin(mask, (0, 1)).all():
        raise table.error(len(table.rows) - 1, "the mask holds more than 0 and 1", _AGAIN)
    return mask == 1


read = spectrum_reader(_parse)
