"""Fits of dated alignments: their speed beside BEAST's, and their cost with the defaults.

Run as `python -m benchmarks.alignments speed|defaults [NAME ...] [--shared DIR]`. "large" among the
defaults is a simulated divergence tree of 10,000 tips.
"""

import argparse
import csv
import json
import resource
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import numpyro.distributions as dist

import jaxcoal
from benchmarks.beast import ABSENT, NAMES, Speed, beast_speed
from benchmarks.outbreak_simulations import simulate
from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.inference.mcmc.diagnostics import ess_and_rhat
from jaxcoal.runtime.process import tune_process

# BEAST's names for ours.
PARAMETERS = {
    "clock_rate": "mutation_rate",
    "root_age": "tmrca",
    **{name: name for name in ("tree_length", "kappa", "alpha", "precision")},
}
OTHERS = ("tb_snps", "zika174", "h3n2_1441", "large")
TB_CONSTANT_SITES = [758_400, 1_449_600, 1_444_200, 758_200]
# Each takes a few CPU minutes, as BEAST's run does.
MIN_ESS = {"dengue4": 20_000, "rsv2": 4_000, "ebola81": 2_500}


def read(name: str, shared: Path) -> jaxcoal.data.Data:
    if name == "large":
        return large_tree()
    stem = shared / "data/alignments" / name
    constant = TB_CONSTANT_SITES if name == "tb_snps" else None
    return jaxcoal.read(f"{stem}.fasta.gz", dates=f"{stem}.dates.csv", constant_sites=constant)


def large_tree(tips: int = 10_000, sites: int = 10_000) -> jaxcoal.data.Data:
    """An outbreak with N = 10 and 20 mutations a year, as counts with their polytomies."""
    with tempfile.TemporaryDirectory() as place:
        simulate(folder := Path(place), 1, tips, sites, size=10.0)
        dates = folder / "dates.tsv"
        return jaxcoal.read(folder / "counts.nwk", dates=dates, sequence_length=sites)


def reference(name: str, shared: Path) -> dict:
    return json.loads((shared / f"reference/alignments/{name}.json").read_text())


def fit_as_beast(name: str, shared: Path, **options) -> jaxcoal.Fit:
    """Under the model of the reference, in which every date is exact."""
    data, skygrid = read(name, shared), reference(name, shared)["model"]["skygrid"]
    with (shared / f"data/alignments/{name}.dates.csv").open() as table:
        heights = {next(iter(row.values())): float(row["height"]) for row in csv.DictReader(table)}
    names = data.alignment.tips.names
    tips = DatedTips.exact([heights[each] for each in names], names)
    return jaxcoal.fit(
        replace(data, alignment=replace(data.alignment, tips=tips)),
        likelihood="substitution",
        prior="skygrid",
        grid=np.linspace(0, skygrid["cut_off"], skygrid["cells"]),
        mutation_rate=dist.Gamma(0.5, 50.0),
        **options,
    )


def effective_sizes(fit: jaxcoal.Fit) -> dict[str, float]:
    """Of the quantities that BEAST is judged by."""
    columns = {name: fit.draws[name] for name in PARAMETERS.values() if name in fit.draws}
    columns |= {f"log N {i}": x for i, x in enumerate(np.moveaxis(fit.draws["log_size"], 2, 0))}
    ess, _ = ess_and_rhat(np.stack(list(columns.values()), axis=2))
    return dict(zip(columns, ess.tolist(), strict=True))


def speed(name: str, shared: Path, seconds: int, seed: int) -> None:
    """Our time includes reading, building the first trees, warm-up and any compiling."""
    began = time.process_time()
    fit = fit_as_beast(name, shared, seed=seed, min_ess=MIN_ESS[name], max_draws=10**6)
    ours = Speed(effective_sizes(fit), time.process_time() - began)
    print(f"{name}: jaxcoal {ours}", flush=True)
    if (theirs := beast_speed(name, shared, seconds, seed)) is None:
        print(f"{name}: no ratio. {ABSENT}")
    else:
        print(f"{name}: BEAST {theirs}; ratio {ours.per_second / theirs.per_second:.1f}")


def defaults(name: str, shared: Path, seed: int, out: Path | None) -> None:
    """The peak of memory is that of the process so far."""
    data = read(name, shared)
    began = time.process_time()
    fit = jaxcoal.fit(data, seed=seed)
    seconds, peak = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{name}: converged {fit.converged} in {seconds:,.0f} CPU s, {peak / 1024:,.0f} MB")
    for parameter in ("mutation_rate", "tmrca"):
        quantiles = np.quantile(fit.draws[parameter], [0.5, 0.025, 0.975])
        print("  {} {:.3g} ({:.3g} to {:.3g})".format(parameter, *quantiles), flush=True)
    if out:
        fit.save(out / name, force=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "defaults"])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES + OTHERS))
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--seconds", type=int, default=240, help="of CPU time, for BEAST")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, help="keep the default fits in this folder")
    arguments = parser.parse_intermixed_args()
    known = NAMES if arguments.part == "speed" else NAMES + OTHERS
    if unknown := set(arguments.names) - set(known):
        parser.error(f"there is no data set {min(unknown)}")
    if not (arguments.shared / "data/alignments").is_dir():
        parser.error(f"{arguments.shared} holds no data/alignments; give --shared")
    tune_process()
    for name in arguments.names or known:
        if arguments.part == "speed":
            speed(name, arguments.shared, arguments.seconds, arguments.seed)
        else:
            defaults(name, arguments.shared, arguments.seed, arguments.out)


if __name__ == "__main__":
    main()
