"""Stairway Plot's blueprint: lines of "key: value", of which one holds the spectrum."""

import re

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.io.source import Source
from jaxcoal.io.spectra.assembly import spectrum_reader
from jaxcoal.io.spectra.words import counts_in, words_of
from jaxcoal.io.spectra.written import Written
from jaxcoal.io.syntax.tables import Table

_KEY = re.compile(r'^[ \t"]*(nseq|SFS)[ \t]*:', re.MULTILINE | re.IGNORECASE)
_SMALLEST = "smallest_size_of_sfs_bin_used_for_estimation"
_LARGEST = "largest_size_of_sfs_bin_used_for_estimation"


def claims(source: Source, kind: str | None) -> bool:
    """A line that begins with nseq: or SFS:."""
    return _KEY.search(source.head) is not None


class _Blueprint:
    """The values by key, in lower case."""

    def __init__(self, source: Source) -> None:
        words, self.keys = words_of(source), list[str]()
        values = []
        for row in words.rows:
            key, _, rest = " ".join(row).partition(":")
            self.keys.append(key.strip().lower())
            values.append(rest.split())
        self.table = Table(words.name, values, words.lines, words.separator)

    def row(self, key: str) -> int:
        rows = [row for row, each in enumerate(self.keys) if each == key.lower()]
        if not rows:
            raise InputError(f"the blueprint has no line {key}:", "Add it.")
        if any(self.table.rows[row] != self.table.rows[rows[0]] for row in rows):
            raise self.table.error(rows[-1], f"{key} is given twice", "Keep one.")
        return rows[0]

    def number(self, key: str, whole: bool = False) -> float:
        row = self.row(key)
        text = " ".join(self.table.rows[row])
        # Commas are taken for blanks on a line of one number, and must not cut it short.
        if len(self.table.rows[row]) != 1:
            raise self.table.error(row, f"{key} is not one number", "Write it like 1234.5.")
        value = self.table.number(row, 0)
        if value <= 0 or (whole and not value.is_integer()):
            remedy = f"Give a {'whole ' * whole}number above zero."
            raise self.table.error(row, f"{key} is {text[:40]}", remedy)
        return value

    def optional(self, key: str, whole: bool = False) -> float | None:
        return self.number(key, whole) if key.lower() in self.keys else None


def _parse(source: Source, haplotypes: int | None) -> Written:
    blueprint = _Blueprint(source)
    table, size = blueprint.table, int(blueprint.number("nseq", whole=True))
    row = blueprint.row("whether_folded")
    if (folding := table.cell(row, 0).lower()) not in ("true", "false"):
        raise table.error(row, f"whether_folded is {folding[:40]!r}", "Write true or false.")
    row, last = blueprint.row("SFS"), size // 2 if folding == "true" else size - 1
    values = counts_in(table, row)
    # A folded spectrum is often pasted with its empty upper half.
    if not last <= len(values) <= size or values[last:].any() or len(values) == last + 1 == size:
        raise table.error(
            row,
            f"SFS has {len(values):,} counts, where {size:,} haplotypes have {last:,} "
            f"{'folded' if folding == 'true' else 'unfolded'} classes",
            "List the counts from singletons on, and give nseq as twice the diploid individuals.",
        )
    classes = np.arange(size + 1)
    smallest = blueprint.optional(_SMALLEST, whole=True) or 1
    largest = blueprint.optional(_LARGEST, whole=True) or last
    return Written(
        counts=np.pad(values[:last], (1, size - last))[None],
        folded=folding == "true",
        hidden=(classes < smallest) | ((classes > largest) & (classes <= last)),
        populations=(table.cell(blueprint.row("popid"), 0),) if "popid" in blueprint.keys else (),
        sequence_length=blueprint.optional("L"),
        mutation_rate=blueprint.optional("mu"),
        generation_time=blueprint.optional("year_per_generation"),
    )


read = spectrum_reader(_parse)
