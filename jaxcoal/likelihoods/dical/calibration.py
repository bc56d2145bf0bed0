"""How much the leave-one-out likelihood overstates its evidence.

Each haplotype counts as a target and again in every trunk, and the model is approximate, so the
variance J of the score exceeds the curvature H. Raising the likelihood to the power H / J gives its
posterior the width of the sandwich estimate. Both are measured, along a few smooth changes of N(t).
"""

import numpy as np
from scipy.linalg import eigh

from jaxcoal.likelihoods.dical.surrogate import Scores, curvature_along

_DIRECTIONS = 3
_MOST_WINDOWS = 100
# A window should be far longer than the stretch that two close relatives share.
_VARIANTS_PER_WINDOW = 250
LEAST_VARIANTS = 8 * _VARIANTS_PER_WINDOW


def sandwich_weight(scores_at: Scores, events: np.ndarray, variants: int, haplotypes: int) -> float:
    """One power for all directions, which leans toward the most overstated (Satterthwaite).

    The directions are waves over the quantiles of the (cells,) `events`.
    """
    quantiles = (np.cumsum(events) - events / 2) / events.sum()
    directions = np.cos(np.pi * np.outer(quantiles, np.arange(min(_DIRECTIONS, len(events)))))
    scores = scores_at(np.zeros(len(events)))[1]
    windows = min(variants // _VARIANTS_PER_WINDOW, _MOST_WINDOWS, len(scores))
    parts = np.array_split((scores - scores.mean(axis=0)) @ directions, windows)
    summed = np.array([part.sum(axis=0) for part in parts])
    variance = summed.T @ summed * windows / (windows - 1)
    variance += 1e-9 * np.trace(variance) * np.eye(len(variance))
    ratios = eigh(curvature_along(directions, scores_at, scores), variance, eigvals_only=True)
    effects = 1 / np.clip(ratios, 1 / (2 * haplotypes), 1.0)
    return float(effects.sum() / (effects @ effects))
