"""The unknown dated tree of an alignment, or of a tree with mutations.

numba is imported only when a chain starts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from jaxcoal.data import Genealogies
from jaxcoal.data.base import UNITS_PER_YEAR, Data
from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.data.haplotypes import Haplotypes
from jaxcoal.data.mutation_trees import DivergenceTree, MutationTree
from jaxcoal.genealogy.base import Rates
from jaxcoal.genealogy.clock.state import ClockState
from jaxcoal.genealogy.hosted import HostChain, HostGenealogy
from jaxcoal.phylogeny.parsimony import parsimony_tree
from jaxcoal.phylogeny.rough_dating import rough_timetree
from jaxcoal.phylogeny.summary_tree import tree_files
from jaxcoal.phylogeny.timetree import TimeTree

if TYPE_CHECKING:
    from jaxcoal.genealogy.clock.sequences.chain import Sites

_FIRST_VARIATION = 0.2


@dataclass(frozen=True)
class ClockTree(HostGenealogy):
    """What the two kinds share."""

    tips: DatedTips

    def compile(self, trees: ClockState) -> None:
        chain = self.chain(trees, np.zeros(1), 0, False)
        chain.update(np.full(1, 1 / trees.tree.time.max()), trees.mutation_rate)
        chain.propose(0.0)

    def export(self, data: Data, kept: list[ClockState]) -> tuple[dict[str, str], list[str]]:
        trees = [each.tree._replace(rate=each.tree.rate * each.mutation_rate) for each in kept]
        per_year = UNITS_PER_YEAR.get(data.time_unit or "years")
        date = data.most_recent_date if per_year else None
        return tree_files(trees, self.tips.names, date, 1 / (per_year or 1)), []


@dataclass(frozen=True)
class TreeOfCounts(ClockTree):
    """Its clades with mutations are known. Times and the order within polytomies are not."""

    tree: MutationTree

    @classmethod
    def start(
        cls,
        data: Genealogies | DivergenceTree,
        rates: Rates,
        pair_time: float,
        randoms: Sequence[np.random.Generator],
        *,
        clock: str = "strict",
    ) -> tuple[Self, list[ClockState]]:
        tree = data.mutation_tree
        assert tree is not None
        states = [_first_state(tree, rates, clock, np.zeros(0), random) for random in randoms]
        return cls(tree.tips, tree), states

    def is_compiled(self) -> bool:
        from jaxcoal.genealogy.clock.chain import sweep_counts
        from jaxcoal.genealogy.clock.jit import is_compiled

        return is_compiled(sweep_counts)

    def chain(self, trees: ClockState, starts: np.ndarray, seed: int, learning: bool) -> HostChain:
        from jaxcoal.genealogy.clock.chain import CountsChain

        return CountsChain(_tuned(trees) if learning else trees, self.tree, starts, seed)


@dataclass(frozen=True)
class TreeOfSequences(ClockTree):
    """Nothing of it is known."""

    sites: "Sites"

    @classmethod
    def start(
        cls,
        data: Haplotypes,
        rates: Rates,
        pair_time: float,
        randoms: Sequence[np.random.Generator],
        *,
        clock: str = "strict",
        substitution: str = "HKY",
        gamma_categories: int = 4,
    ) -> tuple[Self, list[ClockState]]:
        from jaxcoal.genealogy.clock.sequences.chain import Sites

        alignment, states = data.alignment, []
        assert alignment is not None
        sites = Sites.of(alignment, substitution.upper(), gamma_categories)
        for random in randoms:
            tree = parsimony_tree(alignment, random)
            states.append(_first_state(tree, rates, clock, sites.first_parameters(random), random))
        return cls(alignment.tips, sites), states

    def is_compiled(self) -> bool:
        from jaxcoal.genealogy.clock.jit import is_compiled
        from jaxcoal.genealogy.clock.sequences.chain import sweep_sequences

        return is_compiled(sweep_sequences)

    def chain(self, trees: ClockState, starts: np.ndarray, seed: int, learning: bool) -> HostChain:
        from jaxcoal.genealogy.clock.sequences.chain import SequenceChain

        return SequenceChain(_tuned(trees) if learning else trees, self.sites, starts, seed)


def _first_state(
    tree: MutationTree,
    rates: Rates,
    clock: str,
    parameters: np.ndarray,
    random: np.random.Generator,
) -> ClockState:
    rate = np.asarray(rates["mutation_rate"], float).item()
    dated = rough_timetree(tree, rate, random)
    dated = dated._replace(rate=np.ones(len(dated.time)))
    return ClockState(
        dated, rate, _FIRST_VARIATION * (clock == "relaxed"), _reach(dated), parameters
    )


def _tuned(state: ClockState) -> ClockState:
    return state._replace(reach=_reach(state.tree))


def _reach(tree: TimeTree) -> float:
    """The typical stretch of tree between two events, be they nodes or mutations."""
    durations = (tree.time[tree.parent] - tree.time) / (1 + tree.mutations)
    return float(durations[tree.parent >= 0].mean())
