"""One dated tree as it moves, with what all kinds of data share."""

import numpy as np

from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.data.mutation_trees import MutationTree
from jaxcoal.genealogy.clock import stretches, times
from jaxcoal.genealogy.clock.branch_rates import CLOCK, draw_branch_rates
from jaxcoal.genealogy.clock.jit import kernel, seed_thread
from jaxcoal.genealogy.clock.lineages import Lineages, index_events, tally_cells
from jaxcoal.genealogy.clock.nodes import as_nodes, as_timetree
from jaxcoal.genealogy.clock.polytomies import reorder_polytomies, share_root_mutations
from jaxcoal.genealogy.clock.state import ClockState
from jaxcoal.genealogy.hosted import Stretch

# A small tree is swept until about this many moves are made, which takes as long as moving N(t).
_MOVES_PER_UPDATE, _MOST_PASSES = 3_200, 6
# Where mutations are dense, the topology is nearly known, and the effort goes to the times.
_MOST_SLIDES = 4


class ClockChain:
    """A `HostChain`, but for `update`, for `sites` sites that show about so many `mutations`."""

    def __init__(
        self,
        state: ClockState,
        tips: DatedTips,
        sites: float,
        mutations: int,
        starts: np.ndarray,
        seed: int,
    ) -> None:
        seed_thread(seed)
        self.nodes, self.parameters = as_nodes(state.tree), state.parameters
        self.nodes["load"] = self.nodes["mean_load"] = sites
        self.clock = np.array([(state.mutation_rate, state.variation, state.reach)], CLOCK)
        is_fixed = tips.youngest == tips.oldest
        self.inexact = np.zeros(np.sum(~is_fixed), times.INEXACT_TIP)
        self.inexact["node"] = np.flatnonzero(~is_fixed)
        self.inexact["youngest"], self.inexact["oldest"] = np.array([tips.youngest, tips.oldest])[
            :, ~is_fixed
        ]
        self.lineages = Lineages.of(state.tree.time, is_fixed, starts)
        self.slides = min(1 + mutations // len(self.nodes), _MOST_SLIDES)
        moves = len(tips) * (2 + self.slides)
        self.passes = min(max(round(_MOVES_PER_UPDATE / moves), 1), _MOST_PASSES)
        self.order = np.empty(len(state.tree.time), np.int64)
        self._rate, self._time = self.clock["rate"], self.nodes["time"][:-1]
        self._starts, self._tips = starts, np.sort(self._time[: len(tips)])
        self._times, self._summary = np.empty((3, len(self.order))), np.empty(6)

    def set_rate(self, mutation_rate: float) -> None:
        self._rate[0] = mutation_rate

    def propose(self, log_factor: float) -> Stretch:
        summary, count = self._summary, len(self._tips)
        stretches.stretch(self.nodes, log_factor, self.order, self._times, summary)
        if len(self.inexact):
            self._tips = np.sort(self._time[:count])
        tallies = np.empty((2, 2, len(self._starts) + 1))
        tally_cells(self._tips, np.sort(self._times[:2, count:]), self._starts, tallies)
        tallies[:, 0, -1] = summary[stretches.MUTATIONS]
        tallies[:, 1, -1] = summary[stretches.EXPOSURE : stretches.STRETCHED_EXPOSURE + 1]
        return Stretch(tallies, summary[stretches.LOG_RATIO])

    def accept(self) -> None:
        self._time[:] = self._times[1]

    def describe(self) -> dict[str, float | np.ndarray]:
        found = {
            "tmrca": self._summary[stretches.ROOT_TIME],
            "tree_length": self._summary[stretches.LENGTH],
        }
        variation = self.clock["variation"][0]
        return found | {"rate_variation": variation} if variation else found

    def trees(self) -> ClockState:
        rate, variation, reach = self.clock[0].item()
        return ClockState(as_timetree(self.nodes), rate, variation, reach, self.parameters.copy())


class CountsChain(ClockChain):
    """For a tree whose branches have Poisson counts of mutations."""

    def __init__(
        self, state: ClockState, tree: MutationTree, starts: np.ndarray, seed: int
    ) -> None:
        mutations = int(tree.mutations.sum())
        super().__init__(state, tree.tips, tree.sequence_length, mutations, starts, seed)
        self._rooted = tree.rooted

    def update(self, pair_rates: np.ndarray, mutation_rate: float) -> None:
        self.set_rate(mutation_rate)
        sweep_counts(
            self.clock,
            self.nodes,
            self.lineages,
            self.inexact,
            pair_rates,
            self.passes,
            self.slides,
            self._rooted,
        )


@kernel
def sweep_counts(
    clocks: np.ndarray,
    nodes: np.ndarray,
    lineages: Lineages,
    inexact: np.ndarray,
    pair_rates: np.ndarray,
    passes: int,
    slides: int,
    rooted: bool,
) -> None:
    clock = clocks[0]
    index_events(lineages, nodes, pair_rates)
    for _ in range(passes):
        if not rooted:
            share_root_mutations(nodes)
        reorder_polytomies(clock, nodes, lineages)
        for _ in range(slides):
            times.slide_mergers(clock, nodes, lineages)
        times.slide_tips(clock, nodes, lineages, inexact)
        draw_branch_rates(clock, nodes)
