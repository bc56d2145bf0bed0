"""The interface of a prior on N(t)."""

from dataclasses import fields, replace
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Float

from jaxcoal.demography import Demography, Grid, PiecewiseConstant
from jaxcoal.likelihoods import Plan

# Standard deviation of the level of log N about the rough size: a factor of 150 either way.
LEVEL_SD = 5.0


def sample_from(name: str, prior: dist.Distribution, start: ArrayLike, **hints: object) -> Array:
    """`numpyro.sample`, with a first guess and any of the other hints that `Prior` lists."""
    infer: Any = {"start": start, **hints}
    return jnp.asarray(numpyro.sample(name, prior, infer=infer))


class Frame(eqx.Module):
    """The scales of a data set, which keep a prior free of the time unit.

    Attributes:
        populations, split: the names of two populations, and roughly when they parted.
        times: starts of the grid's cells.
        end: the end of the period of interest.
        log_size: the log of a rough constant N.
        change: multiplies the prior mean of the smoothing scale.
        unseen: the time before which the sample has too few mergers to show N; see `Rugged`.
    """

    populations: tuple[str, ...] = eqx.field(static=True, default=(), kw_only=True)
    split: Any = eqx.field(default=None, kw_only=True)
    times: Float[Array, " cells"]
    end: Float[Array, ""]
    log_size: Float[Array, ""]
    change: Float[Array, ""]
    unseen: Float[Array | np.ndarray, ""] = eqx.field(default_factory=lambda: np.zeros(()))

    @classmethod
    def of(cls, grid: Grid, size: float, change: float = 1.0, unseen: float = 0.0) -> Self:
        """The frame of a grid and a rough size."""
        values = (grid.times, grid.end, np.log(size), float(change), float(unseen))
        arrays: Any = map(np.asarray, values)
        return cls(*arrays)

    @classmethod
    def of_plan(cls, plan: Plan, grid: Grid, share: float = 1.0) -> Self:
        """The frame that a plan calls for, if its data see that `share` of N."""
        frame = cls.of(grid, plan.size / share, plan.change, plan.unseen)
        return replace(frame, populations=plan.populations, split=np.asarray(plan.split))

    @property
    def cells(self) -> int:
        """The number of cells."""
        return len(self.times)


class Prior(eqx.Module):
    """NumPyro statements that draw a demography: call it inside a model.

    Three keys of a site's `infer` dictionary help the methods. "start" is a first guess.
    "precision_power" marks the one positive site whose power scales the prior precision of the
    others: -2 for a standard deviation, 1 for a precision. "late" keeps a site at its start until
    the others fit. Sites whose names begin with an underscore are left out of results.
    """

    name: ClassVar[str] = "custom"
    description: ClassVar[str] = "a custom prior"
    # Whether the demography is piecewise constant on the frame's grid.
    on_grid: ClassVar[bool] = False
    # Whether the prior only regularises, so that the likelihood alone identifies its sites.
    parametric: ClassVar[bool] = True
    # False where a normal approximation is known to mislead.
    gaussian: ClassVar[bool] = True
    # 2 if it draws a `TwoPopulations`.
    populations: ClassVar[int] = 1

    def __call__(self, frame: Frame) -> Demography:
        raise NotImplementedError

    def settings(self) -> dict[str, object]:
        """Its options, for run.json."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def remarks(self) -> tuple[list[str], list[str]]:
        """Notes and warnings for the result."""
        return [], []


class GridPrior(Prior):
    """A prior on one log size per cell, drawn at the site "log_size"."""

    on_grid: ClassVar[bool] = True
    parametric: ClassVar[bool] = False

    def field(self, frame: Frame) -> dist.Distribution:
        """Draw any hyperparameters, and return the distribution of the (cells,) log sizes."""
        raise NotImplementedError

    def __call__(self, frame: Frame) -> PiecewiseConstant:
        log_size = sample_from("log_size", self.field(frame), jnp.full(frame.cells, frame.log_size))
        return PiecewiseConstant(frame.times, jnp.exp(log_size))


class Flat(Prior):
    """No prior, for maximum likelihood. Cells with one index in `groups` share a size."""

    name: ClassVar[str] = "none"
    description: ClassVar[str] = "no prior"
    on_grid: ClassVar[bool] = True

    groups: tuple[int, ...] | None = eqx.field(static=True, default=None)

    def cell_groups(self, cells: int) -> np.ndarray:
        """(cells,) the index of each cell's size."""
        return np.arange(cells) if self.groups is None else np.array(self.groups)

    def __call__(self, frame: Frame) -> PiecewiseConstant:
        groups = self.cell_groups(frame.cells)
        shape = (int(groups.max()) + 1,)
        flat = dist.ImproperUniform(dist.constraints.real, (), shape)
        shared = sample_from("_log_size", flat, jnp.full(shape, frame.log_size))
        return PiecewiseConstant(frame.times, jnp.exp(shared[groups]))
