"""The span-weighted Kingman likelihood of marginal trees, for trees that are no SMC' path.

Linked trees are not independent, so this is a composite likelihood. Calibration divides the terms
of each time by the span that one independent coalescence is worth there, which makes the
curvature of the likelihood equal to the variance of its score.
"""

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jaxtyping import Array

from jaxcoal.data.local_trees import LocalTrees
from jaxcoal.data.local_trees.batches import batches
from jaxcoal.demography import Demography, Grid
from jaxcoal.likelihoods.base import Likelihood, Plan
from jaxcoal.likelihoods.kingman import KingmanEvents, bin_events
from jaxcoal.likelihoods.linkage import span_per_event
from jaxcoal.likelihoods.smc_prime.defaults import UNUSED_RATE, base_plan
from jaxcoal.likelihoods.smc_prime.timeline import timeline
from jaxcoal.runtime.padding import padded

_LEAST_BLOCKS, _MOST_BLOCKS, _TREES_PER_BLOCK = 10, 50, 200
_AGE_CLASSES = 60


class Marginal(Likelihood):
    """Kingman's density of each tree, weighted by its span. It ignores the recombination rate."""

    timed: ClassVar[bool] = True
    has_em: ClassVar[bool] = True

    kingman: Likelihood

    @classmethod
    def plan(cls, data: LocalTrees, *, recombination_rate: float | None = None) -> Plan:
        made = " tsinfer and Relate build no path of single moves." * (data.process == "heuristic")
        plan = base_plan(
            data,
            "The likelihood is Kingman's coalescent of the marginal trees, weighted by their "
            f"spans, with intervals calibrated over genomic blocks.{made}",
            "a span-weighted composite likelihood of the coalescent of Kingman (1982)",
        )
        notes = [*plan.notes, "The band allows for linkage, but not for errors in the trees."]
        if data.spans is None:
            notes.append("Without positions, each tree is weighted by one over its length.")
        if recombination_rate is not None:
            notes.append(UNUSED_RATE)
        return replace(plan, notes=tuple(notes))

    @classmethod
    def prepare(
        cls, data: LocalTrees, grid: Grid | None = None, *, calibrated: bool = True
    ) -> "Marginal":
        """Without `calibrated`, the mean over sites of the log-density of their trees."""
        spans = data.marginal_times().spans
        blocks = [_pooled(data, spans, trees) for trees in _blocks(spans)]
        events = _merged(blocks)
        starts = _age_classes(events)
        worth = _worth(data, spans, blocks, events, starts) if calibrated else spans.sum()
        knots, pairs, counts = _divided(events, starts, np.broadcast_to(worth, starts.shape))
        ploidy = np.asarray(float(data.ploidy))
        if grid is not None:
            return cls(bin_events(knots, np.diff(pairs, prepend=0.0), counts, grid.times, ploidy))
        arrays: Any = padded(knots, knots[-1]), padded(pairs), padded(counts), ploidy
        return cls(KingmanEvents(*arrays))

    def __call__(self, demography: Demography, recombination_rate: Any = None) -> Array:  # type: ignore[override]
        return self.kingman(demography)

    def events(self, *arguments: Any) -> np.ndarray | None:
        return self.kingman.events(*arguments)

    def em_step(self, *arguments: Any) -> tuple[np.ndarray, dict[str, Any], float]:
        return self.kingman.em_step(*arguments)


class _Events(NamedTuple):
    """Distinct times, with the span-weighted change in pairs and count of mergers at each."""

    times: np.ndarray
    changes: np.ndarray
    mergers: np.ndarray


def _blocks(spans: np.ndarray) -> list[np.ndarray]:
    """Indices of the trees in stretches of about equal span."""
    count = np.clip(len(spans) // _TREES_PER_BLOCK, _LEAST_BLOCKS, _MOST_BLOCKS)
    block = np.floor((np.cumsum(spans) - spans / 2) / spans.sum() * count).clip(max=count - 1)
    return np.split(np.arange(len(spans)), np.flatnonzero(np.diff(block)) + 1)


def _pooled(data: LocalTrees, spans: np.ndarray, trees: np.ndarray) -> _Events:
    parts = []
    for batch in batches(len(trees), data.tips):
        times, lineages, _ = timeline(data.sample_times, data.coalescent_times[trees[batch]])
        changes = np.diff(lineages * (lineages - 1) / 2, axis=1, prepend=0)
        weights = spans[trees[batch], None]
        parts.append(_merged([_Events(times, changes * weights, (changes < 0) * weights)]))
    return _merged(parts)


def _merged(parts: list[_Events]) -> _Events:
    times, changes, mergers = (np.concatenate(x, axis=None) for x in zip(*parts, strict=True))
    distinct, index = np.unique(times, return_inverse=True)
    return _Events(distinct, np.bincount(index, changes), np.bincount(index, mergers))


def _age_classes(events: _Events) -> np.ndarray:
    """Starts of the cells of the calibration: from 0, then even in log time."""
    ages = events.times[(events.mergers > 0) & (events.times > 0)]
    youngest = max(ages[0] / 10, ages[-1] * 1e-7)
    return np.append(0.0, np.geomspace(youngest, ages[-1], _AGE_CLASSES, endpoint=False))


def _worth(
    data: LocalTrees, spans: np.ndarray, blocks: list[_Events], events: _Events, starts: np.ndarray
) -> np.ndarray:
    """(cells,) the span of one independent coalescence."""
    by_block = [bin_events(*block, starts, 1.0) for block in blocks]
    counts = np.array([each.counts for each in by_block])
    exposure = np.array([each.exposure for each in by_block])
    if data.time_points is None:
        cell = np.searchsorted(starts[1:], events.times, side="right")
        squares = np.bincount(cell, events.mergers**2, len(starts))
    else:
        # Equal times are then no sign of one node; all that is known is that a tree is one.
        squares = counts.sum(axis=0) * (spans @ spans) / spans.sum()
    longest = np.bincount(data.chromosome, spans).max()
    ages = np.maximum(starts, starts[1] / 2)
    return np.maximum(span_per_event(counts, exposure, squares, ages, longest), spans.min())


def _divided(
    events: _Events, starts: np.ndarray, worth: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Knots, the pairs after each and the mergers at each, over the `worth` of their cells."""
    knots, changes, mergers = _merged([events, _Events(starts, 0 * starts, 0 * starts)])
    worth = worth[np.searchsorted(starts[1:], knots, side="right")]
    # Summed from the oldest, the few pairs there are not lost in the rounding of the many.
    pairs = np.append(-np.cumsum(changes[:0:-1])[::-1], 0.0)
    return knots, np.maximum(pairs, 0.0) / worth, mergers / worth
