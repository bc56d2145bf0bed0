"""The pairs of haplotypes that are compared, and what they show window by window."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from jaxcoal.data.genomes import Genomes
from jaxcoal.data.populations import TwoPopulationGenomes
from jaxcoal.likelihoods.hmm import calibration
from jaxcoal.likelihoods.hmm.defaults import Depth
from jaxcoal.likelihoods.hmm.features import Features, block_scores
from jaxcoal.likelihoods.hmm.model import PairModel
from jaxcoal.likelihoods.hmm.schedule import STEPS_PER_BLOCK, pack
from jaxcoal.likelihoods.hmm.skipping import Skips
from jaxcoal.likelihoods.hmm.tracks import Track, count_hets, runs_of, tracks_of
from jaxcoal.likelihoods.populations.defaults import Separation

# The most pairs within each population. There are twice as many across.
_MOST_PAIRS = 16
# Further pairs are left out beyond about this many differences in all, which is ten times what
# the likelihood may count for.
_ENOUGH_HETS = 3e6


class Comparisons(NamedTuple):
    """Pairs within the first population, across, and within the second.

    Attributes:
        parts: of all the tracks, in that order.
        kinds: (parts,) which of the three each belongs to.
    """

    genomes: tuple[Genomes, ...]
    tracks: tuple[list[Track], ...]
    depths: tuple[Depth, ...]
    parts: calibration.Parts
    kinds: np.ndarray

    @classmethod
    def of(cls, data: TwoPopulationGenomes, apart: bool = False) -> Self:
        """Each haplotype once within its population and once across, unless that is very many.

        With `apart`, there are also as many pairs within that are of two individuals.
        """
        variants = sum(len(contig.positions) for contig in data.genomes.contigs)
        hets = max(variants, 1) / np.sum(1 / np.arange(1, sum(data.haplotypes)))
        individuals = max(data.haplotypes) // 2
        within = max(int(min(individuals, _MOST_PAIRS, _ENOUGH_HETS / hets / 4)), 2)
        genomes = tuple(data.pairs(within + individuals * apart, 2 * within))
        tracks = tuple(map(tracks_of, genomes))
        depths = tuple(Depth.of(each, data.genomes.bin_size) for each in tracks)
        parts = calibration.Parts.of(list(chain(*tracks)))
        kinds = np.repeat(np.arange(3), list(map(len, tracks)))
        return cls(genomes, tracks, depths, parts, np.repeat(kinds, list(map(len, parts.marks))))

    @property
    def depth(self) -> Depth:
        """One that spans all three kinds."""
        return Depth(min(x.mean for x in self.depths), max(x.old for x in self.depths))

    @property
    def excess(self) -> float:
        """How much older pairs across are than pairs within, times the mutation rate."""
        first, across, second = (each.mean for each in self.depths)
        return across - (first + second) / 2

    @property
    def hets(self) -> int:
        """Sites that differ, summed over the pairs."""
        return sum(map(count_hets, self.tracks))

    def separation(self) -> Separation:
        """From pairs of two individuals where there are any, so that inbreeding shows no split."""
        hets, counted, marks = [], [], iter(self.parts.marks)
        for genomes, tracks in zip(self.genomes, self.tracks, strict=True):
            owners = genomes.contigs[0].samples
            apart = {pair for pair in genomes.pairs if owners[pair[0]] != owners[pair[1]]}
            for track, ends in zip(tracks, marks, strict=False):
                hets.append(np.diff(np.searchsorted(track.hets, ends, side="right"), prepend=0))
                counted.append(np.full(len(ends), not apart or track.pair in apart))
        sums = np.zeros((self.parts.windows.max() + 1, 3, 2))
        values = np.column_stack([np.concatenate(hets), self.parts.sites])
        np.add.at(sums, (self.parts.windows, self.kinds), values * np.concatenate(counted)[:, None])
        return Separation.of(sums[..., 0], sums[..., 1])

    def packed(self) -> tuple[tuple[Skips, ...], list[np.ndarray]]:
        """Each kind's tracks, and the fractional numbers of blocks at which its parts end."""
        marks = iter(self.parts.marks)
        packs = [pack(runs_of(own, [next(marks) for _ in own])) for own in self.tracks]
        return tuple(Skips(x) for x, _ in packs), [(x + 1) / STEPS_PER_BLOCK for _, x in packs]

    def design_effect(
        self, models: Sequence[PairModel], recursions: Sequence[Skips], ends: Sequence[np.ndarray]
    ) -> float:
        """By how much all the pairs together overstate their evidence; see `hmm.calibration`."""
        scores, depth = [], self.depth
        for kind, (model, recursion) in enumerate(zip(models, recursions, strict=True)):
            scaled = replace(model, starts=depth.states(len(model.starts)), scaled=True)
            size = np.array([np.mean([each.mean for each in self.depths]) / model.ploidy])
            centre = Features.on(scaled, np.zeros(1), 1.0).at(size, 0.8)
            own = block_scores(recursion, scaled, centre)[1] @ calibration.smooth_directions(centre)
            own, sites = calibration.by_part(own, ends[kind]), self.parts.sites[self.kinds == kind]
            # The kinds differ from the constant size, and from each other, by more than chance.
            scores.append(own - np.outer(sites, own.sum(axis=0) / sites.sum()))
        return calibration.design_effect(np.vstack(scores), self.parts.sites, self.parts.windows)
