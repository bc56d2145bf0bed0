"""The genomes from which a tree sequence was inferred, recovered from its mutations."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxcoal.data.genomes import (
    Contig,
    Genomes,
    contains,
    count_sites,
    intersect,
    sites_before,
    subtract,
)
from jaxcoal.data.local_trees import Origin
from jaxcoal.errors import InputError
from jaxcoal.io.local_trees.genotypes import contig_of, has_bases, individuals_of
from jaxcoal.io.local_trees.provenance import dating_rate
from jaxcoal.io.local_trees.recombination_map import RateMap

if TYPE_CHECKING:
    import tskit

# In mean spacings of the sites. Chance left at most 60 under ordinary histories, and 120 after
# 1,000 generations at N = 500.
_LONGEST_GAP = 200
# Sites times haplotypes, a byte each. Beyond that, only some individuals are kept.
_MOST_GENOTYPES, _LEAST_INDIVIDUALS = 1_000_000_000, 10
NO_MASK = (
    "There is no mask, so sites that the tree sequence does not list count as homozygous. Any "
    "that could not be called, or were filtered out before inference, make N and times too small. "
    "Give --mask, a BED file of the callable sites."
)


class Chromosome(NamedTuple):
    """One tree sequence as the user chose it.

    Attributes:
        usable: the (k, 2) stretches that masks and maps leave, in the file's own coordinates.
        offset: what turns those into the chromosome's.
        recombination: the map, in the chromosome's coordinates.
    """

    name: str
    sequence: tskit.TreeSequence
    nodes: np.ndarray
    usable: np.ndarray
    offset: int
    recombination: RateMap | None


def origin_of(chromosomes: Iterable[Chromosome], count: int, masked: bool) -> Origin:
    """Of `count` chromosomes. What keeps the genomes from being recovered is no error."""
    contigs, maps, rates, layouts, notes = [], {}, set(), set(), []
    uncalled, lettered, most = 0, True, 0
    try:
        for name, sequence, nodes, usable, offset, recombination in chromosomes:
            if not sequence.num_mutations:
                raise InputError("the tree sequence has no mutations", "Fit the VCF instead.")
            most = most or max(_MOST_GENOTYPES // (count * sequence.num_sites), 1)
            names = np.array(individuals_of(sequence, nodes))
            if not (kept := _some(names, most)).all():
                notes = [
                    f"The genotypes are those of {kept.sum():,} of the {len(kept):,} haplotypes, "
                    "evenly spaced, to save memory. Choose others with --samples."
                ]
            layouts.add(tuple(names[kept].tolist()))
            if len(layouts) > 1:
                raise InputError(
                    "the files differ in their individuals", "Choose them with --samples."
                )
            surveyed, dropped = surveyed_stretches(sequence, usable)
            contig = contig_of(name, sequence, nodes[kept], intersect(usable, surveyed))
            contigs.append(_moved(contig, offset))
            if recombination is not None:
                maps[name] = recombination
            rates.add(dating_rate(sequence))
            uncalled, lettered = uncalled + dropped, lettered and has_bases(sequence)
        genomes = Genomes(
            contigs=tuple(each for each in contigs if len(each.called)),
            samples=layouts.pop(),
            has_bases=lettered,
            maps=maps,
            notes=(*notes, *gap_notes(uncalled)),
            warnings=() if masked else (NO_MASK,),
        )
    except InputError as error:
        return Origin(obstacle=(error.cause, error.remedy))
    return Origin(genomes=genomes, mutation_rate=rates.pop() if len(rates) == 1 else None)


def surveyed_stretches(sequence: tskit.TreeSequence, usable: np.ndarray) -> tuple[np.ndarray, int]:
    """The (k, 2) stretches from the first site to the last, less the gaps too long for chance.

    Inferred trees span centromeres and the like, which would pass for runs of homozygosity. Only
    the bases in the (k, 2) `usable` stretches count toward a gap; their number is returned too.
    """
    sites = sequence.sites_position.astype(np.int64)
    whole = np.array([[sites[0], sites[-1] + 1]])
    usable = intersect(usable, np.column_stack([sequence.edges_left, sequence.edges_right]))
    sites = np.union1d(sites[[0, -1]], sites[contains(usable, sites)])
    spacings = np.diff(sites_before(usable, sites))
    long = np.zeros(len(spacings), dtype=bool)
    # A centromere raises the mean, and would hide the lesser gaps.
    while len(long) and (found := spacings > _LONGEST_GAP * spacings[~long].mean())[~long].any():
        long |= found
    gaps = np.column_stack([sites[:-1][long] + 1, sites[1:][long]])
    return subtract(whole, gaps), count_sites(intersect(usable, gaps))


def gap_notes(bases: int) -> list[str]:
    """On the gaps that `surveyed_stretches` found."""
    text = (
        f"{bases:,} bases lie in stretches without a site that are over {_LONGEST_GAP} times the "
        "mean spacing, and count as not called."
    )
    return [text] if bases else []


def _some(names: np.ndarray, most: int) -> np.ndarray:
    """Which haplotypes to keep: about `most`, of whole individuals."""
    individuals = list(dict.fromkeys(names.tolist()))
    count = max(most * len(individuals) // len(names), _LEAST_INDIVIDUALS)
    picks = np.linspace(0, len(individuals) - 1, min(count, len(individuals))).round()
    return np.isin(names, [individuals[int(pick)] for pick in picks])


def _moved(contig: Contig, offset: int) -> Contig:
    return replace(
        contig,
        positions=contig.positions + offset,
        called=contig.called + offset,
        gaps=tuple(each + offset for each in contig.gaps),
    )
