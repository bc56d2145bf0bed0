"""Many genomes: the hidden Markov model of some pairs, and the spectrum of all.

Pairs tell of old times and of the level of diversity. The shape of the spectrum adds the recent
past, at a cost that does not grow with the genome.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np
from jax.sharding import Mesh
from jaxtyping import Array, Float
from numpyro.distributions import LogNormal

from jaxcoal.checks.spectra import examine, lacks_rare_variants
from jaxcoal.data.allele_counts import spectrum_of
from jaxcoal.data.base import Alert
from jaxcoal.data.genomes import Genomes
from jaxcoal.data.some_pairs import some_pairs
from jaxcoal.data.spectra import Spectrum
from jaxcoal.demography import Demography, Grid
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.base import Likelihood, Plan
from jaxcoal.likelihoods.frequencies import defaults
from jaxcoal.likelihoods.frequencies.likelihood import AlleleFrequencies
from jaxcoal.likelihoods.frequencies.noise import Pools
from jaxcoal.likelihoods.hmm import PairwiseSmcPrime

_LEAST_HAPLOTYPES = 6
# Pairs share their old genealogy, so more than these add little but time.
_MOST_PAIRS, _MOST_HETS = 16, 500_000
# The pairs' long homozygous stretches show how many calls are false, and so how many singletons.
_FALSE = "false_het_rate"
SHARED_RATES = ("mutation_rate", _FALSE)
# The prior's median share of false singletons, under a constant size, is at most this.
_FALSE_SHARE = 0.01
_RARE = (
    "The most recent sizes rest on the rarest variants. Imputation and low coverage lose some, and "
    "make those sizes too small: compare a fit with --likelihood hmm. False calls make them too "
    "large: compare one with --flaws."
)


class _Parts(NamedTuple):
    pairs: Genomes
    spectrum: Spectrum
    pools: Pools


_PARTS: WeakKeyDictionary[Genomes, _Parts] = WeakKeyDictionary()


class PairsAndSpectrum(Likelihood):
    """The sum of the two log-likelihoods. Only the pairs see how many sites are variable."""

    merit: ClassVar[str] = "One that adds the frequency spectrum would say more of the recent past"
    surrogate_rates: ClassVar[tuple[str, ...] | None] = PairwiseSmcPrime.surrogate_rates
    rescales: ClassVar[bool] = True
    curved: ClassVar[bool] = True

    pairs: Likelihood
    spectrum: AlleleFrequencies

    @classmethod
    def suits(cls, data: Genomes) -> bool:
        return False

    @classmethod
    def preferred(cls, data: Genomes, options: Mapping[str, object]) -> bool:
        as_psmc = "pattern" in options or options.get("calibrated") is False
        return len(data.samples) >= _LEAST_HAPLOTYPES and data.bin_size == 1 and not as_psmc

    @classmethod
    def plan(
        cls,
        data: Genomes,
        *,
        mutation_rate: float | None = None,
        recombination_rate: float | None = None,
        max_evidence: float | None = None,
        flaws: bool | None = None,
    ) -> Plan:
        pairs, spectrum, pools = _parts(data)
        plan = PairwiseSmcPrime.plan(
            pairs,
            mutation_rate=mutation_rate,
            recombination_rate=recombination_rate,
            max_evidence=max_evidence,
            flaws=flaws,
        )
        grid, change = defaults.recent_grid(
            plan.size * data.ploidy, plan.grid.end, len(plan.grid), spectrum.haplotypes, reach=1_000
        )
        return replace(
            _with_few_false_singletons(plan, spectrum.haplotypes),
            grid=grid,
            change=plan.change * change,
            # A quarter of the mean length of a tip's branch, which is all that singletons show.
            unseen=plan.size * data.ploidy / (2 * spectrum.haplotypes),
            reason=f"The input is {data.describe()}, so the likelihood joins the frequency "
            f"spectrum of all to the SMC' hidden Markov model of {len(pairs.pairs)} pairs.",
            citation=f"{plan.citation}; and for the frequency spectrum {defaults.CITATION}",
            notes=(*plan.notes, *spectrum.notes, pools.in_words(), _RARE),
            warnings=(*plan.warnings, *_doubts(spectrum), *defaults.misfit_warnings(pools)),
            details={**plan.details, "pairs": len(pairs.pairs), "spectrum": pools.record(spectrum)},
        )

    @classmethod
    def prepare(
        cls,
        data: Genomes,
        grid: Grid | None = None,
        *,
        states: int | Sequence[float] | None = None,
        recursion: str | None = None,
        max_evidence: float | None = None,
    ) -> Self:
        """Always calibrated. The options are those of the hidden Markov model."""
        pairs, spectrum, pools = _parts(data)
        return cls(
            PairwiseSmcPrime.prepare(
                pairs,
                grid,
                states=states,
                recursion=recursion,
                calibrated=True,
                max_evidence=max_evidence,
            ),
            AlleleFrequencies.of(spectrum, grid, pools, shape_only=True),
        )

    def __call__(self, demography: Demography, **rates: Any) -> Float[Array, ""]:
        shared = {name: x for name, x in rates.items() if name in SHARED_RATES}
        return self.pairs(demography, **rates) + self.spectrum(demography, **shared)

    def sharded(self, mesh: Mesh) -> Self:
        return replace(self, pairs=self.pairs.sharded(mesh))

    def events(self, log_size: np.ndarray, rates: Mapping[str, Any]) -> np.ndarray | None:
        """The two see the same mergers, so each cell takes the larger count."""
        of_pairs = self.pairs.events(log_size, rates)
        assert of_pairs is not None
        return np.maximum(of_pairs, self.spectrum.events(log_size, rates))

    def approximate(self, log_size: np.ndarray, rates: Mapping[str, Any]) -> Self:
        """The spectrum is cheap, and stays exact."""
        return replace(self, pairs=self.pairs.approximate(log_size, rates))


def _with_few_false_singletons(plan: Plan, haplotypes: int) -> Plan:
    """The prior of one genome's false calls, over a large sample, would explain any growth away."""
    if (prior := plan.free_priors.get(_FALSE)) is None:
        return plan
    assert isinstance(prior, LogNormal)
    most = _FALSE_SHARE * plan.details["heterozygosity"] / (haplotypes / 2)
    rough = min(plan.free_rates[_FALSE], most)
    prior = LogNormal(np.log(rough), prior.scale, validate_args=False)
    return replace(
        plan,
        free_rates={**plan.free_rates, _FALSE: rough},
        free_priors={**plan.free_priors, _FALSE: prior},
    )


def _parts(data: Genomes) -> _Parts:
    if data not in _PARTS:
        spectrum = spectrum_of(data)
        # A copy, since an entry that held its own key would never be freed.
        pairs = copy(some_pairs(data, _MOST_PAIRS, _MOST_HETS))
        _PARTS[data] = _Parts(pairs, spectrum, Pools.of(spectrum))
    return _PARTS[data]


def _doubts(spectrum: Spectrum) -> tuple[Alert, ...]:
    """Refuse a spectrum that lacks rare variants, and warn of its lesser faults."""
    examined = examine(spectrum)
    found = [each.headline for each in examined.warnings if isinstance(each, Alert)]
    seen, look = "; ".join(found).lower(), "`jaxcoal check --kind spectrum` says more."
    if lacks_rare_variants(examined):
        raise InputError(
            Alert(f"no history gives the spectrum of these genomes ({seen})", found[0]),
            "Pairs lack those variants too, which makes recent sizes too small. Use calls without "
            f"a filter on frequency, of unrelated, outbred individuals. {look}",
        )
    text = (
        f"The frequency spectrum, on which the recent sizes rest, is suspect ({seen}). Compare a "
        f"fit with --likelihood hmm, which leaves it out. {look}"
    )
    return (Alert(text, found[0]),) if found else ()
