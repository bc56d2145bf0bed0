"""The haplotypes that ms, scrm and mspms print. Each replicate is a locus."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.io.haplotypes.assembly import needed_length
from jaxcoal.io.haplotypes.binary import binary_reader
from jaxcoal.io.haplotypes.columns import Columns, File, check_cells, encode
from jaxcoal.io.source import Source

_SEGSITES = re.compile(r"^[ \t]*segsites:\s*(\d{1,9})\b", re.IGNORECASE | re.MULTILINE)
_COMMAND = re.compile(r"\s(\d{1,7})\s+(\d{1,9})\s+-")
_SITES = re.compile(r"\s-r\s+\S+\s+(\d{1,12})(?!\S)")
_REMEDY = "Check that the file is complete."


@dataclass
class _Replicate:
    line: int
    sites: int | None = None
    rows: list[str] = field(default_factory=list)


def claims(source: Source, kind: str | None) -> bool:
    """A segsites line; on request any //, since trees may fill the start of the file."""
    asked = kind == "haplotypes" and "\n//" in source.head
    return asked or _SEGSITES.search(source.head) is not None


def _read_file(source: Source, sequence_length: float | None) -> File:
    file, first_line = File(source.name), source.head.lstrip().partition("\n")[0][:10_000]
    if sequence_length is None and (stated := _SITES.search(first_line)):
        sequence_length = int(stated[1])
        file.notes.append(f"The sequence length, {sequence_length:,}, is that of the -r option.")
    length = needed_length(sequence_length, "ms lists only variable sites")
    replicates = list(_replicates(source))
    if not replicates:
        raise InputError("the file holds no replicate, which begins with //", _REMEDY)
    command = _COMMAND.search(first_line.partition(" -")[0] + " -")
    size = int(command[1]) if command else max(len(each.rows) for each in replicates)
    if command and len(replicates) != int(command[2]):
        file.warnings.append(
            f"The command asks for {int(command[2]):,} replicates but {source.name} holds "
            f"{len(replicates):,}."
        )
    check_cells(size * sum(1 + (each.sites or 0) for each in replicates))
    names = tuple(str(number) for number in range(1, size + 1))
    file.loci = [Columns(_states(each, size), names, length) for each in replicates]
    return file


def _replicates(source: Source) -> Iterator[_Replicate]:
    current, in_rows = None, False
    for number, line in enumerate(map(str.strip, source.lines()), start=1):
        if line.startswith("//"):
            if current is not None:
                yield current
            current, in_rows = _Replicate(number), False
        elif current is not None and (match := _SEGSITES.match(line)):
            current.sites, in_rows = int(match[1]), True
        # The numbers of a wrapped line of positions have decimal points.
        elif current is not None and in_rows and line.isdigit():
            current.rows.append(line)
    if current is not None:
        yield current


def _states(replicate: _Replicate, size: int) -> np.ndarray:
    place, letters = f"line {replicate.line}", "".join(replicate.rows)
    if replicate.sites is None:
        raise InputError(
            "the replicate has no segsites line", f"Simulate with -t. {_REMEDY}", place=place
        )
    if letters.strip("01"):
        raise InputError(
            "a haplotype holds something other than 0 and 1",
            "Simulate under the infinite-sites model.",
            place=place,
        )
    # Wrapped rows are joined, so only the ends of rows need to fall on the ends of lines.
    ends = np.cumsum([len(row) for row in replicate.rows])
    if len(letters) != size * replicate.sites or (
        letters and np.sum(ends % replicate.sites == 0) != size
    ):
        raise InputError(
            f"the replicate does not have {size:,} haplotypes of {replicate.sites:,} sites",
            _REMEDY,
            place=place,
        )
    return encode(letters.encode()).reshape(size, replicate.sites)


read = binary_reader(_read_file)
