"""What a method is given."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jax.sharding import Mesh

from jaxcoal.data import Data
from jaxcoal.demography import Grid
from jaxcoal.inference.posterior.inspection import Findings
from jaxcoal.inference.posterior.target import Target
from jaxcoal.likelihoods import Likelihood, Plan
from jaxcoal.likelihoods.base import Placeholder
from jaxcoal.models import Dataset, Frame, Prior
from jaxcoal.models.model import Model
from jaxcoal.models.prepared import MOST_LOCI, Prepared
from jaxcoal.runtime.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Data with every choice made.

    Attributes:
        datasets: by name, which is "" for data that came alone.
        given: the choices that were the user's.
        mesh: the devices to split the data over, if several.
    """

    data: Data
    datasets: Mapping[str, Dataset]
    plan: Plan
    grid: Grid
    model: Model
    findings: Findings
    options: Mapping[str, object]
    given: frozenset[str] = frozenset()
    mesh: Mesh | None = None

    @property
    def prior(self) -> Prior:
        """The model's name and traits."""
        return self.model.prior

    @property
    def latent(self) -> list[str]:
        """The observed data sets whose genealogies are unknown."""
        sets = self.datasets.items()
        return [name for name, x in sets if x.family.latent and self.findings.uses[name].count]

    @cached_property
    def frame(self) -> Frame:
        """What a prior needs to know of the data: `prior(frame)` draws a demography."""
        return Frame.of_plan(self.plan, self.grid)

    @cached_property
    def likelihoods(self) -> dict[str, Likelihood]:
        """Of the observed data sets that have one, each on the grid if its history keeps to it."""
        prepared = {
            name: each.prepare(self.grid_of(name))
            for name, each in self.datasets.items()
            if self.findings.uses[name].count and not each.family.latent
        }
        return (
            prepared
            if self.mesh is None
            else {n: x.sharded(self.mesh) for n, x in prepared.items()}
        )

    def grid_of(self, name: str) -> Grid | None:
        """The grid on which a data set's likelihood can be prepared, if any."""
        suits = self.findings.uses[name].on_grid or self.datasets[name].family.rescales
        return self.grid if suits else None

    def outline(self, settings: Settings, counting_loci: bool = False) -> Target:
        """The model with a placeholder for every likelihood, which needs no data prepared.

        With `counting_loci`, each also has as many loci as its data, for a plate to find.
        """
        loci = self._counted_loci() if counting_loci else self._loci
        data = tuple(
            Prepared.of(each, Placeholder(), loci[name], self.frame, name)
            for name, each in self.datasets.items()
        )
        target = Target.of(
            self.model, data, None if self.findings.on_grid else self.knots, settings
        )
        return target.with_scales(self.findings.scale, self.findings.held)

    def target(self, settings: Settings) -> Target:
        """The posterior as a flat log-density. Data with latent genealogies add nothing to it."""
        return self.outline(settings).with_likelihoods(self.likelihoods)

    @cached_property
    def knots(self) -> np.ndarray:
        """The times at which draws of log N are kept."""
        return self.grid.times if self.findings.on_grid else self.fine_knots

    @cached_property
    def fine_knots(self) -> np.ndarray:
        """Times that follow a history which is not on the grid."""
        end = self.grid.end
        tail = end * 100 ** np.linspace(0, 1, 24) ** 2
        # A knot on each side of a fixed jump keeps it sharp.
        breaks = np.outer(self.findings.breaks, [1 - 1e-9, 1])
        return np.unique(np.concatenate([self.grid.resized(end, 200).times, tail, breaks.ravel()]))

    def _counted_loci(self) -> dict[str, Likelihood | None]:
        counts = {name: x.family.count_loci(x.data) for name, x in self.datasets.items()}
        return {name: Placeholder(np.zeros(n)) if n > 1 else None for name, n in counts.items()}

    @cached_property
    def _loci(self) -> dict[str, Likelihood | None]:
        loci: dict[str, Likelihood | None] = {}
        for name, each in self.datasets.items():
            use, count = self.findings.uses[name], each.family.count_loci(each.data)
            # What could not be traced, such as a masked plate, may want them too.
            wanted = use.by_locus or (not use.traced and 1 < count <= MOST_LOCI)
            loci[name] = each.family.by_locus(each.data, self.grid_of(name)) if wanted else None
        return loci
