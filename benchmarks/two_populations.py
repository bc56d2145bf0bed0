"""The error and coverage of fits to two populations, and their cost.

Run as `python -m benchmarks.two_populations [SCENARIO ...] [--inputs genomes trees]`. Each
replicate draws its own history, and simulates 100 Mb of four diploids from each population. The
true split time is where msprime's relative cross-coalescence rate reaches one half. A size's error
is the root mean square of ln(estimate / truth) from 400 to 80,000 generations, and its coverage the
share of those times at which the 95% band holds the truth. Migration is the share of ancestry
exchanged in the more recent half of the time since the ancestor.

The scenario `real` fits the French and Yoruba, and `speed` times the command on one VCF.
"""

import argparse
import tempfile
import time
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jaxcoal
from benchmarks.hmm_accuracy import TIMES
from benchmarks.spectrum_speed import report
from benchmarks.two_population_simulations import (
    CONTIG_LENGTH,
    MUTATION_RATE,
    NAMES,
    SCENARIOS,
    Split,
    as_vcf,
    simulated,
)

_BAND = [0.025, 0.5, 0.975]
MSMC2_SPLIT = 2_393
CASES = (*SCENARIOS, "real", "speed")


class Row(NamedTuple):
    split_ratio: float
    split_covered: float
    split_width: float
    errors: tuple[float, ...]
    coverages: tuple[float, ...]
    exchanged_ratio: float
    exchanged_covered: float
    detected: float
    converged: float

    @classmethod
    def of(cls, fit: jaxcoal.Fit, truth: Split) -> "Row":
        lower, median, upper = (fit.run["split_time"][x] for x in ("lower", "median", "upper"))
        split, errors, coverages = truth.half_time(), [], []
        for index, name in enumerate(NAMES):
            ratios = np.log(fit.size(TIMES, population=name) / truth.size_at(TIMES, index))
            low, middle, high = np.quantile(ratios, _BAND, axis=0)
            errors.append(float(np.sqrt(np.mean(middle**2))))
            coverages.append(float(np.mean(low * high <= 0)))
        exchanged = -np.expm1(-truth.migration * truth.time)
        least, typical, most = np.quantile(fit.exchanged([truth.time / 2]), _BAND)
        return cls(
            median / split if split else np.nan,
            lower <= split <= upper,
            (upper - lower) / median,
            tuple(errors),
            tuple(coverages),
            typical / exchanged if exchanged else np.nan,
            least <= exchanged <= most if exchanged else np.nan,
            "No split detected" not in fit.run["alerts"],
            fit.converged,
        )


def in_words(rows: list[Row]) -> str:
    """Medians of the ratios, and means of the rest."""
    mean = Row(*(np.mean(each, axis=0) for each in zip(*rows, strict=True)))
    splits = np.array([row.split_ratio for row in rows])
    return (
        f"split time {np.median(splits) - 1:+.1%}, error {np.median(abs(splits - 1)):.1%}, "
        f"coverage {mean.split_covered:.2f}, width {mean.split_width:.0%}; "
        f"sizes' error {np.round(mean.errors, 2)}, coverage {np.round(mean.coverages, 2)}; "
        f"migration {np.median([row.exchanged_ratio for row in rows]) - 1:+.0%}, "
        f"coverage {mean.exchanged_covered:.2f}; "
        f"split detected {mean.detected:.2f}, converged {mean.converged:.2f}"
    )


def fitted(kind: str, paths: list[Path], given: argparse.Namespace) -> jaxcoal.Fit:
    if kind == "trees":
        data = jaxcoal.read(paths, population=",".join(NAMES))
        return jaxcoal.fit(data, prior=given.prior, seed=1)
    vcf, table = as_vcf(paths, given.switch_every)
    data = jaxcoal.read(vcf, populations=table)
    return jaxcoal.fit(data, prior=given.prior, mutation_rate=MUTATION_RATE, seed=1)


def french_and_yoruba(given: argparse.Namespace) -> None:
    paths = sorted((given.shared / "data/genomes").glob("Yoruba_French.*.multihetsep.txt"))
    labels = {str(column): "Yoruba" if column < 4 else "French" for column in range(8)}
    data = jaxcoal.read(paths, populations=labels)
    fit = jaxcoal.fit(data, prior=given.prior, mutation_rate=MUTATION_RATE, seed=1)
    if given.out:
        fit.save(given.out / "french-yoruba", force=True)
    text = "split time {median:,.0f} ({lower:,.0f} to {upper:,.0f})".format(**fit.run["split_time"])
    recent = np.quantile(fit.cross_coalescence([100, 300, 500]), _BAND, axis=0).round(3)
    print(f"French and Yoruba: {text}; MSMC2 has {MSMC2_SPLIT:,}; converged {fit.converged}")
    print(f"  relative rate at 100, 300 and 500 generations: {recent[1]}, at most {recent[2]}")


def speed(paths: list[Path]) -> None:
    vcf, labels = as_vcf(paths)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table, mask = folder / "samples.txt", folder / "called.bed"
        table.write_text("".join(f"{sample} {label}\n" for sample, label in labels.items()))
        mask.write_text("".join(f"{each.stem}\t0\t{CONTIG_LENGTH:.0f}\n" for each in paths))
        for run in ("first run", "compiled"):
            said = report([vcf, "--populations", table, "--mask", mask], folder)
            print(f"eight diploids of 100 Mb, {run}: {said}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--inputs", nargs="+", choices=("genomes", "trees"))
    parser.add_argument("--replicates", type=int, default=10)
    parser.add_argument(
        "--seed", type=int, default=2, help="of the first replicate; 1 was tuned on"
    )
    parser.add_argument("--prior", help="in place of the default")
    parser.add_argument("--switch-every", type=float, help="mean bases between switch errors")
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir()) / "jaxcoal-split")
    parser.add_argument("--out", type=Path, help="a folder for each fit")
    given = parser.parse_args()
    if set(given.scenarios) - set(CASES):
        parser.error(f"the scenarios are {', '.join(CASES)}")
    scenarios = [each for each in given.scenarios or SCENARIOS[:2] if each in SCENARIOS]
    for kind, scenario in product(given.inputs or ("genomes", "trees"), scenarios):
        rows = []
        for seed in range(given.seed, given.seed + given.replicates):
            paths, began = simulated(scenario, seed, given.cache), time.perf_counter()
            fit = fitted(kind, paths, given)
            seconds = time.perf_counter() - began
            rows.append(Row.of(fit, Split.draw(scenario, seed)))
            print(f"  {scenario} {seed}, {seconds:.0f} s: {in_words(rows[-1:])}", flush=True)
            if given.out:
                fit.save(given.out / f"{scenario}-{kind}-{seed}", force=True, report=False)
        print(f"{scenario}, from {kind}: {in_words(rows)}", flush=True)
    if "real" in given.scenarios:
        french_and_yoruba(given)
    if "speed" in given.scenarios:
        speed(simulated("migration", given.seed, given.cache))


if __name__ == "__main__":
    main()
