"""What a likelihood must offer for every prior and method to work with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import equinox as eqx
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Array, Float

from jaxcoal.demography import Demography, Grid
from jaxcoal.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The defaults that a likelihood draws from its data. The user can override each.

    Attributes:
        grid: cells for a smoothing prior.
        coarse_grid: cells for the methods that do not smooth (ml, em).
        size: a rough constant N, which centres the prior.
        reason: a sentence saying why this likelihood suits the data.
        citation: the source of the model, for the report's methods paragraph.
        prior, method: names in their registries.
        change: multiplies the prior mean of the smoothing scale.
        known_rates: rates passed to the likelihood as they are.
        free_rates: rates to estimate, each with a rough value.
        groups: (cells of coarse_grid,) index of the size that each cell shares, if any do.
        time_unit, size_unit: set where they are not the data's, as in mutation-scaled fits.
        details: further JSON values for run.json.
    """

    grid: Grid
    coarse_grid: Grid
    size: float
    reason: str
    citation: str
    prior: str = "brownian"
    method: str = "nuts"
    change: float = 1.0
    known_rates: Mapping[str, Any] = field(default_factory=dict)
    free_rates: Mapping[str, float] = field(default_factory=dict)
    groups: np.ndarray | None = None
    time_unit: str | None = None
    size_unit: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)


class Likelihood(eqx.Module):
    """Data digested into arrays, callable as a pure log-density of a demography.

    `plan` and `prepare` run on the host. Each receives those of the user's options that it
    names as keyword-only parameters. Array fields hold NumPy arrays; they reach compiled code
    as arguments, so data sets of one shape share one program.
    """

    # The methods that can fit this likelihood, where not all of the general ones can.
    methods: ClassVar[tuple[str, ...] | None] = None

    @classmethod
    def suits(cls, data: Any) -> bool:
        """Whether to be the default for these data. The first registered that suits is taken."""
        return True

    @classmethod
    def plan(cls, data: Any) -> Plan:
        """Choose defaults from the data."""
        raise NotImplementedError

    @classmethod
    def prepare(cls, data: Any, grid: Grid | None = None) -> Self:
        """Digest the data.

        With a grid, the result is only ever called with a `PiecewiseConstant` on that grid, and
        a composite likelihood comes calibrated. Without, it takes any demography, traced or not.
        """
        raise NotImplementedError

    def __call__(self, demography: Demography, **rates: Any) -> Float[Array, ""]:
        """The log-density. Rates are per site per unit of time."""
        raise NotImplementedError

    def sharded(self, mesh: Mesh) -> "Likelihood":
        """The same values, with the data split over devices where that saves work."""
        return self

    def events(self, log_size: np.ndarray, rates: Mapping[str, Any]) -> np.ndarray | None:
        """(cells,) coalescences, seen or expected, per cell: where the data inform N."""
        return None

    def approximate(self, log_size: np.ndarray, rates: Mapping[str, Any]) -> "Likelihood":
        """A cheap surrogate near (cells,) `log_size` and `rates`, for the surrogate method."""
        raise InputError("this likelihood has no surrogate", "Use --method nuts.")

    def em_step(
        self,
        log_size: np.ndarray,
        rates: Mapping[str, Any],
        free: tuple[str, ...],
        groups: np.ndarray,
    ) -> tuple[np.ndarray, dict[str, Any], float]:
        """One EM update of (cells,) `log_size`, tied by `groups`, and of the `free` rates.

        Returns the new log sizes, all rates, and the log-likelihood before the update.
        """
        raise InputError("this likelihood has no EM algorithm", "Use --method ml.")


def as_arrays(rates: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Rates as compiled code takes them, so that a new value does not compile a new program."""
    return {name: np.asarray(value, dtype=float) for name, value in rates.items()}
