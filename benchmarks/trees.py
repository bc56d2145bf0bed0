"""Speed on dated trees: effective samples against BEAST, the whole command, and a huge tree.

Run as `python -m benchmarks.trees [--shared DIR] [ess] [command]`. BEAST 1 is timed in the same
run if it is installed (see `benchmarks.beast`); otherwise its recorded figures stand in.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import jaxcoal
from benchmarks.beast import class_path
from jaxcoal.inference.mcmc.diagnostics import ess_and_rhat
from jaxcoal.runtime.process import tune_process

# File, the skygrid's cutoff, BEAST's recorded ESS per CPU second, and the ratio to reach.
JOBS = [("hcv", 390, 15, 100), ("ny_flu", 680, 245, 10)]


def run(command: list[str], folder: Path) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds and peak gigabytes of a program."""
    began = time.perf_counter()
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"failed: {' '.join(command)}")
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20


def beast_rate(xml: Path, jars: str) -> float:
    with tempfile.TemporaryDirectory() as name:
        command = ["java", "-cp", jars, "dr.app.beast.BeastMain", "-seed", "1", str(xml)]
        _, cpu, _ = run(command, Path(name))
        (log,) = Path(name).glob("*.log")
        rows = [line.split() for line in log.read_text().splitlines() if line[:1].isdigit()]
    log_sizes = np.array(rows[len(rows) // 10 :], dtype=float)[:, 3:]
    return ess_and_rhat(log_sizes[None])[0].min() / cpu


def our_rate(data: jaxcoal.data.Data, seeds: int = 7, **options: object) -> float:
    """The median of least bulk ESS per CPU second, with everything but compilation counted."""
    rates = []
    for seed in range(seeds + 1):
        began = time.process_time()
        fit = jaxcoal.fit(data, seed=seed, **options)
        cpu = time.process_time() - began
        rates.append(ess_and_rhat(fit.draws["log_size"])[0].min() / cpu)
    return float(np.median(rates[1:]))


def ess(shared: Path) -> None:
    jars = class_path()
    for name, cutoff, recorded, target in JOBS:
        data = jaxcoal.read(shared / f"data/trees/{name}.nwk")
        xml = shared / f"reference/beast/{name}_skygrid.xml"
        theirs = beast_rate(xml, jars) if jars else recorded
        source = "timed now" if jars else "recorded"
        print(f"{name}: BEAST {theirs:.0f} ESS per CPU s ({source}); target {target} times that")
        skygrid = {"prior": "skygrid", "grid": np.arange(100) * cutoff / 99}
        for label, options in {
            "BEAST's model": skygrid,
            "BEAST's model, to ESS 10,000": skygrid | {"min_ess": 10_000, "seeds": 3},
            "the default model": {},
        }.items():
            ours = our_rate(data, **options)
            print(f"  {label}: {ours:,.0f} ESS per CPU s, {ours / theirs:.1f} times")


def ladder(tips: int) -> str:
    """A caterpillar whose node times are those of a constant-size coalescent."""
    lineages = np.arange(tips, 1, -1.0)
    waits = np.random.default_rng(1).exponential(2 / (lineages * (lineages - 1)))
    rungs = zip(waits.tolist(), np.cumsum(waits).tolist(), strict=True)
    body = "".join(f":{wait!r},t{i + 1}:{age!r})" for i, (wait, age) in enumerate(rungs))
    return "(" * (tips - 1) + "t0" + body + ";\n"


def command(shared: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "ladder.nwk").write_text(ladder(100_000))
        fit = [sys.executable, "-m", "jaxcoal", "fit", "--out", "out", "--force"]
        commands = {
            "imports": [sys.executable, "-c", "import jax, numpyro, blackjax"],
            "hcv": [*fit, str(shared / "data/trees/hcv.nwk")],
            "ladder": [*fit, "ladder.nwk"],
            "help": [sys.executable, "-m", "jaxcoal", "--help"],
        }
        # The first round fills the cache. Later rounds interleave, so that drift cancels.
        rounds = [[run(each, folder) for each in commands.values()] for _ in range(6)]
    imports, hcv, huge, usage = np.median(rounds[1:], axis=0)
    print(f"importing jax, numpyro and blackjax: {imports[0]:.2f} s")
    print(f"jaxcoal fit hcv.nwk: {hcv[0]:.2f} s, {hcv[0] / imports[0]:.2f} times that (target 3)")
    print(
        f"a ladder of 100,000 tips: {huge[0]:.2f} s, {huge[0] / hcv[0]:.2f} times HCV (target 3), "
        f"{huge[2]:.2f} GB (target 1.5)"
    )
    print(f"jaxcoal --help: {usage[0]:.2f} s")


def main() -> None:
    parts = {"command": command, "ess": ess}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    arguments = parser.parse_args()
    tune_process()
    for name in arguments.parts or parts:
        parts[name](arguments.shared.resolve())


if __name__ == "__main__":
    main()
