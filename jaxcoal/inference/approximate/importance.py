"""Check draws from an approximation by their importance weights, and correct them if need be."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from blackjax.diagnostics import psis_weights
from scipy.special import softmax

from jaxcoal.inference.estimate import Estimate
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings

# With log weights no more spread than this, resampling would add more noise than it takes bias.
_CLOSE = 1.0
_MOST_BATCHES = 8
_WORST_PARETO_K = 0.7


def corrected(
    estimate: Estimate,
    log_ratio: Callable[[np.ndarray], float],
    batch: int,
    settings: Settings,
) -> Estimate:
    """The estimate as it is, resampled, or marked as not converged, as the weights call for.

    `log_ratio(position)` is the exact log-density less the approximate one. It is evaluated at
    `batch` draws, and at more only if they must be resampled, until they are worth `batch` equal
    ones.
    """
    assert estimate.positions is not None
    flat = np.concatenate(estimate.positions)
    random = np.random.default_rng(settings.seed)
    order = random.permutation(len(flat))[: _MOST_BATCHES * batch]
    ratios, smooth = np.zeros(0), compiled(psis_weights, settings)
    for first in range(0, len(order), batch):
        for done, index in enumerate(order[first : first + batch]):
            settings.progress("checking against the exact likelihood", done / batch)
            ratios = np.append(ratios, log_ratio(flat[index]))
        ratios = np.nan_to_num(ratios, nan=-1e100, posinf=-1e100, neginf=-1e100)
        worth = _worth(softmax(ratios))
        hopeless = worth * len(order) / len(ratios) < batch / 4
        smoothed, pareto_k = map(np.asarray, smooth(ratios - ratios.max()))
        enough = worth >= batch and pareto_k <= _WORST_PARETO_K
        if np.std(ratios) <= _CLOSE or enough or hopeless:
            break
    estimate.details |= {
        "pareto_k": float(pareto_k),
        "log_weight_sd": float(np.std(ratios)),
        "exact_evaluations": len(ratios),
        "resampled": False,
    }
    if np.std(ratios) <= _CLOSE:
        return estimate
    if worth >= batch / 2 and pareto_k <= _WORST_PARETO_K:
        return _resampled(estimate, order[: len(ratios)], softmax(smoothed), random)
    estimate.warnings.append(
        f"The surrogate is too far from the exact likelihood to be corrected: {len(ratios)} "
        f"weighted draws are worth {worth:.0f} (Pareto k {pareto_k:.2f}). The curve and band are "
        "only a guide. Raise --checks, or use --method laplace or nuts, which are slower."
    )
    return replace(estimate, converged=False)


def _worth(weights: np.ndarray) -> float:
    return float(1 / (weights @ weights))


def _resampled(
    estimate: Estimate, indices: np.ndarray, weights: np.ndarray, random: np.random.Generator
) -> Estimate:
    """As many draws as before, picked from `indices` systematically and kept in their order."""
    shape, worth = estimate.draws["log_size"].shape[:2], _worth(weights)
    marks = (np.arange(np.prod(shape)) + random.random()) / np.prod(shape)
    picked = np.minimum(np.searchsorted(np.cumsum(weights), marks), len(weights) - 1)
    places = np.unravel_index(np.sort(indices[picked]).reshape(shape), shape)
    note = (
        f"Draws from the surrogate were resampled by the exact likelihood at {len(weights)} of "
        f"them, and are worth {worth:.0f} independent ones. Raise --checks for a smoother band."
    )
    return replace(
        estimate,
        draws={name: x[places] for name, x in estimate.draws.items()},
        positions=None if estimate.positions is None else estimate.positions[places],
        stats={name: x[places] for name, x in estimate.stats.items()},
        min_ess=min(estimate.min_ess or worth, worth),
        notes=[*estimate.notes, note],
        details=estimate.details | {"resampled": True},
    )
