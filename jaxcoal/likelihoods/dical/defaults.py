"""What diCal chooses from the data: younger times than a pair's, and a fixed recombination rate."""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array

from jaxcoal.data.genomes import Genomes
from jaxcoal.demography import Grid, PiecewiseConstant
from jaxcoal.likelihoods.base import Plan
from jaxcoal.likelihoods.dical.steps import check, unphased_share
from jaxcoal.likelihoods.hmm import PairwiseSmcPrime
from jaxcoal.likelihoods.hmm.defaults import Depth, genome_plan
from jaxcoal.likelihoods.hmm.tracks import tracks_of

_CITATION = "Sheehan, Harris and Song 2013; Harris, Sheehan, Kamm and Song 2014"
_APPROXIMATE = (
    "diCal approximates the genealogy of the other haplotypes. In simulations N was off by up to a "
    "factor of two, and by more beside sudden changes. The band leaves that error out. Compare "
    "with --likelihood hmm."
)
# The model's own error hides sharp changes, so neither finer cells nor heavy tails would pay.
_CELLS = 12
# The pairwise fit that gives the recombination rate: its cells, and a weak prior in log units.
_PILOT_CELLS, _PILOT_SD = 8, 2.0


def dical_plan(
    data: Genomes,
    mutation_rate: float | None,
    recombination_rate: float | None,
    pattern: str | None,
) -> Plan:
    """The pairwise model's plan, adapted."""
    check(data)
    reason = (
        f"The input is {data.describe()}, and the likelihood is diCal's: the product over "
        "haplotypes of the probability of each, given the others."
    )
    plan = genome_plan(data, reason, _CITATION, mutation_rate, recombination_rate, pattern)
    rates, notes = dict(plan.known_rates), list(plan.notes)
    if recombination_rate is None:
        # Left free, diCal's rate comes out several times too high: the model accounts for a
        # mutation in the trunk by a switch to another haplotype.
        rates["recombination_rate"] = rate = _pairwise_rate(data, plan)
        notes.append(
            f"The recombination rate is held at the pairwise model's estimate, {rate:.3g}, "
            "since diCal overestimates it. --recombination-rate sets it."
        )
    if share := unphased_share(data):
        notes.append(f"{share:.2%} of the heterozygous calls lack phase and count as missing.")
    if data.maps:
        notes.append("diCal has one recombination rate, and does not follow the map.")
    youth = _youth(data)
    return replace(
        plan,
        grid=_cells(data, rates["mutation_rate"]),
        coarse_grid=Grid(youth * plan.coarse_grid.times, youth * plan.coarse_grid.end),
        prior="brownian",
        known_rates=rates,
        free_rates={},
        notes=tuple(notes),
        warnings=plan.warnings + (_APPROXIMATE,) * (len(data.samples) > 2),
    )


def depths_of(data: Genomes) -> tuple[Depth, Depth]:
    """The times at which pairs coalesce, and those over which to lay diCal's states."""
    pairs = Depth.of(tracks_of(data), data.bin_size)
    return pairs, Depth(_youth(data) * pairs.mean, pairs.old)


def _cells(data: Genomes, mutation_rate: float) -> Grid:
    """The last cell opens early, since few haplotypes are still alone when a pair coalesces."""
    depth = depths_of(data)[1]
    return Grid.logarithmic(2 * depth.old / mutation_rate, _CELLS, depth.mean / 10 / mutation_rate)


def _youth(data: Genomes) -> float:
    """The mean time of joining is 2 / n of a pair's, but its tail is as long. This is between."""
    return float(np.sqrt(2 / len(data.samples)))


def _pairwise_rate(data: Genomes, plan: Plan) -> float:
    likelihood = PairwiseSmcPrime.prepare(data)
    times = plan.grid.times[:: len(plan.grid) // _PILOT_CELLS]
    start = np.append(np.full(len(times), plan.size), plan.free_rates["recombination_rate"])
    fixed = (likelihood, times, start, np.asarray(plan.known_rates["mutation_rate"], dtype=float))

    def loss(change: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = _pilot_loss(change, *fixed)
        return float(value), np.asarray(gradient, dtype=float)

    bounds = [(-3 * _PILOT_SD, 3 * _PILOT_SD)] * len(start)
    best = scipy.optimize.minimize(
        loss, 0 * start, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-8
    )
    return float(start[-1] * np.exp(best.x[-1]))


@eqx.filter_jit
@jax.value_and_grad
def _pilot_loss(
    change: Array, likelihood: PairwiseSmcPrime, times: Array, start: Array, mutation_rate: Array
) -> Array:
    values = start * jnp.exp(change)
    demography = PiecewiseConstant(times, values[:-1])
    fit = likelihood(demography, mutation_rate=mutation_rate, recombination_rate=values[-1])
    return change @ change / (2 * _PILOT_SD**2) - fit
