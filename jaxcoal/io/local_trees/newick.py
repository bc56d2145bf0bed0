"""Newick lists of successive trees, each with its span in front, as in [1200](a:1,b:1); or none."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from jaxcoal.data.local_trees import Link, LocalTrees
from jaxcoal.data.local_trees.moves import find_moves
from jaxcoal.errors import InputError
from jaxcoal.io.local_trees.newick_rows import TreeList
from jaxcoal.io.local_trees.recombination_map import MapOption
from jaxcoal.io.local_trees.regions import Regions, contig_names
from jaxcoal.io.masks import MaskFiles
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax.newick import parse, statements
from jaxcoal.io.syntax.tables import is_number
from jaxcoal.options import choose

_START = re.compile(r"\s*(?:\[([^\]]*)\]\s*)*\(")
# Lengths of four digits or more, which independent trees hardly ever share.
_PRECISE_LENGTH = re.compile(r":\s*[0.]*([1-9][\d.]{3,}(?:e[+-]?\d+)?)", re.IGNORECASE)


def claims(source: Source, kind: str | None) -> bool:
    """Newick with spans, or in which neighbouring trees share many branch lengths."""
    start = _START.match(source.head)
    if start is None:
        return False
    if kind == "local-trees":
        return True
    trees = source.head.replace("\n", "").split(";")[:-1]
    if is_number((start.group(1) or "").strip()):
        # PHYLIP and others put a weight or a score there, the same way.
        return start.group(1).strip().isdigit() or _resemble(trees)
    return _resemble(trees)


def _resemble(trees: list[str]) -> bool:
    lengths = [frozenset(_PRECISE_LENGTH.findall(tree)) for tree in trees]
    shares = [len(old & new) / max(len(old), 1) for old, new in pairwise(lengths)]
    return len(set(lengths)) > 1 and np.mean(shares).item() > 0.2


def read(
    sources: Sequence[Source],
    *,
    invisible: str | None = None,
    mask: MaskFiles | None = None,
    exclude: MaskFiles | None = None,
    recombination_map: MapOption | None = None,
    contig: str | Sequence[str] | None = None,
) -> LocalTrees:
    """One file per chromosome.

    Args:
        invisible: "recorded" or "unrecorded": whether a recombination that changes nothing
            repeats the tree. By default they are recorded if any tree is repeated.
        mask, exclude, recombination_map, contig: as for tree sequences.
    """
    regions = Regions.of(mask, exclude, recombination_map)
    parts, names = [], contig_names(sources, contig)
    for source, name in zip(sources, names, strict=True):
        with blaming(source.name):
            trees = successive_trees((0, text) for text in statements(source))
            parts.append(regions.apply(trees, name))
    joined = LocalTrees.concatenate(parts)
    regions.refuse_sharing(joined, names)
    return settle_invisible(joined, invisible)


def successive_trees(texts: Iterable[tuple[int, str]]) -> LocalTrees:
    """From each tree's chromosome, as an ascending number, and its Newick text."""
    trees, labels, leads = TreeList(), [], list[float | None]()
    for label, text in texts:
        try:
            tree = parse(text)
            trees.add(tree)
            leads.append(_span(tree.lead, leads))
        except InputError as error:
            error.place = f"tree {len(leads) + 1}"
            raise
        labels.append(label)
    rows = trees.rows()
    chromosome = np.unique(labels, return_inverse=True)[1].astype(np.int32)
    link = np.where(np.diff(chromosome, append=-1) == 0, Link.VISIBLE, Link.END)
    spans = positions = None
    if leads[0] is not None:
        spans = np.array(leads)
        before = np.cumsum(spans) - spans
        positions = before - before[np.searchsorted(chromosome, chromosome)]
    return LocalTrees(
        sample_times=rows.sample_times,
        coalescent_times=rows.times,
        children=rows.children,
        moves=find_moves(rows.times, rows.children, link, rows.tolerance),
        chromosome=chromosome,
        positions=positions,
        spans=spans,
        time_points=rows.time_points,
    )


def settle_invisible(trees: LocalTrees, invisible: str | None) -> LocalTrees:
    """Decide whether a repeated tree stands for a recombination, and say so."""
    repeats = np.count_nonzero(trees.moves.link == Link.INVISIBLE)
    if invisible is not None:
        recorded = choose({"recorded": True, "unrecorded": False}, invisible, "choice of invisible")
        return replace(trees, records_invisible=recorded)
    if np.all(trees.moves.link == Link.END):
        return trees
    note = (
        f"{repeats:,} trees repeat the one before, so recombinations that change nothing are "
        "taken as recorded. If they are not, give --invisible unrecorded."
        if repeats
        else "No tree repeats the one before, so recombinations that change nothing are taken as "
        "unrecorded."
    )
    return replace(trees, records_invisible=bool(repeats), notes=(*trees.notes, note))


def _span(lead: str, earlier: list[float | None]) -> float | None:
    span = float(lead) if is_number(lead.strip()) and "," not in lead else None
    if span is not None and not 0 <= span < math.inf:
        raise InputError(f"the span is {lead[:30]}", "Give the number of sites of each tree.")
    if earlier and (span is None) != (earlier[0] is None):
        raise InputError("only some trees have a span", "Give one before every tree, or none.")
    return span
