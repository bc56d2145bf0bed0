"""What the pairwise model sees of two haplotypes: runs of like sites."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcoal.data.genomes import Genomes, contains, merge, sites_before, subtract
from jaxcoal.likelihoods.hmm.real.maps import Excess

# Kinds of run. DIFFER is always one site. The last two have no length: BREAK ends a sequence, and
# MARK is a place at which a result is wanted.
SAME, DIFFER, UNCALLED, BREAK, MARK = range(5)


class Track(NamedTuple):
    """One pair on one contig: the (hets,) sites that differ and the (k, 2) called stretches.

    Attributes:
        inserted: (k, 2) sites, and the uncalled ones that a recombination map puts after each.
    """

    contig: str
    pair: tuple[int, int]
    hets: np.ndarray
    called: np.ndarray
    inserted: np.ndarray = np.zeros((0, 2), np.int64)

    @property
    def sites(self) -> int:
        """How many sites are called."""
        return int(np.diff(self.called).sum())

    def called_before(self, positions: np.ndarray) -> np.ndarray:
        """How many called sites precede each position."""
        return sites_before(self.called, positions)


class Runs(NamedTuple):
    """Tracks end to end, each closed by a BREAK: (runs,) kinds and lengths in sites."""

    kinds: np.ndarray
    lengths: np.ndarray


def tracks_of(data: Genomes, pooled: bool = True) -> list[Track]:
    """Every pair on every contig where it has a called site.

    If `pooled`, and holes outnumber heterozygous sites, neighbouring holes are joined.
    """
    tracks = [
        Track(contig.name, pair, *contig.compare(*pair))
        for pair in data.pairs
        for contig in data.contigs
    ]
    tracks = [track for track in tracks if len(track.called)]
    hets = count_hets(tracks)
    spacing = sum(track.sites for track in tracks) / hets
    if pooled and sum(len(track.called) - 1 for track in tracks) > hets:
        tracks = [pool_holes(track, spacing) for track in tracks]
    if not data.maps:
        return tracks
    excess = Excess.of(data)
    return [x._replace(inserted=excess.insertions(x.contig, x.called, spacing)) for x in tracks]


def pool_holes(track: Track, reach: float) -> Track:
    """Join the uncalled stretches that lie within `reach` sites and between the same two hets.

    The joined hole keeps their total length. At their centre of mass it would leave the called
    sites too near the hets, which lowers the recombination rate, so holes lie by turns before and
    after the centre, by as much as keeps the variance.
    """
    starts, ends = track.called[:-1, 1], track.called[1:, 0]
    if not len(starts):
        return track
    gap = np.searchsorted(track.hets, starts)
    origin = np.append(track.called[0, 0], track.hets)[gap]
    middles, lengths = (starts + ends) / 2, ends - starts
    window = (middles - origin) // reach
    first = np.flatnonzero(np.append(True, (np.diff(gap) != 0) | (np.diff(window) != 0)))
    total = np.add.reduceat(lengths, first)
    centre = np.add.reduceat(middles * lengths, first) / total
    offsets = middles - np.repeat(centre, np.diff(first, append=len(starts)))
    variance = np.add.reduceat(lengths * (offsets**2 + lengths**2 / 12), first) / total
    shift = np.sqrt(np.maximum(variance - total**2 / 12, 0)) * (-1) ** np.arange(len(first))
    bounds = starts[first], np.maximum.reduceat(ends, first) - total
    begin = np.clip(np.rint(centre + shift - total / 2).astype(np.int64), *bounds)
    holes = merge(np.column_stack([begin, begin + total]))
    return track._replace(called=subtract([track.called[0, 0], track.called[-1, 1]], holes))


def runs_of(tracks: Sequence[Track], marks: Sequence[np.ndarray] = ()) -> Runs:
    """Lay tracks end to end, with a MARK after each of their ascending `marks`."""
    marks = marks or [np.zeros(0, dtype=np.int64)] * len(tracks)
    parts = [_runs(*each) for each in zip(tracks, marks, strict=True)]
    return Runs(*map(np.concatenate, zip(*parts, strict=True)))


def _runs(track: Track, marks: np.ndarray) -> Runs:
    stops = np.append(marks, track.inserted[:, 0])
    edges = np.sort(np.concatenate([track.called.ravel(), track.hets, track.hets + 1, stops + 1]))
    edges = edges[np.append(True, np.diff(edges) > 0)]
    kinds = np.where(contains(track.called, edges[:-1]), SAME, UNCALLED).astype(np.int8)
    kinds[np.searchsorted(edges, track.hets)] = DIFFER
    after, is_mark = np.searchsorted(edges, stops + 1), np.arange(len(stops)) < len(marks)
    kinds = np.insert(kinds, after, np.where(is_mark, MARK, UNCALLED))
    lengths = np.insert(np.diff(edges), after, np.append(0 * marks, track.inserted[:, 1]))
    return Runs(np.append(kinds, np.int8(BREAK)), np.append(lengths, 0))


def count_hets(tracks: Sequence[Track]) -> int:
    """Heterozygous sites, or bins, summed over the tracks."""
    return sum(len(track.hets) for track in tracks)
