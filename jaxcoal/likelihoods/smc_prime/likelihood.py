"""The density of a path of local trees (Palacios, Wakeley and Ramachandran 2015)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import xlogy
from jax.sharding import Mesh
from jaxtyping import Array

from jaxcoal.data import Genealogies
from jaxcoal.data.local_trees import Link, LocalTrees
from jaxcoal.demography import Constant, Demography, Grid, PiecewiseConstant
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.base import Likelihood, Plan
from jaxcoal.likelihoods.kingman import Kingman
from jaxcoal.likelihoods.smc_prime.defaults import MOST_UNRESOLVED, RATE, path_plan
from jaxcoal.likelihoods.smc_prime.integrals import RateGrid
from jaxcoal.likelihoods.smc_prime.rows import TreeRows, Weights, tabulate
from jaxcoal.likelihoods.smc_prime.sharding import split, split_tree_terms
from jaxcoal.likelihoods.smc_prime.surrogate import (
    PathSurrogate,
    missing_information,
    representative,
)
from jaxcoal.likelihoods.smc_prime.terms import invisible_events, tree_terms
from jaxcoal.runtime.padding import padded

_PANELS = 1024
# The furthest that one EM step moves a log size: a cell without events has no finite optimum.
_LONGEST_STEP = 3.0


class SmcPrime(Likelihood):
    """Each chromosome's first tree under Kingman's coalescent, and each next one given the last.

    Attributes:
        first: the likelihood of the first trees.
        knots, counts: times of the mergers that moves create, and how many there are at each.
            On a grid they are pooled at the starts of its cells.
        panels: where quadrature splits a smooth demography; None on a grid.
        breakpoints: the number of recombinations seen; None without positions.
        opportunity: the sum of spans times branch lengths.
        constant: the term that is free of N and of the rate.
        mesh: the devices that `rows` are split over, if several.
    """

    prime: ClassVar[bool] = True
    timed: ClassVar[bool] = True
    has_em: ClassVar[bool] = True
    surrogate_rates: ClassVar[tuple[str, ...] | None] = (RATE,)

    first: Any
    rows: TreeRows
    knots: np.ndarray
    counts: np.ndarray
    panels: np.ndarray | None
    breakpoints: np.ndarray | None
    opportunity: np.ndarray
    constant: np.ndarray
    ploidy: np.ndarray
    tips: int = eqx.field(static=True)
    mesh: Mesh | None = eqx.field(static=True, default=None)

    @classmethod
    def suits(cls, data: LocalTrees) -> bool:
        process = "smc_prime" if cls.prime else "smc"
        return data.process == process and data.unresolved_share <= MOST_UNRESOLVED

    @classmethod
    def plan(cls, data: LocalTrees, *, recombination_rate: float | None = None) -> Plan:
        return path_plan(data, recombination_rate, prime=cls.prime)

    @classmethod
    def prepare(cls, data: LocalTrees, grid: Grid | None = None) -> Self:
        weights, seen, spans = _weights(data, cls.prime)
        lengths = data.branch_lengths()
        first = data.coalescent_times[data.first_trees]
        new_times = data.moves.new_time[data.moves.link == Link.VISIBLE]
        if grid is None:
            knots, counts = padded(new_times), padded(np.ones(len(new_times)))
        else:
            cells = np.searchsorted(grid.times[1:], new_times, side="right")
            knots, counts = grid.times, np.bincount(cells, minlength=len(grid)).astype(float)
        # Where no recombination goes unseen, the chance of each is a share of the whole length.
        of_length = np.zeros(len(data))
        if data.records_invisible or not cls.prime:
            unresolved = data.moves.link == Link.UNRESOLVED
            of_length = unresolved * 1.0 - (seen if data.spans is None else 0.0)
        return cls(
            first=Kingman.prepare(
                Genealogies.from_times(first, data.sample_times, ploidy=data.ploidy), grid
            ),
            rows=tabulate(data, weights, None if grid is None else grid.times, prime=cls.prime),
            knots=knots,
            counts=counts,
            panels=_panels(np.append(new_times, first), data) if grid is None else None,
            breakpoints=None if data.spans is None else np.asarray(float(seen.sum())),
            opportunity=np.asarray(spans @ lengths),
            constant=np.asarray(
                of_length @ np.log(np.where(lengths > 0, lengths, 1.0))
                - len(new_times) * np.log(data.ploidy)
            ),
            ploidy=np.asarray(float(data.ploidy)),
            tips=data.tips,
        )

    def __call__(self, demography: Demography, recombination_rate: Any = None) -> Array:  # type: ignore[override]
        """The log-density. Without positions it does not depend on the recombination rate."""
        if recombination_rate is None and self.breakpoints is not None:
            raise InputError(
                "trees with positions need a recombination rate",
                "Pass recombination_rate=, per site per unit of time.",
            )
        rate = jnp.asarray(0.0 if recombination_rate is None else recombination_rate, dtype=float)
        return self.first(demography) + _transitions(self, demography, rate)

    def sharded(self, mesh: Mesh) -> Self:
        return replace(self, rows=split(self.rows, mesh), mesh=mesh)

    def events(self, log_size: np.ndarray, rates: Mapping[str, Any]) -> np.ndarray:
        return np.asarray(self.first.counts + self.counts)

    def approximate(self, log_size: np.ndarray, rates: Mapping[str, Any]) -> Likelihood:
        point = np.append(np.exp(-log_size), rates.get(RATE, 0.0))
        value, score = _value_and_score(self, point)
        events = self._seen_events()
        sample = replace(self, rows=representative(self.rows, len(log_size), self.tips))
        sample = jax.device_put(sample)
        missing = missing_information(lambda x: _value_and_score(sample, x)[1], point, events)
        return PathSurrogate.matching(point, value, score, missing, events)

    def em_step(
        self,
        log_size: np.ndarray,
        rates: Mapping[str, Any],
        free: tuple[str, ...],
        groups: np.ndarray,
    ) -> tuple[np.ndarray, dict[str, Any], float]:
        """With pruning points known, each rate would be its events over its exposure.

        The score is expected events less expected exposure (Fisher's identity).
        """
        point = np.append(np.exp(-log_size), rates.get(RATE, 0.0))
        value, score = _value_and_score(self, point)
        events = self._seen_events()
        if self.prime:
            hidden = np.maximum(_invisible_events(self, point), 0.0)
            events += np.append(hidden, hidden.sum() * np.any(self.rows.weights.span))
        shared = np.append(groups, groups.max() + 1)
        events, exposure = (np.bincount(shared, x) for x in (events, events - np.asarray(score)))
        logs = np.log(np.maximum([events, exposure], np.finfo(float).tiny))
        step = np.clip(logs[0] - logs[1], -_LONGEST_STEP, _LONGEST_STEP)[shared]
        updated = {name: rates[name] * np.exp(step[-1]) for name in free}
        return log_size - step[:-1], {**rates, **updated}, float(value)

    def _seen_events(self) -> np.ndarray:
        """(cells + 1,) the mergers in each cell, then the breakpoints."""
        seen = 0.0 if self.breakpoints is None else self.breakpoints
        return np.append(self.first.counts + self.counts, seen)

    def _cells(self, demography: Demography) -> RateGrid:
        if isinstance(demography, Constant):
            demography = PiecewiseConstant(jnp.zeros(1), jnp.reshape(demography.size, 1))
        if isinstance(demography, PiecewiseConstant):
            return RateGrid.of_steps(
                demography.times, 1 / (self.ploidy * demography.sizes), self.tips
            )
        assert self.panels is not None
        breaks = jnp.clip(demography.breakpoints(), 0.0, self.panels[-1])
        starts = jnp.sort(jnp.append(self.panels, breaks))
        return RateGrid.of_curve(starts, lambda t: demography.intensity(t) / self.ploidy, self.tips)


class Smc(SmcPrime):
    """The plain SMC, in which a pruned lineage cannot rejoin its own branch."""

    prime: ClassVar[bool] = False


@eqx.filter_jit
def _transitions(self: SmcPrime, demography: Demography, rate: Array) -> Array:
    total = self.constant - self.counts @ demography.log_size(self.knots)
    if self.breakpoints is not None:
        total += xlogy(self.breakpoints, jnp.where(self.breakpoints > 0, rate, 1.0))
        total -= rate * self.opportunity
    cells = self._cells(demography)
    if self.mesh is not None:
        return total + split_tree_terms(cells, self.rows, rate, self.mesh, prime=self.prime)
    return total + tree_terms(cells, self.rows, rate, prime=self.prime)


@eqx.filter_jit
def _value_and_score(self: SmcPrime, point: Any) -> tuple[Array, Array]:
    """At (cells + 1,) values of 1/N and of the rate; the score is in their logarithms."""

    def value(point: Array) -> Array:
        return self(PiecewiseConstant(self.knots, 1 / point[:-1]), point[-1])

    total, gradient = jax.value_and_grad(value)(point)
    return total, gradient * point


@eqx.filter_jit
def _invisible_events(self: SmcPrime, point: Any) -> Array:
    cells = RateGrid.of_steps(self.knots, point[:-1] / self.ploidy, self.tips)
    return invisible_events(cells, self.rows, point[-1])


def _weights(data: LocalTrees, prime: bool) -> tuple[Weights, np.ndarray, np.ndarray]:
    """The weights, whether a recombination is seen after each tree, and the spans that count."""
    visible, repeated, unresolved = (
        (data.moves.link == link).astype(float)
        for link in (Link.VISIBLE, Link.INVISIBLE, Link.UNRESOLVED)
    )
    none = np.zeros(len(data))
    spans = none if data.spans is None else data.spans
    if data.map_spans is not None:
        spans = data.map_spans * spans.sum() / data.map_spans.sum()
    changed = visible + unresolved
    if not prime:
        return Weights(visible, none, none, none), changed, spans
    if data.records_invisible:
        return Weights(visible, repeated, none, none), changed + repeated, spans
    change = -visible if data.spans is None else unresolved
    return Weights(visible, none, change, spans), changed, spans


def _panels(events: np.ndarray, data: LocalTrees) -> np.ndarray:
    """Edges that are close both in time and in their numbers of events."""
    shares = np.linspace(0, 1, _PANELS // 2)
    oldest = max(events.max(), data.coalescent_times[:, -1].max())
    return np.sort(np.append(shares * oldest, np.quantile(events, shares)))
