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
# Were the spread that wide, `FEWEST_CHECKS` normal weights would show this about once in 10,000.
_VERY_CLOSE, FEWEST_CHECKS = 0.5, 25
# The same where weights would move no more than this share of the draws, which a spread of 0.64
# does if it is normal. A few draws that the exact likelihood rules out give any spread at all.
_FEW_MOVED = 0.25
# The most draws that are weighed, for each effective one that is wanted.
_MOST_PER_EFFECTIVE = 10
_WORST_PARETO_K = 0.7


class Check:
    """The log importance weights of an estimate's draws, found in random order as they are needed.

    Args:
        log_ratio: of a position, the exact log-density less the approximate one.
        batch: how many draws are weighed to tell whether the approximation is close.

    Attributes:
        shuffled: (draws, size) the positions, in the order in which they are weighed.
        ratios: the log weights of the first of them.
    """

    def __init__(
        self,
        estimate: Estimate,
        log_ratio: Callable[[np.ndarray], float],
        batch: int,
        settings: Settings,
    ) -> None:
        assert estimate.positions is not None
        self.estimate, self.batch, self.settings = estimate, batch, settings
        flat, self._log_ratio = np.concatenate(estimate.positions), log_ratio
        self._random = np.random.default_rng(settings.seed)
        self._order = self._random.permutation(len(flat))
        self.shuffled, self.ratios = flat[self._order], np.zeros(0)

    @property
    def spread(self) -> float:
        """The standard deviation of the log weights so far."""
        return float(np.std(self.ratios))

    @property
    def is_even(self) -> bool:
        """Whether the weights so far are close without leaving any out."""
        return self.spread <= _CLOSE

    def moved(self) -> float:
        """The share of the draws that weighting would move, from at least a batch of them."""
        self._weigh(self.batch)
        return float(np.abs(softmax(self.ratios) - 1 / len(self.ratios)).sum() / 2)

    def is_close(self) -> bool:
        """Whether the draws will do as they are. If very close, a third of a batch tells."""
        self._weigh(max(self.batch // 3, FEWEST_CHECKS))
        if self.spread <= _VERY_CLOSE:
            return True
        return self.moved() <= _FEW_MOVED or self.is_even

    def corrected(self) -> Estimate:
        """The estimate as it is, resampled, or marked as not converged, as the weights call for.

        Resampled draws must be worth as many as the settings ask of the chains.
        """
        estimate, wanted = self.estimate, self.settings.min_ess
        most = min(len(self.shuffled), max(self.batch, int(_MOST_PER_EFFECTIVE * wanted)))
        smooth = compiled(psis_weights, self.settings)
        for count in [*range(self.batch, most, self.batch), most]:
            if not self.is_close():
                self._weigh(count)
            worth = _worth(softmax(self.ratios))
            if self.is_close() or worth >= wanted or worth * most / count < wanted / 2:
                break
        smoothed, pareto_k = map(np.asarray, smooth(self.ratios - self.ratios.max()))
        count = len(self.ratios)
        estimate.details |= {
            "pareto_k": float(pareto_k),
            "log_weight_sd": self.spread,
            "exact_evaluations": count,
            "resampled": False,
        }
        if self.is_close():
            return estimate
        if worth >= wanted and pareto_k <= _WORST_PARETO_K:
            weights = softmax(smoothed if _worth(softmax(smoothed)) >= wanted else self.ratios)
            return _resampled(estimate, self._order[:count], weights, self._random)
        estimate.warnings.append(
            f"The surrogate is too far from the exact likelihood to be corrected: {count:,} "
            f"weighted draws are worth {worth:.0f} (wanted {wanted:,.0f}; Pareto k "
            f"{pareto_k:.2f}). The curve and band are only a guide. Use --method nuts, which is "
            "slower, or for genomes --no-flaws."
        )
        return replace(estimate, converged=False, min_ess=min(estimate.min_ess or worth, worth))

    def _weigh(self, count: int) -> None:
        ratios = self.ratios.tolist()
        for position in self.shuffled[len(ratios) : count]:
            done = len(ratios) % self.batch / self.batch
            self.settings.progress("checking against the exact likelihood", done)
            ratios.append(self._log_ratio(position))
        self.ratios = np.nan_to_num(ratios, nan=-1e100, posinf=-1e100, neginf=-1e100)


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
        f"Draws from the surrogate were resampled by the exact likelihood at {len(weights):,} of "
        f"them, and are worth {worth:.0f} independent ones."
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
