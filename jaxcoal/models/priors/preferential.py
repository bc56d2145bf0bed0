"""Sampling times that depend on N(t) (Karcher, Palacios, Bedford, Suchard and Minin 2016)."""

from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Float

from jaxcoal.demography import Demography, Grid
from jaxcoal.errors import InputError
from jaxcoal.models.base import Frame, Prior, sample_from
from jaxcoal.models.priors.extended import Extended

# Prior standard deviations of the exponent, about zero, and of the log of the sampling rate.
EXPONENT_SD, LOG_RATE_SD = 2.0, 2.0
_LEAST_DATES = 10
# A larger share of the samples on one date is a batch or a rounded date, not a Poisson process.
_LARGEST_BATCH = 0.1


class Preferential(Extended):
    """From the first sample to the last, samples arrive at a rate proportional to N^exponent.

    "sampling_exponent" is 0 if sampling ignores N. "sampling_rate" is the number of samples per
    unit of time where log N is at its mean over that period.

    Attributes:
        counts, widths: samples in each cell, and the part of the sampling period that it holds.
        middles: the middles of those parts.
    """

    counts: Float[np.ndarray, " cells"]
    widths: Float[np.ndarray, " cells"]
    middles: Float[np.ndarray, " cells"]
    batched: bool = eqx.field(static=True)

    @classmethod
    def of(cls, base: Prior, sample_times: np.ndarray, grid: Grid) -> Self:
        """From the time of each sample."""
        dates, repeats = np.unique(sample_times, return_counts=True)
        if len(dates) < _LEAST_DATES:
            raise InputError(
                f"the samples have {len(dates)} distinct date(s), too few to say how sampling "
                "follows N",
                "Leave out --preferential.",
            )
        edges = np.clip(np.append(grid.times, np.inf), dates[0], dates[-1])
        cell = np.searchsorted(grid.times, np.minimum(dates, np.nextafter(dates[-1], 0)), "right")
        counts = np.bincount(cell - 1, repeats, len(grid))
        batched = repeats.max() > max(_LARGEST_BATCH * repeats.sum(), 5)
        return cls(base, counts, np.diff(edges), (edges[:-1] + edges[1:]) / 2, bool(batched))

    @property
    def description(self) -> str:  # type: ignore[override]
        return (
            f"{self.base.description}, and sampling at a rate proportional to a power of N "
            "(Karcher and others 2016)"
        )

    def settings(self) -> dict[str, object]:
        return {**self.base.settings(), "preferential": True}

    def remarks(self) -> tuple[list[str], list[str]]:
        notes, warnings = self.base.remarks()
        notes.append(
            "The sampling times count as data on N. If sampling effort changed for other "
            "reasons, the curve will follow that too: compare with a fit without --preferential."
        )
        if self.batched:
            warnings.append(
                "Over a tenth of the samples share one date. Preferential sampling takes such a "
                "batch, or a rounded date, for a peak in N."
            )
        return notes, warnings

    def __call__(self, frame: Frame) -> Demography:
        demography: Any = self.base(frame)
        log_size = jnp.log(demography.sizes) if self.on_grid else demography.log_size(self.middles)
        period = self.widths.sum()
        usual = self.counts.sum() / period
        rate_prior = dist.LogNormal(jnp.log(usual), LOG_RATE_SD)
        rate = sample_from("sampling_rate", rate_prior, usual)
        exponent = sample_from("sampling_exponent", dist.Normal(0.0, EXPONENT_SD), 1.0)
        within = self.widths > 0
        log_size = jnp.where(within, log_size, 0.0)
        relative = jnp.where(within, log_size - self.widths @ log_size / period, 0.0)
        log_rates = jnp.log(rate) + exponent * relative
        numpyro.factor("sampling", self.counts @ log_rates - self.widths @ jnp.exp(log_rates))
        return demography
