"""The rate at which latent points are proposed: a step function of time that lies above 1 / N.

The paper proposes them at the bound. Where N is a thousand times its least, a thousand points are
then thinned for each coalescence. Any rate above 1 / N gives the same posterior.
"""

import numpy as np
from scipy.special import expit

from jaxcoal.data.gaussian_processes import Process
from jaxcoal.errors import InputError
from jaxcoal.inference.standalone.thinning.timeline import ScaledEvents

# In standard deviations at a gap's middle. A Brownian bridge passes it with a chance of 2e-8.
_REACH = 6.0
_MOST_POINTS = 1_200_000


class Ceiling:
    """Rates in the gaps between the timeline's sites.

    Attributes:
        exposure: (gaps,) within each.
    """

    def __init__(self, timeline: ScaledEvents, process: Process) -> None:
        self._timeline, self._widths = timeline, np.diff(timeline.sites)
        self._reached = np.interp(timeline.sites, timeline.changes, timeline.exposure)
        self.exposure = np.diff(self._reached)
        self._rise = _REACH * _middle_sd(process, self._widths)

    def needed(self, bound: float, scale: float, f: np.ndarray, *slope: np.ndarray) -> np.ndarray:
        """(gaps,) rates that 1 / N does not pass, given f and any slope of it at the (sites,)."""
        top = np.maximum(f[:-1], f[1:])
        for each in slope:
            # A cubic lies below the highest of its Bezier points.
            top = np.maximum(top, f[:-1] + each[:-1] * self._widths / 3)
            top = np.maximum(top, f[1:] - each[1:] * self._widths / 3)
        return bound * expit(top + scale * self._rise)

    def propose(self, rates: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Ascending times of a Poisson process of these rates per exposure, and their gaps."""
        if (points := rates @ self.exposure) > _MOST_POINTS:
            raise InputError(
                f"thinning would need about {points:.2g} latent points, and hours",
                "Use --method nuts. If you gave --bound, a lower one may also do.",
            )
        gaps = np.repeat(np.arange(len(rates)), rng.poisson(rates * self.exposure))
        reached = np.sort(self._reached[gaps] + self.exposure[gaps] * rng.random(len(gaps)))
        return np.interp(reached, self._timeline.exposure, self._timeline.changes), gaps


def _middle_sd(process: Process, widths: np.ndarray) -> np.ndarray:
    """Of the unit process halfway across gaps, given its states at both ends."""
    drift, spread = process.transition(widths / 2)
    later = process.bridge(np.full(len(widths), 0.5), widths)[0, process.order :]
    first = spread[0] - np.einsum("ip,ijp,jkp->kp", later, drift, spread)
    second = np.einsum("ip,ikp->kp", later, spread)
    return np.sqrt(np.sum(first**2 + second**2, axis=0))
