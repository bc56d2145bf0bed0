"""What every reader of genomes does last: apply the region and the masks, and say what is left."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import translate
from typing import NamedTuple

import numpy as np

from jaxcoal.data.base import Alert, IfPairsCompared
from jaxcoal.data.genomes import (
    Contig,
    Genomes,
    contains,
    count_sites,
    intersect,
    merge,
    subtract,
)
from jaxcoal.errors import InputError
from jaxcoal.io.contigs import autosomes
from jaxcoal.io.genomes import inbred
from jaxcoal.io.masks import MaskFiles, read_masks
from jaxcoal.io.source import Source
from jaxcoal.io.syntax.bed import contig_key
from jaxcoal.io.syntax.vcf import MAX_POSITION, choose_samples

MAX_ALLELES = 2_000_000_000
_BOUNDS = re.compile(r"(.+):(\d[\d,_]{0,19})(?:-(\d[\d,_]{0,19})?)?", re.ASCII)
_ROWS_PER_STEP = 20_000
# Loci of fewer bases than this, and at least as far apart, show next to no recombination.
_SHORT_LOCUS, _MANY_LOCI = 1_000, 100
_ENOUGH_VARIANTS = 20

Names = str | Sequence[str]  # "A,B" or a list


class Region(NamedTuple):
    """Part of a contig, counted from 0 with the end excluded."""

    contig: str
    start: int = 0
    end: int = MAX_POSITION


class Selection:
    """The user's choice of contigs and sites, as `jaxcoal.read` describes it.

    Attributes:
        lengths: how many bases each contig is known to have at least.
        notes, warnings, losses: for the result. Readers add theirs, and so does `genomes`.
    """

    def __init__(
        self,
        region: str | None = None,
        mask: MaskFiles | None = None,
        exclude: MaskFiles | None = None,
        exclude_contigs: Names | None = None,
        min_contig_length: int | None = None,
        inbred: bool = False,
    ) -> None:
        self.region = None if region is None else parse_region(str(region))
        self.masks = read_masks(mask, exclude, by_sample=True)
        names = exclude_contigs.split(",") if isinstance(exclude_contigs, str) else exclude_contigs
        self._patterns = [text for name in names or () if (text := str(name).strip())]
        self.shortest, self.inbred = min_contig_length or 0, inbred
        self.lengths: Counter[str] = Counter()
        self.notes, self.warnings = list(self.masks.notes), list[str]()
        self.losses: Counter[str] = Counter()
        self._samples_checked = False

    def names_of(self, sources: Sequence[Source]) -> list[str]:
        """Names for files that each hold one contig but do not name it.

        These are the files' names up to the first dot, but a lone file is the contig of the region
        or the only one of the mask.
        """
        if len(sources) == 1 and self.region:
            return [self.region.contig]
        if len(sources) == 1 and len(self.masks.contigs) == 1:
            return self.masks.contigs
        return [
            source.path.name.partition(".")[0] if source.path else str(number)
            for number, source in enumerate(sources, 1)
        ]

    def check_samples(self, names: Sequence[str]) -> None:
        """Refuse a mask that belongs to none of the input's samples, chosen or not."""
        if self.masks.by_sample and not self._samples_checked:
            choose_samples(list(dict.fromkeys(names)), list(self.masks.by_sample))
        self._samples_checked = True

    def is_masked(self, samples: Sequence[str]) -> bool:
        """Whether masks say what was called in all these samples."""
        own = self.masks.by_sample
        return bool(self.masks.keep) or all(name in own and own[name].keep for name in samples)

    def stretches(self, contig: str, samples: Sequence[str]) -> np.ndarray:
        """The (k, 2) stretches of bases that the region and the masks leave to some sample."""
        kept, own = self.masks.stretches(contig), self.masks.by_sample
        if own and all(name in own for name in samples):
            either = [own[name].stretches(contig) for name in dict.fromkeys(samples)]
            kept = intersect(kept, np.concatenate(either))
        return kept if self.region is None else intersect(kept, self._bounds(contig))

    def wanted(self, names: Sequence[str]) -> set[str]:
        """The region's contig, or else the autosomes if there are any, unless they are excluded."""
        chosen = self._inherited_alike(names) - self._named(names)
        return {name for name in chosen if not self.shortest or self._length(name) >= self.shortest}

    def absent(self, present: Sequence[str], samples: Sequence[str]) -> dict[str, np.ndarray]:
        """The `stretches` of the contigs that only the masks name, and that are wanted as well."""
        own = [self.masks] if self.masks.keep else [self.masks.by_sample[name] for name in samples]
        seen = set(map(contig_key, present))
        by_key = {contig_key(name): name for masks in own for name in masks.contigs}
        names = [name for key, name in by_key.items() if key not in seen]
        # Autosomes must not displace a sex chromosome that is all the data have.
        wanted = self.wanted([*present, *names]) if autosomes(present) else set()
        return {name: self.stretches(name, samples) for name in names if name in wanted}

    def genomes(
        self,
        contigs: Sequence[Contig],
        samples: tuple[str, ...],
        *,
        ploidy: int = 2,
        bin_size: int = 1,
        has_bases: bool = True,
    ) -> Genomes:
        """The chosen parts of the contigs, whose arrays this uses up."""
        self.check_samples(samples)
        for contig in contigs:
            end = int(contig.called[-1:, 1].sum()) * bin_size
            self.lengths[contig.name] = max(self.lengths[contig.name], end)
        kept = self._chosen(contigs, bin_size)
        if self.masks:
            kept = self._masked(kept, samples, bin_size)
        kept = [contig for contig in kept if len(contig.called)]
        if self.inbred:
            kept, samples, warnings = inbred.as_lines(kept, samples)
            self.notes.append(inbred.NOTE)
            self.warnings += warnings
        self.warnings += _short_loci(kept, bin_size)
        losses = dict(+self.losses)
        try:
            return Genomes(
                contigs=tuple(kept),
                samples=samples,
                ploidy=max(ploidy, 2 * self.inbred),
                bin_size=bin_size,
                has_bases=has_bases,
                losses=losses,
                notes=tuple(self.notes),
                warnings=tuple(self.warnings),
            )
        except InputError as error:
            if losses:
                lost = ", ".join(f"{count:,} to {cause}" for cause, count in losses.items())
                error.remedy = f"Variants were lost: {lost}. {error.remedy}"
            raise

    def _bounds(self, contig: str) -> np.ndarray:
        assert self.region is not None
        same = contig_key(contig) == contig_key(self.region.contig)
        return np.array([self.region[1:] if same else (0, 0)])

    def _inherited_alike(self, names: Sequence[str]) -> set[str]:
        if self.region:
            return {name for name in names if contig_key(name) == contig_key(self.region.contig)}
        return autosomes(names) or set(names)

    def _named(self, names: Sequence[str]) -> set[str]:
        """Those that `exclude_contigs` names, or matches with * and ?."""
        keys = set(map(contig_key, self._patterns))
        wild = [translate(each) for each in self._patterns if set(each) & set("*?[")]
        pattern = re.compile("|".join(wild) or "(?!)", re.IGNORECASE)
        return {name for name in names if contig_key(name) in keys or pattern.match(name)}

    def _length(self, name: str) -> int:
        """As far as the input or any mask shows the contig to reach."""
        beds = [bed for each in (self.masks, *self.masks.by_sample.values()) for bed in each.keep]
        return max([self.lengths[name], *(int(bed.on(name)[-1:, 1].sum()) for bed in beds)])

    def _chosen(self, contigs: Sequence[Contig], bin_size: int) -> list[Contig]:
        names = list(dict.fromkeys(contig.name for contig in contigs))
        alike, wanted = self._inherited_alike(names), self.wanted(names)
        if self.region and not alike:
            raise InputError(
                f"there are no data on the contig {self.region.contig!r}",
                f"Check --region. The input has {listed(names)}.",
            )
        if not wanted:
            raise InputError(
                f"every contig is left out: {listed(names)}",
                "Check --exclude-contigs and --min-contig-length.",
            )
        if self._patterns and not self._named([*names, *self.masks.contigs, *self.lengths]):
            self.warnings.append(f"--exclude-contigs matches none of {listed(names)}. Check it.")
        if others := [name for name in names if name in alike and name not in wanted]:
            self.notes.append(f"Left out {listed(others)}, for their names or lengths, as asked.")
        if self.region:
            kept = [each for each in contigs if each.name in wanted]
            return [restricted(c, _bins(self._bounds(c.name), bin_size)) for c in kept]
        if others := [name for name in names if name not in alike]:
            self.notes.append(
                f"Left out {listed(others)}, taken by name for sex chromosomes or organelles, "
                "whose N differs. --region selects one."
            )
        lost = sum(len(each.positions) for each in contigs if each.name not in wanted)
        self.losses["contigs left out"] += lost
        return [each for each in contigs if each.name in wanted]

    def _masked(
        self, contigs: Sequence[Contig], samples: tuple[str, ...], bin_size: int
    ) -> list[Contig]:
        masks, kept = self.masks, []
        absent = [c.name for c in contigs if not all(bed.find(c.name) for bed in masks.keep)]
        if len(absent) == len(contigs):
            covered = listed(masks.contigs) or "nothing"
            raise InputError(
                f"the mask covers {covered} and the data {listed(absent)}",
                "Give masks with the same contig names.",
            )
        if absent:
            self.notes.append(f"Left out {listed(absent)}, which the mask does not cover.")
        own_beds = [bed for own in masks.by_sample.values() for bed in (*own.keep, *own.drop)]
        for bed in (*masks.drop, *own_beds):
            if bed and not any(bed.find(contig.name) for contig in contigs):
                self.warnings.append(
                    f"{bed.name} names {listed(list(bed))}, none of which is among the contigs "
                    "used. Check that it names them as the data do."
                )
        before, after = np.zeros(2), np.zeros(2)
        for contig in contigs:
            inside = contains(contig.called, contig.positions)
            allowed = contains(_bins(masks.allowed(contig.name), bin_size), contig.positions)
            shared = _bins(masks.stretches(contig.name), bin_size)
            left = contains(shared, contig.positions)
            cause = "mask" if len(masks.allowed(contig.name)) else "contigs left out"
            self.losses[cause] += int(np.sum(inside & ~allowed))
            self.losses["exclude"] += int(np.sum(inside & allowed & ~left))
            if cause == "mask" and len(contig.positions):
                span = intersect(contig.called, [contig.positions[0], contig.positions[-1] + 1])
                before += inside.sum(), count_sites(span)
                after += np.sum(inside & left), count_sites(intersect(span, shared))
            kept.append(self._with_own_masks(restricted(contig, shared), samples, bin_size))
        self.warnings += _most_dropped(before, after)
        return kept

    def _with_own_masks(self, contig: Contig, samples: tuple[str, ...], bin_size: int) -> Contig:
        samples, own = contig.samples or samples, self.masks.by_sample
        holes = {
            name: subtract(contig.called, _bins(own[name].stretches(contig.name), bin_size))
            for name in own.keys() & samples
        }
        if not any(map(len, holes.values())):
            return contig
        gaps = list(contig.gaps or [np.empty((0, 2), dtype=np.int64)] * len(samples))
        for column, name in enumerate(samples):
            if name in holes:
                gaps[column] = merge(np.concatenate([gaps[column], holes[name]]))
        hidden = np.zeros(len(contig.positions), dtype=bool)
        for name, stretches in holes.items():
            rows = np.flatnonzero(contains(stretches, contig.positions))
            columns = [column for column, each in enumerate(samples) if each == name]
            hidden[rows[is_variable(contig.alleles[rows[:, None], columns])]] = True
        self.losses["masks of samples"] += int(hidden.sum())
        return replace(contig, gaps=tuple(gaps))


def _most_dropped(before: np.ndarray, after: np.ndarray) -> list[str]:
    """A warning, from counts of variants and of the sites among them, without and with masks."""
    variants, sites = 1 - after / np.maximum(before, 1)
    if variants <= 0.5 or before[0] < _ENOUGH_VARIANTS:
        return []
    text = (
        f"The mask drops {variants:.0%} of the variants, in {sites:.0%} of the sequence. --mask "
        "lists the sites to keep; give a list of sites to drop, such as repeats, with --exclude."
    )
    # A mask that picks a few regions on purpose keeps variants in proportion to sites.
    lopsided = 2 * (1 - variants) * sites < variants * (1 - sites)
    return [Alert(text, "The mask drops most variants") if lopsided else text]


def _short_loci(contigs: Sequence[Contig], bin_size: int) -> list[str]:
    """A warning, where most called sites lie in loci too short to show recombination."""
    sizes = []
    for contig in contigs:
        starts, ends = contig.called.T * bin_size
        apart = starts[1:] - ends[:-1] >= _SHORT_LOCUS
        sizes.append(ends[np.append(apart, True)] - starts[np.append(True, apart)])
    lengths = np.concatenate([np.zeros(0, dtype=np.int64), *sizes])
    short = lengths[lengths < _SHORT_LOCUS]
    if len(short) < _MANY_LOCI or 2 * short.sum() < lengths.sum():
        return []
    text = (
        f"The called sites lie mostly in {len(short):,} loci of about {np.median(short):,.0f} "
        "bases, as RAD loci do. They show too little linkage for this model to tell much more than "
        "the mean N. Such data suit the site frequency spectrum: give --kind spectrum."
    )
    return [IfPairsCompared(text)]


def _bins(stretches: np.ndarray, size: int) -> np.ndarray:
    """The bins that lie wholly within the (k, 2) stretches of bases."""
    if size == 1:
        return stretches
    return merge(np.column_stack([-(-stretches[:, 0] // size), stretches[:, 1] // size]))


def parse_region(text: str) -> Region:
    """Read "20" or "20:1,000,001-2,000,000", which counts from 1 and includes both ends."""
    text = "".join(text.split())
    if text and ":" not in text:
        return Region(text)
    if match := _BOUNDS.fullmatch(text):
        first, last = (int(re.sub("[,_]", "", x or str(MAX_POSITION))) for x in match.groups()[1:])
        if first <= last:
            return Region(match[1], min(max(first - 1, 0), MAX_POSITION), min(last, MAX_POSITION))
    raise InputError(f"{text[:60]!r} is not a region", "Write it as 20 or 20:1000001-2000000.")


def restricted(contig: Contig, stretches: np.ndarray) -> Contig:
    """The contig with everything outside the (k, 2) `stretches` missing. Uses up its alleles."""
    called = intersect(contig.called, stretches)
    rows = np.flatnonzero(contains(called, contig.positions))
    phased = contig.phased
    if phased is not None:
        # A table of one repeated value must not be spelled out.
        phased = phased[rows] if any(phased.strides) else phased[: len(rows)]
    alleles = _moved_up(contig.alleles, rows)
    return replace(
        contig, positions=contig.positions[rows], alleles=alleles, phased=phased, called=called
    )


def _moved_up(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`table[rows]` for ascending rows, in place, since the table may fill half the memory."""
    if len(rows) < len(table):
        for first in range(0, len(rows), _ROWS_PER_STEP):
            chosen = rows[first : first + _ROWS_PER_STEP]
            table[first : first + len(chosen)] = table[chosen]
    return table[: len(rows)]


def runs_of(flags: np.ndarray) -> np.ndarray:
    """The (k, 2) half-open stretches in which a Boolean array is true."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def is_variable(alleles: np.ndarray) -> np.ndarray:
    """Which rows of (sites, haplotypes) alleles are not all alike, a missing allele included."""
    return np.any(alleles != alleles[:, :1], axis=1)


def check_size(alleles: int) -> None:
    """Refuse a table of variable sites by haplotypes that would not fit in memory."""
    if alleles > MAX_ALLELES:
        raise InputError(
            f"variable sites x haplotypes exceed the limit of {MAX_ALLELES:,}",
            "Choose individuals with --samples, or a part with --region.",
        )


def listed(names: Sequence[str]) -> str:
    """The first few of some names, for a message."""
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return ", ".join(name[:40] for name in names[:5]) + more
