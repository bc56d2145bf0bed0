"""From parsed Newick trees of the same tips to rows of arrays, allowing for rounding in print."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jaxcoal.data.local_trees.batches import node_type
from jaxcoal.data.local_trees.container import MAX_ENTRIES
from jaxcoal.errors import InputError
from jaxcoal.io.syntax.newick import Newick

# Beyond rounding, sums of lengths may differ by this share of the oldest root.
_SLACK = 1e-5


class RankedTrees(NamedTuple):
    """Dated trees as in `LocalTrees`.

    Attributes:
        ranks: (trees, n - 1) the rank of each merger, by its order of reading.
        tolerance: by how much one node's time can differ between two trees.
        time_points: every time that can be printed, if they are few enough to matter.
    """

    sample_times: np.ndarray
    times: np.ndarray
    children: np.ndarray
    ranks: np.ndarray
    tolerance: float
    time_points: np.ndarray | None


@dataclass
class TreeList:
    """Collects trees one by one. Mergers are numbered from n, children before parents."""

    tips: dict[str, int] = field(default_factory=dict)
    children: list[np.ndarray] = field(default_factory=list)
    lengths: list[np.ndarray] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.children)

    def add(self, tree: Newick) -> list[int]:
        """Take in a tree, and return the number given to each of its nodes."""
        if not self.tips:
            self.tips = {name: index for index, name in enumerate(sorted(tree.tip_names))}
        self._check(tree)
        parent, length = tree.parent.tolist(), tree.length.tolist()
        # What has been joined so far below each node, and how far below it that lies.
        top, stem = [-1] * len(parent), [0.0] * len(parent)
        pairs: list[int] = []
        lengths: list[float] = []
        for node in range(len(parent) - 1, 0, -1):
            above = parent[node]
            if top[node] < 0:
                top[node] = self.tips[tree.labels[node]]
            if top[above] < 0:
                top[above], stem[above] = top[node], stem[node] + length[node]
            else:
                pairs += (top[above], top[node])
                lengths += (stem[above], stem[node] + length[node])
                top[above], stem[above] = len(self.tips) + len(pairs) // 2 - 1, 0.0
        self.children.append(np.array(pairs, node_type(len(self.tips))))
        self.lengths.append(np.array(lengths))
        return top

    def _check(self, tree: Newick) -> None:
        names = tree.tip_names
        if len(set(names)) < len(names) or len(names) < 2:
            raise InputError(
                "the tree has fewer than two tips, or two of one name",
                "Give each sample a name of its own.",
            )
        if self.tips.keys() != set(names):
            odd = min(self.tips.keys() ^ set(names))
            raise InputError(
                f"the tip {odd[:60]!r} is in only one of this tree and the first",
                "Give trees of the same samples, or read them with --kind loci.",
            )
        if not np.all(tree.length[1:] >= 0):
            raise InputError(
                "a branch length is missing or negative", "Give lengths in units of time."
            )
        if len(self) * len(names) > MAX_ENTRIES:
            raise InputError(
                f"trees times samples exceed the limit of {MAX_ENTRIES:,}", "Give fewer trees."
            )

    def rows(self) -> RankedTrees:
        """Date the nodes, and sort each tree's mergers by time."""
        if not self.children:
            raise InputError("there are no trees", "Check the step that wrote the file.")
        tips = len(self.tips)
        children = np.array(self.children).reshape(len(self), tips - 1, 2)
        lengths = np.array(self.lengths).reshape(children.shape)
        depths = _tip_depths(children[:1000], lengths[:1000])
        unit = _print_unit(lengths, depths.max())
        # Rounding errors add up along paths of at most n branches, and mostly cancel.
        slack = unit * np.sqrt(tips) + _SLACK * depths.max()
        sample_times = _sample_times(depths, slack)
        times, mismatch = _merger_times(sample_times, children, lengths)
        worst = int(mismatch.argmax())
        if mismatch[worst] > 3 * slack + _SLACK * times.max():
            raise InputError(
                "the tips' times differ from tree to tree by more than rounding explains",
                "Give trees whose branch lengths are times, not substitutions.",
                place=f"tree {worst + 1}",
            )
        points = None
        if unit > times.max() / 20_000 and _are_multiples(lengths[:1000], unit):
            times = np.round(times / unit) * unit
            points = np.arange(times.max() / unit + 1) * unit
        tolerance = 2 * (mismatch[worst] + unit) + 1e-12 * times.max()
        return RankedTrees(sample_times, *_by_time(times, children), tolerance, points)


def _tip_depths(children: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """(trees, n) distances from the root."""
    rows, tips = np.arange(len(children))[:, None], children.shape[1] + 1
    depths = np.zeros((len(children), 2 * tips - 1))
    for rank in reversed(range(tips - 1)):
        depths[rows, children[:, rank]] = depths[:, tips + rank, None] + lengths[:, rank]
    return depths[:, :tips]


def _print_unit(lengths: np.ndarray, height: float) -> float:
    """The last decimal place of the longest branches. Whole, small numbers are taken as exact."""
    longest = np.unique(lengths[:1000])[-8:]
    for unit in 10.0 ** np.arange(0, -13, -1):
        if _are_multiples(longest, unit):
            return unit if unit < 0.01 or unit < height / 100 else 0.0
    return 0.0


def _are_multiples(values: np.ndarray, unit: float) -> bool:
    return np.allclose(values / unit, np.round(values / unit), rtol=1e-14, atol=0)


def _sample_times(depths: np.ndarray, slack: float) -> np.ndarray:
    """(n,) the tips' times. Those that rounding cannot tell from the youngest are zero."""
    typical = np.median(depths[:, :1] - depths, axis=0)
    times = typical - typical.min()
    return np.where(times <= slack, 0.0, times - np.median(times[times <= slack]))


def _merger_times(
    sample_times: np.ndarray, children: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(trees, n - 1) times, and per tree the most that two children disagree on one."""
    rows, tips = np.arange(len(children))[:, None], len(sample_times)
    times = np.pad(np.tile(sample_times, (len(children), 1)), ((0, 0), (0, tips - 1)))
    mismatch = np.zeros(len(children))
    for rank in range(tips - 1):
        below = times[rows, children[:, rank]]
        first, second = (below + lengths[:, rank]).T
        times[:, tips + rank] = np.maximum((first + second) / 2, below.max(axis=1))
        mismatch = np.maximum(mismatch, np.abs(first - second))
    return times[:, tips:], mismatch


def _by_time(times: np.ndarray, children: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, children and ranks after sorting. Among ties, children stay before their parents."""
    rows, tips = np.arange(len(times))[:, None], times.shape[1] + 1
    order = np.argsort(times, axis=1, kind="stable")
    ranks = np.argsort(order, axis=1).astype(children.dtype)
    renamed = tips + ranks[rows[..., None], np.maximum(children - tips, 0)]
    return times[rows, order], np.where(children < tips, children, renamed)[rows, order], ranks
