"""A newcomer's first command, with nothing compiled, beside importing the libraries.

Run as `python -m benchmarks.first_run [--shared DIR] [--rounds N] [JOB ...]`. Times are medians by
the wall clock, and each round has its own seed. If psmc is on PATH, the genome's CPU time is also
set beside its 25 iterations.
"""

import argparse
import gzip
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.hmm_speed import psmc_seconds
from benchmarks.trees import run

# The input, its options, and the ratio to reach.
JOBS = {
    "hcv": ("trees/hcv.nwk", [], 3),
    "thinning": ("trees/hcv.nwk", ["--method", "thinning"], 10),
    "genome": ("genomes/sim100a.psmcfa.gz", ["--mutation-rate", "1.25e-8"], 8),
}


def first(words: list[str]) -> tuple[float, float, float]:
    with tempfile.TemporaryDirectory() as name:
        os.environ["JAXCOAL_CACHE"] = os.path.join(name, "cache")
        return run([sys.executable, *words], Path(name))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(JOBS))
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--rounds", type=int, default=5)
    given = parser.parse_args()
    for name in given.jobs or JOBS:
        file, options, target = JOBS[name]
        path = given.shared.resolve() / "data" / file
        fit = ["-m", "jaxcoal", "fit", str(path), "--out", "out", *options]
        rounds = np.array(
            [
                [first(["-c", "import jax, numpyro, blackjax"]), first([*fit, f"--seed={seed}"])]
                for seed in range(given.rounds)
            ]
        )
        (imports, ours), seconds = np.median(rounds, axis=0), rounds[:, 1, 0]
        print(
            f"{name}: {ours[0]:.1f} s ({seconds.min():.1f} to {seconds.max():.1f}; {ours[1]:.1f} "
            f"CPU s), {ours[0] / imports[0]:.1f} times the imports' {imports[0]:.2f} s "
            f"(target {target})",
            flush=True,
        )
        if name == "genome":
            with tempfile.TemporaryDirectory() as folder:
                (plain := Path(folder) / "genome").write_bytes(gzip.decompress(path.read_bytes()))
                theirs = psmc_seconds(plain, 25)
            print(f"  psmc: {theirs:.0f} CPU s, {theirs / ours[1]:.1f} times as long (target 10)")


if __name__ == "__main__":
    main()
