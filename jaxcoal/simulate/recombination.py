"""Recombining genomes, simulated by msprime."""

from __future__ import annotations

from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxcoal.demography import Demography
from jaxcoal.errors import InputError, require
from jaxcoal.simulate.arguments import positive, sampling_times, whole

if TYPE_CHECKING:
    import tskit
    from msprime import Demography as MsprimeDemography
    from msprime import SampleSet


def tree_sequence(
    demography: Demography,
    samples: int | ArrayLike,
    *,
    sequence_length: float,
    recombination_rate: float,
    mutation_rate: float = 0.0,
    ploidy: int = 1,
    model: str = "hudson",
    seed: int = 0,
) -> tskit.TreeSequence:
    """One chromosome, with Jukes-Cantor mutations. Rates are per site per unit of time.

    `samples` counts haplotypes; consecutive ones of one date form individuals of `ploidy`.
    `model` is one of msprime's, such as "smc_prime". N must be exponential between breakpoints.
    """
    msprime = require("msprime", extra="simulate", purpose="simulating recombination")
    times, ploidy = sampling_times(samples), whole(ploidy, "ploidy")
    dates, counts = np.unique(times, return_counts=True)
    if np.any(counts % ploidy):
        raise InputError(
            f"the haplotypes of each date do not make whole individuals of ploidy {ploidy}",
            f"Give a multiple of {ploidy} samples, or change the ploidy.",
        )
    return mutated_ancestry(
        [
            msprime.SampleSet(int(count) // ploidy, time=date)
            for date, count in zip(dates, counts, strict=True)
        ],
        _translate(demography, msprime),
        sequence_length=sequence_length,
        recombination_rate=recombination_rate,
        mutation_rate=mutation_rate,
        ploidy=ploidy,
        model=model,
        seed=seed,
    )


def mutated_ancestry(
    samples: Sequence[SampleSet],
    demography: MsprimeDemography,
    *,
    sequence_length: float,
    recombination_rate: float,
    mutation_rate: float,
    ploidy: int,
    model: str = "hudson",
    seed: int,
) -> tskit.TreeSequence:
    """As `tree_sequence`, from msprime's own objects."""
    import msprime

    seeds = np.random.default_rng(seed).integers(1, 2**31, size=2)
    ancestry = msprime.sim_ancestry(
        samples,
        demography=demography,
        ploidy=ploidy,
        sequence_length=whole(sequence_length, "the sequence length"),
        recombination_rate=positive(recombination_rate, "the recombination rate", or_zero=True),
        model=model,
        random_seed=seeds[0],
    )
    rate = positive(mutation_rate, "the mutation rate", or_zero=True)
    return msprime.sim_mutations(ancestry, rate=rate, random_seed=seeds[1]) if rate else ancestry


def _translate(demography: Demography, msprime: ModuleType) -> MsprimeDemography:
    """The same history as msprime's Demography."""
    with jax.enable_x64(True):
        breaks = np.unique(np.append(0.0, np.asarray(demography.breakpoints())))
        # A jump can be written as an epoch too brief to matter, whose growth rate is enormous.
        starts = breaks[np.append(np.diff(breaks) > 1e-9 * breaks[1:], True)]
        last = max(starts[-1], float(demography.size_at(0.0)))
        probes = np.diff(starts, append=starts[-1] + last)[:, None] * np.array([0, 0.45, 0.9])
        first, middle, late = np.asarray(demography.log_size(starts[:, None] + probes)).T
    if not np.allclose(middle, (first + late) / 2, rtol=1e-9, atol=1e-9):
        raise InputError(
            "msprime takes only epochs of constant size or of exponential growth",
            "Approximate the history with jaxcoal.PiecewiseExponential.",
        )
    sizes, rates = np.exp(first), (first - late) / probes[:, 2]
    result = msprime.Demography()
    result.add_population(initial_size=sizes[0], growth_rate=rates[0])
    for time, size, rate in zip(starts[1:], sizes[1:], rates[1:], strict=True):
        result.add_population_parameters_change(time, initial_size=size, growth_rate=rate)
    return result
