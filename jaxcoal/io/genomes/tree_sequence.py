"""Genomes from the mutations of tree sequences. The trees only say which sites are missing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from jaxcoal.data.genomes import BASES, MISSING, Contig, Genomes, merge, subtract
from jaxcoal.errors import InputError
from jaxcoal.io.genomes.selection import Selection, check_size, is_variable
from jaxcoal.io.local_trees import tree_sequence
from jaxcoal.io.local_trees.tree_sequence_samples import choose_samples, ploidy_of
from jaxcoal.io.masks import MaskFiles
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax.vcf import Samples

if TYPE_CHECKING:
    import tskit

# Continuous positions are rounded down, which may lose at most this share of the variants.
_TOLERATED_COLLISIONS = 0.02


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
    contigs, layouts, has_bases = [], set(), True
    for source, name in zip(sources, selection.names_of(sources), strict=True):
        with blaming(source.name):
            sequence = tree_sequence.load(source)
            nodes = _present_day(sequence, choose_samples(sequence, samples, population))
            if ploidy is None:
                ploidy, note = ploidy_of(sequence, nodes)
                selection.notes.append(note)
            contig, lettered = _contig(name, sequence, nodes)
            contigs.append(contig)
            has_bases &= lettered
            layouts.add(_individuals(sequence, nodes))
            if len(layouts) > 1:
                raise InputError(
                    "its samples are not those of the first file", "Choose them with --samples."
                )
    assert ploidy is not None
    return selection.genomes(contigs, layouts.pop(), ploidy=ploidy, has_bases=has_bases)


def _present_day(sequence: tskit.TreeSequence, nodes: np.ndarray) -> np.ndarray:
    if np.ptp(sequence.nodes_time[nodes]) > 0:
        raise InputError(
            "the samples differ in age, which the models of genomes do not allow",
            "Choose samples of one age with --samples or --population.",
        )
    return nodes


def _individuals(sequence: tskit.TreeSequence, nodes: np.ndarray) -> tuple[str, ...]:
    """Nodes that have no individual are paired as they come."""
    owners = sequence.nodes_individual[nodes].tolist()
    return tuple(
        f"tsk_{owner}" if owner >= 0 else f"pair_{i // 2}" for i, owner in enumerate(owners)
    )


def _contig(name: str, sequence: tskit.TreeSequence, nodes: np.ndarray) -> tuple[Contig, bool]:
    """The contig, and whether its alleles are bases."""
    if not sequence.num_mutations:
        raise InputError("the tree sequence has no mutations", "Leave out kind (--kind).")
    check_size(sequence.num_sites * len(nodes))
    states = sequence.tables.mutations.derived_state
    lettered = bool(len(states)) and bool(np.isin(states, list(BASES.encode())).mean() > 0.5)
    alleles = np.empty((sequence.num_sites, len(nodes)), dtype=np.int8)
    for row, variant in enumerate(sequence.variants(samples=nodes, copy=False)):
        alleles[row] = _codes(variant.alleles, lettered)[variant.genotypes]
    kept = np.flatnonzero(is_variable(alleles))
    positions, first = np.unique(sequence.sites_position[kept].astype(np.int64), return_index=True)
    if len(positions) < (1 - _TOLERATED_COLLISIONS) * len(kept):
        raise InputError(
            f"{len(kept):,} variants fall on {len(positions):,} whole positions",
            "Give a tree sequence whose coordinates are in bases.",
        )
    covered = _covered(sequence, nodes)
    called = merge(np.concatenate(covered))
    contig = Contig(name=name, positions=positions, alleles=alleles[kept[first]], called=called)
    gaps = tuple(subtract(called, own) for own in covered)
    return replace(contig, gaps=gaps) if any(map(len, gaps)) else contig, lettered


def _codes(alleles: tuple[str | None, ...], lettered: bool) -> np.ndarray:
    """By allele index. The extra last entry is what tskit's missing genotype, -1, selects."""
    if lettered:
        codes = [BASES.index(each) if each in tuple(BASES) else MISSING for each in alleles]
    else:
        codes = [index if index < len(BASES) else MISSING for index in range(len(alleles))]
    return np.array([*codes, MISSING], dtype=np.int8)


def _covered(sequence: tskit.TreeSequence, nodes: np.ndarray) -> list[np.ndarray]:
    """For each sample, the stretches in which it has a parent."""
    own = np.isin(sequence.edges_child, nodes)
    spans = np.column_stack([sequence.edges_left[own], sequence.edges_right[own]])
    children = sequence.edges_child[own]
    return [merge(spans[children == node]) for node in nodes]
