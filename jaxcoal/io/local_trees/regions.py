"""Where local trees lie: masks, recombination maps, and which files describe the same region."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from jaxcoal.data import Data, PosteriorSample
from jaxcoal.data.local_trees import LocalTrees
from jaxcoal.errors import InputError
from jaxcoal.io.local_trees.recombination_map import RateMap, read_recombination_map
from jaxcoal.io.source import Source
from jaxcoal.io.syntax.bed import match_contig, read_bed

_CHROMOSOME = re.compile(r"(?<![a-z])chr(?:\d+|[xywzm]t?(?![a-z]))", re.IGNORECASE)
_MULTIPLIED = (
    "The files are taken as independent chromosomes. If they are posterior draws of one region, "
    "give --kind posterior."
)


@dataclass(frozen=True)
class Regions:
    """A mask and a recombination map by contig. Either may be empty."""

    mask: Mapping[str, np.ndarray]
    maps: Mapping[str, RateMap]

    @classmethod
    def of(cls, mask: Any, recombination_map: Any) -> Self:
        """From a BED file of the regions to use, and whatever `read_recombination_map` takes."""
        return cls(
            {} if mask is None else read_bed(mask),
            {} if recombination_map is None else read_recombination_map(recombination_map),
        )

    def apply(self, trees: LocalTrees, contig: str | None) -> LocalTrees:
        """Keep the sites that are in the mask and on the map, and the breakpoints among them."""
        if not (self.mask or self.maps):
            return trees
        if trees.positions is None or trees.spans is None:
            raise InputError(
                "a mask or a map needs the trees' positions, which the input does not give",
                "Write each tree's span before it, as in [1200](a:1,b:1);",
            )
        mask = _of_contig(self.mask, contig, "mask") if self.mask else None
        rates = _of_contig(self.maps, contig, "recombination map") if self.maps else None
        left, right = trees.positions, trees.positions + trees.spans
        knots, usable, rate = _pieces(mask, rates, right.max())

        def total(density: np.ndarray) -> np.ndarray:
            cumulative = np.append(0.0, np.cumsum(density * np.diff(knots)))
            return np.interp(right, knots, cumulative) - np.interp(left, knots, cumulative)

        spans = total(usable)
        if not spans.any():
            raise InputError(
                "no tree lies within the mask and the map",
                "Check that they share coordinates, and that the mask lists the regions to keep.",
            )
        beside = [np.searchsorted(knots, right, side=side) - 1 for side in ("left", "right")]
        seen = usable[np.clip(beside, 0, len(usable) - 1)].all(axis=0)
        note = f"The mask and map leave {spans.sum():,.0f} of {trees.spans.sum():,.0f} sites."
        return replace(
            trees,
            spans=spans,
            map_spans=None if rates is None else total(usable * rate),
            moves=trees.moves.cut(~seen),
            notes=(*trees.notes, note),
        ).select((spans > 0) | seen)


def contig_names(sources: Sequence[Source], contig: Any) -> Sequence[str | None]:
    """Each source's contig: as given, or else as in a file name such as out_chr20.trees."""
    if contig is None:
        found = [_CHROMOSOME.search(each.path.name if each.path else "") for each in sources]
        return [match.group() if match else None for match in found]
    names = contig if isinstance(contig, list | tuple) else str(contig).split(",")
    if len(names) not in (1, len(sources)):
        raise InputError(
            f"{len(names)} contigs are named for {len(sources)} inputs", "Name one for each."
        )
    return [str(name).strip() for name in names] * (len(sources) // len(names))


def assemble(parts: Sequence[LocalTrees], places: Sequence[Hashable], kind: str | None) -> Data:
    """Join chromosomes, and pool the parts whose `places` are equal as posterior draws."""
    groups: dict[Hashable, list[LocalTrees]] = {}
    for part, place in zip(parts, places, strict=True):
        groups.setdefault(place, []).append(part)
    if kind == "local-trees" or len(parts) == 1:
        return LocalTrees.concatenate(parts)
    if kind is None and len(groups) == len(parts):
        joined = LocalTrees.concatenate(parts)
        return replace(joined, notes=(*joined.notes, _MULTIPLIED))
    regions = list(groups.values())
    if len({len(draws) for draws in regions}) > 1 or len(regions) == len(parts):
        if kind is None:
            raise InputError(
                "some regions have more files than others",
                "Give each region the same number of posterior draws, or settle what the files "
                "are with --kind posterior or --kind local-trees.",
            )
        regions = [list(parts)]
    members = tuple(LocalTrees.concatenate(draw) for draw in zip(*regions, strict=True))
    note = (
        f"The files are taken as {len(members):,} posterior draws of the same data, so their fits "
        "are pooled. If they are independent chromosomes, give --kind local-trees."
    )
    first = members[0]
    return PosteriorSample(
        members=members,
        ploidy=first.ploidy,
        time_unit=first.time_unit,
        notes=(*first.notes, note),
        warnings=first.warnings,
    )


def _of_contig(table: Mapping[str, Any], contig: str | None, what: str) -> Any:
    if len(table) == 1 and (contig is None or "" in table):
        return next(iter(table.values()))
    name = None if contig is None else match_contig(contig, table)
    if name is None:
        cause = f"the {what} has " + (f"no contig {contig!r}" if contig else "several contigs")
        raise InputError(cause, f"Say which to use with --contig, as in {next(iter(table))!r}.")
    return table[name]


def _pieces(
    mask: np.ndarray | None, rates: RateMap | None, end: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Knots from 0, and between each two whether the sites count and their rate."""
    mask = np.array([0, end]) if mask is None else mask.ravel()
    position, rate = (np.array([0, end]), np.ones(1)) if rates is None else rates
    knots = np.unique(np.concatenate([[0, end], mask, position]))
    rate = np.pad(rate, 1, constant_values=np.nan)[np.searchsorted(position, knots[:-1], "right")]
    usable = (np.searchsorted(mask, knots[:-1], "right") % 2 == 1) & ~np.isnan(rate)
    return knots, usable, np.nan_to_num(rate)
