"""Which stretches of a VCF's contigs are loci."""

import numpy as np

from jaxcoal.data.genomes import contains, intersect, sites_before
from jaxcoal.errors import InputError
from jaxcoal.io.genomes.selection import parse_region
from jaxcoal.io.masks import Masks
from jaxcoal.io.source import FileLike
from jaxcoal.io.syntax.bed import match_contig, read_bed
from jaxcoal.io.syntax.vcf import MAX_POSITION

_NOWHERE = np.empty((0, 2), dtype=np.int64)


class Windows:
    """The options `regions` (a BED file of loci), `region` and the masks, which all apply."""

    def __init__(self, regions: FileLike | None, region: str | None, masks: Masks) -> None:
        self.regions = None if regions is None else read_bed(regions, merge=False)
        self.region = None if region is None else parse_region(str(region))
        self.masks = masks
        self._kept: dict[str, np.ndarray] = {}
        for contig, bounds in (self.regions or {}).items():
            if len(clash := np.flatnonzero(bounds[1:, 0] < bounds[:-1, 1])):
                raise InputError(
                    f"two regions overlap at {contig}:{bounds[clash[0] + 1, 0]}",
                    "Give loci that lie well apart.",
                    file=str(regions),
                )

    def holds(self, contig: str, start: int, end: int) -> bool:
        """Whether any of a record's bases is in a locus."""
        kept = self.kept(contig)
        index = np.searchsorted(kept[:, 1], start, side="right")
        return bool(index < len(kept) and kept[index, 0] < end)

    def kept(self, contig: str) -> np.ndarray:
        """(k, 2) stretches that all the options allow, up to MAX_POSITION if none gives an end."""
        if contig not in self._kept:
            kept = self.masks.stretches(contig)
            if self.region is not None:
                name, start, end = self.region
                kept = intersect(kept, [start, end]) if match_contig(contig, [name]) else _NOWHERE
            if self.regions is not None:
                kept = intersect(kept, self.regions.on(contig))
            self._kept[contig] = np.asfortranarray(kept)
        return self._kept[contig]

    def loci(self, contig: str, end: int | None) -> tuple[np.ndarray, np.ndarray]:
        """(loci, 2) bounds, and (loci,) numbers of sites kept, on a contig of length `end`."""
        whole = np.array([[0, end or MAX_POSITION]])
        kept = intersect(self.kept(contig), whole)
        if not len(kept):
            return _NOWHERE, np.empty(0)
        bounds = whole if self.regions is None else self.regions.on(contig)
        sizes = np.diff(sites_before(kept, bounds)).ravel()
        return bounds[sizes > 0], sizes[sizes > 0]

    def keeps(self, contig: str, positions: np.ndarray) -> np.ndarray:
        """Whether each position is in a locus."""
        return contains(self.kept(contig), positions)
