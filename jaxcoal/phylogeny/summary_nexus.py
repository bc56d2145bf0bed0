"""Writing annotated trees as NEXUS, in the dialect of BEAST, TreeAnnotator and FigTree."""

from collections.abc import Mapping, Sequence

import numpy as np

from jaxcoal.phylogeny.summary_clades import Layout


def as_nexus(trees: Mapping[str, str], names: Sequence[str]) -> str:
    """A file of named trees from `as_newick`, whose tips have these names."""
    labels = [_quoted(name) for name in names]
    lines = [
        "#NEXUS",
        "",
        "Begin taxa;",
        f"\tDimensions ntax={len(labels)};",
        "\tTaxlabels",
        *(f"\t\t{label}" for label in labels),
        "\t\t;",
        "End;",
        "",
        "Begin trees;",
        "\tTranslate",
        ",\n".join(f"\t\t{number} {label}" for number, label in enumerate(labels, start=1)),
        "\t\t;",
        *(f"tree {title} = [&R] {text}" for title, text in trees.items()),
        "End;",
    ]
    return "\n".join(lines) + "\n"


def as_newick(parent: np.ndarray, time: np.ndarray, annotations: Mapping[str, np.ndarray]) -> str:
    """A binary tree with its tips numbered from 1.

    Args:
        parent, time: (2n-1,) with the tips first.
        annotations: (2n-1,) numbers or (2n-1, 2) intervals, NaN where a node has none.
    """
    layout = Layout.of(parent, time)
    lengths = [f":{length:.10g}" for length in (time[parent] - time).tolist()]
    root = int(parent.argmin())
    lengths[root] = ";"
    columns = [_annotated(name, values) for name, values in annotations.items()]
    remarks = [",".join(filter(None, each)) for each in zip(*columns, strict=True)]
    ends = [
        f"[&{remark}]{length}" if remark else length
        for remark, length in zip(remarks or [""] * len(parent), lengths, strict=True)
    ]
    children, tips, pieces = layout.children.tolist(), layout.tips, []
    pending: list[int | str] = [root]
    while pending:
        item = pending.pop()
        if isinstance(item, str):
            pieces.append(item)
        elif item < tips:
            pieces.append(f"{item + 1}{ends[item]}")
        else:
            left, right = children[item - tips]
            pending += [f"){ends[item]}", right, ",", left, "("]
    return "".join(pieces)


def _annotated(name: str, values: np.ndarray) -> list[str]:
    texts = [""] * len(values)
    rows = values.reshape(len(values), -1)
    known = np.flatnonzero(~np.isnan(rows[:, 0]))
    for node, row in zip(known.tolist(), rows[known].tolist(), strict=True):
        # FigTree takes 1 for a count or a category, and 1.0 for a measurement.
        numbers = ",".join(repr(float(f"{value:.9g}")) for value in row)
        texts[node] = f"{name}={numbers}" if values.ndim == 1 else f"{name}={{{numbers}}}"
    return texts


def _quoted(name: str) -> str:
    """Without quotes, NEXUS reads an underscore as a blank and a number as a tip's place."""
    plain = name.isascii() and name.isalnum() and name[0].isalpha()
    return name if plain else "'" + name.replace("'", "''") + "'"
