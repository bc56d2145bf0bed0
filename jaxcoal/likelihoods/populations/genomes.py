"""The pairwise hidden Markov model of phased genomes from two populations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcoal.data.populations import TwoPopulationGenomes
from jaxcoal.demography import Grid, TwoPopulations
from jaxcoal.likelihoods.base import Likelihood, Plan, as_arrays
from jaxcoal.likelihoods.hmm import calibration
from jaxcoal.likelihoods.hmm.defaults import STATES, genome_plan
from jaxcoal.likelihoods.hmm.features import block_scores
from jaxcoal.likelihoods.hmm.model import PairModel, States, check_rates
from jaxcoal.likelihoods.hmm.skipping import Skips
from jaxcoal.likelihoods.hmm.surrogate import PairSurrogate
from jaxcoal.likelihoods.populations.comparisons import Comparisons
from jaxcoal.likelihoods.populations.defaults import CELLS, for_two
from jaxcoal.likelihoods.populations.states import pair_states

# For each of the three kinds of pair, as much as one population is allowed.
MAX_EVIDENCE = 3 * calibration.MAX_EVIDENCE
# A surrogate is built with at least this much migration since the ancestor. With none, the few
# segments that speak for young states across the populations would not stand out in the scores.
_LEAST_MOVES = 0.005
_SWITCHES = (
    "The phase is taken as true. Switch errors make a split look older: in simulations, one in "
    "every 100 kb added up to 7% to its time. The interval leaves that out."
)


class CrossHmm(Likelihood):
    """The product of the SMC' model's likelihood over pairs within and across two populations.

    Attributes:
        models, recursions: one for each kind of pair. The models have the same states.
        weight: the power to which the likelihood is raised; see `Comparisons.packed`.
    """

    populations: ClassVar[int] = 2
    surrogate_rates: ClassVar[tuple[str, ...] | None] = ("recombination_rate",)
    rescales: ClassVar[bool] = True
    curved: ClassVar[bool] = True

    models: tuple[PairModel, ...]
    recursions: tuple[Skips, ...]
    weight: np.ndarray

    @classmethod
    def plan(
        cls,
        data: TwoPopulationGenomes,
        *,
        mutation_rate: float | None = None,
        recombination_rate: float | None = None,
    ) -> Plan:
        compared = Comparisons.of(data)
        first, across, second = (len(each.pairs) for each in compared.genomes)
        reason = (
            f"The input is {data.describe()}, so the likelihood is the SMC' hidden Markov model "
            f"of pairs: {first:,} within {data.names[0]}, {second:,} within {data.names[1]} and "
            f"{across:,} across."
        )
        citation = (
            "the pairwise SMC' within and across populations (Schiffels and Wang 2020), under "
            "isolation with migration"
        )
        plan = genome_plan(compared.genomes[1], reason, citation, mutation_rate, recombination_rate)
        unit, depth = mutation_rate or 1.0, compared.depth
        plan = replace(plan, grid=depth.grid(CELLS, unit), size=depth.mean / unit / data.ploidy)
        plan = replace(plan, warnings=(*plan.warnings, _SWITCHES))
        return for_two(
            plan, data, Comparisons.of(data, apart=True).separation(), compared.excess / unit
        )

    @classmethod
    def prepare(
        cls,
        data: TwoPopulationGenomes,
        grid: Grid | None = None,
        *,
        states: int | Sequence[float] = STATES,
        calibrated: bool | None = None,
        max_evidence: float = MAX_EVIDENCE,
    ) -> Self:
        """Digest the genomes. The options are those of the pairwise model of one population."""
        compared = Comparisons.of(data)
        models = tuple(PairModel.of(x, compared.depth, states, True) for x in compared.genomes)
        recursions, ends = compared.packed()
        weight = 1.0
        if grid is not None if calibrated is None else calibrated:
            effect = compared.design_effect(models, recursions, ends)
            weight = min(1 / effect, calibration.capped_weight(compared.hets, max_evidence))
        return cls(models, recursions, np.asarray(weight))

    def __call__(  # type: ignore[override]
        self,
        demography: TwoPopulations,
        *,
        mutation_rate: Any = None,
        recombination_rate: Any = None,
    ) -> Float[Array, ""]:
        check_rates(mutation_rate, recombination_rate)
        states, total = pair_states(self.models[0], demography, mutation_rate), jnp.zeros(())
        for kind, (model, recursion) in enumerate(zip(self.models, self.recursions, strict=True)):
            rates = (mutation_rate * model.bin_size, recombination_rate * model.bin_size)
            own = States(*(field[kind] for field in states))
            total += recursion.log_likelihood(model.chain_of(own, *rates, None))
        return self.weight * total

    def approximate(self, demography: TwoPopulations, rates: Mapping[str, Any]) -> "CrossSurrogate":  # type: ignore[override]
        """A `PairSurrogate` for each kind of pair, near this history."""
        if demography.ancestor_time:
            least = _LEAST_MOVES / demography.ancestor_time
            demography = replace(demography, migration=np.maximum(demography.migration, least))
        centres = np.asarray(_features_at(self.models[0], demography, **as_arrays(rates)))
        parts = []
        for model, recursion, centre in zip(self.models, self.recursions, centres, strict=True):
            value, scores = block_scores(recursion, model, centre)
            parts.append(PairSurrogate.from_scores(None, centre, value, scores, self.weight))
        return CrossSurrogate(self.models[0], tuple(parts))


class CrossSurrogate(Likelihood):
    """Serves for any history and any rates, as it sees them only through the hidden states."""

    model: PairModel
    parts: tuple[PairSurrogate, ...]

    def __call__(self, demography: TwoPopulations, **rates: Any) -> Float[Array, ""]:  # type: ignore[override]
        features = _features(self.model, demography, **rates)
        return jnp.stack([x.at(features[i] / x.centre - 1) for i, x in enumerate(self.parts)]).sum()


def _features(
    model: PairModel, demography: TwoPopulations, mutation_rate: Any, recombination_rate: Any
) -> Float[Array, "3 features"]:
    """Those of `hmm.features.Features`, for each kind of pair."""
    mass, mean_time, below = pair_states(model, demography, mutation_rate)
    moment = mass * mean_time * (mutation_rate * model.bin_size)
    flux = below * (recombination_rate * model.bin_size)
    return jnp.hstack([mass, moment, flux, jnp.full((3, 1), recombination_rate / mutation_rate)])


_features_at = jax.jit(_features)
