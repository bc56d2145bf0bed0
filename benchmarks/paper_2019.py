"""Tables 1 and 2 of Palacios and others (2019), as medians over replicates of the default fit.

Run as `python -m benchmarks.paper_2019 [--replicates N]`. Errors are taken at 150 even times up to
the first locus's true root. The paper's SRE is on the scale of a mean over times, so ours is too.
"""

import argparse
from typing import NamedTuple

import numpy as np

import jaxcoal
from jaxcoal import simulate
from jaxcoal.results.accuracy import score

TIMES, LENGTH = 150, 10_000


class Row(NamedTuple):
    """A simulation with this many variable sites per locus on average, and the paper's figures."""

    history: str
    samples: int
    sites: int
    loci: int
    paper: tuple[float, float, float]  # SRE, MRW and ENV


ROWS = (
    Row("step", 10, 31, 1, (5.87, 124_352, 0.96)),
    Row("step", 10, 63, 1, (2.15, 2_296, 1.0)),
    Row("step", 10, 100, 1, (0.61, 105.6, 0.97)),
    Row("step", 10, 120, 1, (0.53, 80, 0.98)),
    Row("step", 25, 215, 1, (0.40, 3.43, 0.90)),
    Row("step", 35, 215, 1, (0.31, 3.16, 0.92)),
    Row("constant", 10, 100, 1, (0.30, 1.16, 1.0)),
    Row("exponential", 10, 100, 1, (0.35, 5.45, 1.0)),
    Row("plateau", 10, 100, 1, (4.31, 22_608, 1.0)),
    Row("plateau", 10, 100, 5, (2.37, 309.1, 1.0)),
    Row("plateau", 10, 100, 10, (0.16, 4.19, 1.0)),
)


def replicate(row: Row, seed: int, prior: str | None) -> list[float]:
    """SRE per time, MRW and ENV of one fit, and whether it converged."""
    truth = simulate.SCENARIOS[f"{row.history}-2019"].demography
    pilot = simulate.coalescent_times(truth, np.zeros(row.samples), loci=2_000, seed=1)
    mean_length = np.mean(pilot.sum(axis=1) + pilot.max(axis=1))
    rate = row.sites / mean_length / LENGTH
    trees = simulate.genealogies(truth, row.samples, loci=row.loci, seed=seed)
    data = simulate.haplotypes(trees, mutation_rate=rate, sequence_length=LENGTH, seed=seed)
    fit = jaxcoal.fit(data, mutation_rate=rate, prior=prior, seed=seed)
    root = trees.coalescent_times[: row.samples - 1].max()
    scores = score(fit, truth, np.linspace(0, root, TIMES))
    return [scores["SRE"] / TIMES, scores["MRW"], scores["ENV"], fit.converged]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--prior")
    parser.add_argument("--seed", type=int, default=1001, help="of the first replicate")
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.replicates)
    print("history     samples sites loci   SRE    MRW   ENV converged | paper: SRE      MRW   ENV")
    for row in ROWS:
        runs = np.array([replicate(row, seed, arguments.prior) for seed in seeds])
        (sre, mrw), (env, converged) = np.median(runs[:, :2], axis=0), runs[:, 2:].mean(axis=0)
        print(
            f"{row.history:12} {row.samples:6} {row.sites:5} {row.loci:4} {sre:5.2f} {mrw:6.1f} "
            f"{env:5.2f} {converged:9.0%} | {row.paper[0]:10.2f} {row.paper[1]:8.1f} "
            f"{row.paper[2]:5.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
