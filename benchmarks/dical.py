"""diCal on the job of Harris et al. (2014), and the accuracy of its default fit.

python -m benchmarks.dical [job] [intervals] [band] [--quick] [--replicates N]
"""

import argparse
import time
from typing import Any

import numpy as np

import jaxcoal
from jaxcoal import simulate

SCENARIO: Any = simulate.SCENARIOS["bottleneck-2014"]
# By number of intervals: the paper's grouping, the start of its last interval, and its error.
PAPER = {9: ("3+3+3", 20_000, 0.148), 21: ("8+2+2+2+2+2+3", 40_000, 0.079)}
# The paper's two groupings, and its finer intervals in even groups.
LAYOUTS = ((9, PAPER[9][0]), (21, PAPER[21][0]), (21, "7*3"))
TARGET_SECONDS = 120
TIMES = np.geomspace(400, 40_000, 200)
# The paper shows its history only as a figure. The scenario's bottleneck is so severe that hardly
# a haplotype joins the trunk before it, so a milder one is used.
BOTTLENECK = jaxcoal.PiecewiseConstant([0, 2_000, 6_000], [10_000, 2_500, 10_000])
CONSTANT = jaxcoal.Constant(10_000)  # the paper's theta of 0.0029 per site
HISTORIES = {"bottleneck": BOTTLENECK, "constant": CONSTANT}


def simulated(demography: Any, length: int, mutation_rate: float, seed: int) -> Any:
    sequence = simulate.tree_sequence(
        demography,
        SCENARIO.samples,
        sequence_length=length,
        recombination_rate=SCENARIO.recombination_rate,
        mutation_rate=mutation_rate,
        ploidy=2,
        seed=seed,
    )
    return jaxcoal.read(sequence, kind="genomes")


def interval_starts(intervals: int) -> np.ndarray:
    """Spaced as psmc spaces them."""
    knee = 2_000
    return knee * np.expm1(np.linspace(0, np.log1p(PAPER[intervals][1] / knee), intervals))


def papers_fit(data: Any, intervals: int, pattern: str) -> Any:
    """Twenty iterations of EM at the true rates."""
    return jaxcoal.fit(
        data,
        likelihood="dical",
        pattern=pattern,
        grid=interval_starts(intervals),
        iterations=20,
        mutation_rate=SCENARIO.mutation_rate,
        recombination_rate=SCENARIO.recombination_rate,
    )


def error(fit: Any, demography: Any) -> float:
    """Li and Durbin's: the mean over log time of |estimate - truth| / (estimate + truth).

    A size that is reported as unknown counts as the worst error, 1.
    """
    estimate, truth = fit.summary(TIMES)["median"], np.asarray(demography.size_at(TIMES))
    return float(np.mean(np.nan_to_num(np.abs(estimate - truth) / (estimate + truth), nan=1.0)))


def job(length: int, replicates: int) -> None:
    data = simulated(CONSTANT, length, SCENARIO.mutation_rate, seed=1)
    start = time.perf_counter()
    fit = papers_fit(data, *LAYOUTS[1])
    print(
        f"{data.describe()}, {len(data.contigs[0].positions):,} variants, 21 intervals, "
        f"20 iterations, with the band: {time.perf_counter() - start:.1f} s, compiling included "
        f"(target {TARGET_SECONDS} s; the paper, 40 hours). Error {error(fit, CONSTANT):.3f}."
    )


def intervals(length: int, replicates: int) -> None:
    sets = [
        simulated(BOTTLENECK, length, SCENARIO.mutation_rate, seed)
        for seed in range(1, replicates + 1)
    ]
    for count, pattern in LAYOUTS:
        errors = [error(papers_fit(data, count, pattern), BOTTLENECK) for data in sets]
        print(
            f"{count} intervals as {pattern}: median error {np.median(errors):.3f}, from "
            f"{min(errors):.3f} to {max(errors):.3f} in {replicates} (the paper, once, on its own "
            f"history: {PAPER[count][2]})",
            flush=True,
        )


def band(length: int, replicates: int) -> None:
    """At a human mutation rate. Sampling error is the spread of the replicates' estimates."""
    rates = {"mutation_rate": 1.25e-8, "recombination_rate": SCENARIO.recombination_rate}
    for name, demography in HISTORIES.items():
        summaries = [
            jaxcoal.fit(
                simulated(demography, 2 * length, rates["mutation_rate"], seed),
                likelihood="dical",
                seed=seed,
                **rates,
            ).summary(TIMES)
            for seed in range(1, replicates + 1)
        ]
        median, lower, upper = (
            np.log([each[column] for each in summaries]) for column in ("median", "lower", "upper")
        )
        truth = np.asarray(demography.log_size(TIMES))
        bias = np.exp(median.mean(axis=0) - truth)
        print(
            f"{name}: root mean square log error {np.sqrt(np.mean((median - truth) ** 2)):.2f}, "
            f"coverage {np.mean((lower <= truth) & (truth <= upper)):.0%}, "
            f"mean estimate over truth {bias.min():.2f} to {bias.max():.2f}, "
            f"standard error in the band {np.mean(upper - lower) / 3.92:.2f} "
            f"and across replicates {np.mean(median.std(axis=0, ddof=1)):.2f}"
        )


PARTS = {"job": job, "intervals": intervals, "band": band}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["job"], metavar="|".join(PARTS))
    parser.add_argument("--replicates", type=int, default=5)
    parser.add_argument("--quick", action="store_true", help="a tenth of the length, twice")
    arguments = parser.parse_args()
    length = int(SCENARIO.sequence_length) // (10 if arguments.quick else 1)
    for part in arguments.parts:
        PARTS[part](length, 2 if arguments.quick else arguments.replicates)


if __name__ == "__main__":
    main()
