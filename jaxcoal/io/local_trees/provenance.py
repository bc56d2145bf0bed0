"""What a tree sequence records of how it was made."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import tskit

# These give one best guess at the trees or their dates, from genotypes.
_ESTIMATORS = {"tsinfer", "tsdate", "relate"}


def makers_of(sequence: tskit.TreeSequence) -> set[str]:
    """The programs that the provenance names, in lower case."""
    return {name for name, _ in _steps(sequence)}


def is_estimate(sequence: tskit.TreeSequence) -> bool:
    """Whether the provenance names tsinfer, tsdate or Relate."""
    return bool(makers_of(sequence) & _ESTIMATORS)


def dating_rate(sequence: tskit.TreeSequence) -> float | None:
    """The mutation rate of tsdate's last run, per site per unit of time, if it is on record."""
    rates = [
        parameters["mutation_rate"]
        for name, parameters in _steps(sequence)
        if name == "tsdate" and isinstance(parameters, dict) and "mutation_rate" in parameters
    ]
    usable = rates and isinstance(rates[-1], int | float) and 0 < rates[-1] < float("inf")
    return float(rates[-1]) if usable else None


def _steps(sequence: tskit.TreeSequence) -> Iterator[tuple[str, Any]]:
    """Each program with its parameters, the earliest first."""
    for provenance in sequence.provenances():
        try:
            record = json.loads(provenance.record)
            yield record["software"]["name"].lower(), record.get("parameters")
        except (ValueError, LookupError, TypeError, AttributeError):
            continue
