"""Size classes, so that data sets of similar size share one compiled program."""

import numpy as np


def size_class(length: int, least: int = 16) -> int:
    """The next length of the form 2^k or 3 x 2^k, and at least `least`."""
    power = 1 << max(int(length) - 1, 1).bit_length()
    return max(least, 3 * power // 4 if length <= 3 * power // 4 else power)


def padded(values: np.ndarray, fill: float = 0.0) -> np.ndarray:
    """`values` filled up, along the first axis, to its size class."""
    extra = [(0, size_class(len(values)) - len(values))] + [(0, 0)] * (values.ndim - 1)
    return np.pad(values, extra, constant_values=fill)
