"""The defaults of a fit to haplotypes."""

from typing import ClassVar, NoReturn

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.cluster.hierarchy import linkage

from jaxcoal.data.haplotypes import Haplotypes, Locus
from jaxcoal.data.subsets import evenly_spaced
from jaxcoal.demography import Grid
from jaxcoal.errors import InputError
from jaxcoal.genealogy.infinite_sites import InfiniteSites, locus_rates
from jaxcoal.likelihoods.base import Likelihood, Plan
from jaxcoal.likelihoods.kingman import expected_change, tree_grid

_CELLS = 50
# The grid needs only rough times, so large data sets are thinned to these sizes first.
_ROUGH_LOCI, _ROUGH_SAMPLES = 200, 300
_FEW_SITES = 10


class Tajima(Likelihood):
    """The genealogy is unknown, so there is no density of N(t) alone: a sampler carries it."""

    latent: ClassVar[type[InfiniteSites]] = InfiniteSites

    @classmethod
    def plan(
        cls,
        data: Haplotypes,
        *,
        mutation_rate: ArrayLike | None = None,
        relative_rates: ArrayLike | None = None,
    ) -> Plan:
        data.reduction.check()
        rates = locus_rates(data, mutation_rate=mutation_rate, relative_rates=relative_rates)
        chosen = evenly_spaced(len(data.loci), _ROUGH_LOCI)
        pair_time, events = _rough_times([data.loci[index] for index in chosen], rates[chosen])
        grid = tree_grid(events, _CELLS, len(data.loci))
        dated_share = max(np.ptp(data.loci[index].sample_times) for index in chosen) / grid.end
        return Plan(
            grid=grid,
            coarse_grid=grid.resized(grid.end, 10),
            size=pair_time / data.ploidy,
            reason=(
                f"The input is {data.describe()}, so the model is Tajima's coalescent with "
                "infinite-sites mutation and no recombination within a locus."
            ),
            citation="Tajima's coalescent (Palacios and others 2019)",
            prior="brownian",
            change=expected_change(dated_share),
            method="tajima",
            known_rates={"mutation_rate": np.asarray(mutation_rate, dtype=float)},
            notes=data.reduction.notes,
            warnings=data.reduction.warnings + _too_few_sites(data),
        )

    @classmethod
    def prepare(cls, data: Haplotypes, grid: Grid | None = None) -> NoReturn:
        raise InputError(
            "haplotypes have no closed-form likelihood of N(t), as their genealogy is unknown",
            "Use jaxcoal.fit, whose model= can observe them, or jaxcoal.tajima_log_likelihood "
            "with a genealogy.",
        )

    @classmethod
    def sample_times(cls, data: Haplotypes) -> list[np.ndarray]:
        return [np.sort(locus.sample_times) for locus in data.loci]


def _rough_times(loci: list[Locus], rates: np.ndarray) -> tuple[float, np.ndarray]:
    """The mean time for a pair to coalesce, and the times of UPGMA trees."""
    pairs = [_pairs(locus, rate) for locus, rate in zip(loci, rates, strict=True)]
    mean = (sum(differences.mean() for differences, _ in pairs) + 0.1) / (2 * rates.sum())
    # Each pair's posterior mean time under an exponential prior, which tames sparse mutations.
    times = [
        linkage(together + (differences + 1) / (2 * rate + 1 / mean), "average")[:, 2]
        for (differences, together), rate in zip(pairs, rates, strict=True)
    ]
    return float(mean), np.concatenate(times)


def _pairs(locus: Locus, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """Per pair: the differences that their dates leave unexplained, and the older date."""
    rows = np.argsort(locus.sample_times, kind="stable")[
        evenly_spaced(locus.samples, _ROUGH_SAMPLES)
    ]
    dates = locus.sample_times[rows]
    young, old = np.triu_indices(len(rows), 1)
    differences = scipy.spatial.distance.pdist(locus.matrix[rows], "cityblock") - rate * (
        dates[old] - dates[young]
    )
    return np.maximum(differences, 0), dates[old]


def _too_few_sites(data: Haplotypes) -> tuple[str, ...]:
    sites = 0
    for locus in data.loci:
        sites += int(locus.segregating.sum())
        if sites >= _FEW_SITES:
            return ()
    return (f"With {sites} variable site(s), the estimate mostly reflects the prior.",)
