"""The finitely many times at which the process has been drawn, and how to draw it at more."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from jaxcoal.data.gaussian_processes import Process


class Points(NamedTuple):
    """Ascending (points,) times, and the (order, points) residual there."""

    times: np.ndarray
    residual: np.ndarray

    def take(self, indices: np.ndarray) -> Self:
        """Only these points."""
        return type(self)(self.times[indices], self.residual.take(indices, axis=1))


def merge(known: Points, others: Points) -> Points:
    """Both sets in order of time."""
    times, residual = (np.concatenate(each, axis=-1) for each in zip(known, others, strict=True))
    # A stable sort finds the two runs, and takes linear time.
    return Points(times, residual).take(np.argsort(times, kind="stable"))


def extend(process: Process, known: Points, times: np.ndarray, rng: np.random.Generator) -> Points:
    """Draw the process at ascending `times`, given `known` points that reach from 0 to 1.

    A free path is drawn through all the times, and then shifted to pass through the known points.
    """
    both = np.concatenate([known.times, times])
    order = np.argsort(both, kind="stable")
    path = process.path(both[order], rng.standard_normal((process.order, len(both))))
    is_new = order >= len(known.times)
    old, new = np.flatnonzero(~is_new), np.flatnonzero(is_new)
    gap = np.minimum(new - np.arange(1, len(new) + 1), len(old) - 2)
    miss = known.residual - path.take(old, axis=1)
    ends = np.concatenate([miss.take(gap, axis=1), miss.take(gap + 1, axis=1)])
    shift = np.einsum("ijp,jp->ip", _weights(process, known.times, times, gap), ends)
    return Points(times, path.take(new, axis=1) + shift)


def interpolation(
    process: Process, knots: np.ndarray, times: np.ndarray, component: int = 0
) -> sparse.csr_array:
    """The map from the states at the knots to one component's expectation at ascending `times`."""
    counts = np.diff(np.searchsorted(times, knots[1:-1]), prepend=0, append=len(times))
    gaps, width = np.arange(len(counts)), 2 * process.order
    weights = _weights(process, knots, times, np.repeat(gaps, counts))[component]
    columns = np.repeat(process.order * gaps[:, None] + np.arange(width), counts, axis=0)
    return sparse.csr_array(
        (weights.T.ravel(), columns.ravel(), np.arange(0, weights.size + 1, width)),
        shape=(len(times), process.order * len(knots)),
    )


def _weights(process: Process, ends: np.ndarray, times: np.ndarray, gap: np.ndarray) -> np.ndarray:
    start = ends[gap]
    width = ends[gap + 1] - start
    return process.bridge((times - start) / width, width)
