"""What a chain starts from and leaves behind. Needs no numba."""

from typing import NamedTuple

import numpy as np

from jaxcoal.phylogeny.timetree import TimeTree


class ClockState(NamedTuple):
    """Histories of mutations are no part of it: a chain draws them anew.

    Attributes:
        tree: its rates are multiples of `mutation_rate`.
        variation, reach: see `branch_rates.CLOCK`.
        parameters: (partitions, 8) see `Substitution`; empty without sequences.
    """

    tree: TimeTree
    mutation_rate: float
    variation: float
    reach: float
    parameters: np.ndarray
