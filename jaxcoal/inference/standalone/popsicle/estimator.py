"""The estimator of Gattepaille, Günther and Jakobsson (2016).

Weighted by the coefficients B, a sample's coalescent times have the distribution of the first
merger among j lineages. The survival function of that time gives the integral of 1/N.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcoal.errors import InputError

_TIMES_PER_BATCH = 2**20


class Panel(NamedTuple):
    """Trees with equally many tips, all sampled at time zero.

    Attributes:
        times: (trees, tips - 1) ascending coalescent times.
        blocks: (trees,) the bootstrap's unit to which each belongs.
        weights: (trees,).
    """

    times: np.ndarray
    blocks: np.ndarray
    weights: np.ndarray


def coefficients(samples: int, order: int = 2) -> np.ndarray:
    """(samples - 1,) the paper's B for j = `order`, from the first merger (k = n) to the last.

    Each is the chance that its merger is the first among `order` given lineages. They sum to one.
    """
    if not 2 <= order <= samples or order != int(order):
        raise InputError(
            f"the order is {order} for a sample of {samples:,}",
            f"Give a whole number from 2 to {samples:,}.",
        )
    lineages = np.arange(samples, 1, -1.0)
    hit = np.minimum(order * (order - 1) / (lineages * (lineages - 1)), 1.0)
    return hit * np.cumprod(np.append(1.0, 1 - hit[:-1]))


def tally(panels: Sequence[Panel], edges: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The (blocks, edges) weight and the (edges,) number of mergers from each edge to the next.

    `edges` begin at zero. Mergers that the order gives no weight are not counted.
    """
    blocks = 1 + max(int(panel.blocks.max()) for panel in panels)
    mass, counts = np.zeros(blocks * len(edges)), np.zeros(len(edges))
    for panel in panels:
        shares = coefficients(panel.times.shape[1] + 1, order)
        shares = shares[shares > 0]
        batch = max(1, _TIMES_PER_BATCH // len(shares))
        for start in range(0, len(panel.times), batch):
            times, block, weights = (column[start : start + batch] for column in panel)
            cells = np.searchsorted(edges[1:], times[:, : len(shares)], side="right")
            places = (cells + len(edges) * block[:, None]).ravel()
            mass += np.bincount(places, np.outer(weights, shares).ravel(), len(mass))
            counts += np.bincount(cells.ravel(), minlength=len(edges))
    return mass.reshape(blocks, len(edges)), counts


def hazards(mass: np.ndarray) -> np.ndarray:
    """(..., edges - 1) the fall of log survival over each interval, from (..., edges) weights."""
    # Summing from the oldest end keeps the far tail exact, where 1 - Q would cancel.
    beyond = np.cumsum(mass[..., :0:-1], axis=-1)[..., ::-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log1p(mass[..., :-1] / beyond)


def harmonic_sizes(mass: np.ndarray, edges: np.ndarray, order: int, ploidy: int) -> np.ndarray:
    """(..., edges - 1) harmonic means of N. NaN where no merger falls in or after an interval."""
    hazard = hazards(mass)
    hazard[(hazard == 0) | np.isinf(hazard)] = np.nan
    return order * (order - 1) / 2 * np.diff(edges) / (ploidy * hazard)


def resample(mass: np.ndarray, replicates: int, rng: np.random.Generator) -> np.ndarray:
    """(replicates, edges) weights under the Bayesian bootstrap of blocks.

    Unlike the plain bootstrap it never empties an interval, so all replicates have an estimate.
    """
    return rng.standard_exponential((replicates, len(mass))) @ mass


def widen(deviations: np.ndarray, blocks: int, rng: np.random.Generator) -> np.ndarray:
    """Stretch (replicates, intervals) bootstrap deviations from a normal law to Student's.

    With few blocks the bootstrap understates the variance, and takes it as known.
    """
    return deviations * np.sqrt((blocks + 1) / rng.chisquare(blocks - 1, (len(deviations), 1)))
