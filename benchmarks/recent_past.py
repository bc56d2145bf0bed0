"""The recent past from many genomes, and from their frequency spectrum alone.

Run as `python -m benchmarks.recent_past [HISTORY ...] [--diploids 10 20 100] [--inputs ...]`.
Each replicate draws its own history, and simulates 30 Mb of 100 diploids under it. Error is the
root mean square of ln(estimate / truth), and coverage the share of times at which the 95% band
holds the truth: recent times are 30 to 1,000 generations, and old ones 1,000 to 80,000.
"""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

import jaxcoal
from benchmarks.genome_simulations import MUTATION_RATE, History, simulate

DIPLOIDS, CONTIGS, CONTIG_LENGTH = 100, 6, 5e6
RECENT, OLD = np.geomspace(30, 1_000, 100), np.geomspace(1_000, 80_000, 100)
INPUTS = ("genomes", "spectrum", "bare-spectrum")


def _between(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _exponential(random: np.random.Generator, low: float, high: float) -> History:
    """A change by a factor in that range since 200 to 800 generations ago, and an older step."""
    onset, size = _between(random, 200, 800), _between(random, 7e3, 2e4)
    times = np.linspace(0, onset, 101)
    sizes = size * _between(random, low, high) ** (1 - times / onset)
    older = _between(random, 3e3, 2e4), size * _between(random, 0.5, 2)
    return History(np.append(times, older[0]), np.append(sizes, older[1]))


def _bottleneck(random: np.random.Generator) -> History:
    start, size = _between(random, 300, 3e3), _between(random, 1e4, 2e4)
    sizes = size * np.array([1, _between(random, 0.1, 0.3), 1])
    return History(np.array([0, start, 3 * start]), sizes)


HISTORIES: dict[str, Callable[[np.random.Generator], History]] = {
    "growth": lambda random: _exponential(random, 10, 50),
    "decline": lambda random: _exponential(random, 1 / 30, 1 / 5),
    "bottleneck": _bottleneck,
    "tight-linkage": lambda random: replace(_exponential(random, 0.3, 3), recombination_rate=1e-9),
}


def simulated(name: str, replicate: int, cache: Path) -> tuple[History, list[Path]]:
    seed = 1_000 * (1 + list(HISTORIES).index(name)) + replicate
    history = HISTORIES[name](np.random.default_rng(seed))
    paths = [cache / f"recent-{name}-{replicate}-{contig}.trees" for contig in range(CONTIGS)]
    for contig, path in enumerate(paths):
        if not path.exists():
            cache.mkdir(parents=True, exist_ok=True)
            simulate(history, CONTIG_LENGTH, 10 * seed + contig, DIPLOIDS).dump(path)
    return history, paths


def measure(history: History, paths: list[Path], diploids: int, kind: str) -> list[float]:
    """Error, coverage and log width of the band at recent and at old times, and convergence."""
    data = jaxcoal.read(paths, kind=kind.removeprefix("bare-"), samples=range(2 * diploids))
    if kind == "bare-spectrum":
        data = replace(data, blocks=None, block_lengths=None)
    fit, row = jaxcoal.fit(data, mutation_rate=MUTATION_RATE, seed=1), []
    for times in (RECENT, OLD):
        ratios = np.log(fit.size(times) / history.size_at(times))
        lower, median, upper = np.quantile(ratios, [0.025, 0.5, 0.975], axis=0)
        row += [np.sqrt(np.mean(median**2)), np.mean(lower * upper <= 0), np.mean(upper - lower)]
    return [*row, fit.converged]


def in_words(row: list[float]) -> str:
    text = "error {:.2f}, coverage {:.2f}, log width {:.2f}"
    return f"recent: {text}; old: {text}; converged {{:.2f}}".format(*row)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("histories", nargs="*", help=f"any of {', '.join(HISTORIES)}")
    parser.add_argument("--diploids", type=int, nargs="+", default=[10, 20, DIPLOIDS])
    parser.add_argument("--inputs", nargs="+", choices=INPUTS, default=INPUTS[:1])
    parser.add_argument("--replicates", type=int, default=10)
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir()) / "jaxcoal-psmc")
    given = parser.parse_args()
    if set(given.histories) - set(HISTORIES):
        parser.error(f"the histories are {', '.join(HISTORIES)}")
    names = given.histories or ["growth", "decline"]
    for kind, diploids, name in product(given.inputs, given.diploids, names):
        label, rows = f"{name}, {kind} of {diploids} diploids", []
        for replicate in range(1, given.replicates + 1):
            rows.append(measure(*simulated(name, replicate, given.cache), diploids, kind))
            print(f"  {label}, replicate {replicate}: {in_words(rows[-1])}", flush=True)
        print(f"{label}, mean: {in_words(list(np.mean(rows, axis=0)))}", flush=True)


if __name__ == "__main__":
    main()
