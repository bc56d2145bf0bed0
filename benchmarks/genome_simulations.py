"""Simulated genomes with known histories, and psmc's estimates of them, cached on disk."""

import shutil
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msprime
import numpy as np
import tskit

MUTATION_RATE = 1.25e-8
BIN = 100
PSMC_OPTIONS = ["-t15", "-r5", "-p", "4+25*2+4+6"]


@dataclass(frozen=True)
class History:
    """Diploid sizes from the given generations backward."""

    times: np.ndarray
    sizes: np.ndarray
    recombination_rate: float = 1e-8

    def size_at(self, times: np.ndarray) -> np.ndarray:
        return np.asarray(self.sizes)[np.searchsorted(self.times, times, side="right") - 1]


def _smooth(times: list[float], sizes: list[float], recombination_rate: float) -> History:
    """Straight lines between the points on logarithmic axes, in steps too fine to see."""
    fine = np.geomspace(times[0], times[-1], 120)
    values = np.exp(np.interp(np.log(fine), np.log(times), np.log(sizes)))
    return History(np.append(0, fine[1:]), values, recombination_rate)


SIM100 = History(np.array([0, 1e3, 3e3, 2e4]), np.array([2e4, 3e3, 1.5e4, 2.5e4]))
HISTORIES = {
    "constant": History(np.array([0.0]), np.array([1.2e4])),
    "growth": _smooth([300, 2e4], [6e4, 8e3], 1e-8),
    "crash": History(np.array([0, 2.5e3]), np.array([4e3, 3e4]), 5e-9),
    "zigzag": _smooth([500, 2e3, 8e3, 3.2e4, 1.3e5], [3e4, 6e3, 3e4, 7e3, 2e4], 1.25e-8),
    "old-bottleneck": History(np.array([0, 8e3, 1.6e4]), np.array([2.5e4, 5e3, 2e4]), 1.5e-8),
}
LONG = {
    "decline": _smooth([400, 4e3, 3e4, 1.5e5], [5e3, 2.5e4, 1e4, 1.6e4], 1e-8),
    "steps": History(
        np.array([0, 700, 2.2e3, 9e3, 4.5e4]), np.array([1.8e4, 6e3, 1.2e4, 2.4e4, 1.2e4]), 1.2e-8
    ),
}
# For testing only: no default may be chosen on these.
HELD_OUT = {
    "hump": _smooth([300, 1.5e3, 1.2e4, 6e4, 2e5], [9e3, 1.4e4, 4e4, 1.2e4, 1.8e4], 9e-9),
    "terraces": History(
        np.array([0, 1.5e3, 6e3, 3e4]), np.array([2.6e4, 1.3e4, 7e3, 1.7e4]), 1.1e-8
    ),
}
WHOLE = {"bottleneck": SIM100, **HISTORIES, **LONG, **HELD_OUT}


def simulate(
    history: History,
    length: float,
    seed: int,
    individuals: int = 1,
    rates: tuple[Any, Any] | None = None,
) -> tskit.TreeSequence:
    """With mutations, under the full coalescent. `rates`: maps of recombination and mutation."""
    recombination, mutation = rates or (history.recombination_rate, MUTATION_RATE)
    demography = msprime.Demography.isolated_model([history.sizes[0]])
    for time, size in zip(history.times[1:], history.sizes[1:], strict=True):
        demography.add_population_parameters_change(time, initial_size=size)
    ancestry = msprime.sim_ancestry(
        individuals,
        demography=demography,
        sequence_length=length,
        recombination_rate=recombination,
        random_seed=seed,
    )
    return msprime.sim_mutations(ancestry, mutation, random_seed=seed)


def psmcfa(name: str, seed: int, cache: Path, contigs: int = 6, length: int = 5_000_000) -> Path:
    """One diploid genome under the named history, in bins of 100 bases."""
    first = 1 + 1000 * (100 * seed + list(HISTORIES).index(name))
    letters = (_letters(simulate(HISTORIES[name], length, first + i)) for i in range(contigs))
    return _written(cache / f"{name}-{seed}-{contigs}x{length}.psmcfa", letters)


def whole_genome(name: str, seed: int, cache: Path, flawed: bool, contigs: int = 1_500) -> Path:
    """3 Gb under a history in contigs of 2 Mb. If `flawed`, it breaks the model as real ones do."""
    make = _flawed if flawed else lambda *arguments: _letters(simulate(*arguments))
    first = 10_000 * (seed + 100 * list(WHOLE).index(name))
    letters = (make(WHOLE[name], 2_000_000, first + i) for i in range(contigs))
    kind = "flawed" if flawed else "whole"
    return _written(cache / f"{kind}-{name}-{seed}-{contigs}.psmcfa", letters)


def _flawed(history: History, length: int, seed: int) -> np.ndarray:
    """Hotspots, an uneven mutation rate, false and missing calls, and a little inbreeding."""
    random = np.random.default_rng(seed)

    def uneven(rates: np.ndarray) -> msprime.RateMap:
        return msprime.RateMap(position=np.linspace(0, length, len(rates) + 1), rate=rates)

    # Three quarters of the recombination falls in a fifth of the sequence, as in humans.
    hotspots = uneven(history.recombination_rate * random.gamma(0.3, 1 / 0.3, length // 5_000))
    mutation = uneven(MUTATION_RATE * random.lognormal(0, 0.2, length // 100_000))
    letters = _letters(simulate(history, length, seed, rates=(hotspots, mutation)))
    if random.random() < 0.01:
        letters[: 1_500_000 // BIN] = b"T"
    if random.random() < 0.5:  # a collapsed duplication
        letters[random.integers(len(letters) - 60) + random.choice(60, 36, replace=False)] = b"K"
    letters[random.random(len(letters)) < 5e-4] = b"K"
    for start in random.integers(len(letters), size=30):
        letters[start : start + random.integers(1, 60)] = b"N"
    return letters


def _letters(sequence: tskit.TreeSequence) -> np.ndarray:
    genotypes = sequence.genotype_matrix()
    different = sequence.sites_position[genotypes[:, 0] != genotypes[:, 1]]
    letters = np.full(int(sequence.sequence_length) // BIN, b"T")
    letters[different.astype(int) // BIN] = b"K"
    return letters


def _written(path: Path, contigs: Iterable[np.ndarray]) -> Path:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        records = [f">{i}\n{each.tobytes().decode()}\n" for i, each in enumerate(contigs, 1)]
        path.write_text("".join(records))
    return path


def run_psmc(path: Path) -> Path | None:
    """psmc's 25 iterations on a file; None if they are not cached and psmc is not on PATH."""
    result, partial = path.with_suffix(".psmc"), path.with_suffix(".partial")
    if not result.exists() and shutil.which("psmc"):
        subprocess.run(["psmc", "-N25", *PSMC_OPTIONS, "-o", partial, path], check=True)
        partial.rename(result)
    return result if result.exists() else None
