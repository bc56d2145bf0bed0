"""Branches measured in mutations: what a file gives, and the whole numbers that it stands for."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from jaxcoal.data.base import Alert
from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.data.mutation_trees import MutationTree
from jaxcoal.errors import InputError

_MUTATION = re.compile(r"([A-Z*?-])\d+([A-Z*?-])")
_BASES, _AMINO_ACIDS = frozenset("ACGTU"), frozenset("ACDEFGHIKLMNPQRSTVWY")
_ONLY_IN_PROTEINS = frozenset("EFILPQ")
# Under Jukes and Cantor's model, an estimate of this length has 1.24 times Poisson's variance,
# and a count of differences falls 12% short of it.
_LONG = 0.2
_LEAST_HEAP, _MOST_LOST = 5, 0.2
_MOST_MUTATIONS = 1e12


@dataclass(frozen=True, kw_only=True, eq=False)
class Branches:
    """Tips come first, and then the inner nodes, each after its parent.

    Attributes:
        parent: (nodes,) -1 at the root.
        lengths: (nodes,) mutations, or substitutions per site, above each node.
        names: (tips,).
        origin: where the lengths are from, for messages.
        sites: the sequence length, if the file states it.
    """

    parent: np.ndarray
    lengths: np.ndarray
    names: tuple[str, ...]
    origin: str
    sites: float | None = None

    @property
    def are_usable(self) -> bool:
        """Whether every branch has a length, and some branch is not zero."""
        return bool(np.all(np.abs(self.lengths) < _MOST_MUTATIONS) and self.lengths.max() > 0)

    @property
    def are_whole(self) -> bool:
        errors = np.abs(self.lengths - self.lengths.round())
        return bool(errors.max() < 0.05 and self.lengths.max() > 0.5)

    @property
    def are_counts(self) -> bool:
        """Gubbins' counts are not whole, but are too long to be substitutions per site."""
        return self.are_whole or bool(np.quantile(self.lengths, 0.9) > 0.9)

    def can_be_counted(self, sequence_length: float | None) -> bool:
        return self.are_counts or sequence_length is not None or self.sites is not None

    def of_tips(self, kept: np.ndarray) -> Self:
        """The tree that joins the (tips,) `kept`, two at least, without nodes of one child."""
        tips, parent, lengths = len(self.names), self.parent.tolist(), self.lengths.tolist()
        inner = range(tips, len(parent))
        children = [0] * (len(parent) + 1)
        for node in (*np.flatnonzero(kept).tolist(), *reversed(inner)):
            children[parent[node]] += node < tips or children[node] > 0
        for node in (*inner, *range(tips)):
            if (above := parent[node]) >= 0 and children[above] == 1:
                parent[node], lengths[node] = parent[above], lengths[node] + lengths[above]
        stays = np.append(kept, np.array(children[tips:-1]) > 1)
        renumbered = np.append(np.cumsum(stays) - 1, -1)[np.array(parent)[stays]]
        return replace(
            self,
            parent=renumbered,
            lengths=np.where(renumbered < 0, 0.0, np.array(lengths)[stays]),
            names=tuple(compress(self.names, kept.tolist())),
        )


class Counted(NamedTuple):
    """A tree of whole mutations, and what is to be said of how they were counted."""

    tree: MutationTree
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def count_listed(lists: Iterable[str]) -> np.ndarray:
    """(nodes,) the substitutions in texts such as "C840T,A9-,N12G". Gaps and doubts are none."""
    changes = [_MUTATION.findall(text.upper()) for text in lists]
    letters = {letter for each in changes for change in each for letter in change}
    states = _AMINO_ACIDS if letters & _ONLY_IN_PROTEINS else _BASES
    return np.array([sum(map(states.issuperset, each)) for each in changes], dtype=float)


def counted(
    branches: Branches, tips: DatedTips, sequence_length: float | None, *, rooted: bool
) -> Counted:
    """Round the lengths to mutations. They must be such as `can_be_counted`."""
    if sequence_length is not None and not 1 <= sequence_length < _MOST_MUTATIONS:
        raise InputError(
            f"sequence_length is {sequence_length:g}", "Give the number of sites of the alignment."
        )
    sites, notes = sequence_length or branches.sites, []
    warnings: list[str] = []
    expected = np.maximum(branches.lengths, 0.0)
    if branches.are_counts:
        how = "" if branches.are_whole else ", taken for counts as they are so long, and rounded"
    else:
        assert sites is not None
        how = f", times {sites:,.0f} sites and rounded"
        is_floor = _at_floor(expected, sites)
        if is_floor.any() and (unseen := expected[is_floor].max() * sites) > 0.5:
            warnings.append(_coarse(int(is_floor.sum()), unseen))
        expected = np.where(is_floor, 0.0, expected * sites)
        warnings += _signs_of_other_sites(expected, sites)
    if expected.max() > _MOST_MUTATIONS:
        raise InputError(
            f"a branch would have {expected.max():.2g} mutations", "Check the branch lengths."
        )
    mutations = _rounded(branches.parent, expected)
    if not mutations.any():
        raise InputError(
            f"no branch has a mutation, by {branches.origin}{how}",
            "Check sequence_length (--sequence-length), and that the sequences differ.",
        )
    notes.append(f"The mutations, {mutations.sum():,} in all, are {branches.origin}{how}.")
    if sites is None:
        notes.append(
            "The clock rate is per genome. To have it per site, set sequence_length "
            "(--sequence-length)."
        )
    elif sites > 1 and (long := int(np.sum(mutations > _LONG * sites))):
        warnings.append(_saturated(long, mutations.max() / sites))
    tree = MutationTree(
        tips=tips,
        parent=branches.parent,
        mutations=mutations,
        sequence_length=float(sites or 1),
        rooted=rooted,
    )
    return Counted(tree, tuple(notes), tuple(warnings))


def _at_floor(lengths: np.ndarray, sites: float) -> np.ndarray:
    """(nodes,) whether each has the least length that its program writes in place of zero."""
    is_positive = lengths > 0
    least = lengths[is_positive].min(initial=np.inf)
    if np.sum(is_positive & (lengths < 1.06 * least)) < _LEAST_HEAP:
        return np.zeros(len(lengths), bool)
    if least * sites < 0.11 and np.isclose(least, [1e-6, 0.1 / sites], rtol=0.01, atol=0).any():
        # IQ-TREE, whose search for a length stops within a few times its limit.
        return is_positive & (lengths < 3.5 * least)
    # Only by these marks can a limit be told from one mutation.
    is_raxml = abs(least / 1e-6 - 1) < 0.01 and np.sum(~is_positive) == 1
    is_fasttree = 5.25e-4 < least < 5.55e-4 and np.allclose(lengths, lengths.round(5), 0, 1e-12)
    return is_positive & (lengths < 1.06 * least) & (is_raxml or is_fasttree)


def _rounded(parent: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """(nodes,) The root may lie anywhere on a branch, so the two parts are rounded as one."""
    mutations = np.rint(expected).astype(np.int64)
    top = np.flatnonzero(parent == parent.argmin())
    if len(top) == 2:
        mutations[top[1]] = np.rint(expected[top].sum()) - mutations[top[0]]
    return mutations


def _signs_of_other_sites(expected: np.ndarray, sites: float) -> Sequence[str]:
    """Where many branches have no mutation, the shortest of the others have just one."""
    positive = expected[expected > 0.05 * expected.mean()]
    if len(positive) < 2 * _LEAST_HEAP:
        return ()
    step = np.sort(positive)[_LEAST_HEAP - 1]
    is_heap = np.sum(np.abs(positive / step - 1) < 0.1) >= max(_LEAST_HEAP, len(positive) / 10)
    if is_heap and len(positive) < 0.9 * len(expected) and not 0.6 < step < 1.7:
        sign = (
            f"The shortest branches would hold {step:.2g} mutations each, as if the tree were "
            f"built from about {float(f'{sites / step:.2g}'):,.0f} sites and not {sites:,.0f}."
        )
    elif (lost := expected[expected < 0.5].sum() / expected.sum()) > _MOST_LOST:
        sign = f"{lost:.0%} of the tree's length is in branches of under half a mutation."
    else:
        return ()
    remedy = (
        "Set sequence_length (--sequence-length) to the columns of the alignment that the tree was "
        "built from, even if those were only its SNPs."
    )
    return (Alert(f"{sign} {remedy}", "The sequence length may be wrong"),)


def _coarse(count: int, unseen: float) -> Alert:
    return Alert(
        f"{count:,} branches have the least length that the tree's program writes. They were taken "
        f"to have no mutation, but that length is {unseen:.2g} mutations, so some were missed. "
        "Build the tree with a lower limit (FastTree in double precision, RAxML's --blmin), or "
        "give the alignment.",
        "Short branches were not measured",
    )


def _saturated(count: int, longest: float) -> str:
    return (
        f"Branches of over {_LONG} substitutions per site: {count:,}, up to {longest:.2g}. Many of "
        "their sites changed more than once, so their mutations are less certain than the fit "
        "assumes, and its intervals too narrow. Remove any outgroup, or give the alignment."
    )
