"""The containers: phased genomes or tree sequences, and whose each haplotype is."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np

from jaxcoal.data.base import Data
from jaxcoal.data.genomes import Genomes
from jaxcoal.data.populations.pairs import Pairs, pairs_of
from jaxcoal.data.populations.phase import phase_remarks
from jaxcoal.errors import InputError

if TYPE_CHECKING:
    import tskit


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TwoPopulationData(Data):
    """Samples of one age from two populations, which have these `names`.

    Attributes:
        is_implied: the input told them apart, and the user did not ask for that.
    """

    names: tuple[str, str]
    is_implied: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(set(self.names)) != 2:
            raise InputError("the two populations have one name", "Name two different ones.")
        for name, count in zip(self.names, self.haplotypes, strict=True):
            if count < 2:
                raise InputError(
                    f"the population {name!r} has {'one haplotype' if count else 'no samples'}",
                    "Give each at least one diploid individual or two haploid ones.",
                )

    @property
    def haplotypes(self) -> tuple[int, int]:
        """How many each population has."""
        raise NotImplementedError

    def _sizes(self) -> str:
        (first, second), (one, other) = self.names, self.haplotypes
        return f"{one:,} haplotypes of {first} and {other:,} of {second}"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TwoPopulationGenomes(TwoPopulationData):
    """Phased genomes.

    Attributes:
        genomes: the haplotypes of both populations.
        membership: (haplotypes,) 0 or 1, the place in `names` of each one's population.
    """

    kind: ClassVar[str] = "two-population-genomes"

    genomes: Genomes
    membership: np.ndarray

    def __post_init__(self) -> None:
        if self.membership.shape != (len(self.genomes.samples),):
            raise ValueError("membership must have one entry per haplotype")
        super().__post_init__()

    @classmethod
    def of(cls, genomes: Genomes, populations: Mapping[str, str] | Sequence[str]) -> Self:
        """Label by sample, or haplotype by haplotype. Unphased genomes are refused."""
        if isinstance(populations, Mapping):
            populations = [populations[sample] for sample in genomes.samples]
        first, second = dict.fromkeys(populations)
        notes, warnings = phase_remarks(genomes)
        return cls(
            names=(first, second),
            genomes=genomes,
            membership=np.array([each == second for each in populations], dtype=int),
            ploidy=genomes.ploidy,
            time_unit=genomes.time_unit,
            most_recent_date=genomes.most_recent_date,
            notes=genomes.notes + notes,
            warnings=genomes.warnings + warnings,
            sources=genomes.sources,
        )

    @property
    def haplotypes(self) -> tuple[int, int]:
        return int(np.sum(self.membership == 0)), int(np.sum(self.membership == 1))

    def pairs(self, most_within: int = 4, most_across: int = 8) -> Pairs:
        """At most so many pairs within each population and across, using haplotypes evenly."""
        return pairs_of(self.genomes, self.membership, most_within, most_across)

    def describe(self) -> str:
        return f"{self._sizes()} {self.genomes.describe().partition(' haplotypes ')[2]}"


class Chromosome(NamedTuple):
    """One tree sequence, each population's sample nodes, and the (k, 2) stretches to use."""

    sequence: tskit.TreeSequence
    sample_sets: tuple[np.ndarray, np.ndarray]
    usable: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TwoPopulationTrees(TwoPopulationData):
    """Tree sequences of independent chromosomes, whose samples all have time zero."""

    kind: ClassVar[str] = "two-population-trees"

    chromosomes: tuple[Chromosome, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        for sequence, sample_sets, _ in self.chromosomes:
            if sequence.nodes_time[np.concatenate(sample_sets)].any():
                raise InputError(
                    "some samples are older than time zero, which the model of two populations "
                    "does not allow",
                    "Choose samples of the present with --samples.",
                )
        if not any(len(each.usable) for each in self.chromosomes):
            raise InputError(
                "no tree lies within the mask",
                "Check that they share coordinates, and that the mask lists the regions to keep.",
            )

    @property
    def haplotypes(self) -> tuple[int, int]:
        first, second = self.chromosomes[0].sample_sets
        return len(first), len(second)

    def describe(self) -> str:
        trees = sum(each.sequence.num_trees for each in self.chromosomes)
        count = len(self.chromosomes)
        where = f" on {count:,} chromosomes" if count > 1 else ""
        return f"{trees:,} local tree{'s' * (trees > 1)} of {self._sizes()}{where}"
