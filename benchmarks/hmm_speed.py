"""The speed and memory of the pairwise HMM, beside psmc where that is on PATH.

Run as `python -m benchmarks.hmm_speed [PART ...]`. Times are CPU seconds, summed over threads.
"""

import argparse
import gzip
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxcoal
from benchmarks.genome_simulations import MUTATION_RATE, PSMC_OPTIONS, SIM100, whole_genome
from jaxcoal.data.genomes import intersect
from jaxcoal.likelihoods.hmm import PairwiseSmcPrime
from jaxcoal.runtime.compilation import alone
from jaxcoal.runtime.process import tune_process

PARTS = ("gradient", "fit", "linear", "memory")
# A fit in a process of its own.
_FIT = """
import resource, sys, jaxcoal
data = jaxcoal.read(sys.argv[1])
fit = jaxcoal.fit(data, mutation_rate=1.25e-8, seed=1)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1e3)
print(f"{data.describe()}, converged {fit.converged}, peak {peak / 1e9:.2f} GB")
"""


def child_seconds(command: list[Any], **environment: str) -> tuple[float, str]:
    before = os.times()
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("JAX_COMPILATION_CACHE")}
    done = subprocess.run(
        command, check=True, stdout=subprocess.PIPE, text=True, env=inherited | environment
    )
    return sum(os.times()[2:4]) - sum(before[2:4]), done.stdout.strip()


def psmc_seconds(path: Path, iterations: int) -> float:
    if not shutil.which("psmc"):
        return np.nan
    return child_seconds(["psmc", f"-N{iterations}", *PSMC_OPTIONS, path])[0]


def gradient_seconds(data: Any, repeats: int, **options: Any) -> float:
    """The least time for the value and its gradient in the sizes and both rates."""

    def value(point: Any, likelihood: PairwiseSmcPrime) -> Any:
        history = jaxcoal.PiecewiseConstant(SIM100.times, point[:-2])
        return likelihood(history, mutation_rate=point[-2], recombination_rate=point[-1])

    point = np.append(SIM100.sizes, [MUTATION_RATE, SIM100.recombination_rate])
    likelihood = jax.device_put(PairwiseSmcPrime.prepare(data, **options))
    evaluate = alone(jax.value_and_grad(value))
    evaluate(point, likelihood)
    return min(_seconds(lambda: evaluate(point, likelihood)) for _ in range(repeats))


def _seconds(work: Callable[[], Any]) -> float:
    began = time.process_time()
    jax.block_until_ready(work())
    return time.process_time() - began


def report_arithmetic(data: Any, states: int = 64) -> None:
    """What a gradient cannot do without, in loops of the same shape that store nothing."""
    runs = PairwiseSmcPrime.prepare(data, states=states).recursion.schedule.same
    runs = runs.reshape(-1, runs.shape[-1], 1).astype(float)
    matrix, logs = np.full((states, states), 1 / states), -np.linspace(0, 1e-6, states)[None]

    def sweep_seconds(step: Callable[..., Any]) -> float:
        def sweep(runs: Any, matrix: Any, logs: Any) -> Any:
            start = jnp.ones((runs.shape[1], states))
            return jax.lax.scan(lambda x, run: (step(x, run * logs) @ matrix, None), start, runs)

        program, arguments = jax.jit(sweep), jax.device_put((runs, matrix, logs))
        return min(_seconds(lambda: program(*arguments)) for _ in range(15))

    product = sweep_seconds(lambda vector, decay: vector)
    powers = sweep_seconds(lambda vector, decay: vector * jnp.exp(decay)) - product
    print(f"  alone, its three products take {3 * product:.3f} s, its powers {2 * powers:.3f} s")


def report_fit(path: Path, psmc: float, cache: str) -> None:
    for run in ("first, compiling", "second, from the cache"):
        seconds, said = child_seconds([sys.executable, "-c", _FIT, path], JAXCOAL_CACHE=cache)
        print(f"default fit ({run}): {seconds:.1f} s, {psmc / seconds:.1f} x psmc's", end=" ")
        print(f"{psmc:.0f} s (target 10 x); {said}")


def report_linear(data: Any, sites: int) -> None:
    first = data.contigs[-1]
    short = replace(data, contigs=(replace(first, called=intersect(first.called, [0, sites])),))
    counts = (32, 64, 128, 256)
    seconds = [gradient_seconds(short, 3, states=d, recursion="linear") for d in counts]
    for states, each in zip(counts, seconds, strict=True):
        print(f"linear recursion, d = {states}: {1e6 * each / sites:.1f} microseconds per site")
    print(f"time grows as d^{np.polyfit(np.log(counts), np.log(seconds), 1)[0]:.2f} (target 1)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--quick", action="store_true", help="a tenth of the data")
    parser.add_argument("--full-psmc", action="store_true", help="run 25 iterations, not 25 x one")
    arguments = parser.parse_args()
    parts = arguments.parts or PARTS
    if set(parts) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    tune_process()
    jax.config.update("jax_enable_x64", True)
    records = gzip.decompress((arguments.shared / "data/genomes/sim100a.psmcfa.gz").read_bytes())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "genome.psmcfa"
        path.write_bytes(b">" + records.split(b">")[1] if arguments.quick else records)
        data = jaxcoal.read(path)
        iteration = psmc_seconds(path, 1) if {"gradient", "fit"} & set(parts) else np.nan
        if "gradient" in parts:
            seconds = gradient_seconds(data, 15, states=64)
            print(
                f"value and gradient, d = 64: {seconds:.3f} s, {iteration / seconds:.0f} x", end=" "
            )
            print(f"one psmc iteration's {iteration:.1f} s (target 200 x)")
            report_arithmetic(data)
        if "fit" in parts:
            whole = psmc_seconds(path, 25) if arguments.full_psmc else 25 * iteration
            report_fit(path, whole, folder)
        if "linear" in parts:
            report_linear(data, 5_000 if arguments.quick else 50_000)
        if "memory" in parts:
            genome = whole_genome(
                "bottleneck", 1, Path(folder), False, 150 if arguments.quick else 1_500
            )
            command = [sys.executable, "-c", _FIT, genome]
            seconds, said = child_seconds(command, JAXCOAL_CACHE=folder)
            print(f"default fit of {said} (target 4 GB for 3 Gb), {seconds:.0f} s")


if __name__ == "__main__":
    main()
