"""A tree with times, and what was odd about it."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from jaxcoal.data import Tree
from jaxcoal.errors import InputError
from jaxcoal.io.syntax.dates import Date, parse_date
from jaxcoal.io.syntax.newick import Newick
from jaxcoal.io.trees.rounding import ARITHMETIC, snapped_heights

_DATE_ANNOTATION = re.compile(r"""[&,:]\s*(?:num_)?date\s*=\s*["']?([^,"':]+)""", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Timed:
    """One tree of the input.

    Attributes:
        tree: with times before its own youngest tip.
        file, place: where it is, for messages.
        stated: the dates that the file gives to tips, by name.
        moved: the furthest that a tip was moved to undo rounding.
        root_edge: whether the root had a branch above it.
    """

    tree: Tree
    file: str
    place: str | None = None
    stated: dict[str, Date] = field(default_factory=dict)
    moved: float = 0.0
    root_edge: bool = False


def timed(written: Newick, names: Mapping[str, str], file: str, place: str | None) -> Timed:
    """Give times to a parsed tree, and to its tips the `names` that their labels stand for."""
    heights, moved = snapped_heights(written)
    tree = written.tree(heights)
    if names:
        tree = replace(tree, names=tuple(names.get(label, label) for label in tree.names))
    stated = {}
    for node, comment in written.comments.items():
        if written.is_tip[node] and (match := _DATE_ANNOTATION.search(comment)):
            with suppress(InputError):
                stated[names.get(written.labels[node], written.labels[node])] = parse_date(match[1])
    moved = moved if moved > ARITHMETIC * heights.max() else 0.0
    return Timed(tree, file, place, stated, moved, root_edge=bool(written.length[0] > 0))


def adjustments(trees: Sequence[Timed]) -> list[str]:
    """Notes on whatever was not a plain binary tree with positive branches."""
    time = np.concatenate([each.tree.time for each in trees])
    sizes = np.array([len(each.tree.time) for each in trees])
    parent = np.concatenate([each.tree.parent for each in trees])
    below = parent >= 0
    parent = (parent + np.repeat(np.cumsum(sizes) - sizes, sizes))[below]
    length, children = time[parent] - time[below], np.bincount(parent)
    counted = {
        "Polytomies, each read as coalescences at one time": np.sum(children > 2),
        "Nodes with one child, which are no coalescence": np.sum(children == 1),
        "Branches of length zero, kept": np.sum(length == 0),
        "Negative branches, kept because lineage counts stay possible": np.sum(length < 0),
    }
    where = f" in {len(trees):,} trees" if len(trees) > 1 else ""
    notes = [f"{what}: {count:,}{where}." for what, count in counted.items() if count]
    if any(each.root_edge for each in trees):
        notes.append("The branch above the root was ignored.")
    if moved := max(each.moved for each in trees):
        notes.append(
            "Tip heights that differed only by the rounding of branch lengths were made equal; "
            f"none moved by more than {moved:.2g}."
        )
    return notes


def signs_of_substitutions(tree: Tree) -> str | None:
    """Why a tree with no known time unit seems not to be dated at all, if it does."""
    if not tree.sample_times.any():
        return None
    children = np.bincount(tree.parent[tree.parent >= 0], minlength=len(tree.parent))
    if children[tree.parent < 0][0] == 3 and np.sum(children > 2) == 1 and len(tree.names) > 3:
        return "its root alone has three branches, as in an unrooted tree"
    if tree.time.max() < 1:
        return f"its height is only {tree.time.max():.2g}"
    return None
