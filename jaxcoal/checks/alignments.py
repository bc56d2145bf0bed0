"""Checks of an alignment: sequences that are mostly missing or not aligned, and the clock."""

import numpy as np

from jaxcoal.checks.base import Examination, quoted
from jaxcoal.checks.clock import examine_clock
from jaxcoal.data import Haplotypes
from jaxcoal.data.alignments import MISSING, Alignment
from jaxcoal.data.base import Alert
from jaxcoal.phylogeny.parsimony import parsimony_tree

# The shares of a sequence that are read, below which it gets a note and a warning.
_PARTIAL, _NEARLY_EMPTY = 0.5, 0.1
# Unrelated DNA differs at about three sites in four, and serotypes of one virus at one in three.
_UNRELATED, _LEAST_SITES = 0.45, 50


def examine(data: Haplotypes) -> Examination:
    """Haplotypes that were not read from an alignment have no checks."""
    if (alignment := data.alignment) is None:
        return Examination()
    read, unusual = _read_and_unusual(alignment)
    # Stretches that nearly all sequences lack, such as the ends, are nobody's fault.
    known = np.minimum(read / max(np.quantile(read, 0.9), 1), 1)
    parts = [_gaps(alignment, read, known), _unaligned(alignment, read, unusual)]
    if alignment.tips.are_serial:
        parts.append(examine_clock(parsimony_tree(alignment), data, known))
    return Examination.of(parts)


def _read_and_unusual(alignment: Alignment) -> tuple[np.ndarray, np.ndarray]:
    """(tips,) the columns with a base, and those where it is not the commonest one."""
    counts = np.zeros((4, alignment.states.shape[1]), np.int64)
    for row in alignment.states:
        counts += row == np.arange(4, dtype=np.uint8)[:, None]
    commonest = counts.argmax(axis=0).astype(np.uint8)
    read = np.array([np.count_nonzero(row != MISSING) for row in alignment.states])
    usual = np.array([np.count_nonzero(row == commonest) for row in alignment.states])
    return read, read - usual


def _gaps(alignment: Alignment, read: np.ndarray, known: np.ndarray) -> Examination:
    names, order = alignment.tips.names, np.argsort(known, kind="stable")
    partial, empty = (order[known[order] < share] for share in (_PARTIAL, _NEARLY_EMPTY))
    warnings, notes = [], []
    # The reader has warned of those without any base.
    if len(named := empty[read[empty] > 0]):
        warnings.append(
            f"Sequences with under a tenth of the bases that the fullest have: {len(named):,} "
            f"({quoted(names, named)}). They fit almost anywhere in the tree, so they slow the fit "
            "and say little about N. Remove them."
        )
    if len(rest := partial[len(empty) :]):
        notes.append(
            f"Sequences with under half of the bases that the fullest have: {len(rest):,} "
            f"({quoted(names, rest)}). Their places in the tree are less certain."
        )
    facts = {
        "missing_share": float(1 - read.sum() / max(alignment.states.size, 1)),
        "mostly_missing_sequences": len(partial),
    }
    return Examination(warnings=tuple(warnings), notes=tuple(notes), facts=facts)


def _unaligned(alignment: Alignment, read: np.ndarray, unusual: np.ndarray) -> Examination:
    # Where only variable columns were kept, any sequence may differ at most of them.
    if alignment.constant_sites.any():
        return Examination()
    (far,) = np.nonzero((unusual > _UNRELATED * read) & (unusual >= _LEAST_SITES))
    if not len(far):
        return Examination()
    text = (
        f"Sequences that differ from the consensus at over {_UNRELATED:.0%} of their bases, almost "
        f"as unrelated DNA would: {len(far):,} ({quoted(alignment.tips.names, far)}). Each "
        "difference would count as a mutation. They may be unaligned, of the opposite strand or "
        "of another gene: align them again, or remove them."
    )
    return Examination(warnings=(Alert(text, "Some sequences seem not to be aligned"),))
