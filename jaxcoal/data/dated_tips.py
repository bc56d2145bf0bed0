"""The samples of one tree, each with the interval in which it was taken."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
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

    def chosen(self, names: Sequence[str]) -> Self:
        """These tips, in this order, on the same axis of time."""
        rows = [self._rows[name] for name in names]
        return type(self)(tuple(names), self.youngest[rows], self.oldest[rows])

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.names)}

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

    def select(self, is_kept: np.ndarray) -> Self:
        """The tips marked in (tips,), on the same axis of time."""
        names = tuple(self.names[row] for row in np.flatnonzero(is_kept).tolist())
        return type(self)(names, self.youngest[is_kept], self.oldest[is_kept])
