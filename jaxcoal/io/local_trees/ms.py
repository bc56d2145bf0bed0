"""Trees printed by ms, MaCS and programs that imitate them, such as scrm, when given -T."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from jaxcoal.data.local_trees import LocalTrees
from jaxcoal.errors import InputError
from jaxcoal.io.local_trees.newick import settle_invisible, successive_trees
from jaxcoal.io.local_trees.recombination_map import MapOption
from jaxcoal.io.local_trees.regions import Regions, contig_names
from jaxcoal.io.masks import MaskFiles
from jaxcoal.io.source import Source, blaming

_FIRST_TREE = re.compile(r"^\s*?(?://.*\n\s*(?:\[.*?\]\s*)?\(|NEWICK_TREE:)", re.M | re.I)
_UNITS = (
    "Time is in units of 4 N0 generations, as ms and MaCS print it. With ploidy 1 the reference "
    "size N0 then reads N = 0.5, and the recombination rate is 4 N0 r per site."
)


def claims(source: Source, kind: str | None) -> bool:
    """A tree after the // of ms, or a NEWICK_TREE line of MaCS."""
    return _FIRST_TREE.search(re.sub(r"\n\s*\n", "\n", source.head)) is not None


def read(
    sources: Sequence[Source],
    *,
    invisible: str | None = None,
    mask: MaskFiles | None = None,
    exclude: MaskFiles | None = None,
    recombination_map: MapOption | None = None,
    contig: str | Sequence[str] | None = None,
) -> LocalTrees:
    """Each replicate is a chromosome. The options are those of a Newick list of local trees."""
    regions = Regions.of(mask, exclude, recombination_map)
    parts, names = [], contig_names(sources, contig)
    for source, name in zip(sources, names, strict=True):
        with blaming(source.name):
            parts.append(regions.apply(successive_trees(_trees(source)), name))
    trees = LocalTrees.concatenate(parts)
    regions.refuse_sharing(trees, names)
    trees = replace(trees, time_unit="4 N0 generations", notes=(_UNITS, *trees.notes))
    return settle_invisible(trees, invisible)


def _trees(source: Source) -> Iterator[tuple[int, str]]:
    """Each tree's replicate and text."""
    replicate, pieces = 0, list[str]()
    for line in map(str.strip, source.lines()):
        if line[:12].upper() == "NEWICK_TREE:":
            line = line[12:].lstrip()
        if line.startswith("//") or line[:8].upper() == "COMMAND:":
            replicate += 1
        elif pieces or line.startswith(("(", "[")):
            pieces.append(line)
            if line.endswith(";"):
                yield replicate, "".join(pieces)
                pieces = []
    if pieces:
        raise InputError("the last tree is cut short", "Check that the file is whole.")
