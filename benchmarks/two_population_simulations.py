"""Simulated splits with known histories, cached on disk."""

from dataclasses import dataclass
from pathlib import Path

import msprime
import numpy as np
import tskit

MUTATION_RATE, RECOMBINATION_RATE = 1.25e-8, 1e-8
NAMES = ("north", "south")
CONTIGS, CONTIG_LENGTH, DIPLOIDS = 20, 5e6, 4
SCENARIOS = ("clean", "migration", "none")


@dataclass(frozen=True)
class Split:
    """Diploid sizes, and times in generations. The ancestor's size changes once, at `change`."""

    time: float
    sizes: tuple[float, float]
    migration: float
    ancestor: tuple[float, float]
    change: float

    @classmethod
    def draw(cls, scenario: str, seed: int) -> "Split":
        """Each replicate has a history of its own. In "none" the split is at time zero."""
        random = np.random.default_rng([SCENARIOS.index(scenario), seed])

        def between(low: float, high: float) -> float:
            return float(low * (high / low) ** random.random())

        time, ancestor = between(1500, 8000), between(8000, 16000)
        return cls(
            time=time * (scenario != "none"),
            sizes=(between(8000, 20000), between(3000, 10000)),
            migration=between(0.05, 0.3) / time * (scenario == "migration"),
            ancestor=(ancestor, ancestor * between(0.6, 1.6)),
            change=time * between(3, 8),
        )

    def demography(self) -> msprime.Demography:
        model = msprime.Demography()
        for name, size in zip(NAMES, self.sizes, strict=True):
            model.add_population(name=name, initial_size=size)
        model.add_population(name="ancestor", initial_size=self.ancestor[0])
        model.set_symmetric_migration_rate(NAMES, self.migration)
        model.add_population_split(max(self.time, 1e-9), derived=NAMES, ancestral="ancestor")
        model.add_population_parameters_change(
            self.change or 2e4, initial_size=self.ancestor[1], population="ancestor"
        )
        return model

    def size_at(self, times: np.ndarray, population: int) -> np.ndarray:
        sizes = np.array([self.sizes[population], *self.ancestor])
        return sizes[np.searchsorted([self.time, self.change or 2e4], times, side="right")]

    def half_time(self) -> float:
        """Where msprime's relative cross-coalescence rate first reaches one half."""
        if not self.migration:
            return self.time
        times, debugger = np.linspace(0, self.time, 400, endpoint=False), self.demography().debug()
        pairs = ({NAMES[0]: 2}, dict.fromkeys(NAMES, 1), {NAMES[1]: 2})
        first, across, second = (
            debugger.coalescence_rate_trajectory(times, each, double_step_validation=False)[0]
            for each in pairs
        )
        reached = 2 * across / (first + second) >= 0.5
        return float(times[reached][0]) if reached.any() else self.time


def simulated(scenario: str, seed: int, cache: Path) -> list[Path]:
    """Tree sequences with mutations, one for each contig, under the full coalescent."""
    folder = cache / f"split-{scenario}-{seed}"
    paths = [folder / f"{contig}.trees" for contig in range(CONTIGS)]
    folder.mkdir(parents=True, exist_ok=True)
    seeds = np.random.default_rng([SCENARIOS.index(scenario), seed, 1]).integers(1, 2**31, CONTIGS)
    for path, own in zip(paths, seeds, strict=True):
        if not path.exists():
            _contig(Split.draw(scenario, seed), int(own)).dump(path)
    return paths


def _contig(split: Split, seed: int) -> tskit.TreeSequence:
    ancestry = msprime.sim_ancestry(
        dict.fromkeys(NAMES, DIPLOIDS),
        demography=split.demography(),
        sequence_length=CONTIG_LENGTH,
        recombination_rate=RECOMBINATION_RATE,
        random_seed=seed,
    )
    return msprime.sim_mutations(ancestry, rate=MUTATION_RATE, random_seed=seed)


def as_vcf(paths: list[Path], switch_every: float | None = None) -> tuple[Path, dict[str, str]]:
    """The contigs' phased genotypes, and each sample's population.

    Each individual's haplotypes change places at random, a mean of `switch_every` bases apart.
    """
    labels = {f"{name}{number}": name for name in NAMES for number in range(DIPLOIDS)}
    vcf = paths[0].with_name(f"switched-{switch_every:.0f}.vcf" if switch_every else "phased.vcf")
    if not vcf.exists():
        lines = ["##fileformat=VCFv4.2"]
        lines += [f"##contig=<ID={path.stem},length={CONTIG_LENGTH:.0f}>" for path in paths]
        lines += ['##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">']
        lines += ["\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *labels])]
        for path in paths:
            lines += _records(path, switch_every)
        vcf.write_text("\n".join(lines) + "\n")
    return vcf, labels


def _records(path: Path, switch_every: float | None) -> list[str]:
    sequence = tskit.load(path)
    positions = sequence.sites_position.astype(int) + 1
    calls = sequence.genotype_matrix().reshape(len(positions), -1, 2)
    if switch_every:
        expected = np.diff(positions, prepend=0)[:, None] / switch_every
        switches = np.random.default_rng(int(path.stem)).poisson(expected, calls.shape[:2])
        calls = np.where(np.cumsum(switches, axis=0)[..., None] % 2, calls[..., ::-1], calls)
    return [
        f"{path.stem}\t{position}\t.\tA\t{','.join('CGT'[: max(row.max(), 1)])}\t.\tPASS\t.\tGT\t"
        + "\t".join(f"{one}|{other}" for one, other in row)
        for position, row in zip(positions, calls, strict=True)
    ]
