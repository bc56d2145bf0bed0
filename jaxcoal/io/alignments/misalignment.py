"""Sequences can be of one length and yet not be aligned."""

from collections.abc import Sequence

import numpy as np

from jaxcoal.data.alignments import MISSING, column_counts
from jaxcoal.errors import InputError

ALIGN = "Align the sequences, as with MAFFT or Nextclade"
_FEWEST_SITES = 100


def check_aligned(states: np.ndarray) -> None:
    """Refuse sequences that are hardly more alike than random ones, which differ at 3 sites in 4.

    SNPs of a few samples can differ as much, but seldom show a third base.
    """
    counts = column_counts(states)
    called = counts.sum(axis=0)
    if np.sum(called > 2) < _FEWEST_SITES:
        return
    unlike = 1 - np.sum(counts * (counts - 1.0)) / np.sum(called * (called - 1.0))
    if unlike > 0.65 and np.mean(np.count_nonzero(counts, axis=0)[called > 2] > 2) > 1 / 3:
        raise InputError(
            f"two sequences differ at {unlike:.0%} of their sites on average, so they seem not to "
            "be aligned",
            f"{ALIGN}.",
        )


def strays(states: np.ndarray, names: Sequence[str]) -> list[str]:
    """A warning of the sequences that are unlike the consensus. It does not suit SNPs."""
    consensus = column_counts(states).argmax(axis=0)
    called = np.array([np.count_nonzero(row != MISSING) for row in states])
    alike = np.array([np.count_nonzero(row == consensus) for row in states])
    rows = np.flatnonzero((called >= _FEWEST_SITES) & (alike < called / 2))
    if not len(rows):
        return []
    return [
        f"Sequences that differ from the consensus at most sites: {len(rows):,}, such as "
        f"{names[rows[0]][:60]!r}. They may be shifted, reversed or of another gene. Align them "
        "again, or leave them out."
    ]
