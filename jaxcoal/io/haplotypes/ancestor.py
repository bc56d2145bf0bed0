"""The ancestral sequence, and where an alignment lies within it."""

import numpy as np

from jaxcoal.errors import InputError
from jaxcoal.io.haplotypes.columns import MISSING, NUCLEOTIDES, encode
from jaxcoal.io.source import FileLike, Source
from jaxcoal.io.syntax import fasta
from jaxcoal.io.syntax.bed import match_contig

UNKNOWN = "unknown"
MAX_SEARCHED = 20_000_000
# Words of this length seldom match by chance, and usually do at a divergence of 10%.
_WORD = 18
# How far a match is trusted beyond its outermost words.
_OVERHANG = 100


class Ancestor:
    """The sequences of a FASTA file: one for all loci, or one named after each."""

    def __init__(self, path: FileLike) -> None:
        source = Source.of(path)
        self.name = source.name
        self._sequences = {
            record.name: encode(record.letters) for record in fasta.records(source, NUCLEOTIDES)
        }

    @classmethod
    def of(cls, ancestral: FileLike | None, outgroup: str | None) -> "Ancestor | None":
        """What the options name, if they name a file."""
        if ancestral is not None and outgroup is not None:
            raise InputError("both an ancestor and an outgroup are given", "Give one of them.")
        return None if ancestral is None or ancestral == UNKNOWN else cls(ancestral)

    def at(self, contig: str, positions: np.ndarray, states: np.ndarray) -> np.ndarray:
        """(columns,) ancestral states at positions counted from 0, checked against the samples'."""
        sequence = self._sequence(contig)
        ancestral = np.full(len(positions), MISSING, dtype=np.uint8)
        inside = positions < len(sequence)
        ancestral[inside] = sequence[positions[inside]]
        # Among two bases in four, an unrelated sequence would agree half of the time.
        if not inside.all() or (len(positions) >= 20 and _agreement(ancestral, states) < 0.7):
            raise InputError(
                f"the ancestor does not match the variants of {contig!r} at their positions",
                "Give the whole contig, in the coordinates of the VCF's reference.",
                file=self.name,
            )
        return ancestral

    def aligned(self, locus: str, states: np.ndarray) -> tuple[np.ndarray, str]:
        """(columns,) ancestral states of an alignment, and a phrase for where they were found."""
        sequence = self._sequence(locus)
        agreement = _agreement(sequence, states) if len(sequence) == states.shape[1] else 0.0
        if agreement < 0.95 and len(sequence) <= MAX_SEARCHED:
            place = _located(_consensus(states), sequence)
            ancestral = np.where(place >= 0, sequence[place], MISSING).astype(np.uint8)
            if np.mean(place >= 0) >= 0.5 and _agreement(ancestral, states) > agreement:
                first, last = place[place >= 0][[0, -1]] + 1
                return ancestral, f"positions {first:,} to {last:,} of {self.name}"
        if agreement < 0.7:
            raise InputError(
                "the alignment was not found in the ancestor",
                "Give the same stretch on the same strand, or align it and name it as outgroup.",
                file=self.name,
            )
        return sequence, self.name

    def _sequence(self, locus: str) -> np.ndarray:
        if len(self._sequences) == 1:
            return next(iter(self._sequences.values()))
        name = match_contig(locus, self._sequences)
        if name is None:
            raise InputError(
                f"it holds several sequences, and none is named {locus!r}",
                "Give one sequence, or name each after its contig or its alignment's file.",
                file=self.name,
            )
        return self._sequences[name]


def _agreement(ancestral: np.ndarray, states: np.ndarray) -> float:
    """The share of comparable columns in which some sample has the ancestor's base."""
    comparable = (ancestral != MISSING) & (states.min(axis=0) != MISSING)
    found = np.any(states == ancestral, axis=0)
    return float(found[comparable].mean()) if comparable.any() else 0.0


def _consensus(states: np.ndarray) -> np.ndarray:
    counts = np.array([np.sum(states == state, axis=0) for state in range(MISSING + 1)])
    return counts.argmax(axis=0)


def _located(query: np.ndarray, sequence: np.ndarray) -> np.ndarray:
    """Each base's place in `sequence`, or -1.

    Words that occur once in both are anchors. Between two anchors at the same offset the match
    has no gap; between any others lies an indel, and the bases there stay unplaced.
    """
    words, places = zip(_unique_words(query), _unique_words(sequence), strict=True)
    _, in_query, in_sequence = np.intersect1d(*words, assume_unique=True, return_indices=True)
    if not len(in_query):
        return np.full(len(query), -1)
    order = np.argsort(places[0][in_query])
    anchor = places[0][in_query][order]
    offset = places[1][in_sequence][order] - anchor
    column = np.arange(len(query))
    after = np.searchsorted(anchor, column, side="right")
    left, right = np.maximum(after - 1, 0), np.minimum(after, len(anchor) - 1)
    place = column + offset[left]
    trusted = (offset[left] == offset[right]) | (column < anchor[left] + _WORD)
    near = (column >= anchor[0] - _OVERHANG) & (column < anchor[-1] + _WORD + _OVERHANG)
    return np.where(trusted & near & (place >= 0) & (place < len(sequence)), place, -1)


def _unique_words(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The words that occur once and have no missing base, as numbers, and where each starts."""
    count = max(len(states) - _WORD + 1, 0)
    words, whole = np.zeros(count, dtype=np.int64), np.ones(count, dtype=bool)
    for shift in range(_WORD):
        words = 4 * words + states[shift : shift + count]
        whole &= states[shift : shift + count] != MISSING
    values, first, times = np.unique(words[whole], return_index=True, return_counts=True)
    return values[times == 1], np.flatnonzero(whole)[first[times == 1]]
