"""A genealogy with its ranked shape held fixed: times as a function of N(t) and of waits.

A wait is the coalescent intensity between successive events. A priori waits are independent of N,
so holding them while N moves drags the times along. Between two sampling dates the waits are
rescaled to fill the period exactly; their own sum is then a spare variable, with a gamma law.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcoal.genealogy.hazard import Hazard, cell_of, running_sums
from jaxcoal.genealogy.trees import Genealogy, Skeleton


class Ranking(NamedTuple):
    """One locus's events in order of time, with the padding last.

    Attributes:
        rank: (events,) the place of each event of the skeleton.
        time, gain: (events,) in this order.
        lineages: (events - 1,) between successive events.
        dates: (dates,) ascending, then padding.
        top, bottom, mutations: (slots,) each branch's ends, by rank, and its mutations.
        real: (slots,) False in the padding.
    """

    rank: Array
    time: Array
    gain: Array
    lineages: Array
    dates: Array
    top: Array
    bottom: Array
    mutations: Array
    real: Array

    @classmethod
    def of(cls, skeleton: Skeleton, tree: Genealogy) -> Self:
        """Sort the events."""
        # Times are not negative, so their bits sort as they do, and integers sort faster.
        key = jnp.where(skeleton.gain == 0, jnp.inf, tree.time).view(jnp.int64)
        places = jnp.arange(len(key), dtype=tree.child.dtype)
        _, order = jax.lax.sort_key_val(key, places, is_stable=False)
        rank = jnp.zeros_like(places).at[order].set(places)
        return cls(
            rank=rank,
            time=tree.time[order],
            gain=skeleton.gain[order],
            lineages=running_sums(skeleton.gain[order])[1:-1],
            dates=tree.time[skeleton.mergers :],
            top=rank[: skeleton.mergers].repeat(2),
            bottom=rank[skeleton.event[tree.child]],
            mutations=tree.mutations,
            real=skeleton.real_slots,
        )

    @property
    def pairs(self) -> Array:
        """(events - 1,) pairs of lineages during each wait."""
        return self.lineages * (self.lineages - 1) / 2

    @property
    def real_waits(self) -> Array:
        """(events - 1,) False in the padding."""
        return self.gain[..., 1:] != 0

    @property
    def lengths(self) -> Array:
        """(events - 1,) the branch length within each wait."""
        return self.lineages * jnp.diff(self.time) * self.real_waits

    def cell_statistics(self, starts: Float[Array, " cells"]) -> tuple[Array, Array]:
        """(cells,) the number of mergers, and the integral of the number of pairs."""
        cell, widths = cell_of(starts, self.time), jnp.diff(starts, append=starts[-1])
        changes = jnp.diff(self.pairs, prepend=0.0, append=0.0)
        columns = jnp.stack([self.gain < 0, changes, changes * (self.time - starts[cell])], 1)
        counts, change, early = jax.ops.segment_sum(columns, cell, len(widths)).T
        return counts, jnp.maximum(running_sums(change)[1:] * widths - early, 0.0)

    def log_waits(self, hazard: Hazard, noise: Float[Array, " events-1"]) -> Array:
        """(events - 1,) the current waits. Uniform `noise` draws the spare sums."""
        waits = jnp.diff(hazard.intensity(self.time))
        if len(self.dates) > 1:
            waits = self._rescaled(waits, self._period_sums(-jnp.log(noise)))
        return jnp.log(jnp.where(self.real_waits, waits, 1.0))

    def unfold(
        self, hazard: Hazard, rate: Array, log_waits: Float[Array, " events-1"]
    ) -> tuple[Array, Array]:
        """The (events,) times in order, and the log-density of the waits and the mutations."""
        waits = jnp.where(self.real_waits, jnp.exp(log_waits), 0.0)
        terms, at_dates = log_waits, hazard.intensity(self.dates)
        if len(self.dates) > 1:
            period, closed = self._periods()
            spans = jnp.diff(at_dates, append=0.0)[period]
            terms += jnp.log(jnp.where(closed & (self.gain[1:] < 0), spans, 1.0))
            terms -= jnp.where(closed, waits, 0.0)
            waits = self._rescaled(waits, spans)
        intensity = at_dates[0] + running_sums(waits)
        time = jnp.where(self.gain < 0, hazard.time(intensity), self.time)
        lengths = jnp.where(self.real, time[self.top] - time[self.bottom], 1.0)
        of_mutations = self.mutations * jnp.log(rate * lengths) - rate * lengths * self.real
        return time, jnp.sum(terms - self.pairs * waits) + of_mutations.sum()

    def _periods(self) -> tuple[Array, Array]:
        """(events - 1,) the date before each wait, and whether another date follows."""
        seen = jnp.cumsum(self.gain > 0)
        return seen[:-1] - 1, seen[:-1] < seen[-1]

    def _period_sums(self, values: Array) -> Array:
        """(events - 1,) the sum of `values` over each wait's period."""
        period, _ = self._periods()
        return jax.ops.segment_sum(values, period, len(self.dates))[period]

    def _rescaled(self, waits: Array, totals: Array) -> Array:
        """The waits, with those of each closed period summing to its total."""
        _, closed = self._periods()
        sums = jnp.where(closed, self._period_sums(waits), 1.0)
        return waits * jnp.where(closed, totals, 1.0) / sums
