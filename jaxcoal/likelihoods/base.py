"""What a likelihood must offer for every prior and method to work with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Array, ArrayLike, Float
from numpyro.distributions import Distribution

from jaxcoal.demography import Demography, Grid, TwoPopulations
from jaxcoal.errors import InputError
from jaxcoal.genealogy.base import LatentGenealogy, Rates
from jaxcoal.genealogy.hosted import HostGenealogy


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
        populations, split: the names of two populations, and roughly when they parted.
        known_rates: rates passed to the likelihood as they are.
        free_rates: rates to estimate, each with a rough value.
        free_priors: the priors of those free rates for which the vague default will not do.
        groups: (cells of coarse_grid,) index of the size that each cell shares, if any do.
        time_unit, size_unit: set where they are not the data's, as in mutation-scaled fits.
        details: further JSON values for run.json.
        unseen: the time before which the sample has too few mergers to show N.
        surrogate_warnings: those that hold only if a surrogate stands in for the likelihood.
    """

    grid: Grid
    coarse_grid: Grid
    size: float
    reason: str
    citation: str
    prior: str = "brownian"
    method: str = "nuts"
    change: float = 1.0
    populations: tuple[str, ...] = ()
    split: float = 0.0
    known_rates: Mapping[str, Any] = field(default_factory=dict)
    free_rates: Mapping[str, float] = field(default_factory=dict)
    free_priors: Mapping[str, Distribution] = field(default_factory=dict)
    groups: np.ndarray | None = None
    time_unit: str | None = None
    size_unit: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    unseen: float = 0.0
    surrogate_warnings: tuple[str, ...] = ()

    @property
    def rate_names(self) -> set[str]:
        """The rates that the likelihood depends on."""
        return {*self.known_rates, *self.free_rates}


def mutation_scaled(plan: Plan, ploidy: int) -> Plan:
    """A plan that took the mutation rate as 1, with the units that follow and a note on them."""
    individuals = {1: "haploid ", 2: "diploid "}.get(ploidy, "") + "individuals"
    rate = ", and the recombination rate is divided by it" * (
        "recombination_rate" in plan.rate_names
    )
    note = (
        f"No mutation rate was given, so times and sizes are multiplied by it{rate}. Give "
        "--mutation-rate, per base and generation, for generations and individuals."
    )
    return replace(
        plan,
        time_unit="mutations per site",
        size_unit=f"{individuals} x mutation rate",
        notes=(note, *plan.notes),
    )


class Likelihood(eqx.Module):
    """Data digested into arrays, callable as a pure log-density of a demography.

    A subclass defines `plan`, `prepare` and `__call__`. The other members are optional, and
    provisional: they may change in a later release.

    `plan` and `prepare` run on the host. Each receives those of the user's options that it
    names as keyword-only parameters. Array fields hold NumPy arrays; they reach compiled code
    as arguments, so data sets of one shape share one program.
    """

    # 2 if it takes a `TwoPopulations` in place of a `Demography`, as does its `approximate`.
    populations: ClassVar[int] = 1
    # The genealogy that a sampler must carry, if the data have no density given N(t) alone.
    latent: ClassVar[type[LatentGenealogy | HostGenealogy] | None] = None
    # Whether it holds known coalescent times, so that it jumps when a jump in N passes one.
    timed: ClassVar[bool] = False
    # Whether it is the whole density of the data, as a marginal likelihood requires.
    normalised: ClassVar[bool] = False
    # Whether its form on a grid has an `em_step`.
    has_em: ClassVar[bool] = False
    # The rates that the result of `approximate` depends on; None if there is no surrogate.
    surrogate_rates: ClassVar[tuple[str, ...] | None] = None
    # Whether it sees sizes, times and rates only in units of the mutation rate, and takes any
    # demography even when prepared on a grid. Its surrogate then serves for any of those.
    rescales: ClassVar[bool] = False
    # Whether it has narrow, curved ridges in log N, along which a sampler must take short steps.
    curved: ClassVar[bool] = False
    # What a fit says that it lost, if this likelihood was `preferred` and could not be had.
    merit: ClassVar[str] = "One that samples the dated tree would suit the data better"

    @classmethod
    def suits(cls, data: Any) -> bool:
        """Whether to be the default for these data. The first registered that suits is taken."""
        return True

    @classmethod
    def preferred(cls, data: Any, options: Mapping[str, object]) -> bool:
        """Whether a fit with these options should try it before the default."""
        return False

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

    def __call__(self, demography: Demography, **rates: ArrayLike) -> Float[Array, ""]:
        """The log-density. Rates are per site per unit of time."""
        raise NotImplementedError

    @classmethod
    def count_loci(cls, data: Any) -> int:
        """The independent loci that `by_locus` can keep apart."""
        return 1

    @classmethod
    def by_locus(cls, data: Any, grid: Grid | None) -> "Likelihood":
        """As `prepare`, with a first axis of loci."""
        raise NotImplementedError

    @classmethod
    def stack(cls, members: Sequence[Self]) -> Self | None:
        """Prepared likelihoods as one with a first axis over them; None if they are unlike."""

        def form(member: Self) -> object:
            leaves, structure = jax.tree.flatten(member)
            return structure, [x.shape if eqx.is_array(x) else x for x in leaves]

        if any(form(each) != form(members[0]) for each in members):
            return None
        return jax.tree.map(lambda *x: jnp.stack(x) if eqx.is_array(x[0]) else x[0], *members)

    @classmethod
    def sample_times(cls, data: Any) -> list[np.ndarray] | None:
        """Each locus's ascending sampling times, where they may say something of N."""
        return None

    def sharded(self, mesh: Mesh) -> "Likelihood":
        """The same values, with the data split over devices where that saves work."""
        return self

    def events(self, log_size: np.ndarray, rates: Rates) -> np.ndarray | None:
        """(cells,) coalescences, seen or expected, per cell: where the data inform N."""
        return None

    def approximate(self, log_size: np.ndarray, rates: Rates) -> "Likelihood":
        """A cheap surrogate near (cells,) `log_size` and `rates`, for the surrogate method."""
        raise NotImplementedError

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
        raise NotImplementedError


class Placeholder(Likelihood):
    """Holds a data set's place in a model while its likelihood is not wanted."""

    zero: Float[np.ndarray, "*loci"] = eqx.field(default_factory=lambda: np.zeros(()))

    def __call__(self, demography: Demography, **rates: ArrayLike) -> Float[Array, ""]:
        return jnp.asarray(self.zero)


def check_populations(demography: object, count: int) -> None:
    """Refuse a demography of one population for data of two, and the reverse."""
    if count == 2 and not isinstance(demography, TwoPopulations):
        raise InputError(
            "the data are of two populations, and the demography is of one",
            "Use the prior gene-flow, split or split-migration, or a jaxcoal.TwoPopulations. "
            "--population NAME fits one alone.",
        )
    if count != 2 and isinstance(demography, TwoPopulations):
        raise InputError(
            "the demography is of two populations, and the data are of one",
            "Label the samples with --populations FILE, or name two of a tree sequence's own "
            "with --population A,B.",
        )


def as_arrays(rates: Rates) -> dict[str, np.ndarray]:
    """Rates as compiled code takes them, so that a new value does not compile a new program."""
    return {name: np.asarray(value, dtype=float) for name, value in rates.items()}
