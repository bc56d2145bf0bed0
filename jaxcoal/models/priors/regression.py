"""Covariates of log N, with a prior for what they leave unexplained (Gill and others 2016)."""

from collections.abc import Mapping
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Float

from jaxcoal.demography import Grid, PiecewiseConstant
from jaxcoal.errors import InputError
from jaxcoal.models.base import Frame, Prior, sample_from
from jaxcoal.models.priors.extended import Extended

# Prior standard deviation of the change in log N per standard deviation of a covariate.
EFFECT_SD = 2.0
# A covariate whose cells keep less than this share of its variance is not resolved by the grid.
_RESOLVED = 0.7


class Regression(Extended):
    """log N = the base's log N + the sum of effect x covariate, in each cell.

    The site "effect_NAME" is the change in log N per unit of the covariate NAME.

    Attributes:
        standardised: each covariate's mean in each cell, less their mean, over `spreads`.
    """

    standardised: Float[np.ndarray, "cells covariates"]
    spreads: Float[np.ndarray, " covariates"]
    names: tuple[str, ...] = eqx.field(static=True)
    notes: tuple[str, ...] = eqx.field(static=True)
    warnings: tuple[str, ...] = eqx.field(static=True)

    @classmethod
    def of(
        cls, base: Prior, series: Mapping[str, tuple[np.ndarray, np.ndarray]], grid: Grid
    ) -> Self:
        """From each covariate's ascending times and its values, joined by straight lines."""
        edges, columns, spreads = np.append(grid.times, grid.end), [], []
        notes: list[str] = []
        warnings: list[str] = []
        for name, (times, values) in series.items():
            means, kept = _cell_means(times, values, edges)
            covered = (edges[1:] > times[0]) & (edges[:-1] < times[-1])
            if not covered.any() or np.ptp(means[covered]) <= 1e-9 * np.ptp(values):
                raise InputError(
                    f"the covariate {name} does not vary between times 0 and {grid.end:.4g}",
                    "Give its times backward from the youngest sample, in the data's unit.",
                )
            spreads.append(means[covered].std())
            columns.append((means - means[covered].mean()) / spreads[-1])
            if not covered.all():
                (notes if covered.mean() > 0.5 else warnings).append(
                    f"The covariate {name} covers {covered.sum()} of {len(grid)} cells, and keeps "
                    "its nearest value in the others."
                )
            if kept < _RESOLVED:
                warnings.append(
                    f"The cells average away {1 - kept:.0%} of the variance of the covariate "
                    f"{name}. Use more cells, or --grid-end to put them where it varies."
                )
        design = np.stack(columns, axis=1)
        return cls(base, design, np.array(spreads), tuple(series), tuple(notes), tuple(warnings))

    @property
    def on_grid(self) -> bool:  # type: ignore[override]
        return True

    @property
    def description(self) -> str:  # type: ignore[override]
        return f"{self.base.description}, plus linear effects on log N of {', '.join(self.names)}"

    def settings(self) -> dict[str, object]:
        spreads = dict(zip(self.names, self.spreads, strict=True))
        return {**self.base.settings(), "covariate_sd": spreads}

    def remarks(self) -> tuple[list[str], list[str]]:
        return list(self.notes), list(self.warnings)

    def __call__(self, frame: Frame) -> PiecewiseConstant:
        rest: Any = self.base(frame)
        middles = (frame.times + jnp.append(frame.times[1:], frame.end)) / 2
        sizes = rest.sizes if self.base.on_grid else rest.size_at(middles)
        count = len(self.names)
        prior = dist.Normal(0.0, EFFECT_SD).expand((count,)).to_event(1)
        effects = sample_from("_effects", prior, jnp.zeros(count))
        for index, name in enumerate(self.names):
            numpyro.deterministic(f"effect_{name}", effects[index] / self.spreads[index])
        return PiecewiseConstant(frame.times, sizes * jnp.exp(self.standardised @ effects))


def _cell_means(
    times: np.ndarray, values: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, float]:
    """The broken line's mean in each cell, and the share of its variance that those keep."""
    knots = np.union1d(edges, times[(times > 0) & (times < edges[-1])])
    heights = np.interp(knots, times, values)
    level = np.trapezoid(heights, knots) / edges[-1]
    left, right, widths = heights[:-1] - level, heights[1:] - level, np.diff(knots)
    cell = np.searchsorted(edges, knots[:-1], side="right") - 1
    means = np.bincount(cell, widths * (left + right) / 2) / np.diff(edges)
    squares = widths @ (left**2 + left * right + right**2) / 3
    return level + means, float(np.diff(edges) @ means**2 / squares) if squares else 1.0
