"""A table of coalescent and sampling times, in the layouts that docs/trees.md shows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from jaxcoal.data import Data, Genealogies
from jaxcoal.errors import InputError
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax.tables import Table, heading, is_missing, is_number, preview, read_table
from jaxcoal.io.trees.assembly import without_lone_coalescences

MAX_SAMPLES = 50_000_000
_COALESCENCE = ("c", "coal", "coalescent", "coalescence", "merger", "node", "internal", "branching")
_SAMPLING = ("s", "samp", "sample", "sampling", "sampled", "tip", "leaf")
_TIME = ("time", "t", "age", "height")
# Headings are compared in lower case, without punctuation and without a final s.
_HEADINGS = {
    "coalescence": {*_COALESCENCE[1:4], "tmrca", *(a + b for a in _COALESCENCE for b in _TIME)},
    "sampling": {"samp", "sampling", *(a + b for a in _SAMPLING for b in _TIME)},
    "time": {*_TIME, "eventtime"},
    "event": {"event", "type", "eventtype", "kind", "nodetype"},
    "count": {"nsampled", "nsample", "nsamp", "ntip", "n", "count", "number", "samplesize"},
    "locus": {"locu", "loci", "locusid", "tree", "treeid", "gene", "replicate", "rep"},
}
_LAYOUTS = "Head the columns coal_times, samp_times and n_sampled, or event and time."


@dataclass
class _Locus:
    coalescences: list[float] = field(default_factory=list)
    samples: list[float] = field(default_factory=list)


def claims(source: Source, kind: str | None) -> bool:
    """A table that has a column of times, or a bare column of numbers that are not haplotypes."""
    table = preview(source)
    if not table.rows:
        return False
    if _is_bare_column(table):
        return any(cells[0].strip("01") for cells in table.rows)
    roles = {_role(cell) for cell in table.rows[0]}
    # A haplotype table may have a column of ages, beside its many sites.
    return "coalescence" in roles or (
        "time" in roles and ("event" in roles or sum(map(bool, table.rows[0])) <= 3)
    )


def read(sources: Sequence[Source]) -> Data:
    """Times run backward. Each file holds one locus, or as many as its locus column names."""
    loci: list[_Locus] = []
    notes, warnings = [], []
    for source in sources:
        with blaming(source.name):
            loci += _loci(table := read_table(source))
        if _resembles_spectrum(table):
            warnings.append(
                f"The whole numbers of {source.name} were read as coalescence times. If they are "
                "the counts of a frequency spectrum, give --kind spectrum."
            )
    if not all(locus.samples for locus in loci):
        notes.append("Without sampling times, all samples were taken to be of time zero.")
    if any(0 in locus.coalescences and not locus.samples for locus in loci):
        warnings.append("A time of 0 was counted as a coalescence. If it is the sampling, drop it.")
    samples = [np.array(each.samples or [0.0] * (len(each.coalescences) + 1)) for each in loci]
    if start := min(times.min() for times in samples):
        notes.append(f"Times were lowered by {start:g}, so that the youngest sample is at zero.")
    data = Genealogies.from_times(
        [np.array(locus.coalescences) - start for locus in loci],
        [times - start for times in samples],
        notes=tuple(notes),
        warnings=tuple(warnings),
    )
    return without_lone_coalescences(data)


def _is_bare_column(table: Table) -> bool:
    return is_number(table.rows[0][0]) and all(len(cells) == 1 for cells in table.rows)


def _resembles_spectrum(table: Table) -> bool:
    """A bare column of whole numbers that starts with its greatest."""
    cells = [row[0] for row in table.rows]
    if len(cells) < 4 or not _is_bare_column(table) or not all(map(str.isdecimal, cells)):
        return False
    return max(cells, key=float) == cells[0]


def _role(cell: str) -> str | None:
    word = heading(cell).removesuffix("s")
    return next((role for role, words in _HEADINGS.items() if word in words), None)


def _columns(table: Table) -> dict[str, int]:
    """The column that plays each role."""
    header = table.rows[0]
    columns: dict[str, int] = {}
    for index, cell in enumerate(header):
        if (role := _role(cell)) and columns.setdefault(role, index) != index:
            raise table.error(0, f"two columns could hold the {role}", _LAYOUTS)
    others = [cell for cell in header if cell and _role(cell) is None]
    if "event" not in columns and "coalescence" not in columns:
        if others or "time" not in columns or "count" in columns:
            raise table.error(0, "it is not clear which times are coalescences", _LAYOUTS)
        columns["coalescence"] = columns["time"]
    elif "coalescence" not in columns and "time" not in columns:
        raise table.error(0, "no column holds the times", _LAYOUTS)
    elif "coalescence" in columns and "sampling" not in columns:
        # Otherwise a misspelt heading would silently put all samples at time zero.
        for cell in header:
            if _role(cell) == "time" or (_role(cell) is None and "sampl" in heading(cell)):
                raise table.error(0, f"it is not clear what the column {cell!r} holds", _LAYOUTS)
    for row, cells in enumerate(table.rows):
        if len(cells) > len(header):
            raise table.error(row, "the row has more cells than the header", _LAYOUTS)
    return columns


def _loci(table: Table) -> list[_Locus]:
    first = 0 if _is_bare_column(table) else 1
    columns = _columns(table) if first else {"coalescence": 0}
    loci: dict[str, _Locus] = defaultdict(_Locus)
    total = 0
    for row in range(first, len(table.rows)):
        name = table.cell(row, columns["locus"]) if "locus" in columns else "1"
        if not name:
            raise table.error(row, "the locus is missing", "Name it in every row.")
        for is_sample, time, count in _events(table, row, columns):
            if (total := total + count) > 2 * MAX_SAMPLES:
                raise table.error(row, f"there are over {MAX_SAMPLES:,} samples", "Give fewer.")
            (loci[name].samples if is_sample else loci[name].coalescences).extend([time] * count)
    if not any(locus.coalescences for locus in loci.values()):
        raise InputError("the table holds no coalescent time", _LAYOUTS)
    for name, locus in loci.items():
        if locus.samples and len(locus.samples) != len(locus.coalescences) + 1:
            raise InputError(
                f"there are {len(locus.samples):,} samples and {len(locus.coalescences):,} "
                "coalescences",
                "Give n samples n - 1 coalescences; a column n_sampled may count the samples.",
                place=f"locus {name[:40]}" if len(loci) > 1 else None,
            )
    return list(loci.values())


def _events(table: Table, row: int, columns: dict[str, int]) -> Iterator[tuple[bool, float, int]]:
    """Whether each event of a row is a sampling, its time, and how many times it happens."""
    if "coalescence" not in columns:
        word = heading(text := table.cell(row, columns["event"]))
        is_sample = word.removesuffix("s") in _SAMPLING or word == "s"
        if not is_sample and word not in _COALESCENCE:
            raise table.error(row, f"{text[:40]!r} is no event", "Write sample or coalescence.")
        count = _count(table, row, columns)
        yield is_sample, _time(table, row, columns["time"]), count if is_sample else max(count, 1)
        return
    for role in ("coalescence", "sampling"):
        # Only beside another list may one run out early.
        if role in columns and not (
            "sampling" in columns and is_missing(table.cell(row, columns[role]))
        ):
            count = _count(table, row, columns) if role == "sampling" else 1
            yield role == "sampling", _time(table, row, columns[role]), count


def _time(table: Table, row: int, column: int) -> float:
    time = table.number(row, column)
    if time < 0:
        raise table.error(row, f"the time {time:g} is negative", "Count backward from zero.")
    return time


def _count(table: Table, row: int, columns: dict[str, int]) -> int:
    if "count" not in columns or is_missing(table.cell(row, columns["count"])):
        return 1
    count = table.number(row, columns["count"])
    if count < 0 or not count.is_integer():
        raise table.error(row, f"{count:g} is not a number of samples", "Give a whole number.")
    return int(count)
