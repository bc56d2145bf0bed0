"""Haplotypes as 0/1 matrices, of one locus or of many independent loci."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from jaxcoal.data.alignments import Alignment
from jaxcoal.data.base import Data
from jaxcoal.errors import InputError


@dataclass(frozen=True, eq=False, init=False)
class Locus:
    """One stretch of sequence without recombination.

    Attributes:
        matrix: (samples, sites) of 0 and 1, a row for each sample, so identical haplotypes
            repeat. There may be no sites. Columns that do not vary are ignored.
        sequence_length: the number of sites that were examined, variable or not.
        sample_times: (samples,) times before the youngest sample of the data set; zero by default.
        names: (samples,) or empty.
        ancestral_known: whether 0 is the ancestral state of every site.
    """

    matrix: np.ndarray
    sequence_length: float
    sample_times: np.ndarray
    names: tuple[str, ...]
    ancestral_known: bool

    def __init__(
        self,
        matrix: ArrayLike,
        sequence_length: float,
        *,
        sample_times: ArrayLike | None = None,
        names: tuple[str, ...] = (),
        ancestral_known: bool = True,
    ) -> None:
        states = _as_matrix(matrix)
        if sequence_length is None or not 0 < sequence_length < np.inf:
            raise InputError(
                f"the sequence length is {sequence_length}",
                "Give the number of sites examined, variable or not (--sequence-length).",
            )
        if len(names) not in (0, len(states)):
            raise InputError(
                f"there are {len(names):,} names for {len(states):,} haplotypes", "Name each once."
            )
        object.__setattr__(self, "matrix", states)
        object.__setattr__(self, "sequence_length", float(sequence_length))
        object.__setattr__(self, "sample_times", _as_times(sample_times, len(states)))
        object.__setattr__(self, "names", tuple(names))
        object.__setattr__(self, "ancestral_known", bool(ancestral_known))

    @property
    def samples(self) -> int:
        """The number of rows."""
        return len(self.matrix)

    @property
    def segregating(self) -> np.ndarray:
        """(sites,) whether each column varies."""
        return self.matrix.min(axis=0) != self.matrix.max(axis=0)

    def frequencies(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct haplotypes, (haplotypes, sites), and how many samples carry each."""
        return np.unique(self.matrix, axis=0, return_counts=True)


@dataclass(frozen=True, kw_only=True)
class Reduction:
    """What it cost to reduce an alignment to a `Locus`. It concerns only the fits that use that.

    Attributes:
        dropped_sites: the variable sites lost to gaps, third bases and conflicts.
        refusal: the cause, the remedy and the file, if the locus cannot be used at all.
    """

    dropped_sites: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    refusal: tuple[str, str, str] | None = None

    def check(self) -> None:
        """Raise the refusal, if there is one."""
        if self.refusal is not None:
            raise InputError(*self.refusal)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Haplotypes(Data):
    """Independent loci, which may differ in their samples and lengths.

    Sites that conflict with the infinite-sites model are allowed here. The likelihood that needs
    a perfect phylogeny refuses them.

    Attributes:
        alignment: the sequences of a single locus of DNA, with no site dropped.
        reduction: how `loci` falls short of `alignment`.
    """

    kind: ClassVar[str] = "haplotypes"

    loci: tuple[Locus, ...]
    alignment: Alignment | None = None
    reduction: Reduction = Reduction()

    @classmethod
    def from_matrix(
        cls,
        matrix: ArrayLike,
        sequence_length: float,
        *,
        sample_times: ArrayLike | None = None,
        names: tuple[str, ...] = (),
        ancestral_known: bool = True,
        **metadata: Any,
    ) -> Self:
        """Build one locus. The arguments are those of `Locus`."""
        locus = Locus(
            matrix,
            sequence_length,
            sample_times=sample_times,
            names=names,
            ancestral_known=ancestral_known,
        )
        return cls(loci=(locus,), **metadata)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.loci:
            raise InputError("there are no loci", "Give at least one.")

    def describe(self) -> str:
        sizes = [locus.samples for locus in self.loci]
        low, high = min(sizes), max(sizes)
        rows = f"{low:,} haplotypes" if low == high else f"{low:,} to {high:,} haplotypes"
        if any(locus.sample_times.any() for locus in self.loci):
            rows += " of different dates"
        if len(self.loci) > 1:
            rows = f"{len(self.loci):,} independent loci of {rows}"
        sites = sum(int(locus.segregating.sum()) for locus in self.loci)
        sites += self.reduction.dropped_sites
        return f"{rows} with {sites:,} variable site{'' if sites == 1 else 's'}"


def _as_matrix(matrix: ArrayLike) -> np.ndarray:
    states = np.asarray(matrix)
    if states.ndim != 2 or len(states) < 2:
        raise InputError(
            f"the haplotypes form an array of shape {states.shape}",
            "Give at least two samples, one row each, with a column for each site.",
        )
    ones = states == 1
    if not np.all(ones | (states == 0)):
        raise InputError(
            "a haplotype holds something other than 0 and 1",
            "Write 0 for the ancestral state and 1 for the derived, and leave out other sites.",
        )
    return ones.view(np.uint8)


def _as_times(sample_times: ArrayLike | None, samples: int) -> np.ndarray:
    if sample_times is None:
        return np.zeros(samples)
    times = np.asarray(sample_times, dtype=float)
    if times.shape != (samples,) or not np.all(np.isfinite(times) & (times >= 0)):
        raise InputError(
            f"the sampling times are not {samples:,} finite numbers of at least zero",
            "Give each sample its time before the youngest.",
        )
    return times
