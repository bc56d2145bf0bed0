"""The papers' measures of how close an estimate of N(t) is to a known truth.

Arguments are sizes, not log sizes, with times or intervals on the last axis. An unknown (NaN)
estimate makes a measure NaN: it is never skipped.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from jaxcoal.demography import Demography
    from jaxcoal.results.fit import Fit

Measure = np.ndarray | np.floating


def sre(estimate: ArrayLike, truth: ArrayLike) -> Measure:
    """The sum of relative errors. It grows with the number of times; the papers use 150."""
    return np.sum(np.abs(_relative(estimate, truth)), axis=-1)


def mrw(lower: ArrayLike, upper: ArrayLike, truth: ArrayLike) -> Measure:
    """The mean width of the band, relative to the truth."""
    return np.mean(np.abs(np.subtract(upper, lower)) / np.asarray(truth), axis=-1)


def env(lower: ArrayLike, upper: ArrayLike, truth: ArrayLike) -> Measure:
    """The envelope: the share of times, from 0 to 1, at which the band covers the truth."""
    margin = np.minimum(np.subtract(truth, lower), np.subtract(upper, truth))
    return np.mean(np.heaviside(margin, 1.0), axis=-1)


def variation(estimate: ArrayLike) -> Measure:
    """The sum of absolute changes from each time to the next."""
    return np.sum(np.abs(np.diff(estimate, axis=-1)), axis=-1)


def ard(estimate: ArrayLike, truth: ArrayLike) -> Measure:
    """The average relative difference, which shows bias. Compare with `harmonic_means`."""
    return np.mean(_relative(estimate, truth), axis=-1)


def are(estimate: ArrayLike, truth: ArrayLike) -> Measure:
    """The average relative error. Compare with `harmonic_means`."""
    return np.mean(np.abs(_relative(estimate, truth)), axis=-1)


def harmonic_means(demography: Demography, edges: ArrayLike) -> np.ndarray:
    """(edges - 1,) the harmonic mean of N over each interval."""
    import jax

    times = np.asarray(edges, dtype=float)
    with jax.enable_x64(True):
        return np.diff(times) / np.diff(np.asarray(demography.intensity(times)))


def score(
    fit: Fit, truth: Demography, times: ArrayLike, population: str | None = None
) -> dict[str, float]:
    """SRE, MRW, ENV and variation of a fit at `times`; of one `population`, if it has several.

    The papers take 150 equally spaced times from 0 to the root.
    """
    import jax

    band = fit.band_of(population, times).columns()
    with jax.enable_x64(True):
        sizes = np.asarray(truth.size_at(band["time"]))
    return {
        "SRE": float(sre(band["median"], sizes)),
        "MRW": float(mrw(band["lower"], band["upper"], sizes)),
        "ENV": float(env(band["lower"], band["upper"], sizes)),
        "variation": float(variation(band["median"])),
    }


def _relative(estimate: ArrayLike, truth: ArrayLike) -> np.ndarray:
    return np.divide(estimate, truth) - 1
