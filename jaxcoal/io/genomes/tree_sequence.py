"""Genomes from the mutations of tree sequences. The trees only say which sites are missing."""

from collections.abc import Sequence

from jaxcoal.data.genomes import Genomes
from jaxcoal.errors import InputError
from jaxcoal.io.genomes.selection import Selection, check_size
from jaxcoal.io.local_trees import tree_sequence
from jaxcoal.io.local_trees.genotypes import contig_of, has_bases, individuals_of
from jaxcoal.io.local_trees.inferred import NO_MASK, gap_notes, surveyed_stretches
from jaxcoal.io.local_trees.provenance import is_estimate
from jaxcoal.io.local_trees.tree_sequence_samples import choose_samples, ploidy_of
from jaxcoal.io.masks import MaskFiles
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax.vcf import Samples


def claims(source: Source, kind: str | None) -> bool:
    """A tree sequence, but only on request: its trees say more than its mutations."""
    return kind == "genomes" and tree_sequence.claims(source, kind)


def read(
    sources: Sequence[Source],
    *,
    ploidy: int | None = None,
    samples: Samples | None = None,
    population: str | int | None = None,
    mask: MaskFiles | None = None,
    exclude: MaskFiles | None = None,
    region: str | None = None,
) -> Genomes:
    """One file per contig. `samples` and `population` are as for its trees."""
    selection = Selection(region, mask, exclude)
    contigs, layouts, lettered, inferred, uncalled = [], set(), True, False, 0
    for source, name in zip(sources, selection.names_of(sources), strict=True):
        with blaming(source.name):
            sequence = tree_sequence.load(source)
            nodes = choose_samples(sequence, samples, population)
            if ploidy is None:
                ploidy, note = ploidy_of(sequence, nodes)
                selection.notes.append(note)
            if not sequence.num_mutations:
                raise InputError("the tree sequence has no mutations", "Leave out kind (--kind).")
            check_size(sequence.num_sites * len(nodes))
            individuals, within = individuals_of(sequence, nodes), None
            if is_estimate(sequence):
                usable = selection.stretches(name, individuals)
                inferred, (within, dropped) = True, surveyed_stretches(sequence, usable)
                uncalled += dropped
            contigs.append(contig_of(name, sequence, nodes, within))
            lettered &= has_bases(sequence)
            layouts.add(individuals)
            if len(layouts) > 1:
                raise InputError(
                    "its samples are not those of the first file", "Choose them with --samples."
                )
    assert ploidy is not None
    selection.notes += gap_notes(uncalled)
    if inferred and not selection.is_masked(individuals):
        selection.warnings.append(NO_MASK)
    return selection.genomes(contigs, individuals, ploidy=ploidy, has_bases=lettered)
