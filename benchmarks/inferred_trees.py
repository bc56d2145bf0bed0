"""The error and coverage of fits to tree sequences from tsinfer and tsdate.

Run as `python -m benchmarks.inferred_trees [HISTORY ...] [--likelihood marginal]`, with the extra
`benchmarks`. Error is the root mean square of ln(estimate / truth) at 200 log-spaced times, and
coverage the share of them at which the 95% band holds the truth: from 400 to 80,000 generations,
and in the recent past, from 40 to 400.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import jaxcoal
from benchmarks.genome_simulations import HISTORIES, History
from benchmarks.hmm_accuracy import TIMES, error
from benchmarks.inferred_simulations import CONTIG_LENGTH, inferred

RECENT_TIMES = np.geomspace(40, 400, 200)
_FIGURES = "error {:.3f}, coverage {:.2f}; recent: error {:.3f}, coverage {:.2f}"


def scores(fit: jaxcoal.Fit, history: History, times: np.ndarray) -> tuple[float, float]:
    truth = history.size_at(times)
    lower, median, upper = np.quantile(fit.size(times), [0.025, 0.5, 0.975], axis=0)
    return error(median, truth), float(np.mean((lower <= truth) & (truth <= upper)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("histories", nargs="*", metavar="HISTORY", help=", ".join(HISTORIES))
    parser.add_argument("--diploids", type=int, default=10)
    parser.add_argument("--contigs", type=int, default=4, help=f"of {CONTIG_LENGTH:,} bases")
    parser.add_argument("--likelihood", help="in place of the default")
    parser.add_argument("--seed", type=int, default=1, help="of the simulations")
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir()) / "jaxcoal-trees")
    parser.add_argument("--out", type=Path, help="a folder for each fit")
    arguments = parser.parse_args()
    if set(arguments.histories) - set(HISTORIES):
        parser.error(f"the histories are {', '.join(HISTORIES)}")
    rows = []
    for name in arguments.histories or HISTORIES:
        paths = inferred(
            name, arguments.diploids, arguments.contigs, arguments.seed, arguments.cache
        )
        fit = jaxcoal.fit(jaxcoal.read(paths), likelihood=arguments.likelihood, seed=1)
        if arguments.out:
            fit.save(arguments.out / name, force=True, report=False)
        rows.append([x for at in (TIMES, RECENT_TIMES) for x in scores(fit, HISTORIES[name], at)])
        figures = _FIGURES.format(*rows[-1])
        print(f"{name}, {fit.run['likelihood']}: {figures}; converged {fit.converged}", flush=True)
    print(f"Mean: {_FIGURES.format(*np.mean(rows, axis=0))}")


if __name__ == "__main__":
    main()
