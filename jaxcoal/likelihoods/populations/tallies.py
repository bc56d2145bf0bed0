"""When the pairs of a tree sequence coalesce: sums over genomic blocks and bins of time."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from jaxcoal.data.populations import TwoPopulationTrees
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.linkage import span_per_event
from jaxcoal.likelihoods.populations.defaults import Separation

BINS = 64
_KINDS = [(0, 0), (0, 1), (1, 1)]
_LEAST_BLOCKS, _MOST_BLOCKS, _TREES_PER_BLOCK = 10, 50, 200
# The last bin begins where this share of the oldest kind of pair has yet to coalesce.
_OLDEST = 0.005
_MOST_UNJOINED = 1e-3


class Tallies(NamedTuple):
    """Spans of sequence, as a mean over the pairs of each kind.

    Attributes:
        starts: (bins,) from 0. The last bin is open.
        counts: (blocks, 3, bins) the span over which a pair coalesces in each bin.
        products: (3, 3, bins) sums over nodes of the products of their spans for two kinds.
        means: (3,) coalescence times.
        longest: the span of the longest chromosome.
    """

    starts: np.ndarray
    counts: np.ndarray
    products: np.ndarray
    means: np.ndarray
    longest: float

    @classmethod
    def of(cls, data: TwoPopulationTrees) -> Self:
        """Count with tskit."""
        chromosomes = list(_chromosomes(data))
        spans = np.hstack([each.spans(None, "nodes")[0] for each in chromosomes])
        times = np.concatenate([each.sequence.nodes_time for each in chromosomes])
        lengths = [float(np.diff(each.covered).sum()) for each in chromosomes]
        if (unjoined := 1 - spans.sum(axis=1).min() / sum(lengths)) > _MOST_UNJOINED:
            raise InputError(
                f"{unjoined:.1%} of the pairs have no common ancestor in the trees",
                "Complete the trees, as by recapitation, or mask where samples are missing.",
            )
        means = spans @ times / spans.sum(axis=1)
        starts = _bins(times, spans, means)
        trees = sum(each.sequence.num_trees for each in chromosomes)
        width = sum(lengths) / np.clip(trees // _TREES_PER_BLOCK, _LEAST_BLOCKS, _MOST_BLOCKS)
        edges = np.append(starts, np.inf)
        counts = np.concatenate([each.spans(each.blocks(width), edges) for each in chromosomes])
        bins = np.searchsorted(starts[1:], times, side="right")
        products = np.array([[np.bincount(bins, x * y, BINS) for x in spans] for y in spans])
        return cls(starts, counts, products, means, max(lengths))

    @property
    def ages(self) -> np.ndarray:
        """(bins,) a time within each."""
        return np.append((self.starts[:-1] + self.starts[1:]) / 2, self.starts[-1] + self.means[1])

    def separation(self) -> Separation:
        """Of the binned times."""
        return Separation.of(self.counts @ self.ages, self.counts.sum(axis=2))

    def rough_split(self) -> float:
        """A time a bin short of where the relative cross-coalescence reaches one half.

        From the older side a search would find no gradient, as pairs across would have coalesced
        where the model has none.
        """
        merged = self.counts.sum(axis=0)
        first, across, second = merged / np.maximum(merged + outlasting(merged), 1e-300)
        half = int(np.argmax((4 * across >= first + second) & (across > 0)))
        return float(self.starts[max(half - 1, 0)])

    def worth(self) -> np.ndarray:
        """(3, bins) the span of one independent coalescence; see `linkage`.

        Once the populations have joined, a node counts for all three kinds, and each for less.
        """
        exposure = outlasting(self.counts) + self.counts / 2
        own = np.array(
            [
                span_per_event(self.counts[:, i], exposure[:, i], squares, self.ages, self.longest)
                for i, squares in enumerate(self.products.diagonal().T)
            ]
        )
        shared = self.products / (own[:, None] * own[None])
        together, apart = shared.sum(axis=(0, 1)), np.trace(shared)
        return own * np.divide(together, apart, out=np.ones(BINS), where=apart > 0)


def outlasting(counts: np.ndarray) -> np.ndarray:
    """For each bin along the last axis, the sum of those after it."""
    return np.flip(np.cumsum(np.flip(counts, -1), axis=-1), -1) - counts


class _Chromosome(NamedTuple):
    """A tree sequence that is empty but for the (k, 2) stretches `covered`."""

    sequence: Any
    sample_sets: tuple[np.ndarray, np.ndarray]
    covered: np.ndarray

    def spans(self, windows: np.ndarray | None, times: np.ndarray | str) -> np.ndarray:
        """(windows, 3, bins or nodes)."""
        whole = [0.0, self.sequence.sequence_length]
        counts = self.sequence.pair_coalescence_counts(
            self.sample_sets,
            indexes=_KINDS,
            windows=whole if windows is None else windows,
            time_windows=times,
            span_normalise=False,
        )
        first, second = map(len, self.sample_sets)
        pairs = [first * (first - 1) / 2, first * second, second * (second - 1) / 2]
        return np.asarray(counts / np.array(pairs)[:, None])

    def blocks(self, width: float) -> np.ndarray:
        """The edges of windows that each cover about that much."""
        spans = np.diff(self.covered).ravel()
        reached = np.column_stack([np.cumsum(spans) - spans, np.cumsum(spans)]).ravel()
        marks = np.linspace(0, reached[-1], max(round(reached[-1] / width), 1) + 1)[1:-1]
        inner = np.interp(marks, reached, self.covered.ravel())
        return np.concatenate([[0.0], inner, [self.sequence.sequence_length]])


def _chromosomes(data: TwoPopulationTrees) -> Iterator[_Chromosome]:
    for sequence, sample_sets, usable in data.chromosomes:
        if np.diff(usable).sum() < sequence.sequence_length:
            sequence = sequence.keep_intervals(usable, simplify=False, record_provenance=False)
        breaks = sequence.breakpoints(as_array=True)
        opened, closed = (np.sort(x) for x in (sequence.edges_left, sequence.edges_right))
        edges = opened.searchsorted(breaks[:-1], "right") - closed.searchsorted(
            breaks[:-1], "right"
        )
        if edges.any():
            yield _Chromosome(
                sequence, sample_sets, np.column_stack([breaks[:-1], breaks[1:]])[edges > 0]
            )


def _bins(times: np.ndarray, spans: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Even in log time, down to well below the split."""
    oldest = np.quantile(times, 1 - _OLDEST, weights=spans[means.argmax()], method="inverted_cdf")
    excess = means[1] - (means[0] + means[2]) / 2
    knee = np.clip(excess / 4, means.min() / 2000, means.min() / 20)
    return knee * np.expm1(np.linspace(0, np.log1p(oldest / knee), BINS))
