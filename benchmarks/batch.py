"""`jaxcoal batch` against separate commands, its memory, and two workers against one.

Run as `python -m benchmarks.batch [--quick] [--trees N] [speed] [memory] [workers]`. Trees have 20
to 200 tips. Every time is that of a whole command, start-up included, with a warm compilation
cache. Needs Linux, to pin processes to cores.
"""

import argparse
import csv
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import msprime
import numpy as np
import psutil

TARGET_TREES = 1_000
# A fit that costs little, so that many of them show what the batch itself holds on to.
CHEAP = ["--method", "map", "--cells", "10"]


class Run(NamedTuple):
    """Wall and CPU seconds, and the peak resident MB of the command with its workers."""

    seconds: float
    cpu: float
    megabytes: float


class Bench:
    """A folder of trees, and commands on the first few of them."""

    def __init__(self, folder: Path, arguments: argparse.Namespace) -> None:
        self.folder, self.arguments, self.out = folder, arguments, folder / "out"
        self.random, self.paths = np.random.default_rng(1), list[Path]()
        self.options = ["--method", arguments.method] if arguments.method else []

    def trees(self, count: int) -> list[Path]:
        while len(self.paths) < count:
            tips, seed = int(self.random.integers(20, 201)), len(self.paths) + 1
            tree = msprime.sim_ancestry(tips, ploidy=1, random_seed=seed).first()
            self.paths.append(self.folder / f"tree{seed}.nwk")
            self.paths[-1].write_text(tree.as_newick(precision=10))
        return self.paths[:count]

    def command(self, words: Sequence[object], cores: int) -> Run:
        shutil.rmtree(self.out, ignore_errors=True)
        allowed = sorted(os.sched_getaffinity(0))[:cores]
        line = [sys.executable, "-m", "jaxcoal", *map(str, words), "--out", str(self.out)]
        began, cpu, peak = time.perf_counter(), sum(os.times()[2:4]), 0
        process = psutil.Popen(
            [*line, "--quiet"], preexec_fn=lambda: os.sched_setaffinity(0, allowed)
        )
        while process.poll() is None:
            try:
                family = [process, *process.children()]
                peak = max(peak, sum(each.memory_info().rss for each in family))
                process.wait(0.25)
            except (psutil.NoSuchProcess, psutil.TimeoutExpired, subprocess.TimeoutExpired):
                continue
        if not any((self.out / name).exists() for name in ("status.csv", "run.json")):
            raise SystemExit(f"this failed: {' '.join(line)}")
        return Run(time.perf_counter() - began, sum(os.times()[2:4]) - cpu, peak / 1e6)

    def batch(self, count: int, workers: int, options: Sequence[str]) -> Run:
        """On as many cores as workers. Prints the size and the outcome."""
        manifest = self.folder / "trees.txt"
        manifest.write_text("".join(f"{path}\n" for path in self.trees(count)))
        reports = [] if self.arguments.reports else ["--no-reports"]
        run = self.command(["batch", manifest, "--workers", workers, *reports, *options], workers)
        with (self.out / "status.csv").open(newline="") as file:
            converged = sum(row["status"] == "converged" for row in csv.DictReader(file))
        print(
            f"  {count:,} trees on {workers} core(s), {' '.join([*options, *reports])}: "
            f"{converged:,} converged, {run.seconds:.1f} s ({run.cpu:.1f} s of CPU), "
            f"{run.megabytes:,.0f} MB",
            flush=True,
        )
        return run

    def start_up(self, workers: int, options: Sequence[str]) -> Run:
        """Fills the cache, then times a batch of one tree for each worker."""
        self.batch(workers, workers, options)
        return self.batch(workers, workers, options)


def speed(bench: Bench) -> None:
    count, singles = bench.arguments.trees, bench.trees(bench.arguments.separate)
    cores = bench.arguments.cores
    print(f"Time per tree on {cores} core(s). Separate commands also write the plot and report.")

    def apart(paths: Sequence[Path]) -> list[Run]:
        return [bench.command(["fit", path, *bench.options], cores) for path in paths]

    # Before and after the batch, as a machine's speed drifts. The first fills the cache.
    runs = apart([singles[0], *singles[::2]])[1:]
    first, whole = bench.start_up(cores, bench.options), bench.batch(count, cores, bench.options)
    separate, cpu, _ = np.mean(runs + apart(singles[1::2]), axis=0)
    print(f"  {len(singles)} separate commands: {separate:.2f} s each ({cpu:.2f} s of CPU)")
    print(f"  measured at {count:,} trees: {separate * count / whole.seconds:.1f}x (target 20x)")
    if count < TARGET_TREES:
        each = _at_target(first, whole, cores, count) / TARGET_TREES
        print(f"  extrapolated to {TARGET_TREES:,} trees: {separate / each:.1f}x")


def memory(bench: Bench) -> None:
    most = bench.arguments.memory_trees
    print("Peak memory of the command and its worker, with a cheap method.")
    bench.batch(1, 1, CHEAP)
    few, many = (bench.batch(count, 1, CHEAP) for count in (most // 10, most))
    ratio = many.megabytes / few.megabytes
    print(f"  {most:,} trees over {most // 10:,}: {ratio:.2f} (target: flat from 1,000 to 10,000)")


def workers(bench: Bench) -> None:
    count = bench.arguments.trees
    print("Two workers on two cores against one worker on one.")
    if len(os.sched_getaffinity(0)) < 2:
        print("  skipped: there is one core")
        return
    first = bench.start_up(1, bench.options)
    one, two = (bench.batch(count, each, bench.options) for each in (1, 2))
    print(f"  measured at {count:,} trees: {one.seconds / two.seconds:.2f}x (target 1.6x)")
    if count < TARGET_TREES:
        ratio = _at_target(first, one, 1, count) / _at_target(first, two, 2, count)
        print(f"  extrapolated to {TARGET_TREES:,} trees: {ratio:.2f}x")


def _at_target(first: Run, whole: Run, workers: int, count: int) -> float:
    """Seconds for the target's number of trees, were the start-up paid once."""
    each = (whole.seconds - first.seconds) / (count - workers)
    return first.seconds + each * (TARGET_TREES - workers)


PARTS = {"speed": speed, "memory": memory, "workers": workers}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--quick", action="store_true", help="a tenth of the trees")
    parser.add_argument("--trees", type=int, help="for speed and workers; default 1,000")
    parser.add_argument("--memory-trees", type=int, help="the larger batch; default 10,000")
    parser.add_argument("--separate", type=int, default=10, help="separate commands to time")
    parser.add_argument("--cores", type=int, default=1, help="for both sides of speed")
    parser.add_argument("--method", help="for both sides; default: as `jaxcoal fit` chooses")
    parser.add_argument("--reports", action="store_true", help="the batch writes them too")
    arguments = parser.parse_args()
    arguments.trees = arguments.trees or TARGET_TREES // (10 if arguments.quick else 1)
    arguments.memory_trees = arguments.memory_trees or 10_000 // (10 if arguments.quick else 1)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), arguments)
        for part in arguments.parts or PARTS:
            PARTS[part](bench)


if __name__ == "__main__":
    main()
