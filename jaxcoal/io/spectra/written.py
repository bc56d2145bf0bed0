"""A spectrum as its file has it, and the way from there to that of one population."""

from dataclasses import dataclass, field

import numpy as np

from jaxcoal.data.spectra import folded
from jaxcoal.errors import InputError
from jaxcoal.io.genomes.selection import listed

# Watterson's theta per site. Few species exceed the first, and hardly any the second, whereas
# the leftovers in the corners of a spectrum of SNPs imply a tenth or more.
HIGH_DIVERSITY, MOST_DIVERSITY = 0.01, 0.03


@dataclass(kw_only=True)
class Written:
    """What one file says.

    Attributes:
        counts: (lines, haplotypes + 1, ...) with an axis for each population; NaN where unknown.
        folded: None if the file does not say.
        hidden: (haplotypes + 1, ...) the entries that the file masks, if any.
        populations: the name of each, or none.
    """

    counts: np.ndarray
    folded: bool | None
    hidden: np.ndarray | None = None
    populations: tuple[str, ...] = ()
    sequence_length: float | None = None
    mutation_rate: float | None = None
    generation_time: float | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Marginal:
    """One population of a file.

    Attributes:
        counts: (lines, haplotypes + 1).
        totals: (lines,) all sites, if the corners plausibly hold the monomorphic ones.
    """

    counts: np.ndarray
    folded: bool
    masked: tuple[int, ...]
    totals: np.ndarray | None


def marginal(file: Written, population: str | int | None) -> Marginal:
    """Sum over the other populations. Adds to the file's notes and warnings."""
    shape, axis = file.counts.shape[1:], _axis(file, population)
    hidden = np.isnan(file.counts).any(axis=0)
    if file.hidden is not None:
        hidden |= file.hidden
    counts, carriers = np.nan_to_num(file.counts), sum(np.indices(shape, sparse=True))
    haplotypes = sum(shape) - len(shape)
    corners = np.isin(carriers, (0, haplotypes))
    upper = (2 * carriers > haplotypes) & ~corners
    is_folded = bool(file.folded)
    # An unfolded file may mask its upper half on purpose.
    if not is_folded and upper.any() and not counts[:, upper].any():
        is_folded = file.folded is None or not hidden[upper].any()
        file.notes += ["The upper half is empty, so the spectrum was read as folded."] * is_folded
    if is_folded:
        counts[:, upper & hidden] = 0
        hidden &= ~upper
    others = tuple(each for each in range(len(shape)) if each != axis)
    own = counts.sum(axis=tuple(each + 1 for each in others))
    lacking = (hidden & ~corners).any(axis=others)
    if is_folded:
        # The minor allele of all populations together may be the major one of this.
        own, lacking = folded(own), folded(lacking.astype(float)) > 0
    masked = tuple((1 + np.flatnonzero(lacking[1:-1])).tolist())
    totals = counts.reshape(len(counts), -1).sum(axis=1)
    variable = counts[:, ~corners].sum()
    _refuse_shares(totals, counts)
    is_complete = diversity(variable, totals.sum(), haplotypes) < MOST_DIVERSITY
    return Marginal(own, is_folded, masked, totals if is_complete else None)


def diversity(variable: float, sites: float, haplotypes: int) -> float:
    """Watterson's theta per site."""
    return float(variable / max(sites * np.sum(1 / np.arange(1, haplotypes)), 1e-300))


def _refuse_shares(totals: np.ndarray, counts: np.ndarray) -> None:
    is_share = (totals.max() < 1.01) or np.allclose(totals, 100, atol=0.05)
    if is_share and np.any(counts % 1):
        raise InputError(
            f"the numbers add up to {totals.mean():.3g}, so they are shares and not counts",
            "Give the number of sites in each class.",
        )


def _axis(file: Written, population: str | int | None) -> int:
    sizes = [size - 1 for size in file.counts.shape[1:]]
    if min(sizes) < 1 or max(sizes) < 2:
        raise InputError("the spectrum has no class of variable sites", "Check the file.")
    names = file.populations or tuple(map(str, range(len(sizes))))
    choices = listed([f"{n} ({size} haplotypes)" for n, size in zip(names, sizes, strict=True)])
    if population is None:
        if len(sizes) == 1:
            return 0
        raise InputError(
            f"this is a joint spectrum of {len(sizes)} populations",
            f"Choose one with --population: {choices}.",
        )
    if (name := str(population).strip()) not in names:
        raise InputError(f"there is no population {name[:40]!r}", f"Choose from {choices}.")
    if len(sizes) > 1:
        file.notes.append(f"Took population {name} of {len(sizes)}, summing over the others.")
    return names.index(name)
