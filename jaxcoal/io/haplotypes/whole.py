"""The columns of one locus of DNA, kept whole as an `Alignment`."""

from dataclasses import replace

import numpy as np

from jaxcoal.data.alignments import MISSING, Alignment, column_counts
from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.errors import InputError
from jaxcoal.io.alignments.constant_sites import spread
from jaxcoal.io.haplotypes.columns import Columns, File

_MANY_MISSING = 0.1


def with_constant_sites(columns: Columns, counts: np.ndarray, length: float | None) -> Columns:
    """The locus with the user's (4,) `counts` of further sites, which then give its length."""
    total = columns.states.shape[1] + int(counts.sum())
    if length not in (None, total):
        raise InputError(
            f"the columns and the constant sites come to {total:,}, not {length:,.0f}",
            "Give either --constant-sites or --sequence-length.",
        )
    return replace(columns, length=total, constant_sites=counts)


def alignment_of(file: File, tips: DatedTips) -> Alignment:
    """The file's `whole` locus. What there is to say of it is added to the file."""
    columns = file.whole
    assert columns is not None
    states, constant = np.ascontiguousarray(columns.states), columns.constant_sites
    if blank := [name for name, row in zip(tips.names, states, strict=True) if _is_blank(row)]:
        file.warnings.append(
            f"Sequences without a base: {len(blank):,}, such as {blank[0][:60]!r}."
        )
    if constant is None:
        constant = spread(
            max(round(columns.length - columns.uncalled) - states.shape[1], 0), states
        )
        if constant.any():
            file.notes.append(
                f"Under a substitution model the {constant.sum():,} sites that are not shown are "
                "constant, with the base frequencies of the variable ones. --constant-sites gives "
                "their counts instead."
            )
    variable = states[:, np.count_nonzero(column_counts(states), axis=0) > 1]
    missing = np.count_nonzero(variable == MISSING) / max(variable.size, 1)
    if constant.any() and not columns.plain[0] and missing > _MANY_MISSING:
        file.warnings.append(
            f"Of the calls at variable sites, {missing:.0%} are missing. A substitution model "
            "takes the constant sites as called in every sample, so the branches to incomplete "
            "samples come out too short. Leave those out, or give the full alignment."
        )
    return Alignment(
        tips=tips,
        states=states,
        constant_sites=constant,
        partitions=_partitions(file, states, constant),
        lacks_constant_sites=file.lacks_constant_sites,
    )


def _partitions(file: File, states: np.ndarray, constant: np.ndarray) -> dict[str, np.ndarray]:
    if not file.partitions:
        return {}
    if constant.any():
        raise InputError(
            "the constant sites cannot be shared out among the partitions",
            "Give the full alignment, or leave out --partitions.",
        )
    is_called = states.min(axis=0) != MISSING
    called = {name: sites for name, sites in file.partitions.items() if is_called[sites].any()}
    sizes = ", ".join(f"{name[:40]} ({len(sites):,})" for name, sites in called.items())
    file.notes.append(f"The partitions, with their numbers of sites, are {sizes}.")
    return called


def _is_blank(row: np.ndarray) -> bool:
    return len(row) > 0 and row.min() == MISSING
