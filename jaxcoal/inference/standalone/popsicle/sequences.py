"""Coalescent times from sequences: UPGMA, then UPGMA again on times refined by the first result."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from jaxcoal.data.haplotypes import Locus
from jaxcoal.inference.standalone.popsicle.estimator import hazards, tally
from jaxcoal.inference.standalone.popsicle.panels import of_loci

_MOST_STEPS = 2_000


def coalescent_times(
    loci: Sequence[Locus],
    mutation_rate: float,
    rng: np.random.Generator,
    progress: Callable[[str, float | None], None],
) -> np.ndarray:
    """Each locus's ascending coalescent times, laid end to end.

    A pair with s differences gets a time drawn from Gamma(s + 1, 2 L mu + 1 / Ne), where Ne is the
    first result's harmonic mean up to the time that s suggests.
    """
    rates = 2 * mutation_rate * np.array([locus.sequence_length for locus in loci])

    def cluster(stage: str, to_time: Callable[[np.ndarray, float], np.ndarray]) -> np.ndarray:
        heights = []
        for index, (locus, rate) in enumerate(zip(loci, rates, strict=True)):
            if index % 500 == 0:
                progress(stage, index / len(loci))
            heights.append(linkage(to_time(differences(locus), rate), "average")[:, 2])
        return np.concatenate(heights)

    # Half a mutation puts each count in the middle of the paper's interval, not on its edge.
    rough = cluster("building trees", lambda counts, rate: (counts + 0.5) / rate)
    tips = np.array([locus.samples for locus in loci])
    ends, mean_rates = _mean_rates(tips, rough, 1 / np.median(rates))

    def refine(counts: np.ndarray, rate: float) -> np.ndarray:
        # Sums of exponentials are Gamma(s + 1) for each s, and keep the pairs in their order.
        gammas = np.cumsum(rng.standard_exponential(counts.max() + 1))[counts]
        return gammas / (rate + np.interp((counts + 1) / rate, ends, mean_rates))

    return cluster("refining trees", refine)


def differences(locus: Locus) -> np.ndarray:
    """(pairs,) numbers of differing sites, in SciPy's condensed order."""
    states = locus.matrix.astype(float)
    shared = states @ states.T
    own = np.diagonal(shared)
    return squareform(own[:, None] + own - 2 * shared, checks=False).astype(int)


def _mean_rates(tips: np.ndarray, times: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Times, and Popsicle's mean rate of pair coalescence from the present to each of them."""
    steps = int(times.max() / step)
    edges = step * np.unique(np.linspace(0, max(steps, 1), _MOST_STEPS).round())
    total = np.cumsum(hazards(tally(of_loci(tips, times, 1), edges, 2)[0][0]))
    known = np.isfinite(total)
    if not known.any():
        return edges[1:2], 1 / edges[1:2]
    return edges[1:][known], total[known] / edges[1:][known]
