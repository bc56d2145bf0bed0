"""Speed on haplotypes: effective samples against BEAST, and the time to converge on large data.

Run as `python -m benchmarks.tajima_speed [--quick] [--shared DIR] [PART ...]`. BEAST 1 is timed in
the same run if it is installed (see `benchmarks.beast`); otherwise its recorded figure stands in.
"""

import argparse
import re
import resource
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import jaxcoal
from benchmarks.beast import class_path
from benchmarks.trees import run
from jaxcoal import simulate
from jaxcoal.data.haplotypes import Haplotypes
from jaxcoal.inference.mcmc.diagnostics import ess_and_rhat
from jaxcoal.results import Fit
from jaxcoal.runtime.process import tune_process

RATE, LENGTH = 1.3e-8, 15_449
RECORDED_BEAST_RATE = 10.0  # least ESS of log N per CPU second; none is recorded for the root


def yoruba(shared: Path, people: int) -> Any:
    table = shared / f"data/haplotypes/yri{people}_infinite_sites.csv"
    return jaxcoal.read(table, sequence_length=LENGTH)


def effective_sizes(log_size: np.ndarray, root: np.ndarray) -> np.ndarray:
    """The least bulk ESS over (chains, draws, cells) log N, and that of the root's age."""
    return np.array([ess_and_rhat(log_size)[0].min(), ess_and_rhat(root[..., None])[0][0]])


def beast_rates(xml: Path, jars: str, quick: bool) -> np.ndarray:
    text = xml.read_text()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        short = re.sub(r'chainLength="\d+"', 'chainLength="60000"', text)
        (folder / "run.xml").write_text(short if quick else text)
        command = ["java", "-cp", jars, "dr.app.beast.BeastMain", "-seed", "1", "run.xml"]
        _, cpu, _ = run(command, folder)
        (log,) = folder.glob("*.log")
        rows = [line.split() for line in log.read_text().splitlines() if line[:1].isdigit()]
    table = np.array(rows[len(rows) // 10 :], dtype=float)[None]
    return effective_sizes(table[..., 4:], table[..., 2]) / cpu


def timed_fit(data: Haplotypes, **options: Any) -> tuple[Fit, float]:
    """The fit and its CPU seconds."""
    began = time.process_time()
    fit = jaxcoal.fit(data, **options)
    return fit, time.process_time() - began


def ess(shared: Path, quick: bool) -> None:
    jars = class_path()
    xml = shared / "reference/beast/yri35_skygrid.xml"
    theirs = beast_rates(xml, jars, quick) if jars else np.full(2, RECORDED_BEAST_RATE)
    source = "timed now" if jars else "recorded for log N, and assumed for the root"
    print(f"35 Yoruba, ESS per CPU s of log N and of the root: BEAST {theirs.round(1)} ({source})")
    print("  target: 40 times that; warm-up is counted, compilation is not")
    data, skygrid = yoruba(shared, 35), {"prior": "skygrid", "grid": np.arange(50) * 200_000 / 49}
    for label, options in {"BEAST's prior and grid": skygrid, "the default model": {}}.items():
        options = options | {"mutation_rate": RATE}
        _, first = timed_fit(data, max_draws=50, **options)
        print(f"  {label} (setting up and compiling: {first:.1f} CPU s)")
        for least in (100,) if quick else (400, 3_000):
            runs = [timed_fit(data, seed=seed, min_ess=least, **options) for seed in range(3)]
            rates = [effective_sizes(f.draws["log_size"], f.draws["tmrca"]) / t for f, t in runs]
            ours = np.median(rates, axis=0)
            print(f"    to ESS {least:,}: {ours.round()}, {(ours / theirs).round()} times")


def converge(data: Haplotypes, rate: float, minutes: int, quick: bool) -> Fit:
    began = time.perf_counter()
    fit, cpu = timed_fit(data, mutation_rate=rate, max_draws=25 if quick else 20_000)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        f"{data.describe()}: {'converged' if fit.converged else 'NOT converged'} "
        f"(ESS {fit.run['min_ess']:,.0f}, R-hat {fit.run['max_rhat']:.3f}) in "
        f"{time.perf_counter() - began:.0f} s, {cpu:.0f} CPU s, of which compiling took "
        f"{fit.run['seconds']['compile']:.0f} s (target {minutes * 60} s); "
        f"peak memory so far {peak:.2f} GB (target 2)"
    )
    return fit


def simulated(name: str, samples: int, loci: int, rate: float, quick: bool) -> None:
    trees = simulate.genealogies(simulate.SCENARIOS[name].demography, samples, loci=loci, seed=1)
    fit = converge(simulate.haplotypes(trees, mutation_rate=rate, seed=1), rate, 10, quick)
    root, truth = fit.run["tmrca"], trees.coalescent_times.reshape(loci, -1)[:, -1].mean()
    print(f"  root {root['lower']:.3f} to {root['upper']:.3f}; truth {truth:.3f}")


PARTS = {
    "ess": ess,
    "yoruba": lambda shared, quick: converge(yoruba(shared, 108), RATE, 2, quick),
    "loci": lambda shared, quick: simulated("plateau-2019", 10, 100, 70.0, quick),
    "samples": lambda shared, quick: simulated("plateau-2019", 1_000, 1, 100.0, quick),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--quick", action="store_true", help="too few draws to converge")
    arguments = parser.parse_args()
    tune_process()
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.shared.resolve(), arguments.quick)


if __name__ == "__main__":
    main()
