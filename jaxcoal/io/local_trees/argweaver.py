"""ARGweaver's .smc files: trees at discrete times, and the move between each two."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from jaxcoal.data import Data
from jaxcoal.data.local_trees import Link, LocalTrees, Moves
from jaxcoal.errors import InputError
from jaxcoal.io.local_trees.newick_rows import RankedTrees, TreeList
from jaxcoal.io.local_trees.recombination_map import MapOption
from jaxcoal.io.local_trees.regions import Regions, assemble
from jaxcoal.io.masks import MaskFiles
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax.newick import parse
from jaxcoal.io.syntax.tables import is_number

_START = re.compile(r"\s*NAMES\s.*\n\s*REGION\s.*\n\s*TREE\s", re.IGNORECASE)
_FIELDS = {"NAMES": 2, "REGION": 4, "TREE": 4, "SPR": 6, "SPR-INVIS": 6}
_REMEDY = "Give a whole .smc file as arg-sample wrote it."
_NOTE = "ARGweaver does not record ploidy; it assumes diploids. For haploids give --ploidy 1."
_ASSUMED_SMC = (
    "An ARGweaver file cannot show that --smc-prime was used, so its default, the plain SMC, is "
    "assumed. If it was used, give --likelihood smc_prime."
)


def claims(source: Source, kind: str | None) -> bool:
    """NAMES, REGION and TREE lines, in that order."""
    return _START.match(source.head) is not None


def read(
    sources: Sequence[Source],
    *,
    kind: str | None = None,
    ploidy: int | None = None,
    mask: MaskFiles | None = None,
    exclude: MaskFiles | None = None,
    recombination_map: MapOption | None = None,
) -> Data:
    """Files of different regions are chromosomes, and those of one region posterior draws."""
    regions = Regions.of(mask, exclude, recombination_map)
    parts, places = [], []
    for source in sources:
        path = _Path()
        for number, line in enumerate(source.lines(), start=1):
            if line.strip(" \t\x1a"):
                with blaming(source.name, f"line {number}"):
                    path.add(line)
        with blaming(source.name):
            parts.append(regions.apply(path.local_trees(ploidy), path.region[0]))
        places.append(path.region)
    # The files of one run share its model, though only some may show it.
    if any(part.process == "smc_prime" for part in parts):
        parts = [replace(part, process="smc_prime") for part in parts]
    else:
        parts = [replace(part, notes=(*part.notes, _ASSUMED_SMC)) for part in parts]
    data = assemble(parts, places, kind)
    regions.refuse_sharing(data, [place[0] for place in places])
    return data


@dataclass
class _Path:
    """The lines read so far.

    Attributes:
        extents: each tree's first site, counted from 0, and its end.
        numbers: the last tree's nodes by their labels.
        sprs: by tree, the node that is pruned next, its new parent's time, and whether it
            rejoins its own branch.
        lists_invisible: whether there are SPR-INVIS lines, which only --smc-prime gives. The
            likelihood sums over such moves, so it needs no more of them.
    """

    region: tuple[str, ...] = ("",)
    trees: TreeList = field(default_factory=TreeList)
    extents: list[tuple[float, float]] = field(default_factory=list)
    numbers: dict[str, int] = field(default_factory=dict)
    sprs: dict[int, tuple[int, float, bool]] = field(default_factory=dict)
    lists_invisible: bool = False

    def add(self, line: str) -> None:
        cells = line.split()
        word = cells[0].upper() if cells else ""
        if len(cells) < _FIELDS.get(word, np.inf):
            raise InputError(f"the line {line.strip()[:30]!r} is not of this format", _REMEDY)
        if word == "REGION":
            self.region = tuple(cells[1:4])
        elif word == "TREE":
            start, end = _number(cells[1]) - 1, _number(cells[2])
            if not (self.extents[-1][1] if self.extents else 0) <= start <= end:
                raise InputError("the trees overlap or are out of order", _REMEDY)
            tree = parse("".join(cells[3:]))
            self.numbers = dict(zip(tree.labels, self.trees.add(tree), strict=True))
            self.extents.append((start, end))
        elif word == "SPR":
            if cells[2] not in self.numbers:
                raise InputError(f"the tree before has no node {cells[2][:30]!r}", _REMEDY)
            move = self.numbers[cells[2]], _number(cells[5]), cells[2] == cells[4]
            self.sprs[len(self.trees) - 1] = move
        elif word == "SPR-INVIS":
            self.lists_invisible = True

    def local_trees(self, ploidy: int | None) -> LocalTrees:
        rows = self.trees.rows()
        starts, ends = np.array(self.extents).T
        points = _time_points(rows)
        moves = self._moves(rows, np.append(starts[1:] == ends[:-1], False))
        rejoins = bool(np.any(moves.link == Link.INVISIBLE))
        return LocalTrees(
            sample_times=rows.sample_times,
            coalescent_times=_snapped(rows.times, points),
            children=rows.children,
            moves=moves._replace(new_time=_snapped(moves.new_time, points)),
            chromosome=np.zeros(len(starts), np.int32),
            positions=starts,
            spans=ends - starts,
            process="smc_prime" if rejoins or self.lists_invisible else "smc",
            records_invisible=rejoins and not self.lists_invisible,
            time_points=points,
            ploidy=2 if ploidy is None else ploidy,
            time_unit="generations",
            notes=(_NOTE,) if ploidy is None else (),
        )

    def _moves(self, rows: RankedTrees, adjoins: np.ndarray) -> Moves:
        """The moves as written. Tied times would leave them ambiguous if found from the trees."""
        tips = len(rows.sample_times)
        moves = Moves.blank(np.where(adjoins, Link.UNRESOLVED, Link.END))
        for tree, (node, time, rejoins) in self.sprs.items():
            is_pruned = rows.children[tree] == (
                node if node < tips else tips + rows.ranks[tree, node - tips]
            )
            if adjoins[tree] and is_pruned.any():
                moves.link[tree] = Link.INVISIBLE if rejoins else Link.VISIBLE
                moves.deleted[tree] = is_pruned.any(axis=1).argmax()
                moves.pruned[tree], moves.new_time[tree] = is_pruned.any(axis=0), time
        return moves


def _time_points(rows: RankedTrees) -> np.ndarray:
    """The distinct times, with those that differ only by rounding taken as one."""
    times = np.unique(rows.times)
    return times[np.diff(times, prepend=-np.inf) > rows.tolerance]


def _snapped(times: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points[np.searchsorted((points[1:] + points[:-1]) / 2, times)]


def _number(text: str) -> float:
    if not is_number(text) or "," in text or not 0 <= float(text) < 1e100:
        raise InputError(f"{text[:30]!r} is no position or time", _REMEDY)
    return float(text)
