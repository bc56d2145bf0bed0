"""Gauss-Markov processes of unit scale, in a time that runs from 0 to about 1.

The simulator, the grid-free sampler and saved fits all use them, so they need NumPy only. A state
is the value, followed by the slope if the process has one. It starts as a standard normal.
"""

from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, ClassVar, TypeVar

import numpy as np

if TYPE_CHECKING:
    import jax

Gaps = TypeVar("Gaps", np.ndarray, "jax.Array")


@dataclass(frozen=True)
class Process:
    """A process whose state after a gap is a linear function of the last state, plus noise."""

    name: ClassVar[str]
    title: ClassVar[str]
    order: ClassVar[int] = 1  # numbers in a state

    def transition(self, gap: Gaps, xp: ModuleType = np) -> tuple[Gaps, Gaps]:
        """The linear function and the lower Cholesky factor of the noise's covariance.

        Each is (order, order, *gap.shape). `xp` is `numpy` or `jax.numpy`.
        """
        raise NotImplementedError

    def path(self, times: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """(order, times) states from standard normals of that shape, from a state of zero at 0."""
        raise NotImplementedError

    def bridge(self, share: np.ndarray, width: np.ndarray) -> np.ndarray:
        """The expected state at `share` of the way across a gap, given the states at its ends.

        Returns (order, 2 x order, *share.shape) weights of the earlier state, then of the later.
        """
        raise NotImplementedError


class BrownianProcess(Process):
    """Independent Gaussian steps."""

    name, title = "brownian", "Brownian motion"

    def transition(self, gap: Gaps, xp: ModuleType = np) -> tuple[Gaps, Gaps]:
        return xp.ones_like(gap)[None, None], xp.sqrt(gap)[None, None]

    def path(self, times: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return np.cumsum(np.sqrt(np.diff(times, prepend=0.0)) * noise, axis=1)

    def bridge(self, share: np.ndarray, width: np.ndarray) -> np.ndarray:
        return np.array([[1 - share, share]])


@dataclass(frozen=True)
class OuProcess(Process):
    """Ornstein-Uhlenbeck: stationary, of unit variance. Correlation falls by e in 1 / reversion."""

    name, title = "ou", "an Ornstein-Uhlenbeck process"

    reversion: float = 3.0

    def transition(self, gap: Gaps, xp: ModuleType = np) -> tuple[Gaps, Gaps]:
        decay = -self.reversion * gap
        return xp.exp(decay)[None, None], xp.sqrt(-xp.expm1(2 * decay))[None, None]

    def path(self, times: np.ndarray, noise: np.ndarray) -> np.ndarray:
        growth = np.exp(self.reversion * times)
        spread = self.transition(np.diff(times, prepend=0.0))[1][0, 0]
        return np.cumsum(growth * spread * noise, axis=1) / growth

    def bridge(self, share: np.ndarray, width: np.ndarray) -> np.ndarray:
        whole = self.reversion * width
        before, after = share * whole, (1 - share) * whole
        # sinh(after) / sinh(whole) and its mirror image, written so that neither overflows.
        weights = [np.exp(-before) * np.expm1(-2 * after), np.exp(-after) * np.expm1(-2 * before)]
        return np.array([weights]) / np.expm1(-2 * whole)


class IbmProcess(Process):
    """A process whose slope is Brownian motion."""

    name, title = "ibm", "integrated Brownian motion"
    order = 2

    def transition(self, gap: Gaps, xp: ModuleType = np) -> tuple[Gaps, Gaps]:
        one, zero, root = xp.ones_like(gap), xp.zeros_like(gap), xp.sqrt(gap)
        spread = [[gap * root / 3**0.5, zero], [root * 3**0.5 / 2, root / 2]]
        return xp.array([[one, gap], [zero, one]]), xp.array(spread)

    def path(self, times: np.ndarray, noise: np.ndarray) -> np.ndarray:
        gap = np.diff(times, prepend=0.0)
        rise, bend = np.einsum("ijp,jp->ip", self.transition(gap)[1], noise)
        slope = np.cumsum(bend)
        return np.array([np.cumsum(rise + gap * (slope - bend)), slope])

    def bridge(self, share: np.ndarray, width: np.ndarray) -> np.ndarray:
        # Cubic Hermite interpolation and its derivative.
        rest = 1 - share
        both, later = share * rest, share * share * (1 + 2 * rest)
        secant = 6 * both / width
        return np.array(
            [
                [1 - later, width * both * rest, later, -width * both * share],
                [-secant, rest - 3 * both, secant, share - 3 * both],
            ]
        )


PROCESSES: dict[str, type[Process]] = {each.name: each for each in Process.__subclasses__()}
