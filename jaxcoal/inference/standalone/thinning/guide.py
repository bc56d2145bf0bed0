"""A Gaussian approximation of the posterior at the knots, for each scale and bound.

The sampler moves in the coordinates in which it is a standard normal. That is only a change of
variables: a poor approximation slows the sampler, but cannot bias it.
"""

import math
from functools import cache

import numpy as np
from scipy.special import expit, log_expit, logit

from jaxcoal.inference.standalone.thinning.gaussians import Gaussian, KnotPrior
from jaxcoal.inference.standalone.thinning.priors import Priors, Smoothness
from jaxcoal.inference.standalone.thinning.timeline import ScaledEvents

_SPACING = 0.5  # of the table, in the logs of the scale and of the bound
_ROUNDS, _DAMPING = 16, 0.5
_WINDOW = np.hanning(15)[1:-1] / 7
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
# The guess of the bound is this multiple of the highest 1 / N that a first look finds. That
# look smooths a crash away, and a nearer bound would cut off the band's lower edge there.
_MARGIN = 50.0


class Guide:
    """Variational fits, made when first needed on a lattice, and interpolated in between."""

    def __init__(self, timeline: ScaledEvents, priors: Priors) -> None:
        self._priors = priors
        self._counts, self._exposure = timeline.lumped()
        self.prior = KnotPrior(priors.smoothness.process, timeline.knots, priors.level_mean)
        self._table = cache(lambda i, j: self._fit(i * _SPACING, j * _SPACING))

    def at(self, log_scale: float, log_bound: float) -> Gaussian:
        """The approximation. It depends on nothing but its arguments."""
        i, across = divmod(log_scale / _SPACING, 1)
        j, up = divmod((log_bound - math.log(self._priors.guess)) / _SPACING, 1)
        lower = (1 - across) * self._table(i, j) + across * self._table(i + 1, j)
        upper = (1 - across) * self._table(i, j + 1) + across * self._table(i + 1, j + 1)
        return self._gaussian(log_scale, (1 - up) * lower + up * upper)

    def assess(self, log_scale: float) -> tuple[float, float]:
        """With the bound at its guess: the evidence's lower bound, and the highest 1 / N."""
        terms = self._fit(log_scale, 0.0)
        gaussian = self._gaussian(log_scale, terms)
        mean, variance = gaussian.moments()
        f, expected = _quadrature(mean, variance), self._priors.guess * self._exposure
        fit = _WEIGHTS @ (log_expit(f) @ self._counts - expit(f) @ expected)
        cost = self.prior.log_density(gaussian.mean) + gaussian.log_volume + terms[0] @ variance / 2
        return fit + cost, self._priors.guess * expit(mean[self._exposure > 0].max())

    def _gaussian(self, log_scale: float, terms: np.ndarray) -> Gaussian:
        return Gaussian(self.prior, self._priors.smoothness.unit * math.exp(log_scale), *terms)

    def _fit(self, log_scale: float, log_ratio: float) -> np.ndarray:
        """(2, knots) the curvature and the pull that replace the likelihood.

        They average its derivatives over the approximation. Those at the mode would put the level
        several standard deviations off, because the likelihood is skewed.
        """
        counts, expected = self._counts, self._priors.guess * math.exp(log_ratio) * self._exposure
        near, capacity = (_smooth(each) for each in (counts, expected))
        terms = near * np.array(
            [np.ones_like(near), logit((near + 0.01) / (capacity + near + 0.02))]
        )
        for _ in range(_ROUNDS):
            mean, variance = self._gaussian(log_scale, terms).moments()
            kept = expit(_quadrature(mean, variance))
            slope = _WEIGHTS @ ((counts - expected * kept) * (1 - kept))
            bend = _WEIGHTS @ (kept * (1 - kept) * (counts + expected * (1 - 2 * kept)))
            curvature = np.maximum(bend, 0.0)
            terms += _DAMPING * (np.array([curvature, slope + curvature * mean]) - terms)
        return terms


def first_look(timeline: ScaledEvents, smoothness: Smoothness) -> tuple[float, float]:
    """The log of the likeliest scale and a guess of the bound, from fits under a remote bound."""
    guide = Guide(timeline, Priors(smoothness, 1e8 * timeline.mean_rate, timeline.mean_rate))
    if smoothness.log_density is None:
        return smoothness.start, _MARGIN * guide.assess(smoothness.start)[1]
    log_density, assess = smoothness.log_density, cache(guide.assess)
    best = smoothness.start
    for _ in range(30):
        best = max((best, best - 0.5, best + 0.5), key=lambda x: assess(x)[0] + log_density(x))
    return best, _MARGIN * assess(best)[1]


def _quadrature(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return mean + np.sqrt(variance) * _NODES[:, None]


def _smooth(values: np.ndarray) -> np.ndarray:
    margin = len(_WINDOW) // 2
    return np.convolve(values, _WINDOW)[margin:-margin]
