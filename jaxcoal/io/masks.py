"""The options `mask` and `exclude`: which sites of each contig may be used."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from jaxcoal.data.genomes import intersect, subtract
from jaxcoal.errors import InputError
from jaxcoal.io.source import FileLike
from jaxcoal.io.syntax.bed import Bed, read_bed
from jaxcoal.io.syntax.vcf import MAX_POSITION

# One BED file or several. "NA12878=its.bed" belongs to that sample alone.
MaskFiles = FileLike | Sequence[FileLike]


@dataclass(frozen=True)
class Masks:
    """Sites that lie in every BED of `keep` and in none of `drop`. False if there is no BED.

    Attributes:
        by_sample: the further masks that belong to one sample.
    """

    keep: Sequence[Bed] = ()
    drop: Sequence[Bed] = ()
    by_sample: Mapping[str, "Masks"] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.keep or self.drop or self.by_sample)

    @property
    def contigs(self) -> list[str]:
        """The contigs that every mask names; with no mask, those that an exclusion names."""
        if not self.keep:
            return list(dict.fromkeys(name for bed in self.drop for name in bed))
        return [name for name in self.keep[0] if all(bed.find(name) for bed in self.keep)]

    @property
    def notes(self) -> tuple[str, ...]:
        """How the BED files were understood, where they hold more than plain regions."""
        own = (note for each in self.by_sample.values() for note in each.notes)
        return (*(note for bed in (*self.keep, *self.drop) for note in bed.notes), *own)

    def allowed(self, contig: str) -> np.ndarray:
        """(k, 2) stretches that lie in every mask; from 0 to MAX_POSITION if there is none."""
        kept = self.keep[0].on(contig) if self.keep else np.array([[0, MAX_POSITION]])
        for bed in self.keep[1:]:
            kept = intersect(kept, bed.on(contig))
        return kept

    def stretches(self, contig: str) -> np.ndarray:
        """(k, 2) stretches that are `allowed` and not excluded, counted from 0, end excluded."""
        kept = self.allowed(contig)
        for bed in self.drop:
            kept = subtract(kept, bed.on(contig))
        return kept


def read_masks(
    mask: MaskFiles | None, exclude: MaskFiles | None = None, *, by_sample: bool = False
) -> Masks:
    """Read the BED files. One that belongs to a sample is refused unless `by_sample`."""
    keep: dict[str | None, list[Bed]] = {}
    drop: dict[str | None, list[Bed]] = {}
    for files, beds in ((mask, keep), (exclude, drop)):
        for sample, file in map(owner_and_file, each_of(files)):
            if sample is not None and not by_sample:
                raise InputError(
                    f"the mask is given for the sample {sample!r}, which only genomes allow",
                    "Give it without the name, for all samples.",
                    file=str(file),
                )
            beds.setdefault(sample, []).append(read_bed(file, negative=beds is drop))
    own = {
        sample: Masks(keep.get(sample, ()), drop.get(sample, ()))
        for sample in (*keep, *drop)
        if sample is not None
    }
    return Masks(keep.get(None, ()), drop.get(None, ()), own)


def each_of(files: MaskFiles | None) -> list[FileLike]:
    """None, one file or several, as a list."""
    if isinstance(files, Sequence) and not isinstance(files, str):
        return list(files)
    return [] if files is None else [files]


def owner_and_file(item: FileLike) -> tuple[str | None, FileLike]:
    """Split "SAMPLE=FILE", unless the whole is a path."""
    if not isinstance(item, str) or os.path.exists(item):
        return None, item
    sample, _, file = item.partition("=")
    return (sample.strip(), file.strip()) if sample and file else (None, item)
