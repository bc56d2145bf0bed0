"""The columns of one locus, as a reader found them."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from jaxcoal.data.alignments import MISSING
from jaxcoal.errors import InputError
from jaxcoal.io.syntax.vcf import Samples, choose_samples

NUCLEOTIDES = "ACGTURYSWKMBDHVNX-?.*~"
# The most samples x columns that one file may hold, at a byte each.
MAX_CELLS = 1_000_000_000

_CODES = np.full(256, MISSING, dtype=np.uint8)
_CODES[list(b"ACGTU01")] = [0, 1, 2, 3, 3, 0, 1]


def encode(letters: bytes | np.ndarray) -> np.ndarray:
    """Upper-case ASCII as states: ACGT (or 0 and 1) count from 0, and all else is MISSING."""
    return _CODES[np.frombuffer(letters, dtype=np.uint8)]


def check_cells(cells: int) -> None:
    """Refuse an input as soon as it outgrows the stated limit."""
    if cells > MAX_CELLS:
        raise InputError(
            f"samples times sites come to more than the limit of {MAX_CELLS:,}",
            "Choose fewer samples or a shorter stretch.",
        )


@dataclass(frozen=True, eq=False)
class Columns:
    """Sites of one locus. They need not all vary, and those that do not may be left out.

    Attributes:
        states: (samples, columns) from 0 to 3, or MISSING.
        names: (samples,) the sample of each row; the two rows of a diploid have one name.
        length: the number of sites in the locus.
        ancestral: (columns,) states, or None where there is no ancestor.
        plain: the number of further sites known not to vary, and how many of them lack a call.
        uncalled: how many of those further sites the average sample lacks.
        constant_sites: (4,) the user's counts of all further sites, by base.
    """

    states: np.ndarray
    names: tuple[str, ...]
    length: float
    ancestral: np.ndarray | None = None
    plain: tuple[int, int] = (0, 0)
    uncalled: float = 0.0
    constant_sites: np.ndarray | None = None

    def chosen(self, samples: Samples | None, outgroup: str | None = None) -> Self:
        """Only the named samples. The outgroup is never one of them, and becomes the ancestor."""
        if samples is None and outgroup is None:
            return self
        known = list(dict.fromkeys(self.names))
        wanted = {known[index] for index in choose_samples(known, samples)} - {outgroup}
        rows = [row for row, name in enumerate(self.names) if name in wanted]
        ancestral = self.ancestral
        if outgroup is not None:
            choose_samples(known, [outgroup])
            own = self.states[[name == outgroup for name in self.names]]
            ancestral = np.where(np.all(own == own[0], axis=0), own[0], MISSING).astype(np.uint8)
        names = tuple(self.names[row] for row in rows)
        return replace(self, states=self.states[rows], names=names, ancestral=ancestral)


@dataclass
class File:
    """The loci of one file, and what its reader has to say about them.

    Attributes:
        whole: all its sites, where they are DNA that may share one tree.
        partitions, lacks_constant_sites: of `whole`, as in `Alignment`.
    """

    name: str
    loci: list[Columns] = field(default_factory=list)
    ploidy: int = 1
    whole: Columns | None = None
    partitions: dict[str, np.ndarray] = field(default_factory=dict)
    lacks_constant_sites: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
