"""How much longer chains must run."""

from collections.abc import Callable, Mapping
from time import monotonic

import numpy as np

from jaxcoal.inference.mcmc.diagnostics import worst
from jaxcoal.runtime.progress import Sampling, unheard
from jaxcoal.runtime.settings import Settings

# The diagnostics are computed this often at most, and take at most this share of the time.
_SECONDS_BETWEEN_LOOKS, _MOST_SHARE = 2.0, 0.02
_LEAST_DRAWS = 20


def shortfall(ess: float, rhat: float, settings: Settings) -> float:
    """By what factor the chains are too short. Both faults shrink in proportion to their length."""
    return max(settings.min_ess / max(ess, 1.0), (rhat - 1) / (settings.max_rhat - 1))


class Forecast:
    """Tells the progress callback the effective sample size and the time left.

    It depends on the clock, so it must never decide when sampling stops.

    Args:
        draws: gives the (chains, draws, ...) arrays so far.
    """

    def __init__(self, settings: Settings, draws: Callable[[], Mapping[str, np.ndarray]]) -> None:
        self._settings, self._draws = settings, draws
        self._next_look = monotonic() + _SECONDS_BETWEEN_LOOKS
        self._ess = self._rhat = self._needed = 0.0
        self._drawn, self._seconds = 0, 0.0

    @property
    def is_heard(self) -> bool:
        """Whether the user gave a callback."""
        return self._settings.progress is not unheard

    def count(self, drawn: int, seconds: float) -> None:
        """Learn the speed from a stretch of so many draws per chain."""
        self._drawn, self._seconds = self._drawn + drawn, self._seconds + seconds

    def report(self, length: int, goal: int) -> None:
        """The chains have `length` draws each, and will not stop before `goal`."""
        settings = self._settings
        if self.is_heard and length >= _LEAST_DRAWS and monotonic() >= self._next_look:
            self._look(length)
        if not (self._needed and self._drawn):
            settings.progress("sampling", length / goal)
            return
        end = min(max(self._needed, goal), settings.max_draws)
        left = (end - length) * self._seconds / self._drawn
        capped = self._needed > settings.max_draws
        stage = Sampling.of(self._ess, self._rhat, settings.min_ess, left, capped)
        settings.progress(stage, length / end)

    def _look(self, length: int) -> None:
        began = monotonic()
        self._ess, self._rhat = worst(self._draws())
        self._needed = length * shortfall(self._ess, self._rhat, self._settings)
        self._next_look = began + max(_SECONDS_BETWEEN_LOOKS, (monotonic() - began) / _MOST_SHARE)
