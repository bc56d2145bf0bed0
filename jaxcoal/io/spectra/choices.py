"""The user's choices for any spectrum: its folding, its sample size and its masked classes."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from jaxcoal.data.spectra import MOST_HAPLOTYPES, Spectrum, folded, projection
from jaxcoal.errors import InputError

Classes = str | int | Iterable[int]  # "1,50-100", or the numbers
_RANGE = re.compile(r"(\d{1,7})(?:-(\d{1,7}))?", re.ASCII)
_ROWS_PER_STEP = 1_000
_NEGLIGIBLE = 1e-6


def checked_size(haplotypes: int | None) -> int | None:
    """The option, if it is a possible sample size."""
    if haplotypes is not None and not (haplotypes >= 2 and float(haplotypes).is_integer()):
        raise InputError(
            f"haplotypes (--haplotypes) is {haplotypes}",
            "Give a whole number from 2: twice the number of diploid individuals.",
        )
    return None if haplotypes is None else int(haplotypes)


def projected(spectrum: Spectrum, haplotypes: int | None) -> Spectrum:
    """The mean spectrum of subsamples of that size; by default, of as many as a fit can take."""
    size = spectrum.haplotypes
    if haplotypes is not None and haplotypes > size:
        raise InputError(
            f"the spectrum is of {size:,} haplotypes, and cannot be projected up to {haplotypes:,}",
            "Leave out --haplotypes, or give fewer.",
        )
    fewer = min(haplotypes or size, MOST_HAPLOTYPES)
    if fewer == size:
        return spectrum
    hidden = np.isin(np.arange(size + 1), spectrum.masked)
    blocks = [] if spectrum.blocks is None else list(spectrum.blocks)
    rows = np.array([hidden, spectrum.counts, *blocks], dtype=float)
    steps = (slice(first, first + _ROWS_PER_STEP) for first in range(0, size + 1, _ROWS_PER_STEP))
    rows = np.sum([rows[:, step] @ projection(size, fewer, step) for step in steps], axis=0)
    rows = folded(rows) if spectrum.folded else rows
    masked = tuple((1 + np.flatnonzero(rows[0, 1:-1] > _NEGLIGIBLE)).tolist())
    if len(masked) == (fewer // 2 if spectrum.folded else fewer - 1):
        raise InputError(
            f"among {fewer:,} haplotypes, every class would draw on one that the file masks",
            "Leave out --haplotypes, or give more.",
        )
    note = f"Projected from {size:,} haplotypes down to {fewer:,}"
    note += ", the most that a fit takes." if fewer == MOST_HAPLOTYPES else "."
    return replace(
        spectrum,
        counts=rows[1],
        masked=masked,
        blocks=rows[2:] if blocks else None,
        notes=(*spectrum.notes, note),
    )


def with_masked(spectrum: Spectrum, classes: Classes | None) -> Spectrum:
    """Leave out these classes as well, and say which are left out."""
    last = spectrum.haplotypes // 2 if spectrum.folded else spectrum.haplotypes - 1
    masked = set(spectrum.masked)
    for first, end in _ranges(classes):
        if not 1 <= first <= last:
            raise InputError(
                f"there is no class {first:,} to mask",
                f"Choose --mask-classes from 1 to {last:,}, the counts of the "
                f"{'minor' if spectrum.folded else 'derived'} allele.",
            )
        masked |= set(range(first, min(end, last) + 1))
    if not masked:
        return spectrum
    note = f"Left out the sites with an allele count of {spelled(sorted(masked))}."
    return replace(spectrum, masked=tuple(sorted(masked)), notes=(*spectrum.notes, note))


def spelled(classes: list[int]) -> str:
    """Ascending classes as --mask-classes takes them."""
    runs = np.split(classes, np.flatnonzero(np.diff(classes) > 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _ranges(classes: Classes | None) -> list[tuple[int, int]]:
    if classes is None:
        return []
    text = classes if isinstance(classes, str) else ",".join(map(str, _each(classes)))
    ranges = []
    for word in re.sub(r"\s*[-:\u2013]\s*", "-", text).replace(",", " ").split():
        match = _RANGE.fullmatch(word)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise InputError(
                f"{word[:40]!r} is not an allele count or a range of them",
                "Write --mask-classes like 1,2 or 1,50-100.",
            )
        ranges.append((int(match[1]), int(match[2] or match[1])))
    return ranges


def _each(classes: int | Iterable[int]) -> Iterable[int]:
    return classes if isinstance(classes, Iterable) else [classes]
