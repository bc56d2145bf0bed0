"""Posterior predictive checks of trees, by time rescaling, in NumPy.

Under the model, the hazard that builds up between one coalescence of a locus and the next is a
standard exponential. Both statistics below have a known law in replicated data, so their posterior
predictive p-values need no simulation.
"""

from typing import Any

import numpy as np
from scipy.special import kolmogorov

from jaxcoal.data import Genealogies
from jaxcoal.data.subsets import evenly_spaced
from jaxcoal.inference.estimate import Estimate

# Larger data are thinned to these sizes, which bounds the cost.
_MOST_WAITS, _MOST_LOCI, _DRAWS = 1_000, 100, 100
_LEAST_WAITS, _LEVEL = 8, 0.01
_FAULTS = {
    "spacing": "coalescences are spaced otherwise than the fit predicts. Polytomies, rounded "
    "dates, population structure or too stiff a prior can each cause that",
    "timing": "some periods have more coalescences than the fit predicts, and others fewer. "
    "Try a more flexible prior, or more cells",
}


def add_checks(estimate: Estimate, data: Genealogies, knots: np.ndarray, stepped: bool) -> None:
    """Record the checks under "checks", and a note for each that fails."""
    log_size = estimate.draws["log_size"].reshape(-1, len(knots))
    log_size = log_size[evenly_spaced(len(log_size), _DRAWS)]
    if not stepped:
        log_size = (log_size + np.append(log_size[:, 1:], log_size[:, -1:], axis=1)) / 2
    exposure = exposures(data, knots)
    used = exposure.any(axis=0)
    with np.errstate(all="ignore"):
        waits = np.exp(-log_size[:, used]) @ exposure[:, used].T / data.ploidy
    if len(exposure) < _LEAST_WAITS or not np.isfinite(waits).all() or not waits.any(axis=1).all():
        return
    spacing = np.sort(-np.expm1(-waits), axis=1)
    timing = np.cumsum(waits, axis=1)[:, :-1] / waits.sum(axis=1, keepdims=True)
    p_values = {"spacing": _p_value(spacing), "timing": _p_value(timing)}
    shown = evenly_spaced(len(exposure), 40)
    estimate.record["checks"] = {
        "p_values": p_values,
        "waits": len(exposure),
        "ranks": shown + 1,
        "quantiles": np.median(spacing[:, shown], axis=0).round(4),
    }
    estimate.notes += [
        f"A posterior predictive check fails (p below {_LEVEL}): {_FAULTS[name]}."
        for name, p in p_values.items()
        if p < _LEVEL
    ]


def exposures(data: Genealogies, starts: np.ndarray) -> np.ndarray:
    """(waits, cells) integrals of the number of pairs, with the waits in order of their start."""
    chosen = evenly_spaced(len(data.tips), _MOST_LOCI)
    first = np.cumsum(data.tips) - data.tips
    rows, begins = [], []
    for locus in chosen:
        tips, offset = data.tips[locus], first[locus]
        samples = data.sample_times[offset : offset + tips]
        mergers = data.coalescent_times[offset - locus : offset - locus + tips - 1]
        times, paired = _pair_time(samples, mergers)
        bounds = np.append(samples[0], mergers)
        kept = evenly_spaced(len(mergers), _MOST_WAITS // len(chosen))
        low, high = (np.interp(bounds[kept + shift], times, paired)[:, None] for shift in (0, 1))
        edges = np.append(np.interp(starts, times, paired), paired[-1])
        rows.append(np.diff(np.clip(edges, low, high), axis=1))
        begins.append(bounds[kept])
    return np.concatenate(rows)[np.argsort(np.concatenate(begins), kind="stable")]


def _pair_time(samples: np.ndarray, mergers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A locus's event times, and the integral of its number of pairs up to each."""
    times = np.concatenate([samples, mergers])
    order = np.argsort(times, kind="stable")
    lineages = np.cumsum(np.where(order < len(samples), 1.0, -1.0))[:-1]
    times = times[order]
    return times, np.append(0.0, np.cumsum(lineages * (lineages - 1) / 2 * np.diff(times)))


def _p_value(uniforms: Any) -> float:
    """The mean, over rows of sorted values, of the Kolmogorov-Smirnov test's p-value."""
    count = uniforms.shape[1]
    distance = np.abs(uniforms - (np.arange(count) + 0.5) / count).max(axis=1) + 0.5 / count
    # Stephens's correction for finite samples.
    return float(kolmogorov((count**0.5 + 0.12 + 0.11 / count**0.5) * distance).mean())
