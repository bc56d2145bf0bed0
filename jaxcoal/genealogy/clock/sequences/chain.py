"""A dated tree with the histories of all its sites, as it moves."""

import math
from typing import NamedTuple, Self

import numpy as np

from jaxcoal.data.alignments import Alignment, column_counts
from jaxcoal.errors import InputError
from jaxcoal.genealogy.clock.branch_rates import draw_branch_rates
from jaxcoal.genealogy.clock.chain import ClockChain
from jaxcoal.genealogy.clock.jit import kernel
from jaxcoal.genealogy.clock.lineages import Lineages, index_events
from jaxcoal.genealogy.clock.nodes import NONE, duration, list_from_root, root_of
from jaxcoal.genealogy.clock.sequences.exchange import Quartet, exchange_subtrees
from jaxcoal.genealogy.clock.sequences.exchangeabilities import KINDS, move_exchangeabilities
from jaxcoal.genealogy.clock.sequences.histories import Histories, shuffle_places
from jaxcoal.genealogy.clock.sequences.redraw import (
    PATTERN,
    Pruning,
    forget_patterns,
    redraw_patterns,
)
from jaxcoal.genealogy.clock.sequences.regraft import CROSSING, regraft_subtrees
from jaxcoal.genealogy.clock.sequences.site_rates import move_site_rates
from jaxcoal.genealogy.clock.sequences.substitution import (
    ALPHA,
    PARTITION_RATE,
    TRANSITIONS,
    Substitution,
    derive_all,
)
from jaxcoal.genealogy.clock.sequences.tallies import Tallies, tally, weigh_tree
from jaxcoal.genealogy.clock.state import ClockState
from jaxcoal.genealogy.clock.times import slide_mergers, slide_tips

# Redrawing a site costs far more than moving a node. So sites are redrawn at every few updates,
# and at most so many patterns at a time.
_UPDATES_PER_REDRAW, _PATTERNS_PER_REDRAW = 5, 400
# Exchanges tried in each update, per merger.
_EXCHANGES = 0.1


class Sites(NamedTuple):
    """An alignment as the moves take it, and its model.

    Attributes:
        states: (tips, patterns).
        patterns: (patterns,) in order of partition.
        frequencies, shares: see `Substitution`.
        substitution: "JC", "HKY" or "GTR".
    """

    alignment: Alignment
    states: np.ndarray
    patterns: np.ndarray
    frequencies: np.ndarray
    shares: np.ndarray
    substitution: str
    categories: int

    @classmethod
    def of(cls, alignment: Alignment, substitution: str, categories: int) -> Self:
        states, weight, partition = alignment.patterns
        # Neighbours with the same commonest base differ in few tips, which saves work.
        order = np.lexsort((column_counts(states.T).argmax(axis=0), partition))
        states, weight, partition = states[order], weight[order], partition[order]
        seen = column_counts(states.T) > 0
        patterns = np.zeros(len(weight), PATTERN)
        patterns["weight"], patterns["partition"] = weight, partition
        patterns["base"] = np.where(seen.sum(axis=0) == 1, seen.argmax(axis=0), NONE)
        # One more of each base keeps a short partition from ruling any out.
        counts = alignment.base_counts() * (substitution != "JC") + 1
        sizes = np.maximum(np.bincount(partition, weight, len(counts)), 1)
        frequencies, shares = counts / counts.sum(axis=1, keepdims=True), sizes / sizes.sum()
        by_tip = np.ascontiguousarray(states.T)
        return cls(alignment, by_tip, patterns, frequencies, shares, substitution, categories)

    def first_parameters(self, random: np.random.Generator) -> np.ndarray:
        """(partitions, 8) a different start for each chain."""
        parameters = np.ones((len(self.shares), 8))
        if self.substitution != "JC":
            parameters[:, TRANSITIONS] = random.uniform(2, 10)
        if self.substitution == "GTR":
            parameters[:, :ALPHA] /= parameters[:, :ALPHA].mean()
        parameters[:, ALPHA] = random.uniform(0.3, 1)
        return parameters


class SequenceChain(ClockChain):
    """For an alignment. The histories of all sites are drawn at its first update."""

    def __init__(self, state: ClockState, sites: Sites, starts: np.ndarray, seed: int) -> None:
        alignment, length = sites.alignment, sites.patterns["weight"].sum()
        super().__init__(state, alignment.tips, length, alignment.variable_sites, starts, seed)
        self._sites, self._patterns = sites, sites.patterns.copy()
        self._model = Substitution.of(
            state.parameters, sites.frequencies, sites.shares, sites.categories
        )
        self.parameters, classes = self._model.parameters, (len(sites.shares), sites.categories)
        most_mutations = 1_000_000 + 20 * int(state.tree.mutations.sum())
        most_sites = min(sites.alignment.length, most_mutations)
        self._histories = Histories.empty(most_mutations, most_sites)
        self._pruning = Pruning.empty(len(self.nodes), sites.categories)
        self._tallies = Tallies.empty(most_sites, *classes)
        self._quartet = Quartet.empty(most_sites, *classes)
        self._crossings, self._lengths = (
            np.empty(most_sites, CROSSING),
            np.empty((len(self.nodes), 2)),
        )
        rounds = max(math.ceil(len(self._patterns) / _PATTERNS_PER_REDRAW), 1)
        self._rounds = np.linspace(0, len(self._patterns), rounds + 1).astype(int).tolist()
        self._exchanges = math.ceil(_EXCHANGES * len(sites.states))
        self._updates = 0

    def update(self, pair_rates: np.ndarray, mutation_rate: float) -> None:
        self.set_rate(mutation_rate)
        redraws, wait = divmod(self._updates, _UPDATES_PER_REDRAW)
        try:
            if not self._updates:
                self.nodes["mutations"] = 0
                self._redraw(0, len(self._patterns))
            elif not wait:
                turn = redraws % (len(self._rounds) - 1)
                self._redraw(*self._rounds[turn : turn + 2])
            self._move(pair_rates)
        except OverflowError:
            raise InputError(
                "the model puts millions of unseen mutations on the tree",
                "Check the dates and the prior of the rate, and that the sequences are aligned.",
            ) from None
        self._updates += 1

    def describe(self) -> dict[str, float | np.ndarray]:
        sites, own = self._sites, {}
        if sites.substitution == "HKY":
            own["kappa"] = self.parameters[:, TRANSITIONS[0]]
        if sites.substitution == "GTR":
            rates = self.parameters[:, :ALPHA]
            own["exchangeabilities"] = rates / rates.sum(axis=1, keepdims=True)
        if sites.categories > 1:
            own["alpha"] = self.parameters[:, ALPHA]
        if len(sites.shares) > 1:
            own["partition_rate"] = self.parameters[:, PARTITION_RATE]
        found = {name: (x if len(x) > 1 else x[0]).copy() for name, x in own.items()}
        return super().describe() | found | {"mutations": float(self.nodes["mutations"].sum())}

    def _redraw(self, first: int, last: int) -> None:
        tree, patterns = (self.nodes, self.order, self._lengths, self._histories), self._patterns
        measure_tree(self.clock, self.nodes, self.order, self._lengths)
        if not self._updates:
            derive_all(self._model)
        redraw_sites(*tree, self._model, patterns, self._sites.states, self._pruning, first, last)
        move_model(*tree, self._model, patterns, self._tallies, KINDS[self._sites.substitution])

    def _move(self, pair_rates: np.ndarray) -> None:
        tree = (self.clock, self.nodes, self._histories)
        move_given_rates(*tree, self._model, self._quartet, self._exchanges)
        room = (self._model.rates, self._sites.states, self._crossings)
        sweep_sequences(
            *tree, self.lineages, self.inexact, *room, pair_rates, self.passes, self.slides
        )


@kernel
def measure_tree(
    clocks: np.ndarray, nodes: np.ndarray, order: np.ndarray, lengths: np.ndarray
) -> None:
    """Fill the `order` and the `lengths` of `redraw_patterns`."""
    list_from_root(nodes, order)
    for position in range(len(order) - 1, -1, -1):
        index = order[position]
        node = nodes[index]
        lengths[index, 0] = lengths[index, 1] = clocks[0].rate * node.rate * duration(nodes, index)
        if node.left != NONE:
            lengths[index, 1] += lengths[node.left, 1] + lengths[node.right, 1]


@kernel
def redraw_sites(
    nodes: np.ndarray,
    order: np.ndarray,
    lengths: np.ndarray,
    histories: Histories,
    model: Substitution,
    patterns: np.ndarray,
    states: np.ndarray,
    work: Pruning,
    first: int,
    last: int,
) -> None:
    """Those of the patterns from `first` up to `last`. `move_model` must follow."""
    forget_patterns(nodes, histories, first, last)
    for end in range(first + 1, last + 1):
        if end == last or patterns[end].partition != patterns[first].partition:
            redraw_patterns(
                nodes, order, lengths, histories, model, patterns, states, work, first, end
            )
            first = end


@kernel
def move_model(
    nodes: np.ndarray,
    order: np.ndarray,
    lengths: np.ndarray,
    histories: Histories,
    model: Substitution,
    patterns: np.ndarray,
    tallies: Tallies,
    kind: int,
) -> None:
    length = lengths[root_of(nodes), 1]
    tally(nodes, lengths, histories, patterns, tallies)
    move_site_rates(histories, model, tallies, length)
    move_exchangeabilities(model, tallies, kind)
    derive_all(model)
    weigh_tree(nodes, order, histories, model, tallies)


@kernel
def move_given_rates(
    clocks: np.ndarray,
    nodes: np.ndarray,
    histories: Histories,
    model: Substitution,
    quartet: Quartet,
    exchanges: int,
) -> None:
    """The moves that hold the branches' rates."""
    exchange_subtrees(clocks[0], nodes, histories, model, quartet, exchanges)
    shuffle_places(clocks[0], nodes, histories)


@kernel
def sweep_sequences(
    clocks: np.ndarray,
    nodes: np.ndarray,
    histories: Histories,
    lineages: Lineages,
    inexact: np.ndarray,
    rates: np.ndarray,
    states: np.ndarray,
    crossings: np.ndarray,
    pair_rates: np.ndarray,
    passes: int,
    slides: int,
) -> None:
    clock = clocks[0]
    index_events(lineages, nodes, pair_rates)
    for _ in range(passes):
        regraft_subtrees(clock, nodes, lineages, histories, rates, states, crossings)
        for _ in range(slides):
            slide_mergers(clock, nodes, lineages)
        slide_tips(clock, nodes, lineages, inexact)
        draw_branch_rates(clock, nodes)
