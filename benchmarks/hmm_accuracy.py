"""The error and coverage of the default fit of genomes, beside psmc and MSMC2.

Run as `python -m benchmarks.hmm_accuracy [CASE ...]`. Error is the root mean square of
ln(estimate / truth) at 200 log-spaced times from 400 to 80,000 generations. psmc's results for
fresh simulations are computed if it is on PATH (a minute each), and kept in the cache.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import jaxcoal
from benchmarks.genome_simulations import (
    HISTORIES,
    MUTATION_RATE,
    SIM100,
    WHOLE,
    History,
    psmcfa,
    run_psmc,
    simulate,
    whole_genome,
)
from jaxcoal.results.storage.peers import read_peer

TIMES = np.geomspace(400, 80_000, 200)
CASES = ("sim100a", "sim100b", *HISTORIES, "diploids", "whole", "flawed", "yoruba", "french")


def peer_sizes(path: Path, times: np.ndarray) -> np.ndarray:
    band = read_peer(path.read_text(), path.name)[0].given(MUTATION_RATE, None, None)
    return band.median[np.searchsorted(band.time, times, side="right") - 1]


def error(sizes: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.log(sizes / truth) ** 2)))


def checks(fit: jaxcoal.Fit) -> str:
    details = fit.run["details"]
    return (
        f"sd of log weights {details['log_weight_sd']:.2f} from {details['exact_evaluations']}, "
        f"{details['refits']} refits, ESS {fit.run['min_ess']:.0f}, "
        f"{fit.draws['log_size'].shape[1]} draws a chain, converged {fit.converged}"
    )


def full_coverage(fit: jaxcoal.Fit, truth: History) -> float:
    """Out to the end of the grid, and so through every cell that is not faded."""
    times = np.geomspace(TIMES[0], fit.run["end"], len(TIMES))
    lower, upper = np.quantile(fit.size(times), [0.025, 0.975], axis=0)
    return float(np.mean((lower <= truth.size_at(times)) & (truth.size_at(times) <= upper)))


def score(
    name: str, data: jaxcoal.data.Data, truth: History, psmc: Path | None, **options: Any
) -> list[float]:
    fit = jaxcoal.fit(data, mutation_rate=MUTATION_RATE, seed=1, **options)
    lower, median, upper = np.quantile(fit.size(TIMES), [0.025, 0.5, 0.975], axis=0)
    sizes = truth.size_at(TIMES)
    row = [
        error(median, sizes),
        error(peer_sizes(psmc, TIMES), sizes) if psmc else np.nan,
        float(np.mean((lower <= sizes) & (sizes <= upper))),
        fit.run["recombination_rate"]["median"] / truth.recombination_rate - 1,
    ]
    text = "{}: error {:.3f} (psmc {:.3f}), coverage {:.2f}, recombination rate {:+.1%}"
    width = np.exp(np.mean(np.log(upper / lower)))
    band = f"band {width:.2f}-fold, coverage to the oldest cell {full_coverage(fit, truth):.2f}"
    print(f"{text.format(name, *row)}; {band}; {checks(fit)}", flush=True)
    return row


def real(name: str, shared: Path, flaws: bool | None) -> None:
    paths = sorted((shared / "data/genomes").glob("Yoruba_French.*.multihetsep.txt"))
    data = jaxcoal.read(paths, samples="0,1,2,3" if name == "yoruba" else "4,5,6,7")
    fit = jaxcoal.fit(data, mutation_rate=MUTATION_RATE, seed=1, flaws=flaws)
    times = np.geomspace(2_000, 40_000, 200)
    if name == "yoruba":
        published = peer_sizes(shared / "reference/Yoruba.4haps.msmc2.final.txt", times)
        said = (
            f"{error(np.median(fit.size(times), axis=0), published):.3f} from MSMC2 (target 0.35)"
        )
    else:
        median = np.median(fit.size(TIMES), axis=0)
        said = f"N is least, {median.min():,.0f}, at {TIMES[median.argmin()]:,.0f} generations"
        said += f", and {np.median(fit.size(12_000)):,.0f} at 12,000"
    print(f"{name}: {said}; {checks(fit)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir()) / "jaxcoal-psmc")
    parser.add_argument("--seed", type=int, default=1, help="of the fresh simulations")
    parser.add_argument("--flaws", action=argparse.BooleanOptionalAction, help="allow for them")
    whole = parser.add_argument_group("for the cases whole and flawed")
    whole.add_argument("--history", choices=WHOLE, default="bottleneck")
    whole.add_argument("--megabases", type=int, default=3_000)
    whole.add_argument("--max-evidence", type=float)
    parser.add_argument("--quick", action="store_true", help="only the constant history")
    arguments = parser.parse_args()
    if set(arguments.cases) - set(CASES):
        parser.error(f"the cases are {', '.join(CASES)}")
    shared, rows, simulated = arguments.shared, [], partial(score, flaws=arguments.flaws)
    for name in ["constant"] if arguments.quick else arguments.cases or CASES:
        if name in HISTORIES:
            path = psmcfa(name, arguments.seed, arguments.cache)
            rows.append(simulated(name, jaxcoal.read(path), HISTORIES[name], run_psmc(path)))
        elif name.startswith("sim100"):
            data = jaxcoal.read(shared / f"data/genomes/{name}.psmcfa.gz")
            rows.append(simulated(name, data, SIM100, shared / f"reference/{name}.psmc"))
        elif name == "diploids":
            sequence = simulate(SIM100, 1e7, arguments.seed, individuals=8)
            simulated("8 diploids of 10 Mb", jaxcoal.read(sequence, kind="genomes"), SIM100, None)
        elif name in ("whole", "flawed"):
            history, contigs = arguments.history, arguments.megabases // 2
            path = whole_genome(history, arguments.seed, arguments.cache, name == "flawed", contigs)
            options = {"max_evidence": arguments.max_evidence}
            label = f"{2 * contigs:,} Mb, {name}, {history}"
            simulated(label, jaxcoal.read(path), WHOLE[history], None, **options)
        else:
            real(name, shared, arguments.flaws)
    if rows:
        ours, theirs, coverage, _ = np.mean(rows, axis=0)
        print(f"mean error {ours:.3f} (psmc {theirs:.3f}), coverage {coverage:.3f} (target 0.90)")


if __name__ == "__main__":
    main()
