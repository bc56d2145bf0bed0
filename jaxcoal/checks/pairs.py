"""The differences of each pair of haplotypes, with all contigs laid end to end.

One pass over one long axis keeps the cost linear in a genome of thousands of scaffolds.
"""

from typing import NamedTuple

import numpy as np

from jaxcoal.data.genomes import Contig, Genomes, sites_before

WINDOWS = 160


class Differences(NamedTuple):
    """Of two haplotypes: the (hets,) sites that differ, and the (k, 2) stretches called in both."""

    hets: np.ndarray
    called: np.ndarray

    def counts(self, edges: np.ndarray) -> np.ndarray:
        """(2, edges - 1) heterozygous and called sites between ascending edges."""
        return np.diff([np.searchsorted(self.hets, edges), sites_before(self.called, edges)])

    def positions(self, stretches: np.ndarray) -> np.ndarray:
        """The place of (k, 2) stretches that are counted in called sites."""
        totals, ranks = np.cumsum(np.diff(self.called)), stretches - np.array([0, 1])
        within = np.searchsorted(totals, ranks, side="right")
        return self.called[within, 1] - totals[within] + stretches


class Concatenation:
    """The contigs on one axis of sites, which is cut into pieces of one contig and one window.

    Windows divide the called span of the genome equally. Contigs that share a name share their
    windows, so that samples from different files can be compared.

    Attributes:
        starts: (contigs + 1,) where each contig begins, and the last ends.
        cohorts: the contigs of each list of samples. Files may hold different individuals.
        edges: (pieces + 1,) bounds of the pieces.
        piece_name, piece_window: (pieces,) indices into `names`, and of the window.
        name_starts: (names + 1,) where each named contig begins, counted in windows.
    """

    def __init__(self, data: Genomes) -> None:
        self.bin_size = data.bin_size
        self.contigs = contigs = [each for each in data.contigs if len(each.called)]
        first, last = np.array([(each.called[0, 0], each.called[-1, 1]) for each in contigs]).T
        reach = [each.positions[-1] + 1 if len(each.positions) else 0 for each in contigs]
        self.starts = np.append(0, np.cumsum(np.maximum(last, reach)))
        self.positions = self._joined([each.positions for each in contigs])
        self._called = self._joined([each.called for each in contigs])

        self.cohorts: dict[tuple[str, ...], list[int]] = {}
        for index, each in enumerate(contigs):
            self.cohorts.setdefault(each.samples or data.samples, []).append(index)

        numbers: dict[str, int] = {}
        named = np.array([numbers.setdefault(each.name, len(numbers)) for each in contigs])
        self.names = list(numbers)
        low, high = np.full(len(numbers), last.max()), np.zeros(len(numbers), np.int64)
        np.minimum.at(low, named, first)
        np.maximum.at(high, named, last)
        bounds = np.append(0, np.cumsum(high - low))
        self.width = int(-(-bounds[-1] // WINDOWS))
        self.windows = int(-(-bounds[-1] // self.width))
        self.name_starts = bounds / self.width
        shift = (bounds[:-1] - low)[named]  # from a contig's coordinates to those of the windows
        opening = (first + shift) // self.width
        pieces = (last - 1 + shift) // self.width - opening + 1
        contig = np.repeat(np.arange(len(contigs)), pieces)
        self.piece_name = named[contig]
        self.piece_window = np.arange(len(contig)) + (opening - np.cumsum(pieces) + pieces)[contig]
        within = np.maximum(self.piece_window * self.width - shift[contig], 0)
        self.edges = np.append(self.starts[contig] + within, self.starts[-1])

    def haplotypes(self) -> dict[str, list[np.ndarray]]:
        """For each haplotype of each individual, its (contigs,) column; -1 where it is absent."""
        found: dict[str, list[np.ndarray]] = {}
        for samples, contigs in self.cohorts.items():
            for column, name in enumerate(samples):
                own, copy = found.setdefault(name, []), samples[:column].count(name)
                if copy == len(own):
                    own.append(np.full(len(self.contigs), -1))
                own[copy][contigs] = column
        return found

    def pair(self, haplotypes: tuple[np.ndarray, np.ndarray]) -> Contig:
        """Two haplotypes as one long contig, made of the contigs that hold both."""
        held = np.flatnonzero(np.minimum(*haplotypes) >= 0)
        contigs, none = [self.contigs[index] for index in held], np.zeros((0, 2), np.int64)
        alleles, gaps = [], []
        for columns in haplotypes:
            own = list(zip(contigs, columns[held].tolist(), strict=True))
            alleles.append(np.concatenate([c.alleles[:, j] for c, j in own]))
            gaps.append(self._joined([c.gaps[j] if c.gaps else none for c, j in own], held))
        positions, called = self.positions, self._called
        if len(held) < len(self.contigs):
            positions = self._joined([each.positions for each in contigs], held)
            called = self._joined([each.called for each in contigs], held)
        return Contig(
            name="",
            positions=positions,
            alleles=np.transpose(alleles),
            called=called,
            gaps=tuple(gaps),
        )

    def places(self, stretches: np.ndarray) -> list[tuple[str, int, int]]:
        """Contig, start and end in bases, of (k, 2) stretches that each lie within a contig."""
        contigs = np.searchsorted(self.starts, stretches[:, 0], side="right") - 1
        bases = ((stretches - self.starts[contigs, None]) * self.bin_size).tolist()
        return [(self.contigs[at].name, *row) for at, row in zip(contigs, bases, strict=True)]

    def _joined(self, parts: list[np.ndarray], held: np.ndarray | None = None) -> np.ndarray:
        """The positions or stretches of each contig, or of those `held`, moved onto the axis."""
        values = np.concatenate(parts).astype(np.int64).T
        contig = np.repeat(np.arange(len(parts)) if held is None else held, list(map(len, parts)))
        return (np.clip(values, 0, np.diff(self.starts)[contig]) + self.starts[contig]).T
