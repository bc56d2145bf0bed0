"""Checks that the simulators share."""

import numpy as np
from numpy.typing import ArrayLike

from jaxcoal.errors import InputError


def sampling_times(samples: int | ArrayLike) -> np.ndarray:
    """(samples,) ascending times, from a count or from a list of times."""
    if np.ndim(samples) == 0:
        return np.zeros(whole(np.asarray(samples).item(), "the number of samples", least=2))
    times = np.asarray(samples, dtype=float)
    if times.ndim != 1 or len(times) < 2 or not np.all(np.isfinite(times) & (times >= 0)):
        raise InputError(
            "the sampling times are not a list of two or more finite times of at least zero",
            "Give each sample its time before the present.",
        )
    return np.sort(times)


def whole(value: float, name: str, least: int = 1) -> int:
    """`value` as an integer of at least `least`."""
    if not (value >= least and float(value).is_integer()):
        raise InputError(f"{name} is {value}", f"Give a whole number of at least {least}.")
    return int(value)


def positive(value: float, name: str, or_zero: bool = False) -> float:
    """`value` as a finite positive float."""
    if not (0 < value < np.inf or (or_zero and value == 0)):
        raise InputError(f"{name} is {value}", f"Give a positive number{' or zero' * or_zero}.")
    return float(value)
