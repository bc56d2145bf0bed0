"""Nextstrain's (Auspice) JSON, versions 1 and 2. Times come from the nodes' dates."""

from collections.abc import Sequence

import numpy as np

from jaxcoal.data import Data
from jaxcoal.errors import InputError
from jaxcoal.io.sample_dates import is_node_data
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax import deep_json
from jaxcoal.io.syntax.dates import Date, DatesOption, Dating
from jaxcoal.io.syntax.deep_json import JsonObject
from jaxcoal.io.syntax.newick import tips_first
from jaxcoal.io.trees.assembly import as_loci
from jaxcoal.io.trees.timed import Timed

_REMEDY = "Give the output of `augur export` for a tree made by `augur refine --timetree`."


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
) -> Data:
    """One locus for each file, in years."""
    if time_unit not in (None, "years"):
        raise InputError(
            f"Nextstrain's times are in years, not {time_unit}",
            "Leave out time_unit (--time-unit).",
        )
    trees = []
    for source in sources:
        with blaming(source.name):
            trees.append(_timed(_root(deep_json.loads(source.text())), source.name))
    return as_loci(trees, Dating(dates, date_order, most_recent_date, "years"))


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


def _timed(root: JsonObject, file: str) -> Timed:
    parents: list[int] = []
    years, names, is_tip = [], [], []
    waiting: list[tuple[object, int]] = [(root, -1)]
    while waiting:
        node, parent = waiting.pop()
        children = (node.get("children") or []) if isinstance(node, dict) else None
        if not isinstance(node, dict) or not isinstance(children, list):
            raise InputError("a node of the tree is malformed", _REMEDY)
        waiting.extend((child, len(parents)) for child in reversed(children))
        name = node.get("name", node.get("strain"))
        names.append(str(name) if isinstance(name, str | int) else "")
        parents.append(parent)
        years.append(_year(node, names[-1]))
        is_tip.append(not children)
    tips = np.flatnonzero(is_tip)
    time = max(years[tip] for tip in tips) - np.array(years)
    tree = tips_first(np.array(parents), time, np.array(is_tip), [names[tip] for tip in tips])
    return Timed(tree, file, stated={names[tip]: Date(years[tip]) for tip in tips})


def _year(node: JsonObject, name: str) -> float:
    attributes = node.get("node_attrs", node.get("attr"))
    date = attributes.get("num_date") if isinstance(attributes, dict) else None
    year = date.get("value") if isinstance(date, dict) else date
    if not isinstance(year, int | float) or not abs(year) < 1e10:
        raise InputError(f"the node {name[:60]!r} has no date (num_date)", _REMEDY)
    return float(year)
