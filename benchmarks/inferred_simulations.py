"""Tree sequences that tsinfer and tsdate infer from simulated genomes, cached on disk."""

from pathlib import Path

import tskit

from benchmarks.genome_simulations import HISTORIES, MUTATION_RATE, simulate

CONTIG_LENGTH = 5_000_000


def inferred(name: str, diploids: int, contigs: int, seed: int, cache: Path) -> list[Path]:
    """One file for each contig, under the named history."""
    cache.mkdir(parents=True, exist_ok=True)
    paths = [cache / f"{name}-{diploids}-{seed}_chr{i}.trees" for i in range(1, contigs + 1)]
    first = 1 + 100 * (1000 * (10 * seed + list(HISTORIES).index(name)) + diploids)
    for own_seed, path in enumerate(paths, first):
        if not path.exists():
            partial = path.with_suffix(".partial")
            _dated(simulate(HISTORIES[name], CONTIG_LENGTH, own_seed, diploids)).dump(partial)
            partial.rename(path)
    return paths


def _dated(truth: tskit.TreeSequence) -> tskit.TreeSequence:
    """With both programs' defaults, from faultless genotypes, phase and ancestral alleles."""
    import tsdate
    import tsinfer

    trees = tsinfer.infer(tsinfer.SampleData.from_tree_sequence(truth))
    return tsdate.date(tsdate.preprocess_ts(trees), mutation_rate=MUTATION_RATE)
