"""Counts without a header of sizes: ANGSD's lines, one column, or classes beside their counts."""

import re
from dataclasses import replace

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.io.source import HEAD_BYTES, Source
from jaxcoal.io.spectra.assembly import spectrum_reader
from jaxcoal.io.spectra.words import counts_in, is_state
from jaxcoal.io.spectra.written import MOST_DIVERSITY, Written, diversity
from jaxcoal.io.syntax.tables import Table, is_number, preview, read_table

_LEAST_CLASSES, _SPARSEST = 3, 50
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_LAYOUTS = "Give one line or one column of counts, or two columns: allele count and sites."


def claims(source: Source, kind: str | None) -> bool:
    """Lines of numbers that cannot be haplotypes. One column is a spectrum only on request."""
    whole = preview(source)
    rows = _numbers(whole).rows
    if kind == "spectrum":
        return any(_is_count(cell) for row in rows[:2] for cell in row[:2])
    if not rows or not all(_is_count(cell) for row in rows for cell in row):
        return False
    if all(len(row) == 2 for row in rows):
        classes, counts = zip(*rows, strict=True)
        is_numbered = classes[:3] in (("0", "1", "2"), ("1", "2", "3"))
        return is_numbered and not all(map(is_state, counts))
    # A header of positions may fill all the text in view.
    is_seen = len(rows) > 1 or len(source.magic) < HEAD_BYTES
    is_bare = len(rows) == len(whole.rows)
    return is_seen and is_bare and all(not all(map(is_state, row[1:-1])) for row in rows)


def _is_count(cell: str) -> bool:
    return is_number(re.sub(r"[,\s]", "", cell))


def _numbers(table: Table) -> Table:
    """Without a heading, or the row names that R and pandas put under an empty one."""
    rows, lines = table.rows, table.lines
    if rows and (not any(map(_is_count, rows[0])) or rows[0][:2] == ["", "0"]):
        first = int(not rows[0][0] and len(rows[0]) > 2)
        rows, lines = [row[first:] for row in rows[1:]], lines[1:]
    # 1,500 and 2,250 on the next line are classes and counts, and not decimals.
    pairs = [row[0].split(",") for row in rows if len(row) == 1 and row[0].count(",") == 1]
    if len(pairs) == len(rows) and [pair[0] for pair in pairs[:2]] in (["0", "1"], ["1", "2"]):
        rows = pairs
    return replace(table, rows=rows, lines=lines)


def _parse(source: Source, haplotypes: int | None) -> Written:
    whole = read_table(source)
    table = _numbers(whole)
    file = _counted(table, haplotypes, has_row_names=bool(whole.rows) and not whole.rows[0][0])
    dotted = [cell for row in table.rows for cell in row if "." in cell]
    if dotted and all(map(_THOUSANDS.fullmatch, dotted)) and np.nanmax(file.counts) < 1000:
        file.warnings.append(
            f"The point in {dotted[0]} was read as decimal. If it marks thousands, remove it."
        )
    return file


def _counted(table: Table, haplotypes: int | None, has_row_names: bool) -> Written:
    if not table.rows:
        raise InputError("no counts were found", _LAYOUTS)
    width = len(table.rows[0])
    for row, cells in enumerate(table.rows):
        if len(cells) != width:
            cause = f"the width is {len(cells):,}, and {width:,} on line {table.lines[0]}"
            raise table.error(row, cause, _LAYOUTS)
    if width == 2 and len(table.rows) > 1:
        # Row names count the rows, whatever the classes are.
        if not has_row_names:
            return _columns(table, haplotypes)
        table, width = replace(table, rows=[cells[1:] for cells in table.rows]), 1
    lines = np.array([_counts(table, row) for row in range(len(table.rows))])
    if width > 2 and len(lines) > 1 and _is_heading(lines[0]):
        return _numbered(lines[0].astype(int), lines[1:], haplotypes)
    if width > 2 and len(lines) > 2 and np.all(np.diff(lines[:, 0]) == 1):
        raise InputError(f"the table has {width:,} columns", _LAYOUTS)
    return _bare(lines.T if width == 1 else lines, haplotypes)


def _is_heading(line: np.ndarray) -> bool:
    return line[0] in (0, 1) and bool(np.all(np.diff(line) == 1))


def _counts(table: Table, row: int) -> np.ndarray:
    """A table may write 1.234 for a thousand and more, which only `Table.number` can tell."""
    cells = [repr(table.number(row, column)) for column in range(len(table.rows[row]))]
    return counts_in(replace(table, rows=[cells], lines=[table.lines[row]]), 0)


def _columns(table: Table, haplotypes: int | None) -> Written:
    """The classes come first, or second as `uniq -c` prints them."""
    values = np.array([_counts(table, row) for row in range(len(table.rows))]).T
    for classes, counts in (values, values[::-1]):
        if _are_classes(classes):
            order = np.argsort(classes)
            return _numbered(classes[order].astype(int), counts[None, order], haplotypes)
    raise InputError("neither column lists the allele counts in order, once each", _LAYOUTS)


def _are_classes(values: np.ndarray) -> bool:
    """Whole numbers that ascend, or else leave none out."""
    if np.any(values % 1) or values.max() > _SPARSEST * len(values):
        return False
    return bool(np.all(np.diff(values) > 0) or np.all(np.diff(np.sort(values)) == 1))


def _numbered(classes: np.ndarray, counts: np.ndarray, haplotypes: int | None) -> Written:
    """Classes before the first are masked, and others without a row are empty."""
    first, last = int(classes[0]), int(classes[-1])
    lines = np.zeros((len(counts), last + 1))
    lines[:, classes] = counts
    lines[:, :first] = np.nan
    if first == 0 and _has_empty_half(lines):
        return Written(counts=lines, folded=None)
    # Where rows are left out for being empty, the last classes may be among them.
    is_sparse = len(classes) <= last - first and haplotypes is not None and haplotypes > last
    if haplotypes is None or not (
        is_sparse or last in (haplotypes // 2, haplotypes - 1, haplotypes)
    ):
        unfolded = f"{last} or {last + 1}, as the last row is of fixed sites or not"
        raise _ambiguous(
            f"the classes run from {first} to {last:,}",
            haplotypes,
            f"{2 * last} if the spectrum is folded (or {2 * last + 1} for an odd number); if "
            f"unfolded, {unfolded}",
        )
    return _padded(lines, haplotypes, is_folded=last <= haplotypes // 2)


def _bare(lines: np.ndarray, haplotypes: int | None) -> Written:
    """The numbers start at the monomorphic sites or at singletons, and end at n/2, n - 1 or n."""
    width, mean = lines.shape[1], lines.mean(axis=0)
    if width < _LEAST_CLASSES:
        raise InputError(f"there are only {width} counts", _LAYOUTS)
    if _is_heading(mean):
        raise InputError("the numbers are those of classes, and no counts go with them", _LAYOUTS)
    has_zero = diversity(mean[1:-1].sum(), mean[:-1].sum(), width - 1) < MOST_DIVERSITY
    if (has_zero or mean[0] < mean[1]) and _has_empty_half(lines):
        return Written(counts=lines, folded=None)
    if not has_zero and (haplotypes, width) == (4, 3):
        raise InputError("three counts could start at class 0 or 1", _LAYOUTS)
    if haplotypes is not None and width - 1 in (haplotypes, haplotypes // 2):
        return _padded(lines, haplotypes, is_folded=width - 1 < haplotypes)
    if haplotypes is not None and not has_zero and width in (haplotypes - 1, haplotypes // 2):
        lines = np.pad(lines, ((0, 0), (1, 0)))
        return _padded(lines, haplotypes, is_folded=width < haplotypes - 1)
    choices = f"{width - 1} if the spectrum is unfolded, or {2 * width - 2} if it is folded"
    if not has_zero:
        choices += (
            f". If the first number is of singletons and not of monomorphic sites, give "
            f"{width + 1} or {2 * width}"
        )
    raise _ambiguous(f"there are {width:,} counts", haplotypes, choices)


def _has_empty_half(lines: np.ndarray) -> bool:
    """As realSFS -fold 1 writes it: counts up to the middle class, and zeros beyond."""
    middle = (lines.shape[1] - 1) // 2
    return bool(middle > 1 and lines[:, middle - 1 : middle + 1].any()) and not (
        lines[:, middle + 1 :].any()
    )


def _padded(lines: np.ndarray, haplotypes: int, is_folded: bool) -> Written:
    counts = np.pad(lines, ((0, 0), (0, haplotypes + 1 - lines.shape[1])))
    return Written(counts=counts, folded=is_folded or None)


def _ambiguous(found: str, haplotypes: int | None, choices: str) -> InputError:
    cause = "which does not tell the sample size"
    if haplotypes is not None:
        cause = f"which does not suit {haplotypes:,} haplotypes"
    return InputError(f"{found}, {cause}", f"Give --haplotypes, two for each diploid: {choices}.")


read = spectrum_reader(_parse)
