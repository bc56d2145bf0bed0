"""A single tree: whether its lengths are times, and which mutations it was dated from."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from jaxcoal.data import Data, Genealogies, Tree
from jaxcoal.data.base import UNITS_PER_YEAR, IfTimesSampled
from jaxcoal.data.branch_lengths import sign_of_counts, sign_of_mutations
from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.data.mutation_trees import MutationTree
from jaxcoal.errors import InputError
from jaxcoal.io.sample_dates import SampleDates, dates_in_names, is_node_data
from jaxcoal.io.source import Source
from jaxcoal.io.syntax import deep_json
from jaxcoal.io.syntax.dates import DAY, Date, Dating, parse_date
from jaxcoal.io.syntax.deep_json import Json
from jaxcoal.io.syntax.newick import Newick
from jaxcoal.io.trees.assembly import as_loci, given_dates
from jaxcoal.io.trees.branches import Branches, count_listed, counted
from jaxcoal.io.trees.calendar import calendar_of, own_dates
from jaxcoal.io.trees.divergence import divergence_tree
from jaxcoal.io.trees.timed import Timed
from jaxcoal.phylogeny.ties import guessed_mutations, has_many_ties

_LISTED = re.compile(r'[&,:]\s*mutations\s*=\s*("[^"]*"|\w+)', re.IGNORECASE)
# TreeTime prints dates to 0.01 years.
_SLACK = 3 * DAY
_GUESSED = IfTimesSampled(
    "The tree has many tied coalescences and no mutations. So that a fit can resolve the ties, "
    "mutations were guessed from the branch lengths. The guess is rough, and keeps any error of "
    "the program that dated the tree. It is better to give the alignment, or the divergence tree "
    "with --dates and --sequence-length."
)


def one_tree(written: Newick, each: Timed, dating: Dating, sequence_length: float | None) -> Data:
    """A dated tree, with its mutations if they can be had, or else a divergence tree."""
    listed = _listed(written, each.tree)
    vague: dict[str, Date] = {}
    if isinstance(dating.dates, Source | str | os.PathLike) and dating.dates != "names":
        source = Source.of(dating.dates)
        dating = dating._replace(dates=source)
        if is_node_data(source):
            measured, vague = _node_data(source, each)
            listed = listed or measured
    given = given_dates([each], dating)
    lengths = _branches(each.tree, _tips_first(written, written.length), "the branch lengths")
    if not _is_undated(each, lengths, listed, given, dating, sequence_length):
        known = given.dates if given else dates_in_names(each.tree.names)
        data = as_loci([each], dating, given)
        return with_mutations(data, listed, {**known, **vague}, sequence_length)
    own = own_dates([each])
    found = given or (SampleDates(dict(own[0][0]), own[1]) if own else None)
    is_split = np.sum(written.parent == 0) == 2  # FigTree marks every tree as rooted.
    rooted = bool(is_split and "&R" in written.lead.upper().split(","))
    return divergence_tree(listed or lengths, found, dating, sequence_length, rooted=rooted)


def with_mutations(
    data: Genealogies,
    branches: Branches | None,
    dates: Mapping[str, Date],
    sequence_length: float | None,
) -> Genealogies:
    """Add to one dated tree the mutations that its file gives, and the `dates` that are vague.

    If it gives none and has many ties, they are guessed.
    """
    if branches and branches.can_be_counted(sequence_length):
        whole = branches.of_tips(np.ones(len(branches.names), bool))
        tree, notes, warnings = counted(whole, _tips(data, dates), sequence_length, rooted=True)
        return replace(
            data, mutation_tree=tree, notes=data.notes + notes, warnings=data.warnings + warnings
        )
    data = _with_guess(data, dates)
    if branches:
        note = (
            "The file gives divergence per site. With sequence_length (--sequence-length), the fit "
            "would use it to allow for the doubt in the tree's times."
        )
        return replace(data, notes=(*data.notes, note))
    if sequence_length is not None:
        note = "The branch lengths are times, so the sequence length was not used."
        return replace(data, notes=(*data.notes, note))
    return data


def refuse_sequence_length(sequence_length: float | None) -> None:
    """For several trees, whose times are always taken as they stand."""
    if sequence_length is not None:
        raise InputError(
            "the option sequence_length (--sequence-length) does not apply to several trees",
            "Leave it out, or give one tree.",
        )


def _is_undated(
    each: Timed,
    lengths: Branches,
    listed: Branches | None,
    given: SampleDates | None,
    dating: Dating,
    sequence_length: float | None,
) -> bool:
    """Dates that fit the heights prove a dated tree. Otherwise it takes a sign of mutations."""
    try:
        calendar = calendar_of([each], given, None)
        if calendar.unit is not None:
            return False
        disagree = calendar.youngest is None and bool(calendar.warnings)
        has_dates = disagree or calendar.youngest is not None
    except InputError:
        disagree = has_dates = True
    if sequence_length is not None and listed is None:
        return True
    if not disagree and (dating.time_unit or not (has_dates or sequence_length)):
        return False
    if listed is not None:
        return disagree or sign_of_mutations(each.tree) is not None
    return lengths.are_whole and sign_of_counts(each.tree, strict=not disagree) is not None


def _with_guess(data: Genealogies, dates: Mapping[str, Date]) -> Genealogies:
    """Mutations guessed from the lengths let a fit move the nodes, and so undo the ties."""
    (tree,) = data.trees
    tips = len(tree.names)
    if not np.ptp(tree.sample_times) or (data.time_unit is None and sign_of_mutations(tree)):
        return data
    timed = _branches(tree, tree.time[tree.parent] - tree.time, "").of_tips(np.ones(tips, bool))
    shape = timed.parent, timed.lengths, tips
    guess = guessed_mutations(*shape) if has_many_ties(*shape) else None
    # The fit finds the time scale anew from the dates, which must span a mutation for that.
    if guess is None or guess.rate * np.ptp(tree.sample_times) < 1:
        return data
    guessed = MutationTree(
        tips=_tips(data, dates),
        parent=timed.parent,
        mutations=guess.mutations,
        sequence_length=guess.rate,
        rooted=True,
        counted=False,
    )
    return replace(data, mutation_tree=guessed, warnings=(*data.warnings, _GUESSED))


def _tips(data: Genealogies, dates: Mapping[str, Date]) -> DatedTips:
    """The tree's own times, widened to each month, year or range within which it put a tip."""
    (tree,) = data.trees
    times = tree.sample_times
    if data.most_recent_date is None or data.time_unit not in UNITS_PER_YEAR:
        return DatedTips.exact(times, tree.names)
    per_year = UNITS_PER_YEAR[data.time_unit]
    year, doubt = np.array([dates.get(name, Date(0.0)) for name in tree.names]).T
    middle, doubt = (data.most_recent_date - year) * per_year, doubt * per_year
    is_vague = (doubt > DAY * per_year) & (np.abs(times - middle) <= doubt + _SLACK * per_year)
    youngest = np.where(is_vague, np.minimum(middle - doubt, times), times)
    oldest = np.where(is_vague, np.maximum(middle + doubt, times), times)
    return DatedTips(tree.names, youngest, oldest)


def _tips_first(written: Newick, values: np.ndarray) -> np.ndarray:
    return values[np.argsort(~written.is_tip, kind="stable")]


def _branches(tree: Tree, lengths: np.ndarray, origin: str) -> Branches:
    lengths = np.where(tree.parent < 0, 0.0, lengths)
    return Branches(parent=tree.parent, lengths=lengths, names=tree.names, origin=origin)


def _listed(written: Newick, tree: Tree) -> Branches | None:
    """TreeTime's annotations."""
    found = (_LISTED.search(written.comments.get(node, "")) for node in range(len(tree.parent)))
    counts = count_listed(match[1] if match else "" for match in found)
    if not counts[1:].any():
        return None
    return _branches(tree, _tips_first(written, counts), "those that the file lists")


def _node_data(source: Source, each: Timed) -> tuple[Branches | None, dict[str, Date]]:
    """From augur's branch_lengths.json, the divergence and the dates that it had to infer."""
    nodes = deep_json.loads(source.text()).get("nodes")
    known = nodes if isinstance(nodes, dict) else {}
    lengths, vague = np.full(len(each.tree.parent), np.nan), {}
    for row, name in enumerate((*each.tree.names, *each.inner_names)):
        if isinstance(node := known.get(name), dict):
            if isinstance(length := node.get("mutation_length"), int | float):
                lengths[row] = length
            if date := vague_date(node.get("raw_date"), node.get("num_date_confidence")):
                vague[name] = date
    branches = _branches(each.tree, lengths, f"the mutation lengths in {source.name}")
    return (branches if branches.are_usable else None), vague


def vague_date(raw: Json, confidence: Json) -> Date | None:
    """The date that augur was given, such as 2016-03-XX, or else the interval that it inferred."""
    if isinstance(raw, str):
        with suppress(InputError):
            return parse_date(raw)
    match confidence:
        case [int() | float() as low, int() | float() as high] if 0 < high - low < 1e10:
            return Date((low + high) / 2, (high - low) / 2)
    return None
