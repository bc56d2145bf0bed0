"""Popsicle as a method of `jaxcoal.fit`."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jaxcoal.data import Data, Genealogies, Haplotypes, LocalTrees
from jaxcoal.demography import Grid
from jaxcoal.errors import InputError
from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.method import Method
from jaxcoal.inference.needs import (
    Need,
    data_among,
    no_model,
    no_rate_priors,
)
from jaxcoal.inference.problem import Problem
from jaxcoal.inference.standalone.popsicle.estimator import (
    coefficients,
    harmonic_sizes,
    resample,
    tally,
    widen,
)
from jaxcoal.inference.standalone.popsicle.inputs import Forest, Request, forest_of
from jaxcoal.likelihoods import Likelihood, Plan
from jaxcoal.runtime.settings import Settings

_CITATION = "the distributions of coalescent times (Gattepaille, Günther and Jakobsson 2016)"
_SURVEYED_LOCI = 2_000
_TREES_BEYOND_END = 20
_FEW_BLOCKS = 30
_FEW_MERGERS = 10


class NoLikelihood(Likelihood):
    """Popsicle uses none, so this only chooses the intervals."""

    @classmethod
    def plan(cls, data: Data, *, order: int = 2, mutation_rate: float | None = None) -> Plan:
        """Logarithmic intervals, more for more loci, up to a time that enough trees outlast."""
        forest = forest_of(data, Request(mutation_rate=mutation_rate, most_loci=_SURVEYED_LOCI))
        grid, typical = _intervals(forest, order)
        return Plan(
            grid=grid,
            coarse_grid=grid,
            size=typical / data.ploidy,
            reason=(
                f"The input is {data.describe()}, whose coalescent times give N in closed form."
            ),
            citation=_CITATION,
            method="popsicle",
            known_rates={} if mutation_rate is None else {"mutation_rate": mutation_rate},
        )


@dataclass(frozen=True, kw_only=True)
class Popsicle(Method):
    """The harmonic mean of N in each cell, in closed form from many loci, with a bootstrap band.

    Args:
        order: the paper's j. Two uses every merger; more shifts the weight to recent ones.
        bootstrap: the number of replicates.
        blocks: the number of groups of loci, or of stretches of a tree sequence, to resample.
        mutation_rate: per site per unit of time, for sequences.
    """

    name: ClassVar[str] = "popsicle"
    title: ClassVar[str] = "Popsicle (Gattepaille, Günther and Jakobsson 2016)"
    needs: ClassVar[tuple[Need, ...]] = (
        data_among(Genealogies, LocalTrees, Haplotypes),
        no_model,
        no_rate_priors,
    )
    smooths: ClassVar[bool] = False
    runs_model: ClassVar[bool] = False
    family: ClassVar[type[Likelihood] | None] = NoLikelihood

    order: int = 2
    bootstrap: int = 1_000
    blocks: int | None = None
    mutation_rate: float | None = None

    @classmethod
    def read_options(cls, data: Data) -> dict[str, bool]:
        # It counts differences, so dropping the sites that fit no tree would lower N.
        return {"keep_conflicts": True} if isinstance(data, Haplotypes) else {}

    def run(self, problem: Problem, settings: Settings) -> Estimate:
        order, bootstrap, blocks = self.order, self.bootstrap, self.blocks
        for name, value in {"bootstrap": bootstrap, "blocks": blocks}.items():
            if value is not None and not (value >= 2 and value == int(value)):
                raise InputError(f"{name} is {value}", "Give a whole number of at least 2.")
        request = Request(
            blocks=blocks and int(blocks),
            mutation_rate=self.mutation_rate,
            seed=settings.seed,
            progress=settings.progress,
        )
        forest = forest_of(problem.data, request)
        # The last interval includes its end. After that comes a cell in which N is unknown.
        edges = np.append(problem.grid.times, np.nextafter(problem.grid.end, np.inf))
        mass, counts = tally(forest.panels, edges, order)
        if len(mass) < 2:
            raise InputError("one tree covers nearly all of the genome", "Give a longer one.")
        rng = np.random.default_rng([settings.seed, 2])
        replicates = resample(mass, int(bootstrap), rng)
        sizes = harmonic_sizes(
            np.vstack([mass.sum(0), replicates]), edges, order, problem.data.ploidy
        )
        if np.isnan(sizes).all():
            raise InputError(
                "no interval has coalescences both in it and after it",
                "Choose intervals that lie among the coalescent times (--grid, --grid-end).",
            )
        log_size = np.pad(np.log(sizes), ((0, 0), (0, 1)), constant_values=np.nan)
        point = log_size[0]
        return Estimate(
            draws={"log_size": point + widen(log_size[1:] - point, len(mass), rng)[None]},
            point={"log_size": point},
            times=edges,
            curve="step",
            arrays={"events": np.append(counts[:-1], 0)},
            notes=[
                "Each size is the harmonic mean over its interval, and the band is from "
                f"{int(bootstrap):,} bootstrap replicates.",
                *forest.notes,
            ],
            warnings=[*forest.warnings, *_doubts(sizes[0], counts, len(mass))],
            details={"order": order, "bootstrap": bootstrap, "blocks": len(mass)},
        )


def _intervals(forest: Forest, order: int) -> tuple[Grid, float]:
    """The default intervals, and the mean time to the first merger among `order` lineages."""
    times, weights = [], []
    for panel in forest.panels:
        every = 1 + panel.times.size // 2**19
        shares = coefficients(panel.times.shape[1] + 1, order)
        times.append(panel.times[::every].ravel())
        weights.append(every * np.outer(panel.weights[::every], shares).ravel())
    sample, weight = np.concatenate(times), np.concatenate(weights)
    beyond = np.clip(_TREES_BEYOND_END / forest.independent, 0.002, 0.25)
    end = np.quantile(sample, 1 - beyond, weights=weight, method="inverted_cdf")
    # Strictly before the oldest merger, or the last interval would be unknown.
    end = min(end, 0.99 * sample[weight > 0].max())
    if not end > 0:
        raise InputError("nearly all coalescent times are zero", "Give trees dated in time.")
    cells = int(np.clip(np.sqrt(forest.independent) / 2.5, 3, 60))
    knee = max(np.median(sample[(sample > 0) & (weight > 0)]), 10 * forest.resolution)
    return Grid.logarithmic(end, cells, knee), float(np.average(sample, weights=weight))


def _doubts(sizes: np.ndarray, counts: np.ndarray, blocks: int) -> list[str]:
    unknown = np.isnan(sizes)
    sparse = ~unknown & (np.minimum(counts[:-1], np.cumsum(counts[:0:-1])[::-1]) < _FEW_MERGERS)
    doubts = []
    if unknown.any():
        doubts.append(
            f"N is unknown in {unknown.sum()} of the {len(sizes)} intervals, which have no "
            "coalescence in them or none after them. Use wider intervals or an earlier --grid-end."
        )
    if sparse.any():
        doubts.append(
            f"{sparse.sum()} of the {len(sizes)} intervals have fewer than {_FEW_MERGERS} "
            "coalescences in them or after them, too few for the bootstrap band to be trusted."
        )
    if blocks < _FEW_BLOCKS:
        doubts.append(f"The band rests on only {blocks} loci or blocks, so it is rough.")
    return doubts
