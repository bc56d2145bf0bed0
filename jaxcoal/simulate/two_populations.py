"""A chromosome of two populations under a Demes model, and the truth to hold a fit against."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import jax
import numpy as np

from jaxcoal.demography.two_demes import from_two_demes
from jaxcoal.demography.two_populations import TwoPopulations
from jaxcoal.errors import InputError, require
from jaxcoal.simulate.recombination import mutated_ancestry

if TYPE_CHECKING:
    import demes
    import tskit


@dataclass(frozen=True)
class TwoDemeScenario:
    """Like a `Scenario`, for the two demes `names` of a `graph` in generations."""

    graph: demes.Graph
    names: tuple[str, str]
    description: str
    samples: int = 16
    loci: int = 1
    ploidy: int = 2
    sequence_length: int | None = None
    mutation_rate: float | None = None
    recombination_rate: float | None = None
    time_unit: str = "generations"

    def history(self) -> TwoPopulations | None:
        """None where two populations cannot describe the model, as with a pulse or a third."""
        try:
            return from_two_demes(self.graph, self.names, ploidy=self.ploidy)[0]
        except ValueError:
            return None


def two_demes_of(graph: demes.Graph, chosen: Sequence[str]) -> tuple[str, str] | None:
    """The two demes to sample: those `chosen`, or else those of the present. None if not two."""
    present = [deme.name for deme in graph.demes if deme.end_time == 0]
    names = list(chosen) or present
    if len(chosen) > 1 and (len(names) > 2 or len(set(names) & set(present)) != 2):
        raise InputError(
            f"{', '.join(names)} are not two demes of the present",
            f"Choose one or two from {', '.join(present)}.",
        )
    return (names[0], names[1]) if len(names) == 2 else None


def two_deme_chromosome(
    scenario: TwoDemeScenario, times: np.ndarray, seed: int
) -> tskit.TreeSequence:
    """Half of the haplotypes come from each deme. All their sampling `times` must be zero."""
    ploidy = scenario.ploidy
    if times.any():
        raise InputError(
            "two populations are sampled only at the present", "Leave out the sampling times."
        )
    if len(times) % (2 * ploidy) or len(times) < 4:
        raise InputError(
            f"{len(times)} haplotypes do not make two equal samples of ploidy {ploidy}",
            f"Give --samples a multiple of {2 * ploidy}, and at least 4.",
        )
    _refuse_strangers(scenario.graph)
    msprime = require("msprime", extra="simulate", purpose="simulating two populations")
    individuals = len(times) // (2 * ploidy)
    try:
        return mutated_ancestry(
            [msprime.SampleSet(individuals, name, ploidy=ploidy) for name in scenario.names],
            msprime.Demography.from_demes(scenario.graph),
            sequence_length=scenario.sequence_length or 0,
            recombination_rate=scenario.recombination_rate or 0.0,
            mutation_rate=scenario.mutation_rate or 0.0,
            # A model that states its ploidy keeps its coalescence rates, as in `from_demes`.
            ploidy=scenario.graph.metadata.get("ploidy", ploidy),
            seed=seed,
        )
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"msprime cannot simulate the model ({str(error).rstrip('.')})",
            "Give epochs that are constant or exponential.",
        ) from error


def _refuse_strangers(graph: demes.Graph) -> None:
    """msprime never returns if lineages can end up in demes from which they cannot meet."""
    reach = {deme.name: {deme.name} for deme in graph.demes if not deme.ancestors}
    lasting = [each for each in graph.migrations if each.start_time == np.inf and each.rate > 0]
    for each in lasting * len(reach):
        reach[each.dest] |= reach[each.source]
    if not set.intersection(*reach.values()):
        raise InputError(
            f"lineages in the demes {', '.join(reach)} may never meet",
            "Give them an ancestor, or migration that reaches back without end.",
        )


def truth_of(
    history: TwoPopulations, scenario: TwoDemeScenario, times: np.ndarray
) -> tuple[str, float]:
    """truth.csv, with one population under the other as in summary.csv, and the split time."""

    @jax.jit
    def curves(history: TwoPopulations, times: jax.Array) -> tuple[jax.Array, ...]:
        cross = history.cross_coalescence(times, ploidy=scenario.ploidy)
        split_time = history.split_time(ploidy=scenario.ploidy)
        return history.size_at(times), cross, history.exchanged(times), split_time

    with jax.enable_x64(True):
        sizes, cross, exchanged, split_time = map(np.asarray, curves(history, times))
    rows = (
        f"{time:.12g},{size:.12g},{name},{relative:.12g},{share:.12g}\n"
        for name, own in zip(scenario.names, sizes, strict=True)
        for time, size, relative, share in zip(times, own, cross, exchanged, strict=True)
    )
    return "time,size,population,cross_coalescence,exchanged\n" + "".join(rows), float(split_time)
