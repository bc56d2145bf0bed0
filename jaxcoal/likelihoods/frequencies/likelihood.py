"""The likelihood of a frequency spectrum."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln, xlogy
from jaxtyping import Array, ArrayLike, Float

from jaxcoal.data.spectra import Spectrum
from jaxcoal.demography import Demography, Grid
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.base import Likelihood, Plan
from jaxcoal.likelihoods.frequencies.branch_lengths import Branches
from jaxcoal.likelihoods.frequencies.defaults import sequence_length, spectrum_plan
from jaxcoal.likelihoods.frequencies.noise import DISPERSION, Pools, adding

# The covariance is itself an estimate, so the tails are Student's (Sellentin and Heavens 2016).
_TAILS = 50.0


class AlleleFrequencies(Likelihood):
    """Poisson counts in each class or, when calibrated, normal logarithms of pooled classes.

    Attributes:
        branches: a row for each pool, and then for each pool's mirror image if unfolded.
        counts: (pools,) observed sites.
        whitening: see `Pools`; None for the Poisson likelihood.
        singletons: (pools,) half the haplotypes in the pool that holds singletons, and else 0.
        lineages: all branches, in one row.
        times: the starts of the grid's cells, if there is a grid.
    """

    curved: ClassVar[bool] = True

    branches: Branches
    counts: np.ndarray
    whitening: np.ndarray | None
    singletons: np.ndarray
    sites: np.ndarray
    lineages: Branches
    times: np.ndarray | None
    ploidy: int = eqx.field(static=True)

    @classmethod
    def plan(
        cls,
        data: Spectrum,
        *,
        mutation_rate: float | None = None,
        dispersion: float | None = None,
        calibrated: bool | None = None,
    ) -> Plan:
        pools = None if calibrated is False else Pools.of(data, dispersion)
        return spectrum_plan(data, pools, mutation_rate)

    @classmethod
    def prepare(
        cls,
        data: Spectrum,
        grid: Grid | None = None,
        *,
        calibrated: bool | None = None,
        dispersion: float | None = None,
    ) -> Self:
        """Digest the spectrum.

        Args:
            calibrated: whether to allow for linkage; by default with a grid or a dispersion.
            dispersion: the variance of a count over its mean, in place of that between blocks.
        """
        if calibrated is None:
            calibrated = grid is not None or dispersion is not None
        if dispersion is not None and not calibrated:
            raise InputError("an uncalibrated likelihood has no dispersion", "Give only one.")
        return cls.of(data, grid, Pools.of(data, dispersion) if calibrated else None)

    @classmethod
    def of(
        cls, data: Spectrum, grid: Grid | None, pools: Pools | None, shape_only: bool = False
    ) -> Self:
        """With these pools, or else Poisson. `shape_only` ignores the number of variable sites."""
        members = list(data.classes[:, None]) if pools is None else pools.members
        matrix, branches = adding(data, members), Branches.of(data.haplotypes)
        summed = branches.summed(matrix if data.folded else np.vstack([matrix, matrix[:, ::-1]]))
        return cls(
            branches=summed if pools is None else summed.shortened(),
            counts=np.array([data.counts[each].sum() for each in members], dtype=float),
            whitening=None if pools is None else pools.whitening(shape_only),
            singletons=matrix[:, 0] * data.haplotypes / 2,
            sites=np.asarray(float(sequence_length(data))),
            lineages=branches.summed(np.ones((1, data.haplotypes - 1))),
            times=None if grid is None else grid.times,
            ploidy=data.ploidy,
        )

    def __call__(self, demography: Demography, **rates: Any) -> Float[Array, ""]:
        expected = self.expected(demography, **rates)
        if self.whitening is None:
            return jnp.sum(xlogy(self.counts, expected) - expected - gammaln(self.counts + 1))
        residuals = self.whitening @ jnp.log(self.counts / expected)
        return -_TAILS / 2 * jnp.log1p(residuals @ residuals / _TAILS)

    def expected(
        self,
        demography: Demography,
        *,
        mutation_rate: ArrayLike | None = None,
        wrong_ancestors: ArrayLike = 0.0,
        false_het_rate: ArrayLike = 0.0,
    ) -> Float[Array, " pools"]:
        """Sites in each pool.

        Args:
            wrong_ancestors: the share of variable sites whose derived allele is the wrong one.
            false_het_rate: per site and pair of haplotypes. Each false call makes a singleton.
        """
        if mutation_rate is None:
            raise InputError(
                "the likelihood of a spectrum needs a mutation rate",
                "Give mutation_rate, per site and generation.",
            )
        lengths = self.branches.lengths(demography, self.ploidy).reshape(-1, len(self.counts))
        lengths = lengths[0] + wrong_ancestors * (lengths[-1] - lengths[0])
        # Under extreme growth, rounding can leave a class below zero.
        lengths = jnp.maximum(lengths, 1e-12 * lengths.max())
        return self.sites * (mutation_rate * lengths + false_het_rate * self.singletons)

    def events(self, log_size: np.ndarray, rates: Mapping[str, Any]) -> np.ndarray:
        """Mergers in each cell. A young one spans more of the genome, so fewer are independent."""
        assert self.times is not None
        waits, widths = self.ploidy * np.exp(log_size), np.diff(self.times)
        lineages = self.lineages.count_at(np.append(0.0, np.cumsum(widths / waits[:-1])))[0]
        mergers = np.maximum(-np.diff(lineages, append=0.0), 0.0)
        worth = mergers * (self.times + np.append(widths / 2, waits[-1]))
        return worth / worth.sum() * self.counts.sum() / DISPERSION
