"""The composite likelihood of the times at which pairs coalesce in a tree sequence."""

from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcoal.data.populations import TwoPopulationTrees
from jaxcoal.demography import Grid, TwoPopulations
from jaxcoal.likelihoods.base import Likelihood, Plan
from jaxcoal.likelihoods.populations.defaults import CELLS, for_two
from jaxcoal.likelihoods.populations.states import leaky
from jaxcoal.likelihoods.populations.tallies import Tallies, outlasting


class PairTimes(Likelihood):
    """Each pair at each site either coalesces within a bin of time, or outlasts it.

    Bins keep the likelihood continuous as a jump in the rates passes a coalescence.

    Attributes:
        edges: (bins,) the bins' older ends.
        merged, outlasted: (3, bins) for each kind of pair, in independent coalescences.
    """

    populations: ClassVar[int] = 2
    curved: ClassVar[bool] = True

    edges: np.ndarray
    merged: np.ndarray
    outlasted: np.ndarray
    ploidy: np.ndarray

    @classmethod
    def plan(cls, data: TwoPopulationTrees) -> Plan:
        tallies = Tallies.of(data)
        grid = Grid.logarithmic(tallies.starts[-1], CELLS, tallies.means.min() / 50)
        plan = Plan(
            grid=grid,
            coarse_grid=grid,
            size=float(tallies.means.min() / data.ploidy),
            reason=(
                f"The input is {data.describe()}, so the likelihood is that of the times at which "
                "pairs coalesce within and across the two, calibrated over genomic blocks."
            ),
            citation=(
                "a span-weighted composite likelihood of pairwise coalescence times, under "
                "isolation with migration"
            ),
            notes=("The bands allow for linkage, but not for errors in the trees.",),
        )
        return for_two(plan, data, tallies.separation(), tallies.rough_split())

    @classmethod
    def prepare(
        cls, data: TwoPopulationTrees, grid: Grid | None = None, *, calibrated: bool = True
    ) -> Self:
        """Without `calibrated`, the sum over the three kinds of the mean over sites and pairs."""
        tallies = Tallies.of(data)
        counts = tallies.counts.sum(axis=0)
        worth = tallies.worth() if calibrated else counts.sum(axis=1, keepdims=True)
        merged, outlasted = ((each / worth)[:, :-1] for each in (counts, outlasting(counts)))
        return cls(tallies.starts[1:], merged, outlasted, np.asarray(float(data.ploidy)))

    def __call__(self, demography: TwoPopulations) -> Float[Array, ""]:  # type: ignore[override]
        starts, places = demography.cut(self.edges)
        ploidy: Any = self.ploidy
        bins = jnp.sum(places[:, None] <= np.arange(len(starts) - 1)[None], axis=0)
        membership = (bins[:, None] == np.arange(len(self.edges))[None]).astype(float)
        hazards = leaky(demography.hazards(starts, ploidy=ploidy) @ membership)
        return jnp.sum(self.merged * jnp.log(-jnp.expm1(-hazards)) - self.outlasted * hazards)
