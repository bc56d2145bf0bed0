"""Speed and accuracy of the grid-free sampler, beside those of Palacios and Minin (2013).

Run as `python -m benchmarks.thinning [--quick] [--shared DIR] [PART ...]`.
"""

import argparse
import resource
import time
from pathlib import Path

import numpy as np

import jaxcoal
from jaxcoal import simulate
from jaxcoal.data import Genealogies
from jaxcoal.results import Fit, accuracy

# The paper's Table 1: SRE, MRW and ENV on one tree of its own.
PAPER = {
    "constant-2013": (4.15, 0.72, 1.0),
    "exponential-2013": (33.6, 2.35, 1.0),
    "crash-2013": (140.9, 7.26, 0.92),
}
WEEKS_PER_YEAR = 365.25 / 7


def timed_fit(name: str, data: Genealogies, quick: bool) -> Fit:
    wall, cpu = time.perf_counter(), time.process_time()
    fit = jaxcoal.fit(data, method="thinning", seed=1, max_draws=25 if quick else 5_000)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(
        f"{name}: {wall:.0f} s ({cpu:.0f} CPU s) for ESS {fit.run['min_ess']:.0f}, "
        f"R-hat {fit.run['max_rhat']:.3f}, {fit.stats['thinned_points'].mean():,.0f} latent points"
    )
    for warning in fit.run["warnings"]:
        print(f"  warning: {warning}")
    return fit


def scenarios(shared: Path, quick: bool) -> None:
    print("100 tips. Target: ESS 400 in about 60 s. The paper took 60 to 180 minutes.")
    for name, theirs in PAPER.items():
        truth = simulate.SCENARIOS[name].demography
        data = simulate.genealogies(truth, 100, seed=1)
        times = np.linspace(0, data.coalescent_times.max(), 150)
        ours = accuracy.score(timed_fit(name, data, quick), truth, times)
        pairs = zip(("SRE", "MRW", "ENV"), theirs, strict=True)
        print("  " + ", ".join(f"{key} {ours[key]:.3g} (paper {value})" for key, value in pairs))


def coverage(shared: Path, quick: bool) -> None:
    """Over replicates, with short chains: the band's edges are rough, but hardly biased."""
    for name in PAPER:
        truth, rows = simulate.SCENARIOS[name].demography, []
        for seed in range(1, 3 if quick else 21):
            data = simulate.genealogies(truth, 100, seed=seed)
            fit = jaxcoal.fit(data, method="thinning", seed=1, chains=1, max_draws=200)
            rows.append(
                accuracy.score(fit, truth, np.linspace(0, data.coalescent_times.max(), 150))
            )
        sre, mrw, env = ([row[key] for row in rows] for key in ("SRE", "MRW", "ENV"))
        print(
            f"{name}, {len(rows)} trees: median SRE {np.median(sre):.0f} and MRW "
            f"{np.median(mrw):.1f}; mean coverage {np.mean(env):.2f}, least {min(env):.2f}"
        )


def epidemics(shared: Path, quick: bool) -> None:
    for name in ("hiv.nwk", "zika_auspice.json", "ebola_mcc.tree"):
        timed_fit(name, jaxcoal.read(shared / "data/trees" / name), quick)


def hcv(shared: Path, quick: bool) -> None:
    fit = timed_fit("HCV", jaxcoal.read(shared / "data/trees/hcv.nwk"), quick)
    before, after = fit.size([1993 - 1900, 1993 - 1970]).T
    low, middle, high = np.quantile(after / before, [0.025, 0.5, 0.975])
    print(f"  N grew {middle:.0f}-fold from 1900 to 1970 ({low:.0f} to {high:.0f})")


def influenza(shared: Path, quick: bool) -> None:
    data = jaxcoal.read(shared / "data/trees/ny_flu.nwk")
    report_seasons(timed_fit("Influenza", data, quick), data.sample_times)


def report_seasons(fit: Fit, sample_times: np.ndarray) -> None:
    """Compare each winter, taken as the phase of the year when most samples fall, with summer."""
    phase = np.angle(np.exp(2j * np.pi * sample_times / WEEKS_PER_YEAR).sum()) / (2 * np.pi) % 1
    winters = np.arange(phase * WEEKS_PER_YEAR, sample_times.max(), WEEKS_PER_YEAR)
    ratios = np.log(fit.size(winters) / fit.size(winters + WEEKS_PER_YEAR / 2))
    low, middle, high = np.exp(np.quantile(ratios.mean(axis=1), [0.025, 0.5, 0.975]))
    print(
        f"  N is higher in winter than in the summer before in {np.sum(np.median(ratios, 0) > 0)} "
        f"of {len(winters)} years; mean ratio {middle:.2f} ({low:.2f} to {high:.2f})"
    )


PARTS = {each.__name__: each for each in (scenarios, coverage, hcv, influenza, epidemics)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--quick", action="store_true", help="too few draws to converge")
    arguments = parser.parse_args()
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.shared, arguments.quick)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"Peak memory {peak:.2f} GB (target: under 2)")


if __name__ == "__main__":
    main()
