"""Lists of trees: independent loci, whose likelihoods multiply, or a posterior sample."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from jaxcoal.data import Data
from jaxcoal.errors import InputError
from jaxcoal.io.sample_dates import is_node_data
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax import newick
from jaxcoal.io.syntax.dates import DatesOption, Dating
from jaxcoal.io.trees.assembly import as_loci, as_posterior, given_dates
from jaxcoal.io.trees.likeness import share_clades, share_nodes
from jaxcoal.io.trees.single import one_tree, refuse_sequence_length
from jaxcoal.io.trees.timed import Timed, timed

BURN_IN, MAX_TREES = 0.1, 50
# How BEAST and MrBayes name the trees of a chain.
_STATE = re.compile(r"(state_|gen\.|rep\.)\d+", re.IGNORECASE)


class TreeText(NamedTuple):
    """A tree not yet parsed.

    Attributes:
        names: those that its labels stand for.
        chain: which run it is of, in a file that holds several.
        is_closed: whether the file has its semicolon.
    """

    text: str
    title: str = ""
    names: Mapping[str, str] = {}
    chain: str = ""
    is_closed: bool = True


Entries = Callable[[Source], Iterator[TreeText]]


def list_reader(entries: Entries) -> Callable[..., Data]:
    """The `read` of a format whose trees `entries` streams."""

    def read(
        sources: Sequence[Source],
        *,
        kind: str | None = None,
        burn_in: float | None = None,
        max_trees: int | None = None,
        dates: DatesOption | None = None,
        date_order: str | None = None,
        most_recent_date: float | None = None,
        time_unit: str | None = None,
        sequence_length: float | None = None,
    ) -> Data:
        if node_data := [source for source in sources if is_node_data(source)]:
            sources = [source for source in sources if source not in node_data]
            if dates is not None or len(node_data) > 1 or not sources:
                raise InputError(
                    "augur's node data need their tree, and no other dates",
                    "Give tree.nwk and branch_lengths.json of one run of augur refine.",
                )
            dates = node_data[0]
        dating = Dating(dates, date_order, most_recent_date, time_unit)
        firsts = [_first_two(entries, source) for source in sources]
        is_chain = any(len(two) == 2 and all(_STATE.match(e.title) for e in two) for two in firsts)
        is_single = len(sources) == len(firsts[0]) == 1 and kind != "posterior"
        if not is_single:
            refuse_sequence_length(sequence_length)
        if kind == "posterior" or (is_chain and kind is None):
            return _posterior(entries, sources, burn_in, max_trees, dating)
        if burn_in is not None or max_trees is not None:
            raise InputError(
                "burn_in and max_trees apply only to a posterior sample of trees",
                "Leave them out, or set kind (--kind) to posterior.",
            )
        if is_single:
            return one_tree(*_parsed(firsts[0][0], sources[0], 0), dating, sequence_length)
        return _loci(entries, sources, dating, insisted=kind == "loci", is_chain=is_chain)

    return read


def _first_two(entries: Entries, source: Source) -> list[TreeText]:
    with blaming(source.name):
        if not (found := list(islice(entries(source), 2))):
            raise InputError("the file holds no tree", "Check that it is complete.")
    return found


def _parsed(entry: TreeText, source: Source, index: int) -> tuple[newick.Newick, Timed]:
    place = f"tree {index + 1:,}"
    with blaming(source.name, place):
        written = newick.parse(entry.text)
        return written, timed(written, entry.names, source.name, place)


def _loci(
    entries: Entries, sources: Sequence[Source], dating: Dating, *, insisted: bool, is_chain: bool
) -> Data:
    files = [[_parsed(entry, s, i)[1] for i, entry in enumerate(entries(s))] for s in sources]
    if not insisted:
        for trees in files:
            _refuse_if_alike(trees)
    trees = [each for file in files for each in file]
    data = as_loci(trees, dating, given_dates(trees, dating))
    note = (
        f"The {len(trees):,} trees were read as independent loci. If they are alternative trees "
        "of one locus, set kind (--kind) to posterior."
    )
    warnings = data.warnings
    if is_chain or (not insisted and len(files) > 1 and share_clades(data.trees)):
        warnings += (
            "The trees look like alternative trees of one locus. If they are, reading them as "
            "independent loci makes the intervals far too narrow: set kind (--kind) to posterior.",
        )
    return replace(data, notes=(note, *data.notes), warnings=warnings)


def _refuse_if_alike(file: Sequence[Timed]) -> None:
    trees = [each.tree for each in file]
    if share_nodes(trees):
        raise InputError(
            f"each of the {len(trees):,} trees shares most of its nodes with the next, so they "
            "are not independent loci",
            "Set kind (--kind) to local-trees if they follow one another along a chromosome, to "
            "posterior if they are draws for one locus, or to loci to multiply them regardless.",
            file=file[0].file,
        )
    if share_clades(trees):
        raise InputError(
            f"the {len(trees):,} trees have the same tips and many of the same clades, so they "
            "could be either a posterior sample of one locus or separate loci",
            "Set kind (--kind) to posterior or to loci.",
            file=file[0].file,
        )


def _posterior(
    entries: Entries,
    sources: Sequence[Source],
    burn_in: float | None,
    max_trees: int | None,
    dating: Dating,
) -> Data:
    burn_in = BURN_IN if burn_in is None else burn_in
    surveys = [_survey(entries, source) for source in sources]
    counts = [len(chain) for chains, _ in surveys for chain in chains]
    chosen = iter(chosen_draws(counts, burn_in, MAX_TREES if max_trees is None else max_trees))
    trees = []
    for source, (chains, _) in zip(sources, surveys, strict=True):
        wanted = {chain[draw] for chain in chains for draw in next(chosen)}
        # A running chain may have grown since, and again end within a tree.
        for index, entry in enumerate(islice(entries(source), max(wanted, default=-1) + 1)):
            if index in wanted:
                trees.append(_parsed(entry, source, index)[1])
    data = as_posterior(trees, dating)
    several = f"{len(counts)} chains of " if len(counts) > 1 else ""
    note = (
        f"The {sum(counts):,} trees were read as {several}a posterior sample of one locus. After a "
        f"burn-in of {100 * burn_in:g}%, {len(trees):,} evenly spaced trees were kept; their fits "
        "are pooled."
    )
    unfinished = tuple(warning for _, warning in surveys if warning)
    return replace(data, notes=(note, *data.notes), warnings=(*unfinished, *data.warnings))


def _survey(entries: Entries, source: Source) -> tuple[list[list[int]], str | None]:
    """The places of each chain's whole trees in a file, and a warning if it breaks off."""
    chains: dict[str, list[int]] = {}
    last, count, fault = None, 0, None
    try:
        for last in entries(source):
            chains.setdefault(last.chain, []).append(count)
            count += 1
    except InputError as error:
        if count < 2 or "cut short" not in error.cause:
            raise
        fault = error
    if last and count > 2 and not fault and not last.is_closed:
        try:
            newick.parse(last.text)
        except InputError as error:
            fault, count = error, count - 1
            chains[last.chain].pop()
    if fault is None:
        return list(chains.values()), None
    warning = (
        f"{source.name} breaks off, as a chain that is running or was killed does, and only its "
        f"{count:,} whole trees were read ({fault.cause}). Check that the chain has converged."
    )
    return list(chains.values()), warning


def chosen_draws(counts: Sequence[int], burn_in: float, most: int) -> list[set[int]]:
    """Which draws to keep of chains of these lengths: evenly spaced, and always the last."""
    if not 0 <= burn_in < 1:
        raise InputError(f"burn_in is {burn_in}", "Give the share to drop, such as 0.1.")
    if not (most >= 1 and float(most).is_integer()):
        raise InputError(f"max_trees is {most}", "Give a whole number of at least 1.")
    kept = [(c, i) for c, count in enumerate(counts) for i in range(int(burn_in * count), count)]
    chosen: list[set[int]] = [set() for _ in counts]
    for place in np.linspace(len(kept) - 1, 0, min(int(most), len(kept))):
        chain, index = kept[round(place)]
        chosen[chain].add(index)
    return chosen
