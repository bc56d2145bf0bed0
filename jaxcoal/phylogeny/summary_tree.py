"""One tree that sums up a posterior sample, and the files that hold both."""

import json
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxcoal.phylogeny.summary_clades import Clades, Layout, ancestor_times
from jaxcoal.phylogeny.summary_nexus import as_newick, as_nexus
from jaxcoal.phylogeny.timetree import TimeTree

# The file of sampled trees is thinned to about this many characters.
MOST_CHARACTERS = 25_000_000


class SummaryTree(NamedTuple):
    """A binary tree with its tips first.

    A node's time is that of its tips' common ancestor, which every sampled tree has, whether or
    not they are a clade there. So no branch is negative, and a rare clade's interval rests on as
    many trees as any other.

    Attributes:
        parent: (2n-1,) -1 at the root.
        posterior: (2n-1,) the share of trees that hold the node's clade.
        height, median: (2n-1,) the mean and median of its time.
        interval: (2n-1, 2) the shortest that holds 95% of its times.
        rate: (2n-1,) the mean on the branch above it, in the trees that hold the clade.
    """

    parent: np.ndarray
    posterior: np.ndarray
    height: np.ndarray
    median: np.ndarray
    interval: np.ndarray
    rate: np.ndarray


def tree_files(
    trees: Sequence[TimeTree],
    names: tuple[str, ...],
    most_recent_date: float | None,
    years_per_unit: float = 1.0,
) -> dict[str, str]:
    """The text of summary_tree.nexus, summary_tree.json and sampled_trees.nexus, by name.

    Args:
        trees: draws from the posterior, after warm-up.
        names: of the tips.
        most_recent_date: the decimal year of time zero, if there is a calendar.
        years_per_unit: years in one unit of the trees' time.
    """

    def dates(time: np.ndarray) -> np.ndarray:
        return (np.nan if most_recent_date is None else most_recent_date) - time * years_per_unit

    summary = summarise(trees)
    relaxed = any(np.ptp(tree.rate[tree.parent >= 0]) > 0 for tree in trees)
    annotated = as_newick(summary.parent, summary.height, _annotations(summary, dates, relaxed))
    return {
        "summary_tree.nexus": as_nexus({"summary": annotated}, names),
        "summary_tree.json": _as_json(summary, names, len(trees)),
        "sampled_trees.nexus": as_nexus(_sampled(trees, dates, relaxed), names),
    }


def summarise(trees: Sequence[TimeTree]) -> SummaryTree:
    """The most credible tree, with common-ancestor heights, in time of trees x n log n."""
    layouts = [Layout.of(tree.parent, tree.time) for tree in trees]
    clades = Clades.of(layouts)
    parent, chosen = clades.most_credible_tree()
    target = Layout.of(parent, clades.size[chosen])
    times = np.array([ancestor_times(target, *each) for each in zip(trees, layouts, strict=True)])
    # A mean of equal times need not equal them.
    height = np.clip(times.mean(axis=0), times.min(axis=0), times.max(axis=0))
    rates = np.bincount(clades.of_node.ravel(), np.concatenate([tree.rate for tree in trees]))
    count = clades.held[chosen]
    return SummaryTree(
        parent=parent,
        posterior=count / len(trees),
        height=height,
        median=np.median(times, axis=0),
        interval=_shortest_intervals(times),
        rate=rates[chosen] / count,
    )


def _shortest_intervals(times: np.ndarray) -> np.ndarray:
    """(nodes, 2) around 95% of (trees, nodes) times."""
    ordered, nodes = np.sort(times, axis=0), np.arange(times.shape[1])
    last = -(-95 * len(times) // 100) - 1
    first = (ordered[last:] - ordered[: len(times) - last]).argmin(axis=0)
    return np.column_stack([ordered[first, nodes], ordered[first + last, nodes]])


def _annotations(
    summary: SummaryTree, dates: Callable[[np.ndarray], np.ndarray], relaxed: bool
) -> dict[str, np.ndarray]:
    """Under TreeAnnotator's names, which FigTree's users know."""
    merger = _is_merger(summary.parent)
    uncertain = merger | (summary.interval[:, 0] < summary.interval[:, 1])
    interval = np.where(uncertain[:, None], summary.interval, np.nan)
    return {
        "posterior": np.where(merger, summary.posterior, np.nan),
        "height": summary.height,
        "height_median": np.where(uncertain, summary.median, np.nan),
        "height_95%_HPD": interval,
        "date": dates(summary.height),
        "date_95%_HPD": dates(interval[:, ::-1]),
        "rate": np.where(relaxed & (summary.parent >= 0), summary.rate, np.nan),
    }


def _sampled(
    trees: Sequence[TimeTree], dates: Callable[[np.ndarray], np.ndarray], relaxed: bool
) -> dict[str, str]:
    """As many as there is room for, evenly spaced, under BEAST's titles."""

    def written(tree: TimeTree) -> str:
        annotations = {
            "date": np.where(_is_merger(tree.parent), np.nan, dates(tree.time)),
            "rate": np.where(relaxed & (tree.parent >= 0), tree.rate, np.nan),
        }
        return as_newick(tree.parent, tree.time, annotations)

    room = np.clip(MOST_CHARACTERS // len(written(trees[0])), 1, len(trees))
    kept = np.arange(room) * len(trees) // room
    return {f"STATE_{state}": written(trees[index]) for state, index in enumerate(kept)}


def _as_json(summary: SummaryTree, names: Sequence[str], trees: int) -> str:
    """Columns by node, for programs and for the report, which reads no NEXUS."""
    measured = {
        "posterior": summary.posterior,
        "height": summary.height,
        "lower": summary.interval[:, 0],
        "upper": summary.interval[:, 1],
    }
    columns = {name: [float(f"{x:.9g}") for x in each.tolist()] for name, each in measured.items()}
    record = {"trees": trees, "names": list(names), "parent": summary.parent.tolist(), **columns}
    return json.dumps(record, separators=(",", ":")) + "\n"


def _is_merger(parent: np.ndarray) -> np.ndarray:
    return np.arange(len(parent)) > len(parent) // 2
