"""A tree with nearly the fewest mutations, by stepwise addition and subtree regrafting."""

from weakref import WeakKeyDictionary

import numpy as np

from jaxcoal.data.alignments import MISSING, Alignment
from jaxcoal.data.mutation_trees import MutationTree
from jaxcoal.phylogeny.fitch import ANY_BASE, FitchTree

# Regrafting ends with the first round that saves less than this share of the mutations.
_LEAST_GAIN = 1e-3
_USUAL_TREES: WeakKeyDictionary[Alignment, MutationTree] = WeakKeyDictionary()


def parsimony_tree(alignment: Alignment, random: np.random.Generator | None = None) -> MutationTree:
    """An unrooted tree of two or more sequences. Missing bases cost nothing.

    `random` sets the order of addition and breaks ties. Without it an alignment always gives the
    same tree, which is computed once and must not be written to.
    """
    if random is not None:
        return _search(alignment, random)
    if alignment not in _USUAL_TREES:
        _USUAL_TREES[alignment] = _search(alignment, np.random.default_rng(0))
    return _USUAL_TREES[alignment]


def _search(alignment: Alignment, random: np.random.Generator) -> MutationTree:
    sets, weight, private = _informative_sites(alignment)
    tips = len(sets)
    # A sequence with gaps fits in many places, so the complete ones lay out the tree first.
    gaps = np.count_nonzero(sets == ANY_BASE, axis=1) / max(len(weight), 1)
    order = np.argsort(gaps + 0.05 * random.random(tips))
    tree = FitchTree(sets[order], weight)
    for tip in range(2, tips):
        tree.attach(tip, _cheapest(tree.costs(tip), random))
    mutations = tree.mutations()
    while True:
        _regraft_all(tree, random)
        before, mutations = mutations.sum(), tree.mutations()
        if before - mutations.sum() <= _LEAST_GAIN * before:
            break

    # A root is put beside the tip that the tree hung from, and the tips back in their order.
    root = len(mutations)
    label = np.concatenate([order, np.arange(tips, root)])
    hung = np.array(tree.parent)
    parent, counts = np.full(root + 1, -1), np.zeros(root + 1, np.int64)
    parent[label], counts[label] = np.where(hung <= 0, root, hung), mutations
    counts[:tips] += private
    return MutationTree(
        tips=alignment.tips,
        parent=parent,
        mutations=counts,
        sequence_length=float(alignment.patterns.weight.sum()),
        rooted=False,
    )


def _informative_sites(alignment: Alignment) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sets (tips, sites) and weights of the sites whose cost depends on the tree.

    Last come each tip's mutations at the other sites, where one base at most is seen twice.
    """
    states, weight, _ = alignment.patterns
    counts = np.stack([np.count_nonzero(states == base, axis=1) for base in range(4)], axis=1)
    rank = np.argsort(np.argsort(-counts, axis=1, kind="stable"), axis=1)
    bits = np.insert(1 << rank, MISSING, ANY_BASE, axis=1).astype(np.uint8)
    repeated = np.count_nonzero(counts > 1, axis=1)
    private = np.zeros(states.shape[1], np.int64)
    for site in np.flatnonzero((repeated < 2) & (np.count_nonzero(counts, axis=1) > 1)):
        private[(states[site] != counts[site].argmax()) & (states[site] != MISSING)] += weight[site]
    (informative,) = np.nonzero(repeated > 1)
    sets = np.empty((states.shape[1], len(informative)), np.uint8)
    for column, site in enumerate(informative):
        sets[:, column] = bits[site, states[site]]
    return sets, weight[informative], private


def _regraft_all(tree: FitchTree, random: np.random.Generator) -> None:
    """Move each subtree to one of its cheapest places. Moves that gain nothing cross plateaus."""
    for subtree in random.permutation(len(tree.parent)).tolist():
        if tree.parent[subtree] > 0 and not tree.is_free(subtree):
            tree.detach(subtree)
            tree.attach(subtree, _cheapest(tree.costs(subtree), random))


def _cheapest(costs: np.ndarray, random: np.random.Generator) -> int:
    (best,) = np.nonzero(costs == costs.min())
    return int(best[random.integers(len(best))])
