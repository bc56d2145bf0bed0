"""Lines of words and counts, as dadi, fastsimcoal and Stairway Plot write them."""

import re
from collections.abc import Iterable

import numpy as np

from jaxcoal.io.source import Source
from jaxcoal.io.syntax.tables import Table

_WORD = re.compile(r'"([^"]*)"|([^\s;"\x1a]+)')
_FIELD = re.compile(r'"([^"]*)"|([^\s;,"\x1a]+)')
_UNKNOWN = ("nan", "-nan", "na", "--")


def words_of(source: Source) -> Table:
    """The lines that hold more than a comment. One file may mix tabs and spaces."""
    return _table(source.name, source.lines())


def first_words(source: Source) -> Table:
    """The same for the start of the file, whose last line may be cut short."""
    return _table(source.name, source.head.split("\n"))


def _table(name: str, lines: Iterable[str]) -> Table:
    numbered = [(number, _split(line)) for number, line in enumerate(lines, start=1)]
    numbered = [(number, words) for number, words in numbered if words]
    return Table(name, [words for _, words in numbered], [number for number, _ in numbered], " ")


def _split(line: str) -> list[str]:
    line = line.partition("#")[0].strip()
    # Where blanks or semicolons divide the numbers, a comma between digits lies within one.
    pattern = _WORD if re.search(r"\d[\s;]+\d", line) else _FIELD
    words = (quoted.strip() or bare.strip(",") for quoted, bare in pattern.findall(line))
    return [word for word in words if word]


def counts_in(table: Table, row: int, first: int = 0) -> np.ndarray:
    """The numbers of a row from its `first` cell on; NaN where the file says so."""
    cells = table.rows[row][first:]
    try:
        counts = np.array(cells, dtype=float)
    except ValueError:
        counts = np.array(
            [
                np.nan if cell.lower() in _UNKNOWN else table.number(row, column)
                for column, cell in enumerate(cells, start=first)
            ]
        )
    if len(bad := np.flatnonzero((counts < 0) | np.isinf(counts))):
        raise table.error(row, f"{cells[bad[0]][:40]!r} is not a count of sites", "Correct it.")
    return counts


def is_whole(word: str) -> bool:
    """Whether a word is a whole number of a size that a sample could have."""
    return word.isascii() and word.isdigit() and len(word) < 8


def is_state(word: str) -> bool:
    """Whether a word could be the alleles of a haplotype, as 0110 and 1.0 could."""
    return not word.strip("01") or re.fullmatch(r"[01][.,]0*(e\+0+)?", word) is not None
