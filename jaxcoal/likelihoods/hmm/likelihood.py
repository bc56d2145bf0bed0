"""The pairwise coalescent hidden Markov models, as likelihoods of N(t)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Array, Float

from jaxcoal.data.genomes import Genomes
from jaxcoal.demography import Demography, Grid, PiecewiseConstant
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.base import Likelihood, Plan, as_arrays
from jaxcoal.likelihoods.hmm import calibration
from jaxcoal.likelihoods.hmm.chain import HiddenChain
from jaxcoal.likelihoods.hmm.defaults import STATES, YOUNG, Depth, genome_plan, parse_pattern
from jaxcoal.likelihoods.hmm.features import Features, Survivals, block_scores
from jaxcoal.likelihoods.hmm.linear import Sites
from jaxcoal.likelihoods.hmm.maximise import maximise
from jaxcoal.likelihoods.hmm.model import PairModel
from jaxcoal.likelihoods.hmm.real.flaws import NAMES, FlawChanges, flaw_priors, has_flaws, seen_rate
from jaxcoal.likelihoods.hmm.schedule import STEPS_PER_BLOCK, pack
from jaxcoal.likelihoods.hmm.sharding import split
from jaxcoal.likelihoods.hmm.skipping import Skips
from jaxcoal.likelihoods.hmm.surrogate import PairSurrogate
from jaxcoal.likelihoods.hmm.tracks import SAME, Runs, Track, count_hets, runs_of, tracks_of
from jaxcoal.options import choose

_RECURSIONS: dict[str, type[Skips] | type[Sites]] = {"skipping": Skips, "linear": Sites}
_ALLOWING = (
    ", with nuisance parameters for false calls, hotspots, collapsed duplications and runs of "
    "homozygosity"
)
_CAPPED = (
    "All sites are used, but against the prior they count as at most {:,.0f} heterozygous ones. "
    "Beyond that, the errors of the model outweigh chance, and would show as false swings in "
    "N. Raise --max-evidence only for data that follow the model closely, such as simulations."
)
_OLDEST = (
    "In a genome this long, collapsed duplications and an uneven mutation rate can raise N at the "
    "oldest times severalfold, beyond the band. Do not read a rise there as history. A fit with "
    "--flaws, under a prior, allows for them."
)


class PairwiseSmcPrime(Likelihood):
    """The product over pairs and contigs of the SMC' hidden Markov model's likelihood.

    Attributes:
        times: the starts of the grid's cells, if there is a grid.
        sites: called sites, or bins, summed over pairs.
        weight: the power to which the likelihood is raised; see `calibration`.
        weight_with_flaws: the same, where it is called with flaws.
    """

    prime: ClassVar[bool] = True
    has_em: ClassVar[bool] = True
    surrogate_rates: ClassVar[tuple[str, ...] | None] = ("recombination_rate", *NAMES)
    rescales: ClassVar[bool] = True

    model: PairModel
    recursion: Skips | Sites
    times: np.ndarray | None
    sites: np.ndarray
    weight: np.ndarray
    weight_with_flaws: np.ndarray

    @classmethod
    def plan(
        cls,
        data: Genomes,
        *,
        mutation_rate: float | None = None,
        recombination_rate: float | None = None,
        pattern: str | None = None,
        calibrated: bool | None = None,
        max_evidence: float | None = None,
        flaws: bool | None = None,
    ) -> Plan:
        """`pattern` groups intervals as psmc does, for the methods em (then the default) and ml.

        By default the model allows for the `flaws` of real genomes where the data need it.
        """
        name, pairs = "SMC'" if cls.prime else "SMC", len(data.pairs)
        compared = "their one pair" if pairs == 1 else f"{pairs:,} pairs of them"
        reason = (
            f"The input is {data.describe()}, so the likelihood is the {name} hidden Markov model "
            f"of {compared}."
        )
        citation = "Li and Durbin 2011; Harris, Sheehan, Kamm and Song 2014"
        plan = genome_plan(data, reason, citation, mutation_rate, recombination_rate, pattern)
        if flaws and pattern:
            raise InputError("a pattern is for the plain model, without flaws", "Leave one out.")
        hets = plan.details["heterozygous_sites"]
        if flaws is None:
            flaws = not pattern and calibration.needs_flaws(data, hets)
        if flaws:
            rough, priors = flaw_priors(plan.details["heterozygosity"])
            citation, free = citation + _ALLOWING, {**plan.free_rates, **rough}
            plan = replace(plan, citation=citation, free_rates=free, free_priors=priors)
        elif calibration.is_long(data, hets):
            plan = replace(plan, warnings=(*plan.warnings, _OLDEST))
        cap = calibration.evidence_cap(max_evidence, flaws)
        if hets <= cap or not (calibrated is None or calibrated):
            return plan
        tempered = f", with the likelihood tempered to {cap:,.0f} heterozygous sites"
        return replace(plan, citation=citation + tempered, notes=(*plan.notes, _CAPPED.format(cap)))

    @classmethod
    def prepare(
        cls,
        data: Genomes,
        grid: Grid | None = None,
        *,
        states: int | Sequence[float] | None = None,
        pattern: str | None = None,
        recursion: str | None = None,
        calibrated: bool | None = None,
        max_evidence: float | None = None,
    ) -> Self:
        """Digest the genomes.

        Args:
            states: how many hidden states, or the times at which they start.
            recursion: "skipping" or "linear"; by default the faster.
            calibrated: whether to discount the likelihood; by default only with a grid.
            max_evidence: if it is, it counts for at most this many heterozygous sites.
        """
        tracks = tracks_of(data)
        depth = Depth.of(tracks, data.bin_size)
        if states is None:
            states = len(parse_pattern(pattern)) + len(YOUNG) if pattern else STATES
        model, skips, weight = PairModel.of(data, depth, states, cls.prime), None, 1.0
        caps = [1.0, 1.0]
        if grid is not None if calibrated is None else calibrated:
            if calibration.overlap(tracks) > 1:
                skips, weight = _calibrated(model, depth, tracks)
            hets = count_hets(tracks)
            caps = [calibration.capped_weight(hets, max_evidence, each) for each in (False, True)]
        runs = runs_of(tracks)
        kind = choose(_RECURSIONS, recursion or _faster(runs, len(model.starts)), "recursion")
        return cls(
            model=model,
            recursion=skips if skips is not None and kind is Skips else kind.of(runs),
            times=None if grid is None else grid.times,
            sites=np.asarray(float(sum(track.sites for track in tracks))),
            weight=np.asarray(min(weight, caps[0])),
            weight_with_flaws=np.asarray(min(weight, caps[1])),
        )

    def __call__(  # type: ignore[override]
        self,
        demography: Demography,
        *,
        mutation_rate: Any = None,
        recombination_rate: Any = None,
        **flaws: Any,
    ) -> Float[Array, ""]:
        chain = self.model.chain(demography, mutation_rate, recombination_rate, **flaws)
        total = self._weight(flaws) * self.recursion.log_likelihood(chain)
        if flaws and (oldest := self.model.oldest) is not None:
            return total + oldest.log_agreement(demography, mutation_rate, flaws)
        return total

    def sharded(self, mesh: Mesh) -> Self:
        if not isinstance(self.recursion, Skips):
            return self
        return replace(self, recursion=split(self.recursion, mesh))

    def events(self, log_size: np.ndarray, rates: Mapping[str, Any]) -> np.ndarray:
        """Expected segments that coalesce in each cell and inform N, discounted as usual."""
        assert self.times is not None
        waits, widths = self.model.ploidy * np.exp(log_size), np.diff(self.times)
        survival = np.exp(-np.append(0.0, np.cumsum(widths / waits[:-1])))
        # The integral of t over the density, from each start on, were that cell's size to last.
        moment = survival * (self.times + waits)
        moment[:-1] -= survival[1:] * (self.times[1:] + waits[:-1])
        if has_flaws(rates) and (oldest := self.model.oldest) is not None:
            moment[self.times * rates["mutation_rate"] >= oldest.starts[0] * (1 - 1e-9)] = 0.0
        visible = 4 / 3 if self.prime else 2
        bases = self._weight(rates) * self.sites * self.model.bin_size
        return np.asarray(visible * seen_rate(rates["recombination_rate"], rates) * bases * moment)

    def approximate(self, log_size: np.ndarray, rates: Mapping[str, Any]) -> PairSurrogate:
        """See `PairSurrogate`."""
        if not isinstance(self.recursion, Skips):
            raise InputError(
                "the surrogate method needs the skipping recursion", "Leave --recursion out."
            )
        assert self.times is not None
        features, flaws = Features.on(self.model, self.times, float(rates["mutation_rate"])), None
        if has_flaws(rates):
            flaws = FlawChanges.near(rates, self.model.oldest, self.model.bin_size)
        sizes, rate = np.exp(log_size), float(seen_rate(rates["recombination_rate"], rates))
        point = features.at(sizes, rate)
        values = None if flaws is None else flaws.centre
        value, scores = block_scores(self.recursion, self.model, point, values)
        survivals = Survivals.near(self.times, sizes, self.model.ploidy)
        centre, own = survivals.translate(features, sizes, rate, scores[:, : len(point)])
        if flaws is not None:
            own = np.hstack([own, scores[:, len(point) :] * flaws.units])
        return PairSurrogate.from_scores(survivals, centre, value, own, self._weight(rates), flaws)

    def em_step(
        self,
        log_size: np.ndarray,
        rates: Mapping[str, Any],
        free: tuple[str, ...],
        groups: np.ndarray,
    ) -> tuple[np.ndarray, dict[str, Any], float]:
        """The E-step is 6d expected counts, so the M-step too costs O(d) per evaluation."""
        rates = as_arrays(rates)
        log_factors = eqx.Partial(_log_factors, self.model, self.times)
        value, counts = _expected_counts(self.recursion, log_factors, log_size, rates)
        updated = maximise(log_factors, counts, log_size, rates, free, groups)
        return *updated, float(self.weight) * float(value)

    def _weight(self, rates: Mapping[str, Any]) -> np.ndarray:
        return self.weight_with_flaws if has_flaws(rates) else self.weight


class PairwiseSmc(PairwiseSmcPrime):
    """The same under the SMC, in which a lineage never rejoins its own branch, as in psmc."""

    prime: ClassVar[bool] = False


def _calibrated(model: PairModel, depth: Depth, tracks: list[Track]) -> tuple[Skips, float]:
    """The tracks packed with marks at the windows' ends, and the weight of their likelihood."""
    parts = calibration.Parts.of(tracks)
    schedule, marked = pack(runs_of(tracks, parts.marks))
    skips = Skips(schedule)
    scaled = replace(model, starts=depth.states(len(model.starts)), scaled=True)
    centre = Features.on(scaled, np.zeros(1), 1.0).at(np.array([depth.mean / model.ploidy]), 0.8)
    scores = block_scores(skips, scaled, centre)[1] @ calibration.smooth_directions(centre)
    by_part = calibration.by_part(scores, (marked + 1) / STEPS_PER_BLOCK)
    return skips, 1 / calibration.design_effect(by_part, parts.sites, parts.windows)


def _faster(runs: Runs, states: int) -> str:
    """Measured: a site costs the linear recursion as much as 3,000 products cost a skip."""
    skips = np.count_nonzero(runs.kinds != SAME) + 30 * states
    linear = runs.lengths.sum() * 500 * (states + 32)
    return "skipping" if states <= 256 or skips * states**2 < linear else "linear"


def _log_factors(model: PairModel, times: Array, log_size: Array, rates: dict[str, Any]) -> Array:
    chain = model.chain(PiecewiseConstant(times, jnp.exp(log_size)), **rates)
    assert isinstance(chain, HiddenChain)
    return chain.logs()


@eqx.filter_jit
def _expected_counts(
    recursion: Skips | Sites, log_factors: Any, log_size: Any, rates: dict[str, Any]
) -> tuple[Array, Array]:
    def log_likelihood(logs: Array) -> Array:
        return recursion.log_likelihood(HiddenChain.from_logs(logs))

    return jax.value_and_grad(log_likelihood)(log_factors(log_size, rates))
