"""Speed of the SMC' likelihood.

Run as `python -m benchmarks.local_trees [--quick] [--shared DIR] [gradient] [scaling] [million]`.
"gradient" is against phylodyn on the 2015 paper's bottleneck. "scaling" times each step at two
sizes. "million" runs the command on a million trees of 20 samples.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import msprime
import numpy as np
import tskit

import jaxcoal
from jaxcoal.likelihoods.smc_prime import SmcPrime

# CPU seconds of phylodyn's SMC' on macs_bottleneck_20.nwk with 100 cells.
PHYLODYN_PREPARE, PHYLODYN_GRADIENT = 10.0, 1.47
SIZE, RATE, PIECE, TREES_PER_PIECE = 10_000, 1e-8, 4e6, 5_000


def timed(function: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The result, and the mean CPU seconds."""
    start = time.process_time()
    for _ in range(repeats):
        result = jax.block_until_ready(function())
    return result, (time.process_time() - start) / repeats


@jax.jit
@jax.value_and_grad
def value_and_gradient(log_size: Any, starts: Any, likelihood: SmcPrime) -> Any:
    return likelihood(jaxcoal.PiecewiseConstant(starts, jnp.exp(log_size)), RATE)


def steps(path: Path, repeats: int) -> tuple[int, float, float, float]:
    """The number of trees, and seconds to read, to prepare, and for a value and gradient."""
    data: Any
    data, read = timed(lambda: jaxcoal.read(path))
    plan, planning = timed(lambda: SmcPrime.plan(data))
    grid = plan.grid.resized(plan.grid.end, 100)
    likelihood, prepare = timed(lambda: jax.device_put(SmcPrime.prepare(data, grid)))
    arguments = np.full(len(grid), np.log(plan.size)), grid.times, likelihood
    compiled = value_and_gradient.lower(*arguments).compile()
    return len(data), read, planning + prepare, timed(lambda: compiled(*arguments), repeats)[1]


def gradient(shared: Path) -> None:
    path = shared / "data/local-trees/macs_bottleneck_20.nwk"
    steps(path, 1)  # imports, and starts JAX
    _, read, prepare, seconds = steps(path, 200)
    ratio = PHYLODYN_PREPARE / (read + prepare)
    print(f"read and prepare    {read + prepare:8.3f} s, {ratio:5.0f} x phylodyn (target 20)")
    ratio = PHYLODYN_GRADIENT / seconds
    print(f"value and gradient  {seconds * 1e3:8.2f} ms, {ratio:4.0f} x phylodyn (target 200)")


def long_chromosome(trees: int, folder: Path) -> Path:
    """At least this many trees of ten diploids, in independent pieces to simulate quickly."""
    path = folder / f"{trees}.trees"
    if path.exists():
        return path
    pieces = msprime.sim_ancestry(
        10,
        population_size=SIZE,
        sequence_length=PIECE,
        recombination_rate=RATE,
        num_replicates=2 * trees // TREES_PER_PIECE,
        random_seed=1,
    )
    tables = next(pieces).dump_tables()
    while tables.nodes.num_rows < 0.6 * trees or _trees(tables) < trees:
        piece, shift, start = next(pieces), tables.nodes.num_rows - 20, tables.sequence_length
        tables.sequence_length += PIECE
        tables.nodes.append_columns(flags=piece.nodes_flags[20:], time=piece.nodes_time[20:])
        tables.edges.append_columns(
            left=piece.edges_left + start,
            right=piece.edges_right + start,
            parent=piece.edges_parent + shift,
            child=piece.edges_child + shift * (piece.edges_child >= 20).astype(np.int32),
        )
    tables.sort()
    tables.tree_sequence().dump(path)
    return path


def _trees(tables: tskit.TableCollection) -> int:
    return len(np.unique(tables.edges.left))


def scaling(sizes: list[int], folder: Path) -> None:
    print("    trees   microseconds per tree to: read  prepare  value and gradient")
    for size in sizes:
        trees, *seconds = steps(long_chromosome(size, folder), 1)
        print(f"{trees:9,} {'':22}", *(f"{each / trees * 1e6:8.1f}" for each in seconds))


def million(trees: int, folder: Path) -> None:
    command: list[Any] = [
        Path(sys.executable).with_name("jaxcoal"),
        "fit",
        long_chromosome(trees, folder),
    ]
    start = time.perf_counter()
    process = subprocess.Popen([*command, "--out", folder / "fit", "--force"])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("the fit failed")
    print(f"wall {time.perf_counter() - start:.0f} s (target about 600)")
    print(f"CPU {usage.ru_utime + usage.ru_stime:.0f} s")
    print(f"memory {usage.ru_maxrss / 1e6:.2f} GB (target under 4)")
    run = json.loads((folder / "fit/run.json").read_text())
    print(f"{run['data']} by {run['method']}; converged: {run['converged']}")
    print(f"rate {run['recombination_rate']}, truth {RATE}")
    fit, times = jaxcoal.load(folder / "fit"), np.geomspace(100, 2e5, 100)
    band, draws = fit.summary(times), fit.size(times)
    covered = np.mean((band["lower"] <= SIZE) & (band["upper"] >= SIZE))
    print(f"N is at most {np.abs(band['median'] / SIZE - 1).max():.2%} off; {covered:.0%} covered")
    own = np.mean((band["lower"] <= draws) & (band["upper"] >= draws), axis=1)
    print(f"the band covers no more of {np.mean(own <= covered):.0%} of its own draws")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["gradient", "scaling", "million"])
    parser.add_argument("--quick", action="store_true", help="a twentieth of the trees")
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the simulated files")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    trees = 50_000 if arguments.quick else 1_000_000
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.keep or Path(temporary)
        folder.mkdir(exist_ok=True)
        if "gradient" in arguments.parts:
            gradient(arguments.shared)
        # First, since a child's peak memory counts from that of its parent.
        if "million" in arguments.parts:
            million(trees, folder)
        if "scaling" in arguments.parts:
            scaling([trees // 10, trees], folder)


if __name__ == "__main__":
    main()
