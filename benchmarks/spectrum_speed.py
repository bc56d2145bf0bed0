"""The time and memory of `jaxcoal fit` on a spectrum of 200 haplotypes, and on their VCF of 100 Mb.

Run as `python -m benchmarks.spectrum_speed [--quick]`. Each command runs twice: with an empty
compilation cache, and with a full one. Times are by the wall clock, from start to report.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.genome_simulations import MUTATION_RATE, simulate
from benchmarks.recent_past import CONTIG_LENGTH, DIPLOIDS, HISTORIES


def write_inputs(folder: Path, contigs: int) -> dict[str, list[object]]:
    """The arguments of each job."""
    history, counts = HISTORIES["growth"](np.random.default_rng(1)), 0
    paths, mask, spectrum = [], folder / "called.bed", folder / "spectrum.fs"
    for contig in range(1, contigs + 1):
        trees = simulate(history, CONTIG_LENGTH, contig, DIPLOIDS)
        counts += trees.allele_frequency_spectrum(span_normalise=False)
        paths.append(folder / f"chr{contig}.vcf")
        with paths[-1].open("w") as stream:
            trees.write_vcf(
                stream, contig_id=f"chr{contig}", position_transform=lambda x: 1 + np.array(x)
            )
    mask.write_text("".join(f"{each.stem}\t0\t{CONTIG_LENGTH:.0f}\n" for each in paths))
    spectrum.write_text(f"{len(counts)} folded\n{' '.join(map(str, counts))}\n")
    length = contigs * CONTIG_LENGTH
    return {
        f"a spectrum of {2 * DIPLOIDS} haplotypes": [spectrum, "--sequence-length", length],
        f"{DIPLOIDS} diploids of {length / 1e6:.0f} Mb": [*paths, "--mask", mask],
    }


def report(arguments: list[object], folder: Path) -> str:
    words = [*arguments, "--mutation-rate", MUTATION_RATE, "--out", folder / "fit", "--force"]
    command = [sys.executable, "-m", "jaxcoal", "fit", "--quiet", *map(str, words)]
    began = time.perf_counter()
    child = subprocess.Popen(command, env=os.environ | {"JAXCOAL_CACHE": str(folder / "cache")})
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit("the fit failed")
    seconds, run = time.perf_counter() - began, json.loads((folder / "fit/run.json").read_text())
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return (
        f"{seconds:.0f} s ({usage.ru_utime + usage.ru_stime:.0f} s of CPU), {peak / 1e9:.2f} GB, "
        f"{run['likelihood']}, converged {run['converged']}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the sequence")
    contigs = 2 if parser.parse_args().quick else 20
    with tempfile.TemporaryDirectory() as folder:
        for job, arguments in write_inputs(Path(folder), contigs).items():
            for run in ("first run", "compiled"):
                print(f"{job}, {run}: {report(arguments, Path(folder))}", flush=True)


if __name__ == "__main__":
    main()
