"""Dated genealogies of one locus or of many independent loci."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from jaxcoal.data.base import Data
from jaxcoal.data.mutation_trees import MutationTree
from jaxcoal.errors import InputError

Times = Sequence[ArrayLike] | np.ndarray


@dataclass(frozen=True, eq=False)
class Tree:
    """A rooted, dated tree. Nodes 0 to n-1 are the tips, in the order of `names`.

    Attributes:
        parent: (nodes,) index of each node's parent, -1 at the root. Polytomies are allowed.
        time: (nodes,) time before the youngest sample.
        names: (n,) tip names.
    """

    parent: np.ndarray
    time: np.ndarray
    names: tuple[str, ...]

    @property
    def sample_times(self) -> np.ndarray:
        """(n,) times of the tips."""
        return self.time[: len(self.names)]

    @property
    def coalescent_times(self) -> np.ndarray:
        """(n - 1,) times of the mergers; a node with k children counts k - 1 times."""
        children = np.bincount(self.parent[self.parent >= 0], minlength=len(self.parent))
        return np.repeat(self.time, np.maximum(children - 1, 0))


class Metadata(TypedDict, total=False):
    """The fields that all containers have."""

    ploidy: int
    time_unit: str | None
    most_recent_date: float | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    sources: tuple[tuple[str, str], ...]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Genealogies(Data):
    """Event times of independent loci, stored flat: locus after locus, ascending within each.

    Attributes:
        tips: (loci,) number of samples of each locus.
        sample_times: (sum of tips,).
        coalescent_times: (sum of tips - loci,).
        trees: the topologies, where the input had them.
        mutation_tree: what a single tree was dated from, where the input shows it.
    """

    kind: ClassVar[str] = "loci"

    tips: np.ndarray
    sample_times: np.ndarray
    coalescent_times: np.ndarray
    trees: tuple[Tree, ...] = ()
    mutation_tree: MutationTree | None = None

    @classmethod
    def from_times(
        cls,
        coalescent_times: Times,
        sample_times: Times | None = None,
        *,
        trees: tuple[Tree, ...] = (),
        **metadata: Unpack[Metadata],
    ) -> Self:
        """Build from times in any order: one row, a (loci, events) array, or ragged rows.

        Without `sample_times` every sample has time zero.
        """
        mergers, counts = _sorted_rows(coalescent_times)
        if sample_times is None:
            samples, tips = np.zeros(int(np.sum(counts + 1))), counts + 1
        else:
            samples, tips = _sorted_rows(sample_times)
            if len(tips) == 1 < len(counts):
                samples, tips = np.tile(samples, len(counts)), np.repeat(tips, len(counts))
        if not np.array_equal(tips, counts + 1):
            raise InputError(
                f"there are {tips.sum():,} samples and {counts.sum():,} coalescences",
                "Give each locus of n samples exactly n - 1 coalescent times.",
            )
        return cls(
            tips=tips, sample_times=samples, coalescent_times=mergers, trees=trees, **metadata
        )

    @classmethod
    def from_trees(cls, trees: Sequence[Tree], **metadata: Unpack[Metadata]) -> Self:
        """Build from one tree per locus."""
        return cls.from_times(
            [tree.coalescent_times for tree in trees],
            [tree.sample_times for tree in trees],
            trees=tuple(trees),
            **metadata,
        )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.tips) == 0 or self.tips.min() < 2:
            raise InputError("a genealogy has fewer than two tips", "Give at least two samples.")
        for times in (self.sample_times, self.coalescent_times):
            if not np.all(np.isfinite(times)):
                raise InputError("a time is missing or infinite", "Give every node a time.")
        if self.sample_times.min() < 0:
            raise InputError(
                "a sampling time is negative", "Count time backward from the youngest sample."
            )
        self._check_lineage_counts()

    def _check_lineage_counts(self) -> None:
        # The j-th merger of a locus leaves a lineage only if j + 1 samples precede it.
        first = np.cumsum(self.tips) - self.tips
        too_early = np.flatnonzero(self.coalescent_times < self.entry_times)
        if len(too_early):
            locus = np.searchsorted(first - np.arange(len(first)), too_early[0], side="right")
            raise InputError(
                f"lineage counts are impossible: at time {self.coalescent_times[too_early[0]]:g} "
                "a coalescence has fewer than two lineages to join",
                "Check for large negative branch lengths or wrong dates, and date the tree again.",
                place=f"locus {locus}" if len(first) > 1 else None,
            )
        if not np.any(self.coalescent_times > self.entry_times):
            raise InputError(
                "no two lineages ever exist side by side, as if all branch lengths were zero "
                "or every older tip were a sampled ancestor",
                "Give a tree whose branch lengths are times, and whose tips have branches.",
            )

    @cached_property
    def entry_times(self) -> np.ndarray:
        """`sample_times` less each locus's first sample: aligned with `coalescent_times`."""
        return np.delete(self.sample_times, np.cumsum(self.tips) - self.tips)

    def describe(self) -> str:
        low, high = self.tips.min(), self.tips.max()
        tips = f"{low:,}" if low == high else f"{low:,} to {high:,}"
        loci = "one tree" if len(self.tips) == 1 else f"{len(self.tips):,} independent trees"
        dates = "one date" if np.ptp(self.sample_times) == 0 else "different dates"
        return f"{loci} of {tips} tips of {dates}"


def _sorted_rows(rows: Times) -> tuple[np.ndarray, np.ndarray]:
    """Rows sorted and laid end to end, and their lengths."""
    if hasattr(rows, "shape") or len(rows) == 0 or np.ndim(rows[0]) == 0:
        table = np.sort(np.atleast_2d(np.asarray(rows, dtype=float)), axis=1)
        return table.ravel(), np.full(len(table), table.shape[1])
    ragged = [np.sort(np.asarray(row, dtype=float)) for row in rows]
    return np.concatenate(ragged), np.array([len(row) for row in ragged])
