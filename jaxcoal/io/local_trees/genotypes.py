"""The genotypes that the mutations of a tree sequence spell out."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from jaxcoal.data.genomes import BASES, MISSING, Contig, contains, intersect, merge, subtract
from jaxcoal.errors import InputError

if TYPE_CHECKING:
    import tskit

# Continuous positions are rounded down, which may lose at most this share of the variants.
_TOLERATED_COLLISIONS = 0.02
_GENOTYPES_AT_ONCE = 2**24


def individuals_of(sequence: tskit.TreeSequence, nodes: np.ndarray) -> tuple[str, ...]:
    """Whose each sample node is. Nodes that have no individual are paired as they come."""
    owners = sequence.nodes_individual[nodes].tolist()
    return tuple(
        f"tsk_{owner}" if owner >= 0 else f"pair_{i // 2}" for i, owner in enumerate(owners)
    )


def has_bases(sequence: tskit.TreeSequence) -> bool:
    """Whether the alleles are A, C, G and T."""
    states = sequence.tables.mutations.derived_state
    return bool(len(states)) and bool(np.isin(states, list(BASES.encode())).mean() > 0.5)


def contig_of(
    name: str, sequence: tskit.TreeSequence, nodes: np.ndarray, within: np.ndarray | None = None
) -> Contig:
    """A sample is called wherever it has a parent, and only `within` any (k, 2) stretches."""
    if np.ptp(sequence.nodes_time[nodes]) > 0:
        raise InputError(
            "the samples differ in age, which the models of genomes do not allow",
            "Choose samples of one age with --samples or --population.",
        )
    sites, alleles = _variable(sequence, nodes)
    positions, first = np.unique(sites.astype(np.int64), return_index=True)
    if len(positions) < (1 - _TOLERATED_COLLISIONS) * len(sites):
        raise InputError(
            f"{len(sites):,} variants fall on {len(positions):,} whole positions",
            "Give a tree sequence whose coordinates are in bases.",
        )
    covered = _covered(sequence, nodes)
    called = merge(np.concatenate(covered))
    if within is not None:
        called = intersect(called, within)
        inside = contains(called, positions)
        positions, first = positions[inside], first[inside]
    contig = Contig(name=name, positions=positions, alleles=alleles[first], called=called)
    gaps = tuple(subtract(called, own) for own in covered)
    return replace(contig, gaps=gaps) if any(map(len, gaps)) else contig


def _variable(sequence: tskit.TreeSequence, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions at which the nodes are not all alike, and their (sites, nodes) alleles."""
    lettered, step = has_bases(sequence), max(_GENOTYPES_AT_ONCE // len(nodes), 1)
    variants = sequence.variants(samples=nodes, copy=False)
    positions, tables = [], []
    for sites in np.split(sequence.sites_position, range(step, sequence.num_sites, step)):
        alleles = np.empty((len(sites), len(nodes)), dtype=np.int8)
        for row, variant in enumerate(islice(variants, len(sites))):
            alleles[row] = _codes(variant.alleles, lettered)[variant.genotypes]
        kept = np.any(alleles != alleles[:, :1], axis=1)
        positions.append(sites[kept])
        tables.append(alleles[kept])
    return np.concatenate(positions), np.concatenate(tables)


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
