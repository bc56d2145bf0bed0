"""Kingman's coalescent: the density of labelled, dated genealogies of independent loci."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcoal.data import Genealogies
from jaxcoal.demography import Demography, Grid, PiecewiseConstant
from jaxcoal.likelihoods.base import Likelihood, Plan
from jaxcoal.likelihoods.padding import padded


class Kingman(Likelihood):
    """Each merger has density 1 / (ploidy x N), and each pair of lineages that hazard."""

    @classmethod
    def plan(cls, data: Genealogies) -> Plan:
        events = data.coalescent_times
        whole = cell_statistics(data, np.zeros(1))
        spread = float(np.ptp(data.sample_times) / events.max())
        cells = 200 if spread > 0.5 and len(events) >= 400 else 100
        return Plan(
            prior="trend",
            change=expected_change(spread),
            grid=tree_grid(events, cells, len(data.tips)),
            coarse_grid=Grid.quantiles(events, int(np.clip(np.sqrt(len(events)) / 1.5, 1, 30))),
            size=float(whole.exposure[0] / whole.counts[0]),
            reason=f"The input is {data.describe()}, so the likelihood is Kingman's coalescent.",
            citation="the coalescent of Kingman (1982)",
        )

    @classmethod
    def prepare(cls, data: Genealogies, grid: Grid | None = None) -> "Kingman":
        if grid is not None:
            return cell_statistics(data, grid.times)
        times, changes = _pair_changes(data)
        knots, index = np.unique(times, return_inverse=True)
        return KingmanEvents(
            knots=padded(knots, knots[-1]),
            pairs=padded(np.cumsum(np.bincount(index, changes))),
            counts=padded(np.bincount(index, changes < 0)),
            ploidy=np.asarray(float(data.ploidy)),
        )


class KingmanCells(Kingman):
    """On a grid two numbers per cell suffice, however many tips and loci there are.

    Attributes:
        counts: (cells,) coalescences.
        exposure: (cells,) the integral of the number of pairs, over ploidy.
        constant: the density's term that is free of N.
    """

    counts: Any
    exposure: Any
    constant: Any = 0.0

    def __call__(self, demography: PiecewiseConstant) -> Float[Array, ""]:  # type: ignore[override]
        sizes = jnp.asarray(demography.sizes)
        return self.constant - jnp.sum(self.counts * jnp.log(sizes) + self.exposure / sizes)

    def events(self, log_size: np.ndarray, rates: Mapping[str, Any]) -> np.ndarray:
        return np.asarray(self.counts)

    def em_step(
        self,
        log_size: np.ndarray,
        rates: Mapping[str, Any],
        free: tuple[str, ...],
        groups: np.ndarray,
    ) -> tuple[np.ndarray, dict[str, Any], float]:
        counts, exposure = np.bincount(groups, self.counts), np.bincount(groups, self.exposure)
        informed = ((counts > 0) & (exposure > 0))[groups]
        with np.errstate(all="ignore"):
            updated = np.where(informed, np.log(exposure / counts)[groups], log_size)
        value = self.constant - np.sum(self.counts * log_size + self.exposure * np.exp(-log_size))
        return updated, dict(rates), float(value)


class KingmanEvents(Kingman):
    """The exact density for any demography.

    Attributes:
        knots: (knots,) the distinct event times, ascending.
        pairs: the number of pairs of lineages, over all loci, just after each knot.
        counts: coalescences at each knot.
    """

    knots: Any
    pairs: Any
    counts: Any
    ploidy: Any

    def __call__(self, demography: Demography) -> Float[Array, ""]:  # type: ignore[override]
        if isinstance(demography, PiecewiseConstant) and all(
            isinstance(times, np.ndarray) for times in (demography.times, self.knots)
        ):
            changes = np.diff(self.pairs, prepend=0.0)
            return bin_events(self.knots, changes, self.counts, demography.times, self.ploidy)(
                demography
            )
        log_rates = -demography.log_size(self.knots) - jnp.log(self.ploidy)
        hazard = self.pairs[:-1] @ jnp.diff(demography.intensity(self.knots)) / self.ploidy
        return self.counts @ log_rates - hazard


def tree_grid(events: np.ndarray, cells: int, loci: int) -> Grid:
    """More loci inform the deep past, which frees cells for the recent one."""
    return Grid.automatic(events, cells, log_share=min(0.2 + 0.15 * np.log10(loci), 0.6))


def expected_change(spread: float) -> float:
    """`Plan.change`, for samples taken over this share of a tree's height.

    They renew the lineages, so the tree can span many seasons or waves and informs all of them.
    """
    return float(1 + 4 * spread)


def cell_statistics(data: Genealogies, starts: np.ndarray) -> KingmanCells:
    """Counts and exposures in the cells that begin at `starts`; the last is open."""
    times, changes = _pair_changes(data)
    return bin_events(times, changes, changes < 0, starts, data.ploidy)


def bin_events(times: Any, changes: Any, mergers: Any, starts: Any, ploidy: Any) -> KingmanCells:
    """Cell statistics from the change in pairs, and the number of mergers, at each time."""
    cell = np.searchsorted(starts, times, side="right") - 1
    pairs_at_end = np.cumsum(np.bincount(cell, changes, len(starts)))
    exposure = pairs_at_end * np.diff(starts, append=starts[-1]) - np.bincount(
        cell, changes * (times - starts[cell]), len(starts)
    )
    counts = np.bincount(cell, mergers, len(starts))
    constant = np.asarray(-counts.sum() * np.log(ploidy))
    return KingmanCells(counts, np.maximum(exposure, 0.0) / ploidy, constant)


def _pair_changes(data: Genealogies) -> tuple[np.ndarray, np.ndarray]:
    """Times at which a locus's number of pairs changes, and by how much. Mergers are negative."""
    mergers = data.tips - 1
    if np.ptp(data.sample_times) == 0:
        spare = np.repeat(np.cumsum(mergers), mergers) - np.arange(mergers.sum())
        times = np.append(data.coalescent_times, data.sample_times[0])
        return times, np.append(-spare, spare.sum()).astype(float)
    times = np.concatenate([data.entry_times, data.coalescent_times])
    steps = np.repeat([1, -1], mergers.sum())
    locus = np.tile(np.repeat(np.arange(len(mergers)), mergers), 2)
    # The sort is stable, so a sample enters before a merger at the same time.
    order = np.lexsort((times, locus))
    spare = np.cumsum(steps[order])
    return times[order], np.diff(spare * (spare + 1) / 2, prepend=0.0)
