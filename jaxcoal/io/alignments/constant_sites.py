"""The sites that a SNP alignment or a VCF leaves out because they do not vary."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from jaxcoal.data.alignments import MISSING, column_counts
from jaxcoal.errors import InputError

# Counts of A, C, G and T: as "1,2,3,4", as four numbers, or by letter.
ConstantSites = str | Iterable[int] | Mapping[str, int]

_NEARLY_ALL = 0.9


def given_counts(option: ConstantSites) -> np.ndarray:
    """(4,) the user's counts."""
    try:
        if isinstance(option, Mapping):
            by_base = {str(base).upper(): count for base, count in option.items()}
            counts = np.array([by_base.pop(base) for base in "ACGT"] + [*by_base.values()], float)
        else:
            items = re.split(r"[,;/\s]+", option.strip()) if isinstance(option, str) else option
            counts = np.array(list(items), dtype=float)
    except (KeyError, TypeError, ValueError):
        counts = np.empty(0)
    if counts.shape != (4,) or not np.all(
        (counts >= 0) & (counts < 1e15) & (counts == counts.round())
    ):
        raise InputError(
            f"the constant sites are {str(option)[:60]}",
            "Give four whole numbers, for A, C, G and T, as in --constant-sites 750,1400,1400,750.",
        )
    return counts.astype(np.int64)


def spread(sites: int, states: np.ndarray) -> np.ndarray:
    """(4,) counts that sum to `sites`, in the proportions of the bases in variable columns.

    A VCF's other columns hold what all samples gained since the reference, which is often A or T.
    """
    counts = column_counts(states)
    # One of each keeps every base possible where the columns are few.
    seen = np.cumsum(counts[:, np.count_nonzero(counts, axis=0) > 1].sum(axis=1) + 1)
    return np.diff(np.round(sites * seen / seen[-1]), prepend=0).astype(np.int64)


def are_only_snps(states: np.ndarray) -> bool:
    """Whether the constant columns seem to have been removed.

    A SNP looks constant once the calls of its rarer base are masked, but then it lacks a call.
    """
    bases = np.count_nonzero(column_counts(states), axis=0)
    varying = np.sum(bases > 1) / max(np.sum(bases > 0), 1)
    is_surely_constant = (bases == 1) & (states.max(axis=0, initial=0) != MISSING)
    return bool(varying > (_NEARLY_ALL if is_surely_constant.any() else 0.5))
