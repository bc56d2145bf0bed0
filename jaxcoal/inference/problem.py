"""What a method is given, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from jax.sharding import Mesh

from jaxcoal.data import Data
from jaxcoal.demography import Grid
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.posterior.inspection import Findings
from jaxcoal.inference.posterior.target import Target
from jaxcoal.likelihoods import Likelihood, Plan
from jaxcoal.likelihoods.base import as_arrays
from jaxcoal.models import Frame, Prior
from jaxcoal.models.custom import WholeModel
from jaxcoal.models.datasets import Combined, prepared_likelihood
from jaxcoal.models.history import history_model
from jaxcoal.models.joint import Joint
from jaxcoal.models.observing import Prepared
from jaxcoal.runtime.settings import Settings

__all__ = ["Estimate", "Problem", "Settings"]


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Data with every choice made. `given` names the choices that were the user's."""

    data: Data
    family: type[Likelihood]
    plan: Plan
    grid: Grid
    prior: Prior
    options: Mapping[str, Any]
    given: frozenset[str] = frozenset()
    mesh: Mesh | None = None
    findings: Findings = field(default_factory=Findings)

    @property
    def members(self) -> list[Data]:
        """The data sets, be they one or several."""
        if isinstance(self.data, Combined):
            return [each.data for each in self.data.datasets.values()]
        return [self.data]

    @cached_property
    def frame(self) -> Frame:
        """What the prior needs to know of the data: `prior(frame)` draws a demography."""
        return Frame.of(self.grid, self.plan.size, self.plan.change)

    @cached_property
    def likelihood(self) -> Likelihood:
        """The prepared likelihood, on the grid if the prior keeps to it."""
        grid = self.grid if self.prior.on_grid else None
        prepared = prepared_likelihood(self.family, self.data, grid, self.options)
        return prepared if self.mesh is None else prepared.sharded(self.mesh)

    def target(self, settings: Settings, likelihood: Likelihood | None = None) -> Target:
        """The posterior as a flat log-density, optionally with another likelihood in place."""
        known, free = as_arrays(self.plan.known_rates), as_arrays(self.plan.free_rates)
        chosen = self.likelihood if likelihood is None else likelihood
        model: Any = history_model
        arguments: tuple[Any, ...] = (self.prior, self.frame, chosen, known, free)
        if isinstance(self.prior, WholeModel):
            model, arguments = WholeModel.observing, (self.prior, self._handed(chosen))
        target = Target.of(model, arguments, None if self.prior.on_grid else self.knots, settings)
        return target.with_scales(self.findings.scale, self.findings.held)

    def _handed(self, likelihood: Likelihood) -> Any:
        """The data as a user's model receives them."""
        if isinstance(likelihood, Joint):
            return likelihood.as_given(self.frame)
        scaled = self.plan.size_unit is not None
        return Prepared(likelihood, self.frame, as_arrays(self.plan.known_rates), None, scaled)

    def rates(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """All the likelihood's rates, with the free ones taken from `values`."""
        return {**self.plan.known_rates, **{name: values[name] for name in self.plan.free_rates}}

    @cached_property
    def knots(self) -> np.ndarray:
        """The times at which draws of log N are kept."""
        if self.prior.on_grid:
            return self.grid.times
        end = self.grid.end
        tail = end * 100 ** np.linspace(0, 1, 24) ** 2
        # A knot on each side of a fixed jump keeps it sharp.
        breaks = np.outer(self.findings.breaks, [1 - 1e-9, 1])
        return np.unique(np.concatenate([self.grid.resized(end, 200).times, tail, breaks.ravel()]))
