"""How often the band covers a constant N, from each kind of file that an outbreak leaves.

Run as `python -m benchmarks.outbreaks FOLDER [KIND ...] [--replicates N] [--min-ess N]`. The inputs
are kept in FOLDER for later runs. IQ-TREE or FastTree, and TreeTime, should be on the PATH.
"""

import argparse
import os
import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jaxcoal
from benchmarks.outbreak_simulations import SITES, SIZE, WINDOW, prepare, tree_builder
from jaxcoal.results.accuracy import env


class Kind(NamedTuple):
    """A file, whether the user gives the dates and the sequence length, and the coverage due."""

    file: str
    dates: bool = False
    sites: int | None = None
    target: float | None = None


KINDS = {
    "truth": Kind("truth.nwk"),
    "counts": Kind("counts.nwk", dates=True, sites=SITES),
    "alignment": Kind("aligned.fasta", dates=True, target=0.9),
    "divergence": Kind("divergence.nwk", dates=True, sites=SITES, target=0.9),
    "treetime": Kind("treetime.nexus", target=0.85),
    "treetime-mutations": Kind("treetime_mutations.nexus", target=0.85),
    "treetime-unresolved": Kind("treetime_unresolved.nexus", target=0.85),
}
COLUMNS = ("covered", "error", "width", "covered", "error", "width", "CPU s")
_TIMES = 150


def scores(folder: Path, kind: Kind, seed: int, min_ess: int | None) -> list[float]:
    """`COLUMNS`, back to the true root and then within the sampling period.

    The error is the mean of |log(median / N)|, and the width that of log(upper / lower).
    """
    began = sum(os.times()[:4])
    dates = folder / "dates.tsv" if kind.dates else None
    data = jaxcoal.read(folder / kind.file, dates=dates, sequence_length=kind.sites)
    fit = jaxcoal.fit(data, seed=seed, **({"min_ess": min_ess} if min_ess else {}))
    seconds = sum(os.times()[:4]) - began
    root = jaxcoal.read(folder / "truth.nwk").coalescent_times.max()
    row = []
    for end in (root, WINDOW):
        draws = fit.size(np.linspace(0, end, _TIMES))
        lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
        error, width = np.abs(np.log(median / SIZE)), np.log(upper / lower)
        row += [env(lower, upper, SIZE), error.mean(), width.mean()]
    return [*row, seconds]


def line(label: str, cells: list[float] | np.ndarray) -> str:
    return f"{label:24}" + "".join(f"{cell:9.2f}" for cell in cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the inputs are kept")
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=", ".join(KINDS))
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--min-ess", type=int, help="by default, that of jaxcoal.fit")
    parser.add_argument("--each", action="store_true", help="print every outbreak's scores")
    parser.add_argument("--inputs-only", action="store_true", help="fit nothing")
    arguments = parser.parse_intermixed_args()
    if unknown := set(arguments.kinds) - set(KINDS):
        parser.error(f"there is no kind {min(unknown)}")
    folders = [arguments.folder / f"{seed:02}" for seed in range(1, arguments.replicates + 1)]
    print(f"New divergence trees come from {tree_builder() or 'parsimony, for want of IQ-TREE'}.")
    print(f"{'':24}{'back to the root':>27}{'in the sampling period':>27}")
    print(f"{'':24}" + "".join(f"{column:>9}" for column in COLUMNS), flush=True)
    for name in arguments.kinds or KINDS:
        kind, rows = KINDS[name], []
        is_kept = all((folder / kind.file).exists() for folder in folders)
        if name.startswith("treetime") and not (is_kept or shutil.which("treetime")):
            print(f"{name:24}skipped: treetime is not on the PATH")
            continue
        for seed, folder in enumerate(folders, start=1):
            prepare(folder, seed, kind.file)
            if not arguments.inputs_only:
                rows.append(scores(folder, kind, seed, arguments.min_ess))
                if arguments.each:
                    print(line(f"  {name} {seed}", rows[-1]), flush=True)
        if rows:
            target = f"  (target {kind.target} covered)" if kind.target else ""
            print(line(name, np.mean(rows, axis=0)) + target, flush=True)


if __name__ == "__main__":
    main()
