"""Nextstrain's (Auspice) JSON, versions 1 and 2. Times come from the nodes' dates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxcoal.data import Data, Tree
from jaxcoal.errors import InputError
from jaxcoal.io.sample_dates import is_node_data, read_dates
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax import deep_json
from jaxcoal.io.syntax.dates import Date, DatesOption, Dating
from jaxcoal.io.syntax.deep_json import Json, JsonObject
from jaxcoal.io.syntax.newick import tips_first
from jaxcoal.io.trees.assembly import as_loci, given_dates
from jaxcoal.io.trees.branches import Branches, count_listed
from jaxcoal.io.trees.divergence import divergence_tree
from jaxcoal.io.trees.single import refuse_sequence_length, vague_date, with_mutations
from jaxcoal.io.trees.timed import Timed

_REMEDY = "Give the output of `augur export` for a tree made by `augur refine --timetree`."


class _Export(NamedTuple):
    """A file's nodes, tips first, with (nodes,) parents and the tips' names."""

    nodes: list[JsonObject]
    parent: np.ndarray
    names: tuple[str, ...]
    sites: float | None


def claims(source: Source, kind: str | None) -> bool:
    """Any JSON object but augur's node data, which go with a Newick tree."""
    return source.head.lstrip().startswith("{") and not is_node_data(source)


def read(
    sources: Sequence[Source],
    *,
    dates: DatesOption | None = None,
    date_order: str | None = None,
    most_recent_date: float | None = None,
    time_unit: str | None = None,
    sequence_length: float | None = None,
) -> Data:
    """One locus for each file, in years. A single file may hold a tree that is not dated."""
    if time_unit not in (None, "years"):
        raise InputError(
            f"Nextstrain's times are in years, not {time_unit}",
            "Leave out time_unit (--time-unit).",
        )
    dating = Dating(dates, date_order, most_recent_date, "years")
    if len(sources) == 1:
        return _one_tree(sources[0], dating, sequence_length)
    refuse_sequence_length(sequence_length)
    trees = []
    for source in sources:
        with blaming(source.name):
            trees.append(_timed(_export(source), source.name))
    return as_loci(trees, dating, given_dates(trees, dating))


def _one_tree(source: Source, dating: Dating, sequence_length: float | None) -> Data:
    export = _export(source)
    branches = _branches(export)
    if branches and all(_attribute(node, "num_date") is None for node in export.nodes):
        if dating.dates is None:
            raise InputError(
                "the nodes have no dates (num_date)", "Give the dates of the tips (--dates)."
            )
        found = read_dates(dating.dates, export.names, dating.date_order)
        return divergence_tree(branches, found, dating, sequence_length, rooted=False)
    each = _timed(export, source.name)
    given = given_dates([each], dating)
    dates = {}
    for name, node in zip(export.names, export.nodes, strict=False):
        stated = _attribute(node, "num_date")
        confidence = _at(stated, "confidence") or _attribute(node, "num_date_confidence")
        if date := vague_date(_at(stated, "raw_value") or _attribute(node, "raw_date"), confidence):
            dates[name] = date
    dates.update(given.dates if given else {})
    return with_mutations(as_loci([each], dating, given), branches, dates, sequence_length)


def _export(source: Source) -> _Export:
    document = deep_json.loads(source.text())
    nodes: list[JsonObject] = []
    parents: list[int] = []
    waiting: list[tuple[Json, int]] = [(_root(document), -1)]
    while waiting:
        node, parent = waiting.pop()
        children = (node.get("children") or []) if isinstance(node, dict) else None
        if not isinstance(node, dict) or not isinstance(children, list):
            raise InputError("a node of the tree is malformed", _REMEDY)
        waiting.extend((child, len(parents)) for child in reversed(children))
        nodes.append(node)
        parents.append(parent)
    is_tip = np.array([not node.get("children") for node in nodes])
    nodes = [nodes[node] for node in np.argsort(~is_tip, kind="stable")]
    names = [_name(node) for node in nodes[: is_tip.sum()]]
    tree = tips_first(np.array(parents), np.zeros(len(nodes)), is_tip, names)
    return _Export(nodes, tree.parent, tree.names, _sites(document))


def _root(document: JsonObject) -> JsonObject:
    root = document.get("tree", document)
    if isinstance(root, list) and len(root) > 1:
        raise InputError(
            f"the file holds {len(root):,} subtrees with no common root", "Export them one by one."
        )
    root = root[0] if isinstance(root, list) and root else root
    if not isinstance(root, dict) or not root.get("children"):
        raise InputError("the JSON holds no Nextstrain tree", _REMEDY)
    return root


def _sites(document: JsonObject) -> float | None:
    end = _number(_at(document, "meta", "genome_annotations", "nuc", "end"))
    sequence = _at(document, "root_sequence", "nuc")
    return end if end >= 1 else len(sequence) if isinstance(sequence, str) and sequence else None


def _timed(export: _Export, file: str) -> Timed:
    years = np.array([_year(node) for node in export.nodes])
    tips = years[: len(export.names)]
    stated = dict(zip(export.names, map(Date, tips.tolist()), strict=True))
    return Timed(Tree(export.parent, tips.max() - years, export.names), file, stated=stated)


def _branches(export: _Export) -> Branches | None:
    """The mutations that the file lists, or else the steps in its divergence from the root."""
    lists = (_at(n, "branch_attrs", "mutations", "nuc") or n.get("muts") for n in export.nodes)
    counts = count_listed(str(each) if isinstance(each, list) else "" for each in lists)
    branches = Branches(
        parent=export.parent,
        lengths=np.where(export.parent < 0, 0.0, counts),
        names=export.names,
        origin="those that the file lists",
        sites=export.sites,
    )
    if not branches.are_usable:
        depth = np.array([_number(_attribute(node, "div")) for node in export.nodes])
        steps = np.where(export.parent < 0, 0.0, depth - depth[export.parent])
        branches = replace(branches, lengths=steps, origin="the steps in the file's divergence")
    return branches if branches.are_usable else None


def _at(value: Json, *keys: str) -> Json:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _attribute(node: JsonObject, key: str) -> Json:
    return _at(node.get("node_attrs", node.get("attr")), key)


def _number(value: Json) -> float:
    """A bare number or {"value": number}; NaN for anything else."""
    number = value.get("value") if isinstance(value, dict) else value
    return float(number) if isinstance(number, int | float) and abs(number) < 1e10 else np.nan


def _name(node: JsonObject) -> str:
    name = node.get("name", node.get("strain"))
    return str(name) if isinstance(name, str | int) else ""


def _year(node: JsonObject) -> float:
    if np.isnan(year := _number(_attribute(node, "num_date"))):
        raise InputError(f"the node {_name(node)[:60]!r} has no date (num_date)", _REMEDY)
    return year
