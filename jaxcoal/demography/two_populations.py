"""Two populations that exchange migrants, and may descend from one."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxcoal.demography.base import as_floats, check, check_sizes
from jaxcoal.demography.pair_chain import Passage, follow
from jaxcoal.demography.piecewise import PiecewiseConstant

# The search for the split time looks at this many times in each of its rounds.
_PROBES, _ROUNDS = 48, 4


class TwoPopulations(eqx.Module):
    """Sizes and migration rates that are constant within epochs. Time runs backward.

    Two lineages in one population coalesce at rate 1 / (ploidy x N). Results for pairs have a
    first axis of three: within the first population, across the two, and within the second.

    Attributes:
        times: (epochs,) starts, from 0. The last epoch is open.
        sizes: (2, epochs).
        migration: a number, (epochs,) or (2, epochs). The rate at which a lineage in each
            population moves to the other, going back: the share of that population which
            immigrated in each unit of time.
        ancestor_time: from this time back there is one population, with the first row's sizes.
            None if the two never join.
    """

    times: Any = eqx.field(converter=as_floats)
    sizes: Any = eqx.field(converter=as_floats)
    migration: Any = eqx.field(converter=as_floats, default=0.0)
    ancestor_time: Any = eqx.field(
        converter=lambda time: None if time is None else as_floats(time), default=None
    )

    def __check_init__(self) -> None:
        epochs = self.times.shape
        if len(epochs) != 1 or not self.times.size or self.sizes.shape != (2, *epochs):
            raise ValueError(
                "times must list the epochs' starts, and sizes hold a row of as many for each "
                f"population; got shapes {epochs} and {self.sizes.shape}"
            )
        if self.migration.shape not in ((), epochs, (2, 1), (2, *epochs)):
            raise ValueError(
                "migration must be one rate, one for each epoch, or a row of those for each "
                f"population; got shape {self.migration.shape}"
            )
        check(
            self.times,
            lambda t: t[0] == 0 and np.all(np.diff(t) > 0),
            "times are epoch starts, so they must begin at 0 and increase",
        )
        check_sizes(self.sizes)
        for name in ("migration", "ancestor_time"):
            message = f"{name} must be finite and not negative"
            check(getattr(self, name), lambda x: (x >= 0) & np.isfinite(x), message)
        if np.ndim(self.ancestor_time):
            raise ValueError(f"ancestor_time must be one time; got {self.ancestor_time}")

    def breakpoints(self) -> Float[Array, " breaks"]:
        """The times at which a size or a rate may jump, in no order."""
        later = jnp.asarray(self.times)[1:]
        return later if self.ancestor_time is None else jnp.append(later, self.ancestor_time)

    def size_at(self, times: ArrayLike) -> Float[Array, "2 ..."]:
        """Each population's N(t), which is the ancestor's from `ancestor_time` back."""
        sizes = jnp.asarray(self.sizes)[:, self._epoch(times)]
        return jnp.stack([sizes[0], jnp.where(self._is_joined(times), sizes[0], sizes[1])])

    def migration_at(self, times: ArrayLike) -> Float[Array, "2 ..."]:
        """The rate at which a lineage leaves each population; 0 from `ancestor_time` back."""
        rates = jnp.broadcast_to(self.migration, self.sizes.shape)[:, self._epoch(times)]
        return jnp.where(self._is_joined(times)[None], 0.0, rates)

    def population(self, index: int) -> PiecewiseConstant:
        """The sizes of population 0 or 1, and of the ancestor before it."""
        starts = jnp.sort(jnp.append(0.0, self.breakpoints()))
        return PiecewiseConstant(starts, self.size_at(starts)[index])

    def coalescence_rates(self, times: ArrayLike, *, ploidy: int) -> Float[Array, "3 ..."]:
        """The rate at which each kind of pair coalesces at `times`, if it has not yet."""
        times = jnp.asarray(times, dtype=float)
        starts, places = self.cut(times.ravel())
        states = jnp.dstack([jnp.eye(3), self._passage(starts, ploidy).states])[:, :, places]
        first, second = 1 / (ploidy * self.size_at(times.ravel()))
        own = jnp.stack([first, jnp.where(self._is_joined(times.ravel()), first, 0.0), second])
        return jnp.sum(states * own[None], axis=1).reshape(3, *times.shape)

    def cross_coalescence(self, times: ArrayLike, *, ploidy: int) -> Float[Array, "..."]:
        """The rate across the populations over the mean of the rates within them."""
        first, across, second = self.coalescence_rates(times, ploidy=ploidy)
        return 2 * across / (first + second)

    def exchanged(self, times: ArrayLike) -> Float[Array, "..."]:
        """The share of ancestry exchanged by `times`: 1 - exp(-integral of both migration rates).

        It is 1 from `ancestor_time` back.
        """
        starts, epoch = jnp.asarray(self.times), self._epoch(times)
        rates = jnp.broadcast_to(self.migration, self.sizes.shape).sum(axis=0)
        before = jnp.cumulative_sum(jnp.diff(starts) * rates[:-1], include_initial=True)
        total = before[epoch] + (jnp.asarray(times) - starts[epoch]) * rates[epoch]
        return jnp.where(self._is_joined(times), 1.0, -jnp.expm1(-total))

    def split_time(self, *, ploidy: int) -> Float[Array, ""]:
        """When `cross_coalescence` first reaches one half, going back; infinite if it never does.

        Without migration that is `ancestor_time`.
        """
        fixed, breaks = jax.lax.stop_gradient(self), jnp.append(0.0, self.breakpoints())
        jumps = jax.lax.stop_gradient(breaks)

        def narrow(span: Array, shares: Any) -> tuple[Array, None]:
            # The ratio may pass one half just before a jump in size takes it down again.
            inside = jnp.clip(jnp.append(jumps, jumps * (1 - 1e-6)), *span)
            probes = jnp.sort(jnp.append(span[0] * (1 - shares) + span[1] * shares, inside))
            reached = fixed.cross_coalescence(probes, ploidy=ploidy) >= 0.5
            first = jnp.argmax(reached.at[-1].set(True))
            return probes[jnp.array([jnp.maximum(first - 1, 0), first])], None

        rounds = np.tile(np.linspace(0, 1, _PROBES), (_ROUNDS, 1))
        rounds[0, 1:] = np.geomspace(1e-6, 1, _PROBES - 1)
        span, _ = jax.lax.scan(narrow, jnp.array([0.0, fixed._horizon(ploidy)]), rounds)
        low, high = self.cross_coalescence(span, ploidy=ploidy)
        share = (0.5 - low) / jnp.where(high > low, high - low, 1.0)
        nearest = jnp.argmin(jnp.abs(jumps - span[1]))
        smooth = span[0] + share * (span[1] - span[0])
        time = jnp.where(jumps[nearest] == span[1], breaks[nearest], smooth)
        return jnp.where(high >= 0.5, time, jnp.inf)

    def cut(self, times: ArrayLike) -> tuple[Float[Array, " pieces"], Array]:
        """The starts of pieces cut at the breakpoints and at 1-D `times`, and where those fall."""
        times = jnp.asarray(times, dtype=float)
        edges = jnp.concatenate([times, jnp.zeros(1), self.breakpoints()])
        order = jnp.argsort(edges)
        return edges[order], jnp.zeros_like(order).at[order].set(np.arange(len(order)))[
            : len(times)
        ]

    def hazards(self, starts: Array, *, ploidy: int) -> Float[Array, "3 closed"]:
        """The integral of each pair's coalescence rate between successive `starts` from `cut`."""
        return self._passage(starts, ploidy).hazards

    def _passage(self, starts: Array, ploidy: int) -> Passage:
        widths, starts = jnp.diff(starts)[None], starts[:-1]
        mergers, joined = widths / (ploidy * self.size_at(starts)), self._is_joined(starts)[None]
        apart = follow(jnp.where(joined, 0.0, mergers), widths * self.migration_at(starts))
        return apart._replace(hazards=jnp.where(joined, mergers[:1], apart.hazards))

    def _horizon(self, ploidy: int) -> Array:
        """A time past which the ratio of the rates no longer changes."""
        if self.ancestor_time is not None:
            return jnp.asarray(self.ancestor_time)
        return self.times[-1] + 1e3 * ploidy * jnp.max(self.sizes[:, -1])

    def _epoch(self, times: ArrayLike) -> Array:
        later = jnp.asarray(self.times)[1:]
        return jnp.searchsorted(later, jnp.asarray(times), side="right", method="compare_all")

    def _is_joined(self, times: ArrayLike) -> Array:
        return jnp.asarray(times) >= (jnp.inf if self.ancestor_time is None else self.ancestor_time)
