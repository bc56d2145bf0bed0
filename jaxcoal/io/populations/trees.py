"""Tree sequences of two populations."""

from collections.abc import Sequence

import numpy as np

from jaxcoal.data.base import Alert
from jaxcoal.data.genomes import intersect
from jaxcoal.data.populations import Chromosome, TwoPopulationTrees
from jaxcoal.errors import InputError
from jaxcoal.io.local_trees import tree_sequence
from jaxcoal.io.local_trees.provenance import is_estimate, makers_of
from jaxcoal.io.local_trees.regions import Regions, contig_names
from jaxcoal.io.local_trees.tree_sequence_rows import local_trees
from jaxcoal.io.local_trees.tree_sequence_samples import ploidy_of
from jaxcoal.io.masks import MaskFiles
from jaxcoal.io.populations.division import Division
from jaxcoal.io.source import Source, blaming

TAKEN_AS_TRUE = Alert(
    "The trees were inferred, and this fit takes their dates as true, so the split time may be off "
    "and its interval too narrow. Leave out --kind to fit their genotypes.",
    "Inferred trees: the band is too narrow",
)
_PROBED_SAMPLES = 20


def is_inferred(source: Source, division: Division) -> bool:
    """Whether a loaded tree sequence is a best guess, as by tsinfer, tsdate or Relate."""
    sequence = tree_sequence.load(source)
    if is_estimate(sequence) or not (makers_of(sequence) <= {"tskit"} and sequence.num_mutations):
        return is_estimate(sequence)
    with blaming(source.name):
        nodes = np.array(division.samples[:_PROBED_SAMPLES], dtype=np.int32)
        return tree_sequence.is_inferred(sequence, local_trees(sequence, nodes))


def read(
    division: Division,
    kind: str | None,
    sources: Sequence[Source],
    *,
    ploidy: int | None = None,
    mask: MaskFiles | None = None,
    exclude: MaskFiles | None = None,
    contig: str | Sequence[str] | None = None,
    region: str | None = None,
) -> TwoPopulationTrees:
    """One file per chromosome. The options are those of one population's tree sequences."""
    regions = Regions.of(mask, exclude, None)
    bounds = None if region is None else tree_sequence.bounds_of(region)
    names = contig_names(sources, bounds[0] if bounds and contig is None else contig)
    regions.refuse_one_contig(len(sources), names)
    first, second = (np.array(own, dtype=np.int32) for own in division.members.values())
    chromosomes, units, notes = [], set(), list(regions.masks.notes)
    places: list[tree_sequence.Place] = []
    for source, name in zip(sources, names, strict=True):
        with blaming(source.name):
            sequence = tree_sequence.load(source)
            units.add(tree_sequence.time_unit_of(sequence))
            if len(units) > 1:
                raise InputError("its unit of time is not the first file's", "Fit it alone.")
            if ploidy is None:
                ploidy, note = ploidy_of(sequence, np.append(first, second))
                notes.append(note)
            place = tree_sequence.Place.of(sequence, name)
            if kind is None and any(map(place.matches, places)):
                raise InputError(
                    "it seems a posterior draw of the same region as an earlier file, and draws "
                    "of two populations are not pooled",
                    "Give one draw of each region. If the files are independent chromosomes, give "
                    "--kind local-trees.",
                )
            places.append(place)
            length, offset = sequence.sequence_length, bounds[1] if bounds else 0
            if bounds:
                tree_sequence.check_length(length, *bounds[1:])
            usable = np.array([[0, length]])
            if regions.masks:
                kept = regions.usable(name, offset + length) - offset
                usable = np.minimum(intersect(kept, np.ceil(usable)), length)
            chromosomes.append(Chromosome(sequence, (first, second), usable))
    assert ploidy is not None
    one, other = division.members
    return TwoPopulationTrees(
        names=(one, other),
        chromosomes=tuple(chromosomes),
        ploidy=ploidy,
        time_unit=units.pop(),
        notes=tuple(notes),
    )
