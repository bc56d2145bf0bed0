"""The samples of one tree, each with the interval in which it was taken."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class DatedTips:
    """Time runs backward from the middle of the youngest sample's interval.

    Attributes:
        names: (tips,).
        youngest, oldest: (tips,) bounds on each time, equal where it is known. `youngest` is
            below zero where an interval reaches past time zero.
    """

    names: tuple[str, ...]
    youngest: np.ndarray
    oldest: np.ndarray

    @classmethod
    def exact(cls, times: ArrayLike, names: tuple[str, ...] = ()) -> Self:
        """Tips of known times, numbered from 1 unless they are named."""
        known = np.asarray(times, dtype=float)
        return cls(names or tuple(map(str, range(1, len(known) + 1))), known, known)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def times(self) -> np.ndarray:
        """(tips,) the middles of the intervals."""
        return (self.youngest + self.oldest) / 2

    @property
    def are_serial(self) -> bool:
        """Whether some tip is surely older than another, so that the dates can time the tree."""
        return bool(self.youngest.max() > self.oldest.min())
