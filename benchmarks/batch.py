"""`jaxcoal batch` against separate commands, its memory, and two workers against one.

Run as `python -m benchmarks.batch [--quick] [--trees N] [speed] [memory] [workers]`. Trees have 20
to 200 tips. Every time is that of a whole command, start-up included, with a warm compilation
cache. The sides of a comparison take turns, each stopped while the other runs, so that a machine
whose speed drifts treats them alike. Needs Linux, to pin processes to cores.
"""

import argparse
import csv
import itertools
import math
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import msprime
import numpy as np
import psutil

TARGET_TREES = 1_000
TURN_SECONDS = 10.0
# A fit that costs little, so that many of them show what the batch itself holds on to.
CHEAP = ["--method", "map", "--cells", "10"]


class Command:
    """`jaxcoal WORDS` on some cores, which runs only within `run`.

    Attributes:
        seconds: the wall time that it has run for.
        megabytes: the peak resident memory of the command with its workers.
    """

    def __init__(self, words: Sequence[object], out: Path, cores: int) -> None:
        self.out, self.seconds, self.megabytes = out, 0.0, 0.0
        self._line = [sys.executable, "-m", "jaxcoal", *map(str, [*words, "--out", out, "--quiet"])]
        self._cores = sorted(os.sched_getaffinity(0))[:cores]
        self._process: subprocess.Popen | None = None

    def run(self, seconds: float = math.inf) -> bool:
        """Go on for that long at most. Returns whether there is more to do."""
        began = time.perf_counter()
        if self._process is None:
            self._process = subprocess.Popen(
                self._line, preexec_fn=lambda: os.sched_setaffinity(0, self._cores), process_group=0
            )
        elif self._process.returncode is not None:
            return False
        os.killpg(self._process.pid, signal.SIGCONT)
        try:
            while self._process.poll() is None and time.perf_counter() - began < seconds:
                with suppress(psutil.NoSuchProcess, subprocess.TimeoutExpired):
                    self._watch(self._process)
        finally:
            # Left stopped by an interruption, the group is hung up on when this process ends.
            if unfinished := self._process.poll() is None:
                os.killpg(self._process.pid, signal.SIGSTOP)
        self.seconds += time.perf_counter() - began
        if not (unfinished or any((self.out / x).exists() for x in ("status.csv", "run.json"))):
            raise SystemExit(f"this failed: {' '.join(self._line)}")
        return unfinished

    def _watch(self, process: subprocess.Popen) -> None:
        parent = psutil.Process(process.pid)
        resident = sum(each.memory_info().rss for each in (parent, *parent.children()))
        self.megabytes = max(self.megabytes, resident / 1e6)
        process.wait(0.25)


class Bench:
    """A folder of trees, and commands on the first few of them."""

    def __init__(self, folder: Path, arguments: argparse.Namespace) -> None:
        self.folder, self.arguments = folder, arguments
        self.random, self.paths = np.random.default_rng(1), list[Path]()
        self.options = ["--method", arguments.method] if arguments.method else []
        self.outs = (folder / f"out{number}" for number in itertools.count())

    def trees(self, count: int) -> list[Path]:
        while len(self.paths) < count:
            tips, seed = int(self.random.integers(20, 201)), len(self.paths) + 1
            tree = msprime.sim_ancestry(tips, ploidy=1, random_seed=seed).first()
            self.paths.append(self.folder / f"tree{seed}.nwk")
            self.paths[-1].write_text(tree.as_newick(precision=10))
        return self.paths[:count]

    def separate(self, path: Path, cores: int) -> float:
        """The seconds that `jaxcoal fit` takes."""
        command = Command(["fit", path, *self.options], next(self.outs), cores)
        command.run()
        return command.seconds

    def batch(
        self, count: int, workers: int, options: Sequence[str], drawn: bool = False
    ) -> Command:
        """On as many cores as workers. If `drawn`, it writes plots and reports in any case."""
        manifest = self.folder / f"trees{count}.txt"
        manifest.write_text("".join(f"{path}\n" for path in self.trees(count)))
        reports = [] if drawn or self.arguments.reports else ["--no-reports"]
        words = ["batch", manifest, "--workers", workers, *reports, *options]
        return Command(words, next(self.outs), workers)


def conclude(batch: Command, label: str) -> None:
    """Print how a batch ended, and free its disk space."""
    with (batch.out / "status.csv").open(newline="") as file:
        statuses = [row["status"] for row in csv.DictReader(file)]
    print(
        f"  {label}: {statuses.count('converged'):,} of {len(statuses):,} converged, "
        f"{batch.seconds:.1f} s ({batch.seconds / len(statuses):.3f} s a tree), "
        f"{batch.megabytes:,.0f} MB",
        flush=True,
    )
    shutil.rmtree(batch.out)


def speed(bench: Bench) -> None:
    count, cores = bench.arguments.trees, bench.arguments.cores
    print(f"Time per tree on {cores} core(s). Both sides write the plot and report.")
    trees, apart = itertools.cycle(bench.trees(count)), []
    bench.separate(next(trees), cores)
    bench.batch(cores, cores, bench.options, drawn=True).run()
    batch, unfinished = bench.batch(count, cores, bench.options, drawn=True), True
    while unfinished or len(apart) < bench.arguments.separate:
        unfinished = batch.run(TURN_SECONDS)
        apart.append(bench.separate(next(trees), cores))
    conclude(batch, "one batch")
    print(f"  {len(apart)} separate commands: {np.mean(apart):.2f} s each")
    ratio = np.mean(apart) * count / batch.seconds
    print(f"  at {count:,} trees: {ratio:.1f}x (target 20x at {TARGET_TREES:,})")


def memory(bench: Bench) -> None:
    most, peaks = bench.arguments.memory_trees, []
    options = bench.options if bench.arguments.method else CHEAP
    print(f"Peak memory of the command and its worker, with {' '.join(options)}.")
    bench.batch(1, 1, options).run()
    for count in (most // 10, most):
        batch = bench.batch(count, 1, options)
        batch.run()
        conclude(batch, "one worker")
        peaks.append(batch.megabytes)
    ratio = peaks[1] / peaks[0]
    print(f"  {most:,} trees over {most // 10:,}: {ratio:.2f} (target: flat from 1,000 to 10,000)")


def workers(bench: Bench) -> None:
    count = bench.arguments.trees
    print("Two workers on two cores against one worker on one.")
    if len(os.sched_getaffinity(0)) < 2:
        print("  skipped: there is one core")
        return
    for each in (1, 2):
        bench.batch(each, each, bench.options).run()
    one, two = (bench.batch(count, each, bench.options) for each in (1, 2))
    while one.run(TURN_SECONDS) | two.run(TURN_SECONDS / 2):
        pass
    conclude(one, "one worker")
    conclude(two, "two workers")
    print(f"  at {count:,} trees: {one.seconds / two.seconds:.2f}x (target 1.6x)")


PARTS = {"speed": speed, "memory": memory, "workers": workers}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--quick", action="store_true", help="a tenth of the trees")
    parser.add_argument("--trees", type=int, help="for speed and workers; default 1,000")
    parser.add_argument("--memory-trees", type=int, help="the larger batch; default 10,000")
    parser.add_argument("--separate", type=int, default=10, help="least separate commands to time")
    parser.add_argument("--cores", type=int, default=1, help="for both sides of speed")
    parser.add_argument("--method", help="default: as `jaxcoal fit` chooses; for memory, map")
    parser.add_argument(
        "--reports", action="store_true", help="write them for memory and workers too"
    )
    arguments = parser.parse_args()
    arguments.trees = arguments.trees or TARGET_TREES // (10 if arguments.quick else 1)
    arguments.memory_trees = arguments.memory_trees or 10_000 // (10 if arguments.quick else 1)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), arguments)
        for part in arguments.parts or PARTS:
            PARTS[part](bench)


if __name__ == "__main__":
    main()
