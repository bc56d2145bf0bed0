"""The time scale, priors and remarks that suit a frequency spectrum."""

import numpy as np
import numpyro.distributions as dist

from jaxcoal.data.base import Alert
from jaxcoal.data.spectra import Spectrum
from jaxcoal.demography import Grid
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.base import Plan, mutation_scaled
from jaxcoal.likelihoods.frequencies.noise import Pools, adding

CITATION = "Polanski and Kimmel 2003"
_CELLS, _COARSE_CELLS = 30, 6
# Beyond this factor on the variance, the misfit is no longer linkage that the noise model missed.
_GROSS_MISFIT = 10.0
# The range of times over which the prior's scale was chosen, for one diploid.
_PAIR_SPAN = 350.0


def sequence_length(data: Spectrum) -> float:
    """The number of sites examined, without which a spectrum has no scale."""
    if data.sequence_length is None:
        raise InputError(
            "the spectrum does not say how many sites were examined, which scales all sizes and "
            "times",
            "Give --sequence-length: the sites, variable or not, at which a variant could have "
            "been counted. If SNPs were thinned, lower it by the same share.",
            file=data.sources[0][0] if data.sources else None,
        )
    return data.sequence_length


def recent_grid(
    pair_time: float, end: float, cells: int, haplotypes: int, reach: float = 500
) -> tuple[Grid, float]:
    """A grid even in log time down to `pair_time` / `reach` or less, and its `Plan.change`.

    It reaches past what a small sample informs, so that the band opens there. With a few wide
    cells the prior would carry the older size to the present with confidence.
    """
    knee = pair_time / max(reach, 2.5 * haplotypes)
    change = np.sqrt(np.log1p(end / knee) / np.log1p(_PAIR_SPAN))
    return Grid.logarithmic(end, cells, knee), float(change)


def spectrum_plan(data: Spectrum, pools: Pools | None, mutation_rate: float | None) -> Plan:
    """Without a mutation rate it is 1, which scales all units."""
    rate, n = mutation_rate or 1.0, data.haplotypes
    pair_time = _diversity(data) / (2 * rate * sequence_length(data))
    grid, change = recent_grid(pair_time, 7 * pair_time, _CELLS, n)
    plan = Plan(
        grid=grid,
        coarse_grid=grid.resized(grid.end, int(np.clip(len(data.classes), 1, _COARSE_CELLS))),
        size=pair_time / data.ploidy,
        reason=f"The input is {data.describe()}, so the likelihood compares it with the spectrum "
        "that a history leads one to expect.",
        citation=CITATION,
        prior="rugged",
        change=change,
        known_rates={"mutation_rate": rate},
        free_rates={} if data.folded else {"wrong_ancestors": 0.02},
        free_priors={} if data.folded else {"wrong_ancestors": dist.Beta(1.0, 19.0)},
        notes=() if pools is None else (pools.in_words(),),
        warnings=(_POISSON,) if pools is None else misfit_warnings(pools),
        details={} if pools is None else {"spectrum": pools.record(data)},
    )
    return plan if mutation_rate else mutation_scaled(plan, data.ploidy)


_POISSON = "The counts are taken as Poisson, so the band is too narrow unless no sites are linked."


def misfit_warnings(pools: Pools) -> tuple[str, ...]:
    """None if some history explains the spectrum."""
    if pools.misfit == 1:
        return ()
    text = (
        "No history of one population explains the spectrum within its noise, so its variance was "
        f"raised {pools.misfit:,.1f}-fold. Look at the residuals in the report. Tight linkage does "
        "this, as do filters, calling errors, relatives and structure, which also bias the curve."
    )
    return (Alert(text, "No history fits the spectrum") if pools.misfit > _GROSS_MISFIT else text,)


def _diversity(data: Spectrum) -> float:
    """Differences between two haplotypes. Masked classes are filled in as under a constant N."""
    n, tips = data.haplotypes, np.arange(1, data.haplotypes)
    differing = 2 * np.arange(n + 1) * (n - np.arange(n + 1)) / (n * (n - 1))
    used = adding(data, [data.classes])[0] @ (differing[1:-1] / tips)
    return float(differing[data.classes] @ data.counts[data.classes] / used)
