"""Twelve models of the stdpopsim catalogue, simulated at a length that a laptop can fit.

They are the models on which phlash was tested. The mutation and recombination rates
are the means of each species' genome. Lengths and times all follow from T, the mean coalescence
time of a pair, so that no model has a setting of its own.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import msprime
import numpy as np
import stdpopsim
import tskit

from benchmarks.genome_simulations import run_psmc

DIPLOIDS = 100
HETEROZYGOUS_SITES = 25_000  # expected in each diploid
# The full coalescent costs the square of a contig's 2 T r L, so that is capped. Mosquitoes and
# flies get contigs of about 100 kb, which still hold thousands of recombinations each.
LEAST_CONTIGS, MOST_RECOMBINATION = 5, 3_000
# psmc gets the largest of these bins that holds at most so many heterozygous sites on average.
BINS, MOST_PER_BIN = (100, 50, 20, 10), 0.12


@dataclass(frozen=True)
class Model:
    """A species, one of its histories (None for its constant size), and the population sampled."""

    species: str
    history: str | None
    population: str

    @property
    def name(self) -> str:
        return f"{self.species}-{self.history or 'Constant'}"

    @property
    def mutation_rate(self) -> float:
        return stdpopsim.get_species(self.species).genome.mean_mutation_rate

    @property
    def recombination_rate(self) -> float:
        return stdpopsim.get_species(self.species).genome.mean_recombination_rate

    @cached_property
    def demography(self) -> msprime.Demography:
        species = stdpopsim.get_species(self.species)
        if self.history is None:
            return msprime.Demography.isolated_model([species.population_size])
        return species.get_demographic_model(self.history).model

    @cached_property
    def mean_time(self) -> float:
        """T, in generations."""
        times = np.append(0, np.geomspace(1, 1e8, 2_000))
        return float(np.trapezoid(self._pair(times)[1], times))

    def size_at(self, times: np.ndarray) -> np.ndarray:
        """Half the inverse coalescence rate of a pair: N, where there is one population."""
        steps = np.union1d(times, np.append(0, np.geomspace(1, times.max(), 2_000)))
        return 1 / (2 * self._pair(steps)[0][np.searchsorted(steps, times)])

    def _pair(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coalescence rate and the survival."""
        return self.demography.debug().coalescence_rate_trajectory(
            times, {self.population: 2}, double_step_validation=False
        )

    @property
    def heterozygosity(self) -> float:
        return 2 * self.mean_time * self.mutation_rate

    @property
    def contigs(self) -> int:
        recombination = HETEROZYGOUS_SITES * self.recombination_rate / self.mutation_rate
        return max(LEAST_CONTIGS, int(np.ceil(recombination / MOST_RECOMBINATION)))

    @property
    def contig_length(self) -> int:
        return int(round(HETEROZYGOUS_SITES / self.heterozygosity / self.contigs, -3))

    @property
    def bin_size(self) -> int:
        return next((size for size in BINS if size * self.heterozygosity <= MOST_PER_BIN), BINS[-1])


MODELS = {
    model.name: model
    for model in (
        Model("HomSap", None, "pop_0"),
        Model("HomSap", "Africa_1T12", "AFR"),
        Model("HomSap", "Zigzag_1S14", "generic"),
        Model("HomSap", "AmericanAdmixture_4B18", "ADMIX"),
        Model("AnoGam", "GabonAg1000G_1A17", "GAS"),
        Model("AraTha", "SouthMiddleAtlas_1D17", "SouthMiddleAtlas"),
        Model("AraTha", "African3Epoch_1H18", "SouthMiddleAtlas"),
        Model("BosTau", "HolsteinFriesian_1M13", "Holstein_Friesian"),
        Model("DroMel", "African3Epoch_1S16", "AFR"),
        Model("PanTro", "BonoboGhost_4K19", "bonobo"),
        Model("PapAnu", "SinglePopSMCpp_1W22", "PAnubis_SNPRC"),
        Model("PonAbe", "TwoSpecies_2L11", "Bornean"),
    )
}


def simulated(model: Model, seed: int, cache: Path) -> list[Path]:
    """A tree sequence of all the diploids for each contig, with mutations."""
    folder = cache / f"{model.name}-{seed}"
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"contig{number}.trees" for number in range(1, model.contigs + 1)]
    first = 1 + 1000 * (100 * seed + list(MODELS).index(model.name))
    for own_seed, path in enumerate(paths, first):
        if not path.exists():
            ancestry = msprime.sim_ancestry(
                {model.population: DIPLOIDS},
                demography=model.demography,
                sequence_length=model.contig_length,
                recombination_rate=model.recombination_rate,
                random_seed=own_seed,
            )
            partial = path.with_suffix(".partial")
            msprime.sim_mutations(ancestry, model.mutation_rate, random_seed=own_seed).dump(partial)
            partial.rename(path)
    return paths


def psmc_result(model: Model, contigs: list[Path]) -> Path | None:
    """Of the first diploid; None if it is not cached and psmc is not on PATH."""
    path = contigs[0].with_name(f"bins-of-{model.bin_size}.psmcfa")
    if not path.exists():
        path.write_text("".join(_record(each, model.bin_size) for each in contigs))
    return run_psmc(path)


def _record(contig: Path, bin_size: int) -> str:
    sequence = tskit.load(contig).simplify([0, 1])
    one, other = sequence.genotype_matrix().T
    letters = np.full(int(sequence.sequence_length) // bin_size, b"T")
    letters[sequence.sites_position[one != other].astype(int) // bin_size] = b"K"
    return f">{contig.stem}\n{letters.tobytes().decode()}\n"
