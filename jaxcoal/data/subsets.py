"""A part of large data that stands for the whole, where a rough answer will do."""

import numpy as np


def evenly_spaced(count: int, most: int) -> np.ndarray:
    """At most `most` indices below `count`, from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
