"""The posterior with its thinned points, in which no integral is left.

Points are proposed at a `ceiling` a random factor above the bound. Given the points the bound can
then move freely below the ceiling, where the paper's is pinned by their number.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from jaxcoal.inference.standalone.thinning.gaussians import Gaussian
from jaxcoal.inference.standalone.thinning.guide import Guide
from jaxcoal.inference.standalone.thinning.points import Points, interpolation
from jaxcoal.inference.standalone.thinning.priors import Priors
from jaxcoal.inference.standalone.thinning.timeline import ScaledEvents

CEILING_RANGE = 1.0  # of log(ceiling / bound), which is uniform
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
    """

    log_scale: float
    log_bound: float
    log_ceiling: float
    vector: np.ndarray
    noise: np.ndarray
    gaussian: Gaussian
    sites: Points
    thinned: Points
    reach: sparse.csr_array


class Posterior:
    """The densities for one data set and one set of priors."""

    def __init__(self, timeline: ScaledEvents, priors: Priors) -> None:
        self.timeline, self.priors, self.guide = timeline, priors, Guide(timeline, priors)
        self.process = priors.smoothness.process
        self._to_sites = [
            interpolation(self.process, timeline.knots, timeline.sites, component)
            for component in range(self.process.order)
        ]

    def f_at_sites(self, state: Position, component: int = 0) -> np.ndarray:
        """(sites,) f, or with `component` 1 its slope."""
        unit = self._to_sites[component] @ state.vector[1:] + state.sites.residual[component]
        return self._scale(state) * unit + (0.0 if component else state.vector[0])

    def thinning_chance(self, state: Position) -> np.ndarray:
        """(thinned,) 1 - sigmoid(f) x bound / ceiling. Most of the time goes here: no copies."""
        work = state.reach @ state.vector[1:]
        work += state.thinned.residual[0]
        work *= -self._scale(state)
        work -= state.vector[0]
        with np.errstate(over="ignore"):
            np.exp(work, out=work)
        work += 1
        np.divide(math.exp(state.log_bound - state.log_ceiling), work, out=work)
        return np.subtract(1, work, out=work)

    def over_prior(self, state: Position) -> float:
        """The log density over the priors of `vector` and of the residual. Ignores `noise`."""
        if self._scale(state) > LARGEST_SCALE:
            return -math.inf
        log_rates = state.log_bound - np.logaddexp(0.0, -self.f_at_sites(state))
        of_scale = self.priors.smoothness.log_density
        return (
            self.timeline.mergers @ log_rates
            + np.log(self.thinning_chance(state)).sum()
            + self.priors.log_bound_density(state.log_bound)
            + (of_scale(state.log_scale) if of_scale else 0.0)
        )

    def over_guide(self, state: Position) -> float:
        """The log density over a standard normal for `noise`, and the prior of the residual."""
        log_guide = -state.gaussian.log_volume - state.noise @ state.noise / 2
        return self.over_prior(state) + self.guide.prior.log_density(state.vector) - log_guide

    def _scale(self, state: Position) -> float:
        return self.priors.smoothness.unit * math.exp(state.log_scale)
