"""How far a list of variants reaches beyond its records: as far as the mask, within reason.

A VCF may be an extract of what the mask covers. Sites of the mask that lie before a contig's first
record, after its last or on a contig without one count as homozygous, unless there are far too
many of them to lack variants by chance.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxcoal.data.base import Alert
from jaxcoal.data.genomes import Contig, count_sites, sites_before
from jaxcoal.io.genomes.selection import listed
from jaxcoal.io.syntax.vcf import MAX_POSITION

# In records expected. Relatives share long stretches, so the chance of none falls only as
# 1 / expected, and dropping the stretches beyond this raises diversity by about 1 part in 500.
FAR_TOO_MANY = 500
# At the other end of a contig that is known to be an extract.
_TOO_MANY = 20
_SUSPICIOUS_RUN = 1_000_000


class Part(NamedTuple):
    """The records of one contig in one file: their span, and how many lie in the (k, 2) mask."""

    contig: str
    start: int
    end: int
    records: int
    mask: np.ndarray


class Reach(NamedTuple):
    """What counts as called, within the mask.

    Attributes:
        extents: the start and end of each part.
        empty: the contigs without a record.
    """

    extents: list[tuple[int, int]]
    empty: list[str]
    notes: list[str]
    warnings: list[str]


def reach_of(parts: Sequence[Part], absent: Mapping[str, np.ndarray]) -> Reach:
    """Decide for the parts of one set of samples, and the masks of the contigs that they lack."""
    limits = _limits(parts)
    sizes = np.array(
        [
            np.diff(sites_before(part.mask, np.array([low, part.start, part.end, high])))
            for part, (low, high) in zip(parts, limits, strict=True)
        ]
    )
    spacings = sum(max(part.records - 1, 0) for part in parts)
    # Low by two standard errors, so that a few close records rule nothing out.
    density = max(spacings - 2 * spacings**0.5, 0) / max(sizes[:, 1].sum(), 1)
    expected = density * sizes[:, ::2]
    cut = (expected > _TOO_MANY) & (expected > FAR_TOO_MANY).any(axis=1, keepdims=True)
    extents = [
        (part.start if before else low, part.end if after else high)
        for part, (low, high), (before, after) in zip(parts, limits, cut, strict=True)
    ]
    reach = Reach(extents, [], [], [])
    if cut.any():
        names = [part.contig for part, ends in zip(parts, cut, strict=True) if ends.any()]
        reach.notes.append(
            f"Left out {sizes[:, ::2][cut].sum() / 1e6:,.3g} Mb beyond the first or last variant "
            f"of {listed(names)}: far too long to lack variants by chance, so the calls are taken "
            "not to cover it."
        )
    called = sizes[:, 1].sum() + sizes[:, ::2][~cut].sum()
    _add_empty(reach, absent, sizes.sum(axis=1), density, spacings / max(called, 1))
    return reach


def _limits(parts: Sequence[Part]) -> list[tuple[int, int]]:
    """How far each part could reach. Where files share a contig, each ends as the next begins."""
    limits = [(0, MAX_POSITION)] * len(parts)
    order = sorted(range(len(parts)), key=lambda index: parts[index][:2])
    for one, other in pairwise(order):
        if parts[one].contig == parts[other].contig:
            border = max(parts[other].start, parts[one].end)
            limits[one], limits[other] = (
                (limits[one][0], border),
                (parts[other].start, MAX_POSITION),
            )
    return limits


def _add_empty(
    reach: Reach, absent: Mapping[str, np.ndarray], present: np.ndarray, most: float, mean: float
) -> None:
    """Decide on the absent contigs, one by one and as a whole.

    Args:
        present: the sites of each contig that has records.
        most, mean: records per site between records, and over the whole of those contigs.
    """
    sizes = {name: size for name, mask in absent.items() if (size := count_sites(mask))}
    long = [name for name, size in sizes.items() if most * size > FAR_TOO_MANY]
    short = [name for name, size in sizes.items() if most * size <= FAR_TOO_MANY]
    lengths = np.array([sizes[name] for name in short], dtype=float)
    alike = np.append(lengths, present[(present > 0) & (present <= lengths.max(initial=0))])
    # A contig lacks variants with chance 1 / (1 + expected), or less if it recombines.
    excess = len(short) / max(np.sum(1 / (1 + mean * alike)), 1)
    weighty = mean * lengths.sum() > FAR_TOO_MANY
    if len(short) > 0.9 * len(alike) and (long or (weighty and excess > 1.5)):
        long, short = list(sizes), []
    elif weighty and excess > 3:
        reach.warnings.append(
            Alert(
                f"{len(short):,} contigs of the mask ({lengths.sum() / 1e6:,.3g} Mb) have no "
                "record, far more than chance or mild inbreeding explains. They count as "
                "homozygous. If the VCF does not cover them, N is too small: leave them out of "
                "the mask, or give --min-contig-length or --exclude-contigs.",
                "Many contigs lack variants",
            )
        )
    if long:
        reach.notes.append(
            f"Left out {listed(long)} ({sum(sizes[name] for name in long) / 1e6:,.3g} Mb of the "
            "mask): far too long to lack variants by chance, so the VCF is taken not to cover them."
        )
    if short:
        reach.notes.append(f"Contigs of the mask without a record are homozygous: {len(short):,}.")
    reach.empty.extend(short)


def long_runs(contigs: Sequence[Contig]) -> Iterator[str]:
    """A warning of the longest stretch that is taken for called only for lack of a variant."""
    length, name, start = max(map(_longest_run, contigs))
    if length > _SUSPICIOUS_RUN:
        yield (
            f"No sample varies in {length / 1e6:.1f} Mb from {name}:{start + 1:,}. Unless that is "
            "a true run of homozygosity, drop it with --exclude."
        )


def _longest_run(contig: Contig) -> tuple[int, str, int]:
    """The most called sites between two variants, with the place where they begin."""
    marks = np.concatenate([contig.called[:1, 0], contig.positions, contig.called[-1:, 1]])
    runs = np.diff(sites_before(contig.called, marks))
    return int(runs.max()), contig.name, int(marks[runs.argmax()])
