"""Site frequency spectra of one population."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from jaxcoal.data.base import Data
from jaxcoal.errors import InputError

MOST_HAPLOTYPES = 2_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Spectrum(Data):
    """How many sites have each count of the derived allele, or of the minor one if `folded`.

    Attributes:
        counts: (haplotypes + 1,) sites, which need not be whole. The ends are ignored, and so is
            the upper half of a folded spectrum, whose middle class is counted once.
        masked: the classes to leave out, such as (1,) for singletons.
        sequence_length: the sites examined, variable or not, if known.
        mutation_rate, generation_time: as the file gives them, per site and generation, and in
            years. A fit uses them unless it is given others.
        blocks: (blocks, haplotypes + 1) the same counts by stretch of genome or group of loci.
        block_lengths: (blocks,) the sites examined in each, or numbers in proportion to them.
    """

    kind: ClassVar[str] = "spectrum"

    counts: np.ndarray
    folded: bool
    masked: tuple[int, ...] = ()
    sequence_length: float | None = None
    mutation_rate: float | None = None
    generation_time: float | None = None
    blocks: np.ndarray | None = None
    block_lengths: np.ndarray | None = None
    ploidy: int = 2
    time_unit: str | None = "generations"

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.blocks is None) != (self.block_lengths is None):
            raise ValueError("blocks and block_lengths go together")
        if self.haplotypes < 2:
            raise InputError("the spectrum has no class of variable sites", "Check the file.")
        inner = self.counts[self.classes]
        if not np.all(np.isfinite(inner) & (inner >= 0)):
            raise InputError("a count is negative or not a number", "Correct it, or mask it.")
        if not self.variable_sites > 0:
            raise InputError(
                "no variable site is left in the spectrum", "Check the file and the masked classes."
            )
        if self.sequence_length is not None and not (
            self.variable_sites < self.sequence_length < np.inf
        ):
            raise InputError(
                f"the sequence length is {self.sequence_length:,.0f}, and "
                f"{self.variable_sites:,.0f} sites are variable",
                "Give the number of all sites examined, variable or not, as --sequence-length.",
            )

    @property
    def haplotypes(self) -> int:
        """The size of the sample."""
        return len(self.counts) - 1

    @property
    def classes(self) -> np.ndarray:
        """The ascending allele counts that a likelihood uses."""
        last = self.haplotypes // 2 if self.folded else self.haplotypes - 1
        return np.setdiff1d(np.arange(1, last + 1), self.masked)

    @property
    def variable_sites(self) -> float:
        """The sites in those classes."""
        return float(self.counts[self.classes].sum())

    def fold(self) -> Self:
        """By the minor allele. A class is masked if either of its two halves is."""
        if self.folded:
            return self
        return replace(
            self,
            counts=folded(self.counts),
            folded=True,
            masked=tuple(sorted({min(each, self.haplotypes - each) for each in self.masked})),
            blocks=None if self.blocks is None else folded(self.blocks),
        )

    def describe(self) -> str:
        return (
            f"{'a folded' if self.folded else 'an unfolded'} frequency spectrum of "
            f"{self.variable_sites:,.0f} variable sites in {self.haplotypes:,} haplotypes"
        )


def folded(counts: np.ndarray) -> np.ndarray:
    """(..., haplotypes + 1) counts by the minor allele, with zeros in the upper half."""
    twice, haplotypes = 2 * np.arange(counts.shape[-1]), counts.shape[-1] - 1
    return np.where(twice > haplotypes, 0.0, counts + (twice < haplotypes) * counts[..., ::-1])


def projection(haplotypes: int, fewer: int, rows: slice = slice(None)) -> np.ndarray:
    """(haplotypes + 1, fewer + 1) the chance of each allele count in a random subsample.

    `rows` keeps to some of the counts in the whole sample.
    """
    carriers, drawn = np.arange(haplotypes + 1)[rows, None], np.arange(fewer + 1)[None]
    ways = _log_choose(carriers, drawn) + _log_choose(haplotypes - carriers, fewer - drawn)
    return np.exp(ways - _log_choose(np.array(haplotypes), np.array(fewer)))


def _log_choose(n: np.ndarray, k: np.ndarray) -> np.ndarray:
    """Minus infinity where k exceeds n."""
    from scipy.special import gammaln  # the commands start without SciPy

    return gammaln(n + 1) - gammaln(k + 1) - gammaln(np.maximum(n - k + 1, 0))
