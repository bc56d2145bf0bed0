"""Stretches of one pair of haplotypes with far too many or too few heterozygous sites.

The density of heterozygous sites is proportional to the local coalescence time. It is judged
against the density *about a typical heterozygous site*, not the mean: a bottleneck or inbreeding
lowers the mean, but leaves the older stretches, which hold the heterozygous sites, as they were.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxcoal.checks.pairs import Differences
from jaxcoal.data.genomes import contains, merge, sites_before

_NONE = np.zeros((0, 2), np.int64)
_FEWEST_HETS = 256
_NEAR, _CLUSTER = 8, 32  # gaps between heterozygous sites over which a density is taken
# Under a constant size, the time at a heterozygous site is Gamma(2) in units of the mean, with an
# upper quartile of 2.7. Six times that, 16, is passed by one stretch in ten million, and a stretch
# so old holds 32 sites only if it escapes recombination as well.
_DENSE = 6
# Where false sites are over a quarter of all, they set that quartile themselves. A stretch is then
# judged against the densest tenth of the genome, but only above this rate per base: below it,
# what a bottleneck spared of a large ancestral population looks the same.
_DIVERGED = 0.015
# A run has under a twentieth of the typical density, which allows for false calls. Under a constant
# size with equal rates, 2 / x of a genome lies in runs where x sites were due: 0.4% for long ones.
_SPARSE, _LONG, VERY_LONG = 20, 500, 2_000
_FEW_RUNS = 0.1


class Clusters(NamedTuple):
    """The (k, 2) dense stretches of one pair, each within a contig.

    Attributes:
        hets, sites: the heterozygous and called sites in them.
        lesser_hets: heterozygous sites elsewhere, in clusters at least half as dense. Old
            stretches of a genome come in every length and density, so they have many.
    """

    stretches: np.ndarray = _NONE
    hets: int = 0
    sites: int = 0
    lesser_hets: int = 0


class Homozygosity(NamedTuple):
    """The (k, 2) long runs of one pair, each within a contig.

    Attributes:
        sites: the called sites in them.
        inbred_sites: those in several very long runs, with long stretches between that have few
            runs. Drift leaves runs of every length, and related parents only very long ones.
        even: whether the heterozygous sites are spread like independent errors.
    """

    stretches: np.ndarray = _NONE
    sites: int = 0
    inbred_sites: int = 0
    even: bool = False


def find_stretches(
    pair: Differences, contig_starts: np.ndarray, bin_size: int
) -> tuple[Clusters, Homozygosity]:
    """Distances count called sites only, so a hole is no run."""
    if len(pair.hets) < _FEWEST_HETS:
        return Clusters(), Homozygosity()
    ranks = sites_before(pair.called, pair.hets).round().astype(np.int64)
    bounds = np.unique(sites_before(pair.called, contig_starts).round().astype(np.int64))
    clusters = _clusters(ranks, bounds, bin_size)
    runs = _runs(ranks[~contains(clusters.stretches, ranks)], bounds)
    return (
        clusters._replace(stretches=pair.positions(clusters.stretches)),
        runs._replace(stretches=pair.positions(runs.stretches)),
    )


def _clusters(ranks: np.ndarray, bounds: np.ndarray, bin_size: int) -> Clusters:
    """`ranks` and `bounds` place the heterozygous sites and the contigs among the called sites."""
    near = np.diff(ranks[::_NEAR])
    by_het = mutation_density(_NEAR / np.quantile(near, 0.25))
    by_site = mutation_density(_NEAR / np.quantile(near, 0.1, weights=near, method="inverted_cdf"))
    ceiling = min(_DENSE * by_het, max(_DENSE * by_site, _DIVERGED * bin_size))
    spans = np.column_stack([ranks[:-_CLUSTER], ranks[_CLUSTER:] + 1])
    dense = merge(spans[mutation_density(_CLUSTER / (np.diff(spans)[:, 0] - 1)) > ceiling])
    if not len(dense):
        return Clusters()
    dense = _split(_trimmed(dense, ranks, 2 / ceiling), bounds)
    hets, sites = int(np.diff(np.searchsorted(ranks, dense)).sum()), int(np.diff(dense).sum())
    lesser = 2 * mutation_density(_NEAR / near) > mutation_density(hets / sites)
    lesser &= ~contains(dense, ranks[_NEAR // 2 :: _NEAR][: len(near)])
    return Clusters(dense, hets, sites, _NEAR * int(lesser.sum()))


def _runs(ranks: np.ndarray, bounds: np.ndarray) -> Homozygosity:
    if len(ranks) < _FEWEST_HETS:
        return Homozygosity()
    spacing = np.median(np.diff(ranks[::_CLUSTER])) / _CLUSTER
    marks = np.concatenate([bounds[:1], ranks, bounds[-1:]])
    spans = np.column_stack([marks[:-_NEAR], marks[_NEAR:]])
    runs = _split(merge(spans[np.diff(spans)[:, 0] > _SPARSE * _NEAR * spacing]), bounds)
    lengths, near = np.diff(runs)[:, 0], np.diff(ranks[::_NEAR])
    long, very_long = lengths > _LONG * spacing, lengths[lengths > VERY_LONG * spacing]
    rest, shorter = bounds[-1] - very_long.sum(), lengths.sum() - very_long.sum()
    inbred = 1 < len(very_long) < rest / (2 * _LONG * spacing) and shorter < _FEW_RUNS * rest
    return Homozygosity(
        stretches=runs[long],
        sites=int(lengths[long].sum()),
        inbred_sites=int(very_long.sum() * inbred),
        # Independent sites give spans a squared coefficient of variation of 1 / _NEAR.
        even=bool(_NEAR * near.var() < 1.4 * near.mean() ** 2),
    )


def mutation_density(share: ArrayLike) -> np.ndarray:
    """Mutations per site or bin, from the share of them that are heterozygous."""
    return -np.log1p(-np.minimum(share, 1 - 0.5 / _CLUSTER))


def _trimmed(stretches: np.ndarray, ranks: np.ndarray, widest: float) -> np.ndarray:
    """Without the ordinary sites at either end, which lie further than `widest` from the next."""
    close = np.flatnonzero(np.diff(ranks) <= max(widest, 2))
    first = np.searchsorted(ranks[close], stretches[:, 0])
    last = np.searchsorted(ranks[close + 1], stretches[:, 1]) - 1
    return np.column_stack([ranks[close[first]], ranks[close[last] + 1] + 1])


def _split(stretches: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Ascending, disjoint stretches, cut at the ascending `bounds`."""
    inside = bounds[np.searchsorted(stretches.ravel(), bounds, side="right") % 2 == 1]
    rows = np.sort(np.concatenate([stretches.ravel(), inside, inside])).reshape(-1, 2)
    return rows[rows[:, 1] > rows[:, 0]]
