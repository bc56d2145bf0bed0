"""The posterior with its thinned points, in which no integral is left.

Given f, points at the rate ceiling - 1 / N stand in for the integral of 1 / N. The ceiling is
mostly fixed, so that their number pins neither f nor the bound. It rises where f would pass it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import log_expit

from jaxcoal.inference.standalone.thinning.ceiling import Ceiling
from jaxcoal.inference.standalone.thinning.gaussians import Gaussian
from jaxcoal.inference.standalone.thinning.guide import Guide
from jaxcoal.inference.standalone.thinning.points import Points, interpolation
from jaxcoal.inference.standalone.thinning.priors import Priors
from jaxcoal.inference.standalone.thinning.timeline import ScaledEvents

# The fixed ceiling is this multiple of what f would need, so many standard deviations up.
_HEADROOM, _HIGH = 4.0, 2.5
# Here the sigmoid is a step function. A vague prior on tiny data would wander on to overflow.
LARGEST_SCALE = 1e6


@dataclass(frozen=True, kw_only=True, eq=False)
class Position:
    """A chain's position.

    Attributes:
        vector: the level and the states at the knots.
        noise: the same, whitened by `gaussian`, the guide at this scale and bound.
        sites, thinned: the residual at the timeline's sites and at the thinned points.
        reach: interpolation from the knots to the thinned points.
        gaps: those of the ceiling in which the thinned points lie.
    """

    log_scale: float
    log_bound: float
    vector: np.ndarray
    noise: np.ndarray
    gaussian: Gaussian
    sites: Points
    thinned: Points
    reach: sparse.csr_array
    gaps: np.ndarray


class Posterior:
    """The densities for one data set and one set of priors.

    Args:
        log_scale: a likely one. Chains start near it, and the fixed ceiling suits it.

    Attributes:
        cells: (sites,) the pair of knots between which each site, and the gap after it, lies.
    """

    def __init__(self, timeline: ScaledEvents, priors: Priors, log_scale: float) -> None:
        self.timeline, self.priors, self.guide = timeline, priors, Guide(timeline, priors)
        self.process = priors.smoothness.process
        self._to_sites = [
            interpolation(self.process, timeline.knots, timeline.sites, component)
            for component in range(self.process.order)
        ]
        self.log_scale, self.ceiling = log_scale, Ceiling(timeline, self.process)
        self.cells = np.searchsorted(timeline.knots[1:-1], timeline.sites, side="right")
        self._merging = np.flatnonzero(timeline.mergers)
        bound, scale = 2 * priors.guess, priors.smoothness.unit * math.exp(log_scale)
        mean, variance = self.guide.at(log_scale, math.log(bound)).moments()
        high = np.interp(timeline.sites, timeline.knots, mean + _HIGH * np.sqrt(variance))
        self._fixed = _HEADROOM * self.ceiling.needed(bound, scale, high)

    @property
    def points(self) -> float:
        """About how many are proposed in a sweep."""
        return float(self._fixed @ self.ceiling.exposure)

    def f_at_sites(self, state: Position, component: int = 0) -> np.ndarray:
        """(sites,) f, or with `component` 1 its slope."""
        unit = self._to_sites[component] @ state.vector[1:] + state.sites.residual[component]
        return self._scale(state) * unit + (0.0 if component else state.vector[0])

    def rates(self, state: Position, f: np.ndarray) -> np.ndarray:
        """(gaps,) the ceiling, given `f_at_sites`."""
        slope = (self.f_at_sites(state, each) for each in range(1, self.process.order))
        needed = self.ceiling.needed(math.exp(state.log_bound), self._scale(state), f, *slope)
        return np.maximum(needed, self._fixed)

    def thinned_rates(self, state: Position, rates: np.ndarray) -> np.ndarray:
        """(thinned,) the ceiling less bound x sigmoid(f). Without copies, as points may be many."""
        work = state.reach @ state.vector[1:]
        work += state.thinned.residual[0]
        work *= -self._scale(state)
        work -= state.vector[0]
        with np.errstate(over="ignore"):
            np.exp(work, out=work)
        work += 1
        np.divide(math.exp(state.log_bound), work, out=work)
        return np.maximum(np.subtract(rates[state.gaps], work, out=work), 1e-300, out=work)

    def over_prior(self, state: Position) -> float:
        """The log density over the priors of `vector` and of the residual. Ignores `noise`."""
        if self._scale(state) > LARGEST_SCALE:
            return -math.inf
        f = self.f_at_sites(state)
        rates, merging = self.rates(state, f), self._merging
        of_scale = self.priors.smoothness.log_density
        return (
            self.timeline.mergers[merging] @ (state.log_bound + log_expit(f[merging]))
            + np.log(self.thinned_rates(state, rates)).sum()
            - rates @ self.ceiling.exposure
            + self.priors.log_bound_density(state.log_bound)
            + (of_scale(state.log_scale) if of_scale else 0.0)
        )

    def by_cell(self, state: Position) -> np.ndarray:
        """(cells,) the terms of `over_prior` that depend on the residual."""
        rates = self.rates(state, f := self.f_at_sites(state))
        terms = self.timeline.mergers * log_expit(f)
        terms[:-1] -= rates * self.ceiling.exposure
        terms += np.bincount(state.gaps, np.log(self.thinned_rates(state, rates)), len(f))
        return np.bincount(self.cells, terms)

    def over_guide(self, state: Position) -> float:
        """The log density over a standard normal for `noise`, and the prior of the residual."""
        log_guide = -state.gaussian.log_volume - state.noise @ state.noise / 2
        return self.over_prior(state) + self.guide.prior.log_density(state.vector) - log_guide

    def _scale(self, state: Position) -> float:
        return self.priors.smoothness.unit * math.exp(state.log_scale)
