"""The grids, starting values and explanations that local trees call for."""

from dataclasses import replace

import numpy as np

from jaxcoal.data import Genealogies
from jaxcoal.data.base import Alert
from jaxcoal.data.local_trees import Link, LocalTrees
from jaxcoal.demography import Grid
from jaxcoal.likelihoods.base import Plan
from jaxcoal.likelihoods.kingman import Kingman

RATE = "recombination_rate"
# The share of breakpoints that may be more than single moves, as when two fall on one site.
# The rate is underestimated by about that share.
MOST_UNRESOLVED = 0.05
_NOTABLE_UNRESOLVED = 0.01
_SAMPLED_ENTRIES = 1_000_000
_LEAST_EVENTS = 5
# Fewer trees cannot place a jump within one of 100 cells, and a sampler is slow to move it.
_TREES_FOR_FINE_GRID = 10_000
UNUSED_RATE = "The recombination rate was given, but this likelihood does not depend on it."
_NO_POSITIONS = "The trees have no positions, so the recombination rate is not estimated."
_DISCRETE_TIMES = "Node times lie on a grid of their own, so the cells' edges are put between them."


def base_plan(data: LocalTrees, reason: str, citation: str) -> Plan:
    """What all likelihoods of local trees share."""
    events = _node_times(data)
    loci = Genealogies.from_times(_some_trees(data), data.sample_times, ploidy=data.ploidy)
    cells = int(np.clip(len(events) ** (1 / 3), 3, 30))
    coarse = _between_points(_logarithmic(events, cells, len(data)), data.time_points)
    fine = _logarithmic(events, 50 if len(data) < _TREES_FOR_FINE_GRID else 100, len(data))
    return Plan(
        grid=_between_points(fine, data.time_points),
        coarse_grid=_without_sparse_cells(coarse, events),
        size=Kingman.plan(loci).size,
        reason=f"The input is {data.describe()}. {_breakpoints(data)} {reason}",
        citation=citation,
        prior="student",
        notes=() if data.time_points is None else (_DISCRETE_TIMES,),
        details={"local_trees": len(data), "unresolved_breakpoint_share": data.unresolved_share},
    )


def path_plan(data: LocalTrees, rate: float | None, *, prime: bool) -> Plan:
    """The plan of the SMC' or, without `prime`, of the SMC."""
    if prime:
        seen = "recorded" if data.records_invisible else "not recorded"
        reason = f"The likelihood is the SMC', with recombinations that change nothing {seen}."
        citation = "the SMC' likelihood of Palacios, Wakeley and Ramachandran (2015)"
    else:
        made = ", which the maker of the trees assumed" if data.process == "smc" else ""
        reason = f"The likelihood is the plain SMC{made}."
        citation = "the sequentially Markov coalescent of McVean and Cardin (2005)"
    plan = _with_rate(base_plan(data, reason, citation), data, rate)
    return replace(plan, method="surrogate", warnings=_warnings(data))


def _some_trees(data: LocalTrees) -> np.ndarray:
    return data.coalescent_times[:: -(-data.coalescent_times.size // _SAMPLED_ENTRIES)]


def _node_times(data: LocalTrees) -> np.ndarray:
    """The times of the distinct nodes, or of a sample of them, and always of the oldest."""
    times = _some_trees(data)
    events = np.unique(times)
    if data.time_points is not None:
        # Tied times hide how many nodes there are, so count the changes from tree to tree.
        events = np.append(events, times[1:][times[1:] != times[:-1]])
    return np.append(events, data.coalescent_times[:, -1].max())


def _breakpoints(data: LocalTrees) -> str:
    count = np.count_nonzero(data.moves.link != Link.END)
    if data.unresolved_share == 0:
        return "Every breakpoint is a single move." if count else "There are no breakpoints."
    unresolved = np.count_nonzero(data.moves.link == Link.UNRESOLVED)
    return (
        f"Of {count:,} breakpoints, {unresolved:,} ({data.unresolved_share:.2%}) are not single "
        "moves between binary trees."
    )


def _with_rate(plan: Plan, data: LocalTrees, rate: float | None) -> Plan:
    notes = list(plan.notes)
    if data.spans is None:
        return replace(plan, notes=(*notes, _NO_POSITIONS if rate is None else UNUSED_RATE))
    if data.map_spans is not None:
        notes.append(
            "The map sets how recombination varies along the genome. The rate is the mean over "
            f"the sites used, where the map's own is {data.map_spans.sum() / data.spans.sum():.4g}."
        )
    breakpoints = np.count_nonzero(data.moves.link != Link.END)
    if rate is None and breakpoints:
        rough = float(breakpoints / (data.spans @ data.branch_lengths()))
        return replace(plan, free_rates={RATE: rough}, notes=tuple(notes))
    if rate is None:
        notes.append("Without a breakpoint, the recombination rate is taken to be zero.")
    return replace(plan, known_rates={RATE: rate or 0.0}, notes=tuple(notes))


def _warnings(data: LocalTrees) -> tuple[str, ...]:
    if data.unresolved_share > MOST_UNRESOLVED or data.process == "heuristic":
        text = (
            "These trees are no path of single moves, so this likelihood can be far off, and its "
            "band too narrow. Use --likelihood marginal."
        )
        return (Alert(text, "The likelihood does not suit these trees"),)
    if data.unresolved_share > _NOTABLE_UNRESOLVED and data.spans is not None:
        return (
            f"{data.unresolved_share:.1%} of the breakpoints hide several recombinations and count "
            "as one, so the rate is low by about that share.",
        )
    return ()


def _logarithmic(events: np.ndarray, cells: int, trees: int) -> Grid:
    """Even cells over about the youngest 500 mergers, and widening ones beyond."""
    knee = np.quantile(events[events > 0], np.clip(500 / trees, 0.005, 0.5))
    return Grid.logarithmic(float(events.max()), cells, float(knee))


def _between_points(grid: Grid, points: np.ndarray | None) -> Grid:
    """Move each edge to the next midpoint between the times that nodes can have."""
    if points is None or len(points) < 3:
        return grid
    middles = (points[1:] + points[:-1]) / 2
    index = np.minimum(np.searchsorted(middles, grid.times[1:]), len(middles) - 1)
    return Grid(np.append(0.0, middles[np.unique(index)]), grid.end)


def _without_sparse_cells(grid: Grid, events: np.ndarray) -> Grid:
    """Merge cells with too few events for an estimate of their own into the next younger."""
    older = len(events) - np.searchsorted(np.sort(events), grid.times)
    starts, taken = [0.0], 0
    for start, count in zip(grid.times[:0:-1], older[:0:-1], strict=True):
        if min(count - taken, len(events) - count) >= _LEAST_EVENTS:
            starts.append(start)
            taken = count
    return Grid(sorted(starts), grid.end)
