"""Tables 3 and 4 of Palacios, Wakeley and Ramachandran (2015).

Run as `python -m benchmarks.paper_2015 [--replicates N] [--method em] [--tips 2 20]` for the nine
cells of Table 4 with 1,000 local trees, or with `--grids` for Table 3. As in the paper, the trees
have no positions and include invisible recombinations, and errors are taken at 150 even times up
to the oldest root. The paper prints one run; these are medians of SRE and MRW, and the mean of
ENV. Targets of the default fit in Table 4: SREs sum to at most 200, each ENV at least 0.93.
"""

import argparse
import tempfile
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import jaxcoal
from benchmarks.local_tree_simulations import HISTORIES, chromosomes, newick
from jaxcoal.data import LocalTrees
from jaxcoal.results.accuracy import score
from jaxcoal.simulate.scenarios import SCENARIOS

# SRE, MRW and ENV of the paper's Gaussian process, then of its EM.
PAPER = {
    ("constant", 2): ((3.04, 0.22, 1.0), (38.60, 0.08, 0.193)),
    ("exponential", 2): ((26.76, 0.33, 0.506), (33.70, 0.12, 0.066)),
    ("bottleneck", 2): ((223.58, 17.13, 0.946), (127.70, 1.37, 0.34)),
    ("constant", 20): ((13.22, 0.36, 1.0), (25.60, 0.23, 0.393)),
    ("exponential", 20): ((65.61, 0.42, 0.393), (40.22, 0.19, 0.193)),
    ("bottleneck", 20): ((50.92, 1.47, 0.786), (78.20, 68.4, 0.4933)),
    ("constant", 100): ((12.17, 0.47, 0.893), (43.41, 0.99, 0.48)),
    ("exponential", 100): ((26.42, 0.83, 1.0), (27.63, 0.13, 0.14)),
    ("bottleneck", 100): ((42.68, 1.74, 0.96), (127.68, 0.85, 0.453)),
}
# By cells and the grid's kappa, which the Gaussian process lacks: SRE and MRW. Every ENV is 1.
PAPER_GRIDS = {
    (5, 1): (41.80, 14.76),
    (5, 10): (41.05, 2.98),
    (5, 100): (57.12, 1.72),
    (10, 10): (47.93, 16.08),
    (10, 100): (61.77, 3.91),
    (10, 500): (31.52, 3.60),
    (50, None): (6.98, 1.88),
    (100, None): (5.52, 2.15),
    (200, None): (4.96, 1.70),
}


def grids(seeds: range) -> None:
    """One tree of 100 tips at constant size. Times at which EM knows no size are left out."""
    truth = jaxcoal.Constant(1.0)
    trees = [jaxcoal.simulate.genealogies(truth, 100, seed=seed) for seed in seeds]
    print("cells kappa     SRE   MRW   ENV  known | paper: SRE    MRW")
    for (cells, kappa), paper in PAPER_GRIDS.items():
        runs = []
        for tree in trees:
            root = tree.coalescent_times.max()
            if kappa is None:
                fit = jaxcoal.fit(tree, grid="linear", cells=cells)
            else:
                grid = jaxcoal.Grid.logarithmic(root, cells, 1 / kappa)
                fit = jaxcoal.fit(tree, grid=grid, method="em")
            times = np.linspace(0, root, 150)
            known = np.isfinite(fit.summary(times)["median"])
            scores = score(fit, truth, times[known])
            runs.append([scores["SRE"] / known.mean(), scores["MRW"], scores["ENV"], known.mean()])
        (sre, mrw), (env, share) = np.median(runs, axis=0)[:2], np.mean(runs, axis=0)[2:]
        print(
            f"{cells:5} {kappa or '':>5} {sre:7.1f} {mrw:5.2f} {env:5.3f} {share:6.0%} | "
            f"{paper[0]:10.1f} {paper[1]:6.2f}",
            flush=True,
        )


def simulate(history: str, tips: int, seed: int) -> LocalTrees:
    """A thousand successive trees, read from Newick as MaCS would print them."""
    (sequence,) = chromosomes(history, tips, 1, 1000, seed, record_full_arg=True)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trees.nwk")
        path.write_text("".join(newick(sequence, spans=False, precision=10)))
        data = jaxcoal.read(path, kind="local-trees", invisible="recorded")
    assert isinstance(data, LocalTrees)
    return data


def replicate(history: str, tips: int, seed: int, **options: Any) -> list[float]:
    """SRE, MRW and ENV of one fit, and whether it converged."""
    data = simulate(history, tips, seed)
    fit = jaxcoal.fit(data, seed=seed, **options)
    times = np.linspace(0, data.coalescent_times.max(), 150)
    scores = score(fit, SCENARIOS[f"{history}-2015"].demography, times)
    return [scores["SRE"], scores["MRW"], scores["ENV"], fit.converged]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10)
    parser.add_argument("--quick", action="store_true", help="two chains of at most 500 draws")
    parser.add_argument("--tips", type=int, nargs="+", default=[2, 20, 100], choices=[2, 20, 100])
    parser.add_argument("--histories", nargs="+", default=list(HISTORIES), choices=list(HISTORIES))
    parser.add_argument("--grids", action="store_true", help="Table 3 instead")
    parser.add_argument("--method")
    parser.add_argument("--prior")
    parser.add_argument("--seed", type=int, default=1001)
    arguments = parser.parse_args()
    options = {"method": arguments.method, "prior": arguments.prior}
    options |= {"chains": 2, "max_draws": 500} if arguments.quick else {}
    seeds = range(arguments.seed, arguments.seed + arguments.replicates)
    if arguments.grids:
        grids(seeds)
        return
    print("history      tips     SRE   MRW   ENV  converged | paper: SRE    MRW   ENV")
    totals = np.zeros(2)
    for tips, history in product(arguments.tips, arguments.histories):
        runs = np.array([replicate(history, tips, seed, **options) for seed in seeds])
        (sre, mrw), (env, converged) = np.median(runs[:, :2], axis=0), runs[:, 2:].mean(axis=0)
        paper = PAPER[history, tips][arguments.method == "em"]
        totals += sre, paper[0]
        print(
            f"{history:12} {tips:4} {sre:7.1f} {mrw:5.2f} {env:5.3f} {converged:10.0%} | "
            f"{paper[0]:10.1f} {paper[1]:6.2f} {paper[2]:5.2f}",
            flush=True,
        )
    print(f"SREs sum to {totals[0]:.0f}; the paper's to {totals[1]:.0f}")


if __name__ == "__main__":
    main()
