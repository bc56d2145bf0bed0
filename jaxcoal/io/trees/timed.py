"""A tree with times, and what was odd about it."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from jaxcoal.data import Tree
from jaxcoal.data.base import IfTimesKnown
from jaxcoal.errors import InputError
from jaxcoal.io.syntax.dates import Date, is_year, parse_date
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
        inner_names: the labels of the inner nodes, in the tree's order; empty if none has one.
    """

    tree: Tree
    file: str
    place: str | None = None
    stated: dict[str, Date] = field(default_factory=dict)
    moved: float = 0.0
    root_edge: bool = False
    inner_names: tuple[str, ...] = ()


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
                # The program computed this date, so 2003 is short for 2003.0.
                date = parse_date(f"{match[1]}.0" if is_year(match[1]) else match[1])
                stated[names.get(written.labels[node], written.labels[node])] = date
    if set(stated.values()) in ({Date(0.0)}, {Date(1.0)}):
        stated = {}  # What LSD2 gives the tips when it has no dates.
    inner = tuple(compress(written.labels, (~written.is_tip).tolist()))
    inner = tuple(names.get(label, label) for label in inner) if any(inner) else ()
    moved = moved if moved > ARITHMETIC * heights.max() else 0.0
    return Timed(tree, file, place, stated, moved, bool(written.length[0] > 0), inner)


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
    notes: list[str] = [
        IfTimesKnown(f"{what}: {count:,}{where}.") for what, count in counted.items() if count
    ]
    if any(each.root_edge for each in trees):
        notes.append("The branch above the root was ignored.")
    if moved := max(each.moved for each in trees):
        notes.append(
            "Tip heights that differed only by the rounding of branch lengths were made equal; "
            f"none moved by more than {moved:.2g}."
        )
    return notes
