"""diCal's leave-one-out composite likelihood of N(t)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcoal.data.genomes import MISSING, Genomes
from jaxcoal.demography import Demography, Grid, PiecewiseConstant
from jaxcoal.likelihoods.base import Likelihood, Plan, as_arrays
from jaxcoal.likelihoods.dical.calibration import LEAST_VARIANTS, sandwich_weight
from jaxcoal.likelihoods.dical.defaults import depths_of, dical_plan
from jaxcoal.likelihoods.dical.factors import Factors
from jaxcoal.likelihoods.dical.forward import Linear, Recursion, Skipping
from jaxcoal.likelihoods.dical.mutation import INFINITE_SITES, Mutation
from jaxcoal.likelihoods.dical.steps import CALLED, steps_of
from jaxcoal.likelihoods.dical.surrogate import DicalSurrogate, Scores
from jaxcoal.likelihoods.dical.trunk import TrunkModel
from jaxcoal.likelihoods.hmm.chain import HiddenChain
from jaxcoal.likelihoods.hmm.defaults import STATES
from jaxcoal.likelihoods.hmm.features import Features
from jaxcoal.likelihoods.hmm.maximise import maximise
from jaxcoal.options import choose

_RECURSIONS: dict[str, type[Recursion]] = {"skipping": Skipping, "linear": Linear}
_PILOT_STEPS = 3


class Dical(Likelihood):
    """The product over haplotypes of the probability of each, given all the others.

    Attributes:
        times: the starts of the grid's cells, if there is a grid.
        weight: the power to which the likelihood is raised, to calibrate it.
    """

    has_em: ClassVar[bool] = True
    surrogate_rates: ClassVar[tuple[str, ...] | None] = ()

    model: TrunkModel
    mutation: Mutation
    recursion: Recursion
    times: np.ndarray | None
    weight: np.ndarray

    @classmethod
    def plan(
        cls,
        data: Genomes,
        *,
        mutation_rate: float | None = None,
        recombination_rate: float | None = None,
        pattern: str | None = None,
    ) -> Plan:
        """`pattern` groups intervals as psmc does, for the methods em (then the default) and ml."""
        return dical_plan(data, mutation_rate, recombination_rate, pattern)

    @classmethod
    def prepare(
        cls,
        data: Genomes,
        grid: Grid | None = None,
        *,
        states: int | Sequence[float] | None = None,
        pattern: str | None = None,
        recursion: str = "skipping",
        mutation_matrix: Any = None,
        mutation_rate: float | None = None,
        recombination_rate: float | None = None,
        calibrated: bool | None = None,
    ) -> Self:
        """Digest the genomes.

        Args:
            states: how many states of time, or the times at which they start. By default a
                `pattern`'s intervals.
            recursion: "skipping", or "linear" for the paper's, site by site.
            mutation_matrix: see `Mutation.of`. Jukes-Cantor by default, if the alleles are bases.
            mutation_rate, recombination_rate: serve only to calibrate.
            calibrated: whether to; by default if there is a grid.
        """
        steps, (pairs, depth) = steps_of(data), depths_of(data)
        if states is None:
            states = grid.times.tolist() if pattern and grid is not None else STATES
        if mutation_matrix is None:
            mutation_matrix = "jukes-cantor" if data.has_bases else INFINITE_SITES
        model = replace(TrunkModel.of(data, depth, states, False), trunk=len(data.samples) - 1)
        likelihood = cls(
            model=model,
            mutation=Mutation.of(mutation_matrix),
            recursion=choose(_RECURSIONS, recursion, "recursion").of(steps),
            times=None if grid is None else grid.times,
            weight=np.asarray(1.0),
        )
        if not (grid is not None if calibrated is None else calibrated):
            return likelihood
        mutation = mutation_rate or 1.0
        rates = {"mutation_rate": mutation, "recombination_rate": recombination_rate or mutation}
        on_states = replace(likelihood, times=np.asarray(model.boundaries(mutation)))
        weight = on_states._calibrate(pairs.mean / mutation / data.ploidy, rates)
        return replace(likelihood, weight=np.asarray(weight))

    def __call__(  # type: ignore[override]
        self, demography: Demography, *, mutation_rate: Any = None, recombination_rate: Any = None
    ) -> Float[Array, ""]:
        factors = _factors(self.model, self.mutation, demography, mutation_rate, recombination_rate)
        return self.weight * self.recursion.log_likelihood(factors)

    def events(self, log_size: np.ndarray, rates: Mapping[str, Any]) -> np.ndarray:
        """Expected segments that join the trunk in each cell, discounted as the likelihood is."""
        assert self.times is not None
        on_cells = replace(self.model, starts=self.times, scaled=False)
        mutation, recombination = float(rates["mutation_rate"]), float(rates["recombination_rate"])
        features = Features.on(on_cells, self.times, mutation).at(np.exp(log_size), recombination)
        moment = features[:-1].reshape(3, -1)[1] / mutation
        kinds, lengths, alleles = self.recursion.steps
        sites = alleles.shape[-1] * float(np.sum(lengths[kinds == CALLED]))
        return np.asarray(self.weight * sites * 2 * recombination * moment)

    def approximate(self, log_size: np.ndarray, rates: Mapping[str, Any]) -> DicalSurrogate:
        """See `DicalSurrogate`."""
        return DicalSurrogate.near(
            np.exp(log_size), self._scores_near(log_size, rates), self.weight
        )

    def em_step(
        self,
        log_size: np.ndarray,
        rates: Mapping[str, Any],
        free: tuple[str, ...],
        groups: np.ndarray,
    ) -> tuple[np.ndarray, dict[str, Any], float]:
        """The E-step is 22d expected counts, so the M-step too costs O(d) per evaluation."""
        on_grid, rates = (self.model, self.mutation, self.times), as_arrays(rates)
        value, by_block = self.recursion.expected_counts(_on_grid(*on_grid, log_size, rates))
        counts: Any = np.concatenate(
            [np.sum(np.asarray(each), axis=0).ravel() for each in by_block]
        )
        updated = maximise(eqx.Partial(_flat, *on_grid), counts, log_size, rates, free, groups)
        return *updated, float(self.weight) * float(value)

    def _scores_near(self, log_size: np.ndarray, rates: Mapping[str, Any]) -> Scores:
        """The unweighted log-likelihood and its blocks' gradients, as the surrogate takes them."""
        on_grid, known = (self.model, self.mutation, self.times), as_arrays(rates)

        def scores_at(change: np.ndarray) -> tuple[float, np.ndarray]:
            point = (*on_grid, log_size - 3 * np.log1p(change), known)
            value, counts = self.recursion.expected_counts(_on_grid(*point))
            scores = np.asarray(_pulled_back(counts, *point))[: self.recursion.filled]
            return float(value), -3 * scores / (1 + change)

        return scores_at

    def _calibrate(self, size: float, rates: dict[str, Any]) -> float:
        """The weight, a few steps of EM from a constant size, which is near enough to the top."""
        assert self.times is not None
        alleles = self.recursion.steps.alleles
        variants, haplotypes = int(np.any(alleles != MISSING, axis=-1).sum()), alleles.shape[-1]
        if variants < LEAST_VARIANTS:
            return 1 / haplotypes  # too few to tell: count them as one
        log_size, cells = np.full(len(self.times), np.log(size)), np.arange(len(self.times))
        for _ in range(_PILOT_STEPS):
            log_size = self.em_step(log_size, rates, (), cells)[0]
        scores_at, events = self._scores_near(log_size, rates), self.events(log_size, rates)
        return sandwich_weight(scores_at, events, variants, haplotypes)


def _factors(
    model: TrunkModel,
    mutation: Mutation,
    demography: Demography,
    mutation_rate: Any,
    recombination_rate: Any,
) -> Factors:
    chain = model.chain(demography, mutation_rate, recombination_rate)
    assert isinstance(chain, HiddenChain)
    return Factors.of(chain, mutation, recombination_rate / mutation_rate)


@eqx.filter_jit
def _on_grid(
    model: TrunkModel, mutation: Mutation, times: Any, log_size: Any, rates: Mapping[str, Any]
) -> Factors:
    return _factors(model, mutation, PiecewiseConstant(times, jnp.exp(log_size)), **rates)


def _flat(*arguments: Any) -> Array:
    return jnp.concatenate([each.ravel() for each in _on_grid(*arguments)])


@eqx.filter_jit
def _pulled_back(
    counts: Factors,
    model: TrunkModel,
    mutation: Mutation,
    times: Any,
    log_size: Any,
    rates: Mapping[str, Any],
) -> Float[Array, "blocks cells"]:
    _, pull_back = jax.vjp(lambda x: _on_grid(model, mutation, times, x, rates), log_size)
    return jax.vmap(pull_back)(counts)[0]
