"""The priors of the level, the scale and the bound."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxcoal.data.gaussian_processes import BrownianProcess, IbmProcess, OuProcess, Process
from jaxcoal.errors import InputError
from jaxcoal.models import Prior
from jaxcoal.models.priors.smoothing import BROWNIAN_SCALE, IBM_SCALE, OU_SCALE, VAGUE_GAMMA

LEVEL_SD = 3.0
# The paper's epsilon: the prior chance that the bound lies below its guess.
BELOW_GUESS = 0.01
_MOST_REVERSION = 500  # a path is computed through exp(reversion)


class Smoothness(NamedTuple):
    """A process, and the prior of its scale.

    Attributes:
        unit: what the unit process is multiplied by when the scale is 1.
        log_density: of the log of the scale; None if the scale is fixed.
        start: the log of a likely scale, or of the fixed one.
    """

    process: Process
    unit: float
    log_density: Callable[[float], float] | None
    start: float


@dataclass(frozen=True)
class Priors:
    """All the priors. `guess` is the paper's lambda-hat, and `mean_rate` centres the level."""

    smoothness: Smoothness
    guess: float
    mean_rate: float

    @property
    def level_mean(self) -> float:
        """About the level at which N is the best constant, with the bound at its guess."""
        return min(math.log(self.mean_rate / self.guess), 0.0)

    def log_bound_density(self, log_bound: float) -> float:
        """Of the log of a bound that is uniform below the guess and exponential above it."""
        ratio = math.exp(log_bound) / self.guess
        return log_bound + (math.log(BELOW_GUESS / (1 - BELOW_GUESS)) if ratio < 1 else 1 - ratio)


def smoothness(
    prior: Prior, span: float, change: float = 1.0, gamma: str | Sequence[float] | None = None
) -> Smoothness:
    """The counterpart of a grid prior.

    `change` multiplies the scale that is expected, and `gamma` replaces the prior of 1 / scale^2.
    """
    reversion = getattr(prior, "reversion", OuProcess.reversion)
    if not 0 < reversion <= _MOST_REVERSION:
        raise InputError(
            f"the reversion is {reversion}", f"Give a positive number up to {_MOST_REVERSION}."
        )
    reverting, vague = OuProcess(reversion), partial(_gamma_precision, *VAGUE_GAMMA)
    stationary_sd = (2 * reversion) ** -0.5
    choices = {
        "brownian": Smoothness(
            BrownianProcess(), 1.0, partial(_exponential, BROWNIAN_SCALE * change), 0.0
        ),
        "ou": Smoothness(reverting, stationary_sd, partial(_exponential, OU_SCALE * change), 1.0),
        "ibm": Smoothness(IbmProcess(), 1.0, partial(_half_cauchy, IBM_SCALE * change), 2.5),
        "paper": Smoothness(BrownianProcess(), span**0.5, vague, -math.log(span) / 2),
    }
    if prior.name not in choices:
        raise InputError(
            f"the method thinning cannot use the prior {prior.name}",
            f"Choose from {', '.join(choices)}, or use --method nuts.",
        )
    chosen, precision = choices[prior.name], getattr(prior, "precision", None)
    if precision is not None and gamma is not None:
        raise InputError("the precision is both fixed and given a prior", "Give only one.")
    if precision is not None:
        return chosen._replace(log_density=None, start=-math.log(precision) / 2)
    if gamma is not None:
        return chosen._replace(log_density=partial(_gamma_precision, *_two_numbers(gamma)))
    return chosen


def _two_numbers(given: str | Sequence[float]) -> np.ndarray:
    try:
        numbers = np.array(given.split(",") if isinstance(given, str) else given, dtype=float)
    except ValueError:
        numbers = np.zeros(0)
    if numbers.shape != (2,) or not np.all((numbers > 0) & np.isfinite(numbers)):
        raise InputError(
            f"the precision's prior is {given!r}",
            "Give the shape and the rate of a Gamma distribution, such as 0.001,0.001.",
        )
    return numbers


def _exponential(mean: float, log_scale: float) -> float:
    return log_scale - math.exp(log_scale) / mean


def _half_cauchy(width: float, log_scale: float) -> float:
    return log_scale - math.log1p((math.exp(log_scale) / width) ** 2)


def _gamma_precision(shape: float, rate: float, log_scale: float) -> float:
    return -2 * shape * log_scale - rate * math.exp(-2 * log_scale)
