"""Calibration of covariates, growth rate, preferential sampling, checks and marginal likelihood.

Run as `python -m benchmarks.covariates [PART...] [--replicates N]`.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import jaxcoal
from jaxcoal import simulate
from jaxcoal.results import accuracy
from tests.reference.evidence import constant_size_evidence


def _covers(fit: jaxcoal.Fit, name: str, truth: float) -> bool:
    interval = fit.run["parameters"][name]
    return interval["lower"] <= truth <= interval["upper"]


def _report(title: str, rows: list[dict[str, Any]]) -> None:
    print(f"{title}: means of {len(rows)} replicates, with standard errors", flush=True)
    for name in rows[0]:
        values = np.array([row[name] for row in rows], dtype=float)
        print(f"  {name:34} {values.mean():8.3f} +- {stats.sem(values):.3f}", flush=True)


def covariates(options: argparse.Namespace) -> None:
    """A real and an idle covariate over Brownian motion, with the default prior."""
    grid = jaxcoal.Grid.linear(10.0, 50)
    middles, fine = grid.times + 0.1, np.linspace(0, 10, 501)
    table = {"time": fine, "real": np.sin(2 * fine), "idle": np.cos(0.9 * fine)}
    times, rows = np.arange(0.7, 8, 0.4), []
    for seed in range(options.replicates):
        random = np.random.default_rng(seed)
        effect, walk = random.normal(0, 0.7), random.normal(0, 50**-0.5, 50).cumsum()
        log_size = walk - walk.mean() + effect * np.sin(2 * middles)
        truth = jaxcoal.PiecewiseConstant(grid.times, np.exp(log_size))
        tree = simulate.genealogies(truth, np.linspace(0, 8, 200), seed=seed)
        fit = jaxcoal.fit(tree, covariates=table, grid=grid, seed=seed)
        recent, older = (np.interp(times + shift, middles, log_size) for shift in (-0.6, 0.6))
        growth = (recent - older) / 1.2
        lower, upper = np.quantile(fit.growth_rate(times, 1.2), [0.025, 0.975], axis=0)
        rows.append(
            {
                "real effect covered": _covers(fit, "effect_real", effect),
                "idle effect covered": _covers(fit, "effect_idle", 0.0),
                "error of the effect": np.median(fit.draws["effect_real"]) - effect,
                "growth rate covered": np.mean((lower <= growth) & (growth <= upper)),
                "a check fails": min(fit.run["checks"]["p_values"].values()) < 0.01,
                "converged": fit.converged,
            }
        )
    _report("covariates and growth rate", rows)


def preferential(options: argparse.Namespace) -> None:
    """200 samples over four seasons, in which N runs between 10 and 100."""
    knots = np.linspace(0, 600, 2401)
    sizes = 10 + 90 / (1 + np.exp(2 * (np.abs(knots % 12 - 6) - 3)))
    truth, times = jaxcoal.PiecewiseExponential(knots, sizes), np.linspace(1, 44, 150)
    for exponent in (1.0, 0.0):
        rows, sampled = [], np.cumsum(sizes[knots <= 48] ** exponent)
        for seed in range(options.replicates // 2):
            shares = np.random.default_rng(seed).uniform(sampled[0], sampled[-1], 200)
            dates = np.interp(shares, sampled, knots[knots <= 48] + 0.125)
            tree = simulate.genealogies(truth, dates, seed=seed)
            plain, aware = (jaxcoal.fit(tree, preferential=on, seed=seed) for on in (False, True))
            row: dict[str, Any] = {}
            for name, fit in (("plain", plain), ("preferential", aware)):
                score = accuracy.score(fit, truth, times)
                row[f"relative error, {name}"] = score["SRE"] / len(times)
                row[f"N covered, {name}"] = score["ENV"]
            row["exponent"] = np.median(aware.draws["sampling_exponent"])
            row["exponent covered"] = _covers(aware, "sampling_exponent", exponent)
            rows.append(row | {"converged": aware.converged})
        _report(f"sampling in proportion to N^{exponent:g}", rows)


def evidence(options: argparse.Namespace) -> None:
    """The constant size against quadrature, and how often the checks see that it is wrong."""
    rows = []
    for seed in range(options.replicates):
        tree = simulate.genealogies(jaxcoal.Exponential(25.0, 5.0), 50, seed=seed)
        run = jaxcoal.fit(tree, prior="constant", marginal_likelihood=True, seed=seed).run
        found = run["marginal_likelihood"]
        error = found["log"] - constant_size_evidence(tree.coalescent_times)
        rows.append(
            {
                "error": error,
                "absolute error": abs(error),
                "stated standard error": found["error"],
                "within its 95% t interval": abs(error) < stats.t.isf(0.025, 7) * found["error"],
                "a check fails, as it should": min(run["checks"]["p_values"].values()) < 0.01,
            }
        )
    _report("marginal likelihood", rows)


def influenza(options: argparse.Namespace) -> None:
    """The regional influenza trees, if they are at hand."""
    for path in sorted(Path(options.shared, "data", "trees").glob("flu_*.nwk")):
        fit = jaxcoal.fit(jaxcoal.read(path), preferential=True, seed=1)
        exponent = fit.run["parameters"]["sampling_exponent"]
        text = "{median:.2f} ({lower:.2f} to {upper:.2f})".format(**exponent)
        print(f"{path.stem}: exponent {text}, converged {fit.converged}", *fit.run["warnings"])


PARTS: dict[str, Callable[[argparse.Namespace], None]] = {
    part.__name__: part for part in (covariates, preferential, evidence, influenza)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--quick", action="store_const", const=4, dest="replicates")
    parser.add_argument("--shared", default="../shared")
    arguments = parser.parse_args()
    for chosen in arguments.parts:
        PARTS[chosen](arguments)
