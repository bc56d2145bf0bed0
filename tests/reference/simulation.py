"""Plain versions of what the simulators do, and checks of their output."""

import numpy as np
from scipy import stats


def is_uniform(values, level=1e-3):
    """Whether each column of (replicates, columns), and all together, pass for uniform."""
    each = stats.kstest(values, "uniform", axis=0).pvalue
    return min(each.min() * len(each), stats.kstest(values.ravel(), "uniform").pvalue) > level / 2


def hazards(mergers, samples, intensity):
    """(loci, mergers) integrals of pairs / N from each merger to the next."""
    events = np.hstack([np.broadcast_to(samples, (len(mergers), len(samples))), mergers])
    order = np.argsort(events, axis=1, kind="stable")
    is_merger = order >= len(samples)
    lineages = np.cumsum(np.where(is_merger, -1, 1), axis=1)[:, :-1]
    intensities = np.asarray(intensity(np.take_along_axis(events, order, axis=1)))
    total = np.cumsum(lineages * (lineages - 1) / 2 * np.diff(intensities, axis=1), axis=1)
    return np.diff(total[is_merger[:, 1:]].reshape(mergers.shape), axis=1, prepend=0)


def covariance(process, times):
    """The covariance of a unit process's values at `times`, from its textbook formula."""
    early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
    return {
        "brownian": 1 + early,
        "ou": np.exp(-3 * (late - early)),
        "ibm": 1 + early * late + early**2 * (3 * late - early) / 6,
    }[process]


def unit_paths(process, times, count, rng):
    """(count, times) draws of a unit process."""
    values, vectors = np.linalg.eigh(covariance(process, times))
    return rng.normal(size=(count, len(times))) @ (vectors * np.sqrt(np.maximum(values, 0))).T


def gaussian_process_times(samples, *, bound, precision, level, span, process, times, until):
    """Histories drawn on a fine grid, and a genealogy from each by time transformation."""
    rng = np.random.default_rng(0)
    edges = np.linspace(0, until, 601)
    values = level + unit_paths(process, edges / span, 3000, rng) / np.sqrt(precision)
    rates = bound / (1 + np.exp(-values))
    mergers = []
    for rate in rates:
        intensities = np.append(0, np.cumsum(np.diff(edges) * (rate[1:] + rate[:-1]) / 2))
        scaled = unit_size_times(np.interp(samples, edges, intensities), rng)
        mergers.append(np.interp(scaled, intensities, edges, right=np.inf))
    return np.array(mergers), 1 / rates[:, np.abs(edges[:, None] - times).argmin(axis=0)]


def unit_size_times(samples, rng):
    """One genealogy's merger times at N = 1."""
    now, lineages, pending, mergers = 0.0, 0, list(samples), []
    while pending or lineages > 1:
        wait = rng.exponential(2 / (lineages * (lineages - 1))) if lineages > 1 else np.inf
        if pending and now + wait > pending[0]:
            now, lineages = pending.pop(0), lineages + 1
        else:
            now, lineages = now + wait, lineages - 1
            mergers.append(now)
    return mergers
