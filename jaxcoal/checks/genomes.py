"""Checks of genome sequences: how heterozygosity varies between individuals and along contigs."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from jaxcoal.checks.base import Examination, listed
from jaxcoal.checks.individuals import BLOCKS, IndividualCalls, compare_individuals
from jaxcoal.checks.pairs import Concatenation, Differences
from jaxcoal.checks.stretches import (
    VERY_LONG,
    Clusters,
    Homozygosity,
    find_stretches,
    mutation_density,
)
from jaxcoal.data.base import Alert
from jaxcoal.data.genomes import Genomes, contains, merge

DENSE = "Dense stretches of heterozygous sites"
_MOST_CONTIGS, _MOST_PROFILES, _MOST_PLACES = 30, 6, 10
_MOST_COMPARED, _MOST_SITES = 200, 50_000
_MANY_DENSE = 0.03  # of the heterozygous sites, which is about what they add to the mean N
# Dense stretches are taken for duplications if they stand apart from every other stretch, and are
# more diverged per base than the large ancestral population of a far less diverse one would be.
_FEW_LESSER, _DUPLICATES = 0.2, 0.012
_SOME_RUNS, _MANY_RUNS = 0.01, 0.25  # of the called sites

Place = tuple[str, int, int]


def examine(data: Genomes, populations: Sequence[Collection[str]] = ()) -> Examination:
    """Counts are of bases; a heterozygous bin of a psmcfa counts as one site.

    Individuals are expected to be alike, or else alike within each of the `populations`.
    """
    genome = Concatenation(data)
    columns = genome.haplotypes()
    pairs = _pairs(columns)
    diploids = [name for name, own in columns.items() if len(own) > 1]
    # Alleles can be compared only between individuals that have the same sites.
    together = all(each.min() >= 0 for own in columns.values() for each in own)
    compared = _spread(diploids, _MOST_COMPARED) if len(diploids) > 1 and together else []
    stride = 1 + len(genome.positions) // _MOST_SITES
    by_window, by_contig, found, alleles, called = [], np.zeros((2, len(genome.names))), [], [], []
    for name, own in pairs.items():
        contig = genome.pair(own)
        pair = Differences(*contig.compare(0, 1))
        counts = pair.counts(genome.edges) * [[1], [data.bin_size]]
        by_window.append([np.bincount(genome.piece_window, row) for row in counts])
        by_contig += [np.bincount(genome.piece_name, row) for row in counts]
        found.append(find_stretches(pair, genome.starts, data.bin_size))
        if name in compared:
            alleles.append(contig.alleles[::stride].copy())
            called.append(contains(pair.called, genome.positions[::stride]))
    names, windows = list(pairs), np.array(by_window)
    totals = windows.sum(axis=2)
    counted = {name: _counts(*row) for name, row in zip(names, totals, strict=True)}
    facts = {
        "heterozygosity": _rounded(totals[:, 0].sum() / totals[:, 1].sum()),
        "individuals": {
            name: counted.pop(name) if len(own) > 1 else _haploid(genome, own[0])
            for name, own in columns.items()
        },
        **({"pairs": counted} if counted else {}),
        **_contigs(genome.names, by_contig, len(names)),
        "variants_lost": dict(data.losses),
        "along_genome": _profiles(genome, names, windows),
    }
    calls = IndividualCalls(compared, np.array(alleles), np.array(called), stride)
    unlike = Examination.of(
        [_unlike(names, _blocks(windows), calls, own) for own in populations or [set(names)]]
    )
    clusters, runs = zip(*found, strict=True)
    parts = [Examination(facts=facts), unlike, _dense(genome, clusters, totals)]
    if not unlike.warnings:
        parts.append(_even(names, runs))
    return Examination.of([*parts, _runs(genome, names, runs, totals)])


def _unlike(
    names: list[str], counts: np.ndarray, calls: IndividualCalls, among: Collection[str]
) -> Examination:
    rows = [row for row, name in enumerate(names) if name in among]
    kept = [row for row, name in enumerate(calls.names) if name in among]
    own = IndividualCalls(
        [calls.names[row] for row in kept], calls.alleles[kept], calls.called[kept], calls.stride
    )
    return compare_individuals([names[i] for i in rows], counts[rows], own if kept[1:] else None)


def _pairs(columns: dict[str, list[np.ndarray]]) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each individual's first two haplotypes, and each haploid with the next, in a ring."""
    pairs = {name: (own[0], own[1]) for name, own in columns.items() if len(own) > 1}
    alone = [name for name in columns if name not in pairs]
    ring = zip(alone, alone[1:] + alone[:1] * (len(alone) > 2), strict=False)
    pairs |= {f"{a}~{b}": (columns[a][0], columns[b][0]) for a, b in ring}
    return {name: pair for name, pair in pairs.items() if np.minimum(*pair).max() >= 0}


def _spread(names: list[str], most: int) -> list[str]:
    picks = np.unique(np.linspace(0, len(names) - 1, most).round().astype(int))
    return [names[pick] for pick in picks]


def _counts(hets: float, called: float) -> dict[str, int]:
    return {"heterozygous": round(hets), "called": round(called)}


def _haploid(genome: Concatenation, column: np.ndarray) -> dict[str, int]:
    called = genome.pair((column, column)).compare(0, 1)[1]
    return _counts(0, genome.bin_size * int(np.diff(called).sum()))


def _rounded(value: float) -> float | None:
    return float(f"{value:.3g}") if np.isfinite(value) else None


def _contigs(names: list[str], counts: np.ndarray, pairs: int) -> dict[str, Any]:
    """The longest contigs and the rest together, as means over the individuals."""

    def row(hets: float, called: float) -> dict[str, float | None]:
        return {"called": round(called / pairs), "heterozygosity": _rounded(hets / max(called, 1))}

    longest, rest = np.split(np.argsort(-counts[1], kind="stable"), [_MOST_CONTIGS])
    table = {names[index]: row(*counts[:, index]) for index in np.sort(longest)}
    if len(rest):
        table[f"{len(rest):,} shorter contigs"] = row(*counts[:, rest].sum(axis=1))
    return {"contigs": table}


def _profiles(genome: Concatenation, names: list[str], windows: np.ndarray) -> dict[str, Any]:
    """Heterozygosity by window, for a few pairs from the least heterozygous to the most."""
    hets, called = windows[:, 0], windows[:, 1]
    order = np.argsort(hets.sum(axis=1) / np.maximum(called.sum(axis=1), 1), kind="stable")
    shown = set(_spread([names[index] for index in order], _MOST_PROFILES))
    # A window with a few called sites would give a meaningless spike.
    rates = hets / np.where(called > called.mean(axis=1, keepdims=True) / 20, called, np.nan)
    bounds, width = genome.name_starts, genome.width * genome.bin_size
    wide = np.flatnonzero(np.diff(bounds) > bounds[-1] / 100)
    return {
        "window": width,
        "origin": int(genome.contigs[0].called[0, 0]) * genome.bin_size * (len(bounds) == 2),
        "contigs": {genome.names[i]: bounds[i : i + 2].round(2).tolist() for i in wide},
        "called": (called.mean(axis=0) / width).round(2).tolist(),
        "heterozygosity": {
            name: list(map(_rounded, row))
            for name, row in zip(names, rates, strict=True)
            if name in shown
        },
    }


def _blocks(windows: np.ndarray) -> np.ndarray:
    """(pairs, 2, blocks) sums over neighbouring windows, of about equal called length."""
    called = windows[:, 1].sum(axis=0)
    block = (BLOCKS * (np.cumsum(called) - called / 2) / called.sum()).astype(int)
    return np.add.reduceat(windows, np.unique(block, return_index=True)[1], axis=2)


def _dense(genome: Concatenation, found: Sequence[Clusters], totals: np.ndarray) -> Examination:
    places = _places(genome, [each.stretches for each in found])
    if not places:
        return Examination()
    hets, sites, lesser = np.sum([(c.hets, c.sites, c.lesser_hets) for c in found], axis=0)
    share, density = hets / totals[:, 0].sum(), mutation_density(hets / sites) / genome.bin_size
    text = (
        f"{share:.1%} of the heterozygous sites lie in {_counted(places, 'dense stretch', 'es')} "
        f"({listed(_named(places))}), where {density:.1%} of the bases differ, against "
        f"{totals[:, 0].sum() / totals[:, 1].sum():.3%} overall."
    )
    facts = {"dense_stretches": _summary(places, "share_of_heterozygous", share)}
    files = {"dense.bed": _bed(places)}
    if share < _MANY_DENSE:
        return Examination(notes=(f"{text} So few barely move N.",), facts=facts, files=files)
    if density < _DUPLICATES or lesser > _FEW_LESSER * hets:
        text += " What a bottleneck spared looks like this. Duplications would have excess depth."
        return Examination(notes=(text,), facts=facts, files=files)
    text += (
        " Collapsed duplications and mismapped reads do this. A fit with --flaws allows for them, "
        "but they can still inflate N at old times. Check their depth of coverage, and drop them "
        "with --exclude: `jaxcoal check --out` lists them in dense.bed."
    )
    alert = Alert(text, DENSE)
    return Examination(warnings=(alert,), facts=facts, files=files)


def _runs(
    genome: Concatenation, names: list[str], found: Sequence[Homozygosity], totals: np.ndarray
) -> Examination:
    sites = genome.bin_size * np.array([(each.sites, each.inbred_sites) for each in found])
    shares = sites / np.maximum(totals[:, 1:], 1)
    # An individual's runs count for as much as it counts in the fit.
    serious = sites[:, 1].sum() > _MANY_RUNS * totals[:, 1].sum()
    most = int(shares[:, int(serious)].argmax())
    if shares[most, 0] < _SOME_RUNS:
        return Examination()
    places = _places(genome, [found[most].stretches])
    text = (
        f"{shares[most, 0]:.0%} of the called sites of {names[most]} lie in "
        f"{_counted(places, 'long run', 's')} of homozygosity ({listed(_named(places))})."
    )
    summary = _summary(places, "share_of_called", shares[most, 0])
    facts = {"homozygous_runs": {"individual": names[most], **summary}}
    if not serious:
        text += " A run reads as inbreeding or a small recent N: mask any that was not called."
        return Examination(notes=(text,), facts=facts)
    text += (
        f" Over all individuals, {sites[:, 1].sum() / totals[:, 1].sum():.0%} lie in runs where "
        f"more than {VERY_LONG:,} heterozygous sites were due. With --flaws, a fit puts such runs "
        "down to inbreeding, which leaves N(t) as it is. With --no-flaws, N at the youngest times "
        "comes out very small, which is right after a recent crash. If they are sex chromosomes "
        "or were not called, drop them with --exclude."
    )
    return Examination(warnings=(text,), facts=facts)


def _even(names: list[str], found: Sequence[Homozygosity]) -> Examination:
    if not all(each.even for each in found):
        return Examination()
    text = (
        f"The heterozygous sites of {listed(names)} are spread as evenly as errors of calling "
        "would be. Strong growth or free recombination does that too. But in an inbred line they "
        "are errors and N is far too low: give two or more lines, with --inbred."
    )
    return Examination(notes=(text,))


def _places(genome: Concatenation, stretches: Sequence[np.ndarray]) -> list[Place]:
    """The union of several pairs' stretches, contig by contig."""
    by_contig: dict[str, list[tuple[int, int]]] = {}
    for name, start, end in genome.places(np.concatenate(stretches)):
        by_contig.setdefault(name, []).append((start, end))
    return [(name, a, b) for name, own in by_contig.items() for a, b in merge(own).tolist()]


def _named(places: list[Place]) -> list[str]:
    """The longest first, written as --region takes them."""
    ordered = sorted(places, key=lambda place: place[1] - place[2])
    return [f"{name}:{start + 1}-{end}" for name, start, end in ordered]


def _counted(places: list[Place], noun: str, plural: str) -> str:
    return f"{len(places):,} {noun}{plural * (len(places) > 1)}"


def _summary(places: list[Place], measure: str, share: float) -> dict[str, Any]:
    return {
        "count": len(places),
        measure: _rounded(share),
        "longest": _named(places)[:_MOST_PLACES],
    }


def _bed(places: list[Place]) -> str:
    return "".join(f"{name}\t{start}\t{end}\n" for name, start, end in places)
