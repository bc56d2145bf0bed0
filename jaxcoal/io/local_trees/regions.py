"""Where local trees lie: masks, recombination maps, and which files describe the same region."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from jaxcoal.data import Data, PosteriorSample
from jaxcoal.data.base import IfTimesKnown
from jaxcoal.data.genomes import merge
from jaxcoal.data.local_trees import LocalTrees
from jaxcoal.errors import InputError
from jaxcoal.io.local_trees.recombination_map import (
    MapOption,
    RateMap,
    contig_in_file_name,
    read_recombination_map,
)
from jaxcoal.io.masks import MaskFiles, Masks, read_masks
from jaxcoal.io.source import Source
from jaxcoal.io.syntax.bed import contig_key, match_contig

_MAP = "recombination map"
_MULTIPLIED = (
    "The files are taken as independent chromosomes. If they are posterior draws of one region, "
    "give --kind posterior."
)


@dataclass(frozen=True)
class Regions:
    """Masks and a recombination map by contig. Either may be empty."""

    masks: Masks
    maps: Mapping[str, RateMap]

    @classmethod
    def of(
        cls, mask: MaskFiles | None, exclude: MaskFiles | None, recombination_map: MapOption | None
    ) -> Self:
        """From the options of `jaxcoal.read` that have these names."""
        maps = {} if recombination_map is None else read_recombination_map(recombination_map)
        return cls(read_masks(mask, exclude), maps)

    def reach(self, contig: str | None) -> float:
        """The last position that any mask or the map names on a contig; 0 if there is none."""
        ends = [0.0]
        if self.maps:
            ends.append(self.maps[_name_in(self.maps, contig, _MAP)].position[-1])
        for bed in (*self.masks.keep, *self.masks.drop):
            ends.append(bed.on(self._masked_contig(contig)).max(initial=0))
        return float(max(ends))

    def refuse_sharing(self, data: Data, contigs: Sequence[str | None]) -> None:
        """A mask or map of one contig serves several inputs only if all are said to lie on it."""
        first = data.members[0] if isinstance(data, PosteriorSample) else data
        assert isinstance(first, LocalTrees)
        self.refuse_one_contig(first.chromosomes, contigs)

    def refuse_one_contig(self, chromosomes: int, contigs: Sequence[str | None]) -> None:
        """The same, given the number of chromosomes."""
        keys = {None if name is None else contig_key(name) for name in contigs}
        if chromosomes == 1 or (len(keys) == 1 and None not in keys):
            return
        # An exclusion that lacks a named contig drops nothing from it.
        masked = self.masks.contigs if self.masks.keep or None in keys else []
        for what, names in (("mask", masked), (_MAP, self.maps)):
            if len(names) == 1:
                raise InputError(
                    f"the {what} is of one contig, but there are {chromosomes:,} chromosomes",
                    f"Give a {what} that names each contig, and name the inputs' with --contig. "
                    "If all are stretches or replicates of one contig, name that one.",
                )

    def _masked_contig(self, contig: str | None) -> str:
        if self.masks.keep or (contig is None and self.masks.contigs):
            return _name_in(self.masks.contigs, contig, "mask")
        return contig or ""

    def rates(self, contig: str | None) -> RateMap | None:
        """The contig's recombination map, if one was given."""
        return self.maps[_name_in(self.maps, contig, _MAP)] if self.maps else None

    def usable(self, contig: str | None, end: float) -> np.ndarray:
        """The (k, 2) stretches that are in the mask and on the map, at least up to `end`."""
        knots, usable, _ = self._pieces(contig, end)
        return merge(np.column_stack([knots[:-1], np.ceil(knots[1:])])[usable])

    def _pieces(self, contig: str | None, end: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mask = self.masks.stretches(self._masked_contig(contig))
        return _pieces(mask, self.rates(contig), end)

    def apply(self, trees: LocalTrees, contig: str | None) -> LocalTrees:
        """Keep the sites that are in the mask and on the map, and the breakpoints among them."""
        if not (self.masks or self.maps):
            return trees
        if trees.positions is None or trees.spans is None:
            raise InputError(
                "a mask or a map needs the trees' positions, which the input does not give",
                "Write each tree's span before it, as in [1200](a:1,b:1);",
            )
        left, right = trees.positions, trees.positions + trees.spans
        knots, usable, rate = self._pieces(contig, right.max())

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
            map_spans=total(usable * rate) if self.maps else None,
            moves=trees.moves.cut(~seen),
            notes=(*trees.notes, *self.masks.notes, note),
        ).select((spans > 0) | seen)


def contig_names(
    sources: Sequence[Source], contig: str | Sequence[str] | None
) -> Sequence[str | None]:
    """Each source's contig: as given, or else as in a file name such as out_chr20.trees."""
    if contig is None:
        return [contig_in_file_name(source) for source in sources]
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
    note = IfTimesKnown(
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


def _name_in(names: Collection[str], contig: str | None, what: str) -> str:
    """What a mask or a map, which has these contigs, calls the contig."""
    if not names:
        raise InputError("the masks have no contig in common", "Check their contigs' names.")
    first = next(iter(names))
    if len(names) == 1 and (contig is None or not first):
        return first
    name = None if contig is None else match_contig(contig, names)
    if name is None:
        cause = f"the {what} has " + (f"no contig {contig!r}" if contig else "several contigs")
        raise InputError(cause, f"Say which to use with --contig, as in {first!r}.")
    return name


def _pieces(
    mask: np.ndarray, rates: RateMap | None, end: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Knots from 0, and between each two whether the sites count and their rate."""
    mask = mask.ravel()
    position, rate = (np.array([0, end]), np.ones(1)) if rates is None else rates
    knots = np.unique(np.concatenate([[0, end], mask, position]))
    rate = np.pad(rate, 1, constant_values=np.nan)[np.searchsorted(position, knots[:-1], "right")]
    usable = (np.searchsorted(mask, knots[:-1], "right") % 2 == 1) & ~np.isnan(rate)
    return knots, usable, np.nan_to_num(rate)
