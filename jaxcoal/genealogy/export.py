"""Sampled genealogies as Newick text."""

import re

import numpy as np

from jaxcoal.data import Tree
from jaxcoal.data.haplotypes import Haplotypes, Locus
from jaxcoal.data.subsets import evenly_spaced
from jaxcoal.genealogy.trees import Genealogy, Skeleton
from jaxcoal.simulate.formats import as_newick

# The result holds this many genealogies of each locus at most, and fewer if they are large.
_MOST_GENEALOGIES, _MOST_TIPS = 200, 200_000


def newick_draws(data: Haplotypes, skeleton: Skeleton, kept: list[Genealogy]) -> str:
    """Evenly spaced draws, one tree a line, locus after locus."""
    tips = sum(locus.samples for locus in data.loci)
    count = min(_MOST_GENEALOGIES, max(_MOST_TIPS // tips, 1))
    chosen = [kept[index] for index in evenly_spaced(len(kept), count)]
    lines = []
    for index, locus in enumerate(data.loci):
        comment, labels = f"[&locus={index + 1}]" if len(data.loci) > 1 else "", _labels(locus)
        for trees in chosen:
            child, time = np.asarray(trees.child[index]), np.asarray(trees.time[index])
            lines.append(comment + as_newick(as_tree(child, time[skeleton.event[index]], labels)))
    return "".join(lines)


def as_tree(child: np.ndarray, time: np.ndarray, names: tuple[str, ...]) -> Tree:
    """The tree of (slots,) children and (nodes,) times, with its mergers in order of time."""
    tips, first_tip = len(names), len(child) // 2
    by_time = np.argsort(time[: tips - 1])
    nodes = np.append(first_tip + np.arange(tips), by_time)
    parent = np.full(len(time), -1)
    parent[child[: 2 * tips - 2]] = tips + np.argsort(by_time).repeat(2)
    return Tree(parent[nodes], time[nodes], names)


def _labels(locus: Locus) -> tuple[str, ...]:
    """Names, quoted where Newick needs it, or else row numbers."""
    names = locus.names or map(str, range(1, locus.samples + 1))
    return tuple(
        name if re.fullmatch(r"[\w.|/-]+", name) else "'" + name.replace("'", "''") + "'"
        for name in names
    )
