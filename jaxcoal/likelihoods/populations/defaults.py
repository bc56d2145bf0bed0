"""What the plans of two populations share: the grid, and a test that they differ at all."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from jaxcoal.data.base import Alert
from jaxcoal.data.populations import TwoPopulationData
from jaxcoal.likelihoods.base import Plan

CELLS = 36
# A split is detected if Fst is this many standard errors above zero.
_ERRORS = 3.0
_LEAST_BLOCKS = 10
_NO_SPLIT = (
    "No split was detected between {} and {}: pairs across them are no older than pairs within "
    "them, beyond chance (Fst {:.4f}, standard error {:.4f}). They may be one population. Read "
    "the split time only as an upper bound."
)
_FEW_BLOCKS = (
    "The sequence makes only {} blocks, too few to calibrate the bands or to test for a split. "
    "Do not trust their width."
)


class Separation(NamedTuple):
    """Hudson's Fst, one less the mean age of pairs within over that of pairs across."""

    fst: float
    standard_error: float
    blocks: int

    @classmethod
    def of(cls, ages: np.ndarray, sites: np.ndarray) -> Self:
        """By the jackknife, from (blocks, 3) sums of each kind of pair's age and of its sites."""
        ages, sites = ages[sites.any(axis=1)], sites[sites.any(axis=1)]

        def fst(ages: np.ndarray, sites: np.ndarray) -> np.ndarray:
            with np.errstate(divide="ignore", invalid="ignore"):
                first, across, second = (ages / sites).T
                return np.nan_to_num(1 - (first + second) / (2 * across), neginf=0.0)

        others = fst(ages.sum(axis=0) - ages, sites.sum(axis=0) - sites)
        error = np.std(others) * np.sqrt(len(others) - 1) if len(others) > 1 else 1.0
        return cls(float(fst(ages.sum(axis=0), sites.sum(axis=0))), float(error), len(others))

    @property
    def detected(self) -> bool:
        """Whether the populations differ beyond chance."""
        return self.fst > _ERRORS * self.standard_error


def for_two(plan: Plan, data: TwoPopulationData, separation: Separation, split: float) -> Plan:
    """The plan with the populations, a rough time of their `split`, and the test's verdict."""
    fst, error, blocks = separation
    warnings = list(plan.warnings)
    if blocks < _LEAST_BLOCKS:
        warnings.append(Alert(_FEW_BLOCKS.format(blocks), "Too little sequence for a band"))
    if not separation.detected:
        warnings.append(Alert(_NO_SPLIT.format(*data.names, fst, error), "No split detected"))
    test = {"fst": fst, "standard_error": error, "detected": separation.detected}
    return replace(
        plan,
        coarse_grid=plan.grid,
        prior="gene-flow",
        populations=data.names,
        split=max(split, plan.size / 200),
        warnings=tuple(warnings),
        details={**plan.details, "separation": test},
    )
