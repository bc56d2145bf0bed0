"""The default fit of 1, 10 and 100 diploids under twelve stdpopsim models, beside psmc.

Run as `python -m benchmarks.stdpopsim_models [MODEL ...] [--diploids 1 10 100]`, with the extra
`benchmarks`. The truth is half the inverse coalescence rate of a pair, whose mean coalescence
time is T. Error is the root mean square of ln(estimate / truth) at 200 log-spaced times from
T / 50 to 4 T, which in humans is 400 to 80,000 generations. The wide range starts at T / 500.
Coverage is the share of those times at which the 95% band holds the truth.

psmc runs on the one diploid if it is on PATH, as `psmc -N25 -t15 -r5 -p "4+25*2+4+6"`. The
simulations and its results are kept in the cache; the fits are made afresh.
"""

import argparse
import csv
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jaxcoal
from benchmarks.hmm_accuracy import error
from benchmarks.stdpopsim_simulations import DIPLOIDS, MODELS, Model, psmc_result, simulated
from jaxcoal.results.storage.peers import read_peer

# In units of T.
TIMES, WIDE_TIMES = np.geomspace(1 / 50, 4, 200), np.geomspace(1 / 500, 4, 200)


class Row(NamedTuple):
    model: str
    diploids: int
    error: float
    psmc_error: float
    coverage: float
    wide_error: float
    wide_psmc_error: float
    wide_coverage: float
    converged: bool
    likelihood: str

    def __str__(self) -> str:
        return (
            f"{self.model}, {self.diploids} diploids, {self.likelihood}: "
            f"{_figures(*self[2:8])}; converged {self.converged}"
        )


def _figures(*figures: float) -> str:
    text = "error {:.3f} (psmc {:.3f}), coverage {:.2f}"
    return f"{text}; wide range: {text}".format(*figures).replace(" (psmc nan)", "")


def scores(model: Model, fit: jaxcoal.Fit, psmc: Path | None, times: np.ndarray) -> list[float]:
    """Our error, psmc's error and our coverage."""
    truth, theirs = model.size_at(times), np.nan
    lower, median, upper = np.quantile(fit.size(times), [0.025, 0.5, 0.975], axis=0)
    if psmc:
        scaled = read_peer(psmc.read_text(), psmc.name, model.bin_size)[0]
        band = scaled.given(model.mutation_rate, None, None)
        theirs = error(band.median[np.searchsorted(band.time, times, side="right") - 1], truth)
    return [error(median, truth), theirs, float(np.mean((lower <= truth) & (truth <= upper)))]


def measure(model: Model, contigs: list[Path], diploids: int, out: Path | None) -> Row:
    data = jaxcoal.read(contigs, kind="genomes", samples=range(2 * diploids))
    fit = jaxcoal.fit(data, mutation_rate=model.mutation_rate, seed=1)
    if out:
        fit.save(out / f"{model.name}-{diploids}", force=True)
    psmc = psmc_result(model, contigs) if diploids == 1 else None
    usual, wide = (scores(model, fit, psmc, model.mean_time * x) for x in (TIMES, WIDE_TIMES))
    return Row(model.name, diploids, *usual, *wide, fit.converged, fit.run["likelihood"])


def append(row: Row, path: Path) -> None:
    with path.open("a", newline="") as stream:
        csv.writer(stream).writerows([row] if stream.tell() else [Row._fields, row])


def summarise(rows: list[Row]) -> None:
    for diploids in sorted({row.diploids for row in rows}):
        own = [row for row in rows if row.diploids == diploids]
        means = np.mean([row[2:8] for row in own], axis=0)
        text = f"Mean of {len(own)} models, {diploids} diploids: {_figures(*means)}"
        text += f"; {sum(row.converged for row in own)} converged"
        if np.isfinite(means[1]):
            text += f"; better than psmc in {sum(row.error < row.psmc_error for row in own)}"
        print(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", metavar="MODEL", help=f"any of {', '.join(MODELS)}")
    parser.add_argument("--diploids", type=int, nargs="+", default=[1, 10, DIPLOIDS])
    parser.add_argument("--seed", type=int, default=1, help="of the simulations")
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir()) / "jaxcoal-psmc")
    parser.add_argument("--out", type=Path, help="a folder for each fit, and for rows.csv")
    parser.add_argument("--no-fits", action="store_true", help="only fill the cache")
    arguments = parser.parse_args()
    if set(arguments.models) - set(MODELS):
        parser.error(f"the models are {', '.join(MODELS)}")
    if not all(1 <= count <= DIPLOIDS for count in arguments.diploids):
        parser.error(f"there are 1 to {DIPLOIDS} diploids")
    rows = []
    for model in (MODELS[name] for name in arguments.models or MODELS):
        print(
            f"{model.name}: T is {model.mean_time:,.0f} generations; {model.contigs} contigs of "
            f"{model.contig_length:,} bases; psmc's bins have {model.bin_size}",
            flush=True,
        )
        contigs = simulated(model, arguments.seed, arguments.cache)
        if arguments.no_fits:
            psmc_result(model, contigs)
            continue
        for diploids in arguments.diploids:
            rows.append(measure(model, contigs, diploids, arguments.out))
            print(rows[-1], flush=True)
            if arguments.out:
                append(rows[-1], arguments.out / "rows.csv")
    summarise(rows)


if __name__ == "__main__":
    main()
