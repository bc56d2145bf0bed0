"""Kingman's coalescent: the density of labelled, dated genealogies of independent loci."""

from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcoal.data import Genealogies
from jaxcoal.demography import Demography, Grid, PiecewiseConstant
from jaxcoal.likelihoods.base import Likelihood, Plan, Rates
from jaxcoal.runtime.padding import size_class


class Kingman(Likelihood):
    """Each merger has density 1 / (ploidy x N), and each pair of lineages that hazard."""

    timed: ClassVar[bool] = True
    has_em: ClassVar[bool] = True
    normalised: ClassVar[bool] = True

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
        return _digest(*_pair_changes(data), grid, data.ploidy)

    @classmethod
    def count_loci(cls, data: Genealogies) -> int:
        return len(data.tips)

    @classmethod
    def by_locus(cls, data: Genealogies, grid: Grid | None) -> "Kingman":
        ends = np.cumsum(2 * (data.tips - 1))[:-1]
        times, changes = (np.split(each, ends) for each in _serial_pair_changes(data))
        length = size_class(2 * data.tips.max() if data.sample_times.any() else data.tips.max())
        loci = [_digest(*x, grid, data.ploidy, length) for x in zip(times, changes, strict=True)]
        return jax.tree.map(lambda *arrays: np.stack(arrays), *loci)

    @classmethod
    def sample_times(cls, data: Genealogies) -> list[np.ndarray]:
        return np.split(data.sample_times, np.cumsum(data.tips)[:-1])


class KingmanCells(Kingman):
    """On a grid two numbers per cell suffice, however many tips and loci there are.

    Attributes:
        counts: (cells,) coalescences.
        exposure: (cells,) the integral of the number of pairs, over ploidy.
        constant: the density's term that is free of N.
    """

    counts: np.ndarray
    exposure: np.ndarray
    constant: np.ndarray

    def __call__(self, demography: PiecewiseConstant) -> Float[Array, ""]:  # type: ignore[override]
        sizes = jnp.asarray(demography.sizes)
        return self.constant - jnp.sum(self.counts * jnp.log(sizes) + self.exposure / sizes)

    def events(self, log_size: np.ndarray, rates: Rates) -> np.ndarray:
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

    knots: np.ndarray
    pairs: np.ndarray
    counts: np.ndarray
    ploidy: np.ndarray

    @classmethod
    def stack(cls, members: Sequence[Self]) -> Self | None:
        length = max(len(each.knots) for each in members)
        return super().stack([each.padded_to(length, jnp) for each in members])

    def padded_to(self, length: int, numpy: ModuleType) -> Self:
        """The same density with `length` knots, by NumPy or JAX's version of it."""
        extra = (0, length - len(self.knots))
        knots = numpy.pad(self.knots, extra, "edge")
        pairs, counts = numpy.pad(self.pairs, extra), numpy.pad(self.counts, extra)
        return type(self)(knots, pairs, counts, self.ploidy)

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


def _digest(
    times: np.ndarray, changes: np.ndarray, grid: Grid | None, ploidy: int, length: int = 0
) -> Kingman:
    """From `_pair_changes`. Without a grid it has `length` knots, or a size class of its own."""
    if grid is not None:
        return bin_events(times, changes, changes < 0, grid.times, ploidy)
    knots, index = np.unique(times, return_inverse=True)
    pairs, counts = np.cumsum(np.bincount(index, changes)), np.bincount(index, changes < 0)
    events = KingmanEvents(knots, pairs, counts, np.asarray(float(ploidy)))
    return events.padded_to(length or size_class(len(knots)), np)


def bin_events(
    times: np.ndarray,
    changes: np.ndarray,
    mergers: np.ndarray,
    starts: np.ndarray,
    ploidy: float | np.ndarray,
) -> KingmanCells:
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
    if np.ptp(data.sample_times) > 0:
        return _serial_pair_changes(data)
    mergers = data.tips - 1
    spare = np.repeat(np.cumsum(mergers), mergers) - np.arange(mergers.sum())
    times = np.append(data.coalescent_times, data.sample_times[0])
    return times, np.append(-spare, spare.sum()).astype(float)


def _serial_pair_changes(data: Genealogies) -> tuple[np.ndarray, np.ndarray]:
    """The same, locus after locus, with two entries for each merger."""
    mergers = data.tips - 1
    times = np.concatenate([data.entry_times, data.coalescent_times])
    steps = np.repeat([1, -1], mergers.sum())
    locus = np.tile(np.repeat(np.arange(len(mergers)), mergers), 2)
    # The sort is stable, so a sample enters before a merger at the same time.
    order = np.lexsort((times, locus))
    spare = np.cumsum(steps[order])
    return times[order], np.diff(spare * (spare + 1) / 2, prepend=0.0)
