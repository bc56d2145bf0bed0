"""The data as the sampler sees them, with time scaled to run from 0 to 1."""

from dataclasses import dataclass
from typing import Self, cast

import numpy as np

from jaxcoal.data import Genealogies
from jaxcoal.likelihoods.kingman import Kingman, KingmanEvents

# Knots keep this far apart, or the precision of integrated Brownian motion is too ill-conditioned.
_LATTICE = 2048
_MOST_RECORDED_MERGERS = 750
_RECORDED_GAPS, _MOST_PIECES = 600, 5


@dataclass(frozen=True, eq=False)
class ScaledEvents:
    """Coalescences, and the exposure: the integral of the number of pairs, over ploidy.

    Attributes:
        span: the time of the oldest coalescence, in the data's unit.
        changes, exposure: times at which the number of pairs changes, and the exposure up to each.
        knots: times at which the process's state is a parameter.
        sites, mergers: the knots, the coalescent times and some between, and the count at each.
        recorded: indices of the sites at which draws are kept.
    """

    span: float
    changes: np.ndarray
    exposure: np.ndarray
    knots: np.ndarray
    sites: np.ndarray
    mergers: np.ndarray
    recorded: np.ndarray

    @classmethod
    def of(cls, data: Genealogies, cells: int | None = None) -> Self:
        """Digest genealogies, with at most `cells` gaps between knots."""
        events = cast(KingmanEvents, Kingman.prepare(data))
        span = float(data.coalescent_times.max())
        exposure = np.append(0.0, np.cumsum(events.pairs[:-1] * np.diff(events.knots)))
        times, counts = np.unique(data.coalescent_times / span, return_counts=True)
        knots = _knots(times, cells or int(np.clip(len(times) // 2, 96, 384)))
        kept = np.union1d(knots, times[:: 1 + (len(times) - 1) // _MOST_RECORDED_MERGERS])
        kept = _subdivided(kept)
        sites = np.union1d(kept, times)
        return cls(
            span=span,
            changes=events.knots / span,
            exposure=exposure / data.ploidy,
            knots=knots,
            sites=sites,
            mergers=np.bincount(np.searchsorted(sites, times), counts, len(sites)),
            recorded=np.searchsorted(sites, kept),
        )

    @property
    def mean_rate(self) -> float:
        """1 / N, were N constant."""
        return float(self.mergers.sum() / self.exposure[-1])

    def lumped(self) -> tuple[np.ndarray, np.ndarray]:
        """(knots,) the coalescences and the exposure that lie nearest to each knot."""
        borders = (self.knots[1:] + self.knots[:-1]) / 2
        counts = np.bincount(np.searchsorted(borders, self.sites), self.mergers, len(self.knots))
        return counts, np.diff(np.interp([0, *borders, 1], self.changes, self.exposure))


def _knots(times: np.ndarray, cells: int) -> np.ndarray:
    """Half spread evenly in time, and half like the coalescences."""
    lattice = np.linspace(0, 1, _LATTICE + 1)
    shares = (lattice + np.searchsorted(times, lattice, side="right") / len(times)) / 2
    chosen = np.searchsorted(shares, np.linspace(0, 1, cells, endpoint=False))
    return np.union1d(lattice[chosen], [0.0, 1.0])


def _subdivided(times: np.ndarray) -> np.ndarray:
    """More times between these, where they are few.

    Prediction fills a gap from the prior, as if nothing were known of it. That no coalescence fell
    there shifts log N by an amount that grows as the square of the gap.
    """
    pieces = min(-(-_RECORDED_GAPS // len(times)), _MOST_PIECES)
    between = times[:-1, None] + np.diff(times)[:, None] * np.arange(1, pieces) / pieces
    return np.union1d(times, between)
