"""A few pairs of haplotypes that stand for many."""

from dataclasses import replace

import numpy as np

from jaxcoal.data.genomes import Contig, Genomes

_LEAST_PAIRS, _PROBED = 2, 8


def some_pairs(data: Genomes, most_pairs: int, most_hets: int) -> Genomes:
    """Pairs that share no haplotype, within both limits. They take turns from contig to contig."""
    pairs = _disjoint(data.pairs)
    probed = pairs[:: -(-len(pairs) // _PROBED)]
    hets = sum(len(contig.compare(*pair)[0]) for contig in data.contigs for pair in probed)
    affordable = max(_LEAST_PAIRS, most_hets * len(probed) // max(hets, 1))
    count = min(len(pairs), most_pairs, affordable)
    if count == len(data.pairs):
        return data
    # Spread over the list, in which like individuals often stand together.
    picks = np.arange(count) * len(pairs) // count
    contigs = tuple(
        _columns(contig, pairs[(picks + turn) % len(pairs)].ravel(), data.samples)
        for turn, contig in enumerate(data.contigs)
    )
    samples = tuple(f"pair {column // 2 + 1}" for column in range(2 * count))
    return replace(data, contigs=contigs, samples=samples)


def _disjoint(pairs: tuple[tuple[int, int], ...]) -> np.ndarray:
    taken: set[int] = set()
    chosen = []
    for pair in pairs:
        if taken.isdisjoint(pair):
            taken.update(pair)
            chosen.append(pair)
    return np.array(chosen)


def _columns(contig: Contig, columns: np.ndarray, samples: tuple[str, ...]) -> Contig:
    alleles = contig.alleles.take(columns, axis=1)
    matters = (alleles != alleles[:, :1]).any(axis=1) | (alleles[:, 0] < 0)
    return replace(
        contig,
        positions=contig.positions[matters],
        alleles=alleles[matters],
        phased=None,
        gaps=tuple(contig.gaps[each] for each in columns) if contig.gaps else (),
        samples=tuple((contig.samples or samples)[each] for each in columns),
    )
