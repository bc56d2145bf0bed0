"""The container: one row of arrays per tree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from jaxcoal.data.base import Data
from jaxcoal.data.genomes import Genomes
from jaxcoal.data.local_trees.moves import Link, Moves
from jaxcoal.data.populations import TwoPopulationTrees
from jaxcoal.errors import InputError

# Trees times samples. Rows take 12 bytes an entry, and a likelihood about as much again.
MAX_ENTRIES = 60_000_000

_ROWS = ("coalescent_times", "children", "chromosome", "positions", "spans", "map_spans")


class MarginalTimes(NamedTuple):
    """The trees one by one, without their topologies and the moves between them.

    Attributes:
        coalescent_times: (trees, n - 1) ascending; a node with k children counts k - 1 times.
        spans: (trees,) sites that each tree covers. Where the input has no positions, the
            expected span up to a constant: one over the tree's branch length.
        positions: (trees,) where each tree begins, in the unit of `spans`.
        chromosome: (trees,) index of each tree's chromosome.
    """

    coalescent_times: np.ndarray
    spans: np.ndarray
    positions: np.ndarray
    chromosome: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Origin:
    """What trees were inferred from, as far as their file shows.

    Attributes:
        genomes: of the same samples and sites; None if they cannot be recovered.
        obstacle: why not, as a cause and a remedy.
        mutation_rate: with which the trees were dated, per site per unit of time, if it is known.
    """

    genomes: Genomes | None = None
    obstacle: tuple[str, str] = ("", "")
    mutation_rate: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LocalTrees(Data):
    """Binary trees of the same n samples, in order along one or more chromosomes.

    In each tree the tips are nodes 0 to n - 1, and the merger of rank k is node n + k.
    Polytomies are resolved by branches of length zero.

    Attributes:
        sample_times: (n,).
        coalescent_times: (trees, n - 1) ascending.
        children: (trees, n - 1, 2) the nodes that each merger joins.
        moves: how each tree becomes the next.
        chromosome: (trees,) index from 0, ascending.
        positions: (trees,) where each tree begins; None if the input does not say.
        spans: (trees,) unmasked sites that each tree covers; None without positions.
        map_spans: (trees,) the same sites' length on a recombination map, in morgans, if any.
        process: what the maker of the trees assumed. "heuristic" is no Markov process at all.
        records_invisible: whether a recombination that changes nothing repeats the tree.
        time_points: the only times that nodes can have, where the input is that coarse.
        origin: only for a best guess at the trees or their dates, as by tsinfer, tsdate or Relate.
        two_populations: the same trees, where the input puts the samples in exactly two.
    """

    kind: ClassVar[str] = "local-trees"

    sample_times: np.ndarray
    coalescent_times: np.ndarray
    children: np.ndarray
    moves: Moves
    chromosome: np.ndarray
    positions: np.ndarray | None = None
    spans: np.ndarray | None = None
    map_spans: np.ndarray | None = None
    process: Literal["smc_prime", "smc", "heuristic"] = "smc_prime"
    records_invisible: bool = False
    time_points: np.ndarray | None = None
    origin: Origin | None = None
    two_populations: TwoPopulationTrees | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (np.isfinite(self.coalescent_times).all() and np.isfinite(self.sample_times).all()):
            raise InputError("a time is missing or infinite", "Give every node a time.")
        if not np.any(self.coalescent_times > np.sort(self.sample_times)[1:]):
            raise InputError(
                "no two lineages ever exist side by side, as if all branch lengths were zero",
                "Give trees whose branch lengths are times.",
            )
        if self.spans is not None and not self.spans.sum() > 0:
            raise InputError("the trees cover no sites", "Check their spans, and the mask.")

    def __len__(self) -> int:
        return len(self.coalescent_times)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Independent chromosomes of the same samples, as one data set."""
        first = parts[0]
        if len(parts) == 1:
            return first
        for what, values in _shared_traits(parts).items():
            if len(set(values)) > 1:
                raise InputError(f"the chromosomes differ in {what}", "Fit them one at a time.")
        offsets = np.cumsum([0] + [part.chromosomes for part in parts[:-1]])
        rows: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in _ROWS
            if getattr(first, name) is not None
        }
        rows["chromosome"] += np.repeat(offsets, [len(part) for part in parts])
        points = [part.time_points for part in parts if part.time_points is not None]
        return replace(
            first,
            **rows,
            two_populations=None,
            moves=Moves.concatenate([part.moves for part in parts]),
            records_invisible=any(part.records_invisible for part in parts),
            time_points=np.unique(np.concatenate(points)) if len(points) == len(parts) else None,
            notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
            warnings=tuple(dict.fromkeys(each for part in parts for each in part.warnings)),
        )

    def select(self, kept: np.ndarray) -> Self:
        """Only the trees where (trees,) `kept` is true, with gaps in place of the others."""
        rows: dict[str, Any] = {
            name: getattr(self, name)[kept] for name in _ROWS if getattr(self, name) is not None
        }
        rows["chromosome"] = np.unique(rows["chromosome"], return_inverse=True)[1]
        moves = self.moves.cut(~np.append(kept[1:], False))
        moves = Moves(*(column[kept] for column in moves))
        return replace(self, **rows, moves=moves, two_populations=None)

    @property
    def tips(self) -> int:
        """n."""
        return len(self.sample_times)

    @property
    def chromosomes(self) -> int:
        """How many independent stretches there are."""
        return int(self.chromosome[-1]) + 1

    @property
    def unresolved_share(self) -> float:
        """The share of the breakpoints that no single recombination explains."""
        breakpoints = int(np.sum(self.moves.link != Link.END))
        return int(np.sum(self.moves.link == Link.UNRESOLVED)) / max(breakpoints, 1)

    @property
    def first_trees(self) -> np.ndarray:
        """(chromosomes,) index of the tree with which each begins."""
        return np.searchsorted(self.chromosome, np.arange(self.chromosomes))

    def branch_lengths(self) -> np.ndarray:
        """(trees,) total length of each tree."""
        times = self.coalescent_times
        return times.sum(axis=1) + times[:, -1] - self.sample_times.sum()

    def marginal_times(self) -> MarginalTimes:
        """Each tree's coalescent times, with the weight that makes them a sample of sites."""
        if self.spans is not None and self.positions is not None:
            return MarginalTimes(self.coalescent_times, self.spans, self.positions, self.chromosome)
        lengths = self.branch_lengths()
        spans = np.divide(1, lengths, out=np.zeros(len(self)), where=lengths > 0)
        before = np.cumsum(spans) - spans
        positions = before - before[self.first_trees][self.chromosome]
        return MarginalTimes(self.coalescent_times, spans, positions, self.chromosome)

    def describe(self) -> str:
        trees = "one local tree" if len(self) == 1 else f"{len(self):,} local trees"
        dates = "" if np.ptp(self.sample_times) == 0 else " of different dates"
        where = f" on {self.chromosomes:,} chromosomes" if self.chromosomes > 1 else ""
        return f"{trees} of {self.tips:,} samples{dates}{where}"


def _shared_traits(parts: Sequence[LocalTrees]) -> dict[str, list[object]]:
    return {
        "their samples or sampling times": [part.sample_times.tobytes() for part in parts],
        "ploidy": [part.ploidy for part in parts],
        "their unit of time": [part.time_unit for part in parts],
        "how their trees were made": [part.process for part in parts],
        "whether they have positions": [part.spans is None for part in parts],
        "whether they have a recombination map": [part.map_spans is None for part in parts],
    }
