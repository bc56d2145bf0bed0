"""Checks of two populations: how far apart they are, and whether each sample is in its own."""

from dataclasses import replace

import numpy as np

from jaxcoal.checks import genomes
from jaxcoal.checks.base import Examination, listed
from jaxcoal.checks.individuals import BLOCKS
from jaxcoal.data.base import Alert
from jaxcoal.data.genomes import MISSING, contains
from jaxcoal.data.populations import TwoPopulationGenomes, TwoPopulationTrees
from jaxcoal.data.populations.phase import unphased_counts

_MOST_SITES, _LEAST_SITES = 100_000, 2_000
# Standard errors over blocks of the genome, and a share of the differences. A relative or a recent
# migrant's child stays below the second.
_CLEARLY, _MARKEDLY = 5.0, 0.02


def of_trees(data: TwoPopulationTrees) -> Examination:
    """Only what there is: true trees have no faults of calling."""
    rows = {name: {"haplotypes": n} for name, n in zip(data.names, data.haplotypes, strict=True)}
    sites = sum(np.diff(each.usable).sum() for each in data.chromosomes)
    return Examination(facts={"sites": round(sites), "populations": rows})


def of_genomes(data: TwoPopulationGenomes) -> Examination:
    """The checks of genomes, with individuals compared only within their population."""
    samples = np.array(data.genomes.samples)
    groups = [set(samples[data.membership == side].tolist()) for side in (0, 1)]
    found = genomes.examine(data.genomes, groups)
    unphased, individuals = unphased_counts(data.genomes), {}
    for name, counts in found.facts["individuals"].items():
        homes = [home for home, own in zip(data.names, groups, strict=True) if name in own]
        lost = int(unphased[name][:, 0].sum())
        individuals[name] = {"population": " and ".join(homes), **counts, "unphased": lost}
    first, across, second = _diversities(data)
    rows = {
        name: {"haplotypes": count, "diversity": float(f"{diversity:.3g}")}
        for name, count, diversity in zip(data.names, data.haplotypes, (first, second), strict=True)
    }
    facts = {"populations": rows, "divergence_between_populations": float(f"{across:.3g}")}
    found = replace(found, facts=facts | found.facts | {"individuals": individuals})
    return Examination.of([found, _misplaced(data)])


def _diversities(data: TwoPopulationGenomes) -> list[float]:
    """Differences per called base, of the pairs within the first, across and within the second."""
    means = []
    for kind in data.pairs():
        compared = (contig.compare(*pair) for contig in kind.contigs for pair in kind.pairs)
        hets, sites = np.sum([(len(own), np.diff(called).sum()) for own, called in compared], 0)
        means.append(hets / sites)
    return means


def _misplaced(data: TwoPopulationGenomes) -> Examination:
    """Individuals that differ less from the other population than from the rest of their own."""
    contigs = data.genomes.contigs
    stride = 1 + sum(len(contig.positions) for contig in contigs) // _MOST_SITES
    alleles = np.concatenate(
        [c.alleles[::stride][contains(c.called, c.positions[::stride])] for c in contigs]
    )
    alleles = alleles[(alleles != MISSING).all(axis=1)]
    if len(alleles) < _LEAST_SITES:
        return Examination()
    carries = alleles == alleles[:, :1]
    starts, strays = np.arange(BLOCKS) * len(alleles) // BLOCKS, []
    for name, own in data.genomes.columns.items():
        at_home = data.membership == data.membership[own[0]]
        rest = np.setdiff1d(np.flatnonzero(at_home), own)
        if not len(rest) or not at_home[own].all():
            continue
        share, *others = (carries[:, each].mean(axis=1) for each in (own, rest, ~at_home))
        near, far = (np.add.reduceat(share + x - 2 * share * x, starts) for x in others)
        error = np.std(near - far, ddof=1) / np.sqrt(BLOCKS)
        if np.mean(near - far) > max(_CLEARLY * error, _MARKEDLY * near.mean()):
            strays.append(name)
    if not strays:
        return Examination()
    text = (
        f"These samples differ less from the other population than from the rest of their own: "
        f"{listed(strays)}. A sample in the wrong population reads as recent migration and a "
        "later split. Check the labels."
    )
    return Examination(warnings=(Alert(text, "Samples may be in the wrong population"),))
