"""tskit tree sequences: .trees, .tsz, or a TreeSequence in memory."""

from __future__ import annotations

import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jaxcoal.data import Data, PosteriorSample
from jaxcoal.data.base import Alert, IfPooled
from jaxcoal.data.local_trees import LocalTrees, Origin
from jaxcoal.errors import InputError, require
from jaxcoal.io.local_trees.inferred import Chromosome, origin_of
from jaxcoal.io.local_trees.provenance import is_estimate, makers_of
from jaxcoal.io.local_trees.recombination_map import MapOption
from jaxcoal.io.local_trees.regions import Regions, assemble, contig_names
from jaxcoal.io.local_trees.tree_sequence_rows import local_trees
from jaxcoal.io.local_trees.tree_sequence_samples import (
    Samples,
    choose_samples,
    ploidy_of,
    population_names,
)
from jaxcoal.io.masks import MaskFiles
from jaxcoal.io.source import Source, blaming

if TYPE_CHECKING:
    import tskit

_KASTORE, _ZIP = b"\x89KAS\r\n\x1a\n", b"PK\x03\x04"
_HEURISTIC_MAKERS = {"tsinfer", "relate"}
_SIMULATORS = {"msprime", "slim", "stdpopsim", "fwdpy11"}
# Neither SINGER nor Relate signs its files. Relate leaves far more breakpoints unresolved.
_UNRESOLVED_BY_SINGER = 0.2
_REGION = re.compile(r"(.+):(\d{1,15})-(\d{1,15})", re.ASCII)
_LIKE_SINGER = (
    "The tree sequence has no provenance, individuals or time unit, as SINGER leaves it, so the "
    "plain SMC that SINGER assumes is used. For trees of another origin give --likelihood."
)


def claims(source: Source, kind: str | None) -> bool:
    """Whether the source is a tree sequence."""
    if source.value is not None:
        return hasattr(source.value, "dump_tables")
    is_zarr = source.magic.startswith(_ZIP) and any(
        name in source.magic for name in (b".zgroup", b"zarr.json")
    )
    return is_zarr or source.magic.startswith(_KASTORE)


def read(
    sources: Sequence[Source],
    *,
    kind: str | None = None,
    ploidy: int | None = None,
    samples: Samples | None = None,
    population: str | int | None = None,
    mask: MaskFiles | None = None,
    exclude: MaskFiles | None = None,
    recombination_map: MapOption | None = None,
    contig: str | Sequence[str] | None = None,
    region: str | None = None,
) -> Data:
    """One file per chromosome, or per posterior draw of a region.

    Args:
        samples: names of individuals or IDs of sample nodes, as a list or as "A,B".
        population: a name or an ID.
        mask, exclude, recombination_map: see `Regions.of`.
        contig: each file's name in the mask and the map, if its file name does not say.
        region: where trees whose positions count from 0 lie, such as "20:1000001-1500000".
    """
    regions = Regions.of(mask, exclude, recombination_map)
    samples = samples if samples is None or isinstance(samples, str) else list(samples)
    bounds = None if region is None else bounds_of(region)
    names = contig_names(sources, bounds[0] if bounds and contig is None else contig)
    parts, places, inferred = [], [], False
    for source, name in zip(sources, names, strict=True):
        with blaming(source.name):
            sequence = load(source)
            trees = _convert(sequence, choose_samples(sequence, samples, population), ploidy)
            inferred |= is_inferred(sequence, trees)
            if bounds:
                trees = _placed(trees, sequence.sequence_length, *bounds[1:])
            elif _LIKE_SINGER in trees.notes:
                trees = _doubt_positions(trees, sequence.sequence_length, regions.reach(name))
            parts.append(regions.apply(trees, name))
            places.append(Place.of(sequence, name))
    firsts = [next(other for other in places if place.matches(other)) for place in places]
    if bounds and kind is None and len(set(firsts)) > 1:
        raise InputError(
            "one region is given for files of several", "Fit them one at a time, or set --kind."
        )
    data = assemble(parts, firsts, kind)
    regions.refuse_sharing(data, names)
    if not inferred:
        return data
    # Posterior draws have the same genotypes, so one file of each region serves.
    distinct = [
        index
        for index, place in enumerate(places)
        if not isinstance(data, PosteriorSample) or place is firsts[index]
    ][: _first(data).chromosomes]
    labels, offset = _labels(sources, names, distinct), bounds[1] if bounds else 0

    def chromosomes() -> Iterator[Chromosome]:
        for index in distinct:
            sequence, name = load(sources[index]), names[index]
            usable = regions.usable(name, offset + sequence.sequence_length) - offset
            nodes = choose_samples(sequence, samples, population)
            yield Chromosome(labels[index], sequence, nodes, usable, offset, regions.rates(name))

    return _with_origin(data, origin_of(chromosomes(), len(distinct), bool(regions.masks.keep)))


def is_inferred(sequence: tskit.TreeSequence, trees: LocalTrees) -> bool:
    """Whether the trees are a best guess, by their provenance or else by their breakpoints."""
    unsigned = makers_of(sequence) <= {"tskit"} and sequence.num_mutations > 0
    return is_estimate(sequence) or (unsigned and trees.unresolved_share >= _UNRESOLVED_BY_SINGER)


def _labels(
    sources: Sequence[Source], names: Sequence[str | None], chosen: Sequence[int]
) -> dict[int, str]:
    """A contig's name for each chosen file. Genomes take those of one name for one chromosome."""
    stems = [source.path.name.partition(".")[0] if source.path else "contig" for source in sources]
    labels = {index: names[index] or stems[index] for index in chosen}
    counts = Counter(labels.values())
    return {i: name if counts[name] == 1 else f"{name}_{i + 1}" for i, name in labels.items()}


def _first(data: Data) -> LocalTrees:
    first = data.members[0] if isinstance(data, PosteriorSample) else data
    assert isinstance(first, LocalTrees)
    return first


def _with_origin(data: Data, origin: Origin) -> Data:
    first = replace(_first(data), origin=origin)
    if isinstance(data, PosteriorSample):
        return replace(data, members=(first, *data.members[1:]))
    return first


def load(source: Source) -> tskit.TreeSequence:
    """The tree sequence of a source that this module claims."""
    import tskit

    if source.value is not None:
        return source.value
    opener = tskit.load
    if source.magic.startswith(_ZIP):
        opener = require("tszip", extra="tszip", purpose="reading .tsz files").decompress
    with source.binary() as stream, tempfile.TemporaryDirectory() as folder:
        path = source.path
        # Both libraries want a plain file, which a pipe or a gzipped file is not.
        if path is None or _first_bytes(path) != source.magic[:4]:
            path = Path(folder, "sequence")
            with path.open("wb") as copy:
                shutil.copyfileobj(stream, copy)
        try:
            return opener(path)
        except Exception as error:  # zarr and its codecs raise errors of many kinds
            raise InputError(
                f"the tree sequence cannot be loaded ({' '.join(str(error).split())[:120]})",
                "Check that the file is whole and opens in tskit.",
            ) from error


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(4)


def time_unit_of(sequence: tskit.TreeSequence) -> str | None:
    """None if it is unknown. Times that are no times are refused."""
    makers = makers_of(sequence)
    unit = None if sequence.time_units == "unknown" else sequence.time_units
    # Before tskit had time units, tsinfer gave allele frequencies as times without saying so.
    frequencies = unit is None and "tsinfer" in makers and sequence.nodes_time.max() <= 3
    if unit == "uncalibrated" or frequencies:
        raise InputError(
            "the node times are uncalibrated: they order the nodes but measure no time",
            "Date the tree sequence with tsdate, or fit its genotypes with --kind genomes.",
        )
    return unit


def _convert(sequence: tskit.TreeSequence, nodes: np.ndarray, ploidy: int | None) -> LocalTrees:
    makers, unit = makers_of(sequence), time_unit_of(sequence)
    trees = local_trees(sequence, nodes)
    notes, warnings = list(trees.notes), list(trees.warnings)
    if ploidy is None:
        ploidy, note = ploidy_of(sequence, nodes)
        notes.append(note)
    names = population_names(sequence)
    present = [names[each] for each in np.unique(sequence.nodes_population[nodes]) if each >= 0]
    if len(present) > 1:
        text = (
            f"The samples come from {len(present)} populations ({', '.join(present[:4])}"
            f"{', ...' if len(present) > 4 else ''}) but are fitted as one, so structure will "
            "read as a larger N. Choose one with --population, or two, as in "
            f"--population {present[0]},{present[1]}."
        )
        warnings.append(IfPooled(text))
    process = "heuristic" if makers & _HEURISTIC_MAKERS else trees.process
    if any("singer" in maker for maker in makers):
        process = "smc"
    elif _is_like_singer(sequence) and trees.unresolved_share < _UNRESOLVED_BY_SINGER:
        process = "smc"
        notes.append(_LIKE_SINGER)
    return replace(
        trees,
        ploidy=ploidy,
        time_unit=unit,
        process=process,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _is_like_singer(sequence: tskit.TreeSequence) -> bool:
    """SINGER's converter signs nothing: it writes bare nodes by age, and samples of time zero."""
    return (
        makers_of(sequence) <= {"tskit"}
        and sequence.time_units == "unknown"
        and sequence.num_individuals == sequence.num_populations == 0
        and not sequence.nodes_time[sequence.samples()].any()
        and bool(np.all(np.diff(sequence.nodes_time) >= 0))
    )


def check_length(length: float, start: int, end: int) -> None:
    """Refuse a region that is not as long as the tree sequence said to lie there."""
    if abs(end - start - length) > 1:
        raise InputError(
            f"the region has {end - start:,} sites, but the tree sequence has {length:,.0f}",
            "Give SINGER's -start and -end as the region. To use part of the trees, give --mask.",
        )


def _placed(trees: LocalTrees, length: float, start: int, end: int) -> LocalTrees:
    """Move trees whose positions count from the start of a region onto their chromosome."""
    check_length(length, start, end)
    assert trees.positions is not None
    return replace(trees, positions=trees.positions + start)


def _doubt_positions(trees: LocalTrees, length: float, reach: float) -> LocalTrees:
    """Warn where a mask or map that reaches this far seems to be in other coordinates."""
    assert trees.positions is not None
    if trees.positions[0] > 0 or reach <= 1.1 * length:
        return trees
    alert = Alert(
        f"SINGER counts positions from its -start. These trees cover 0 to {length:,.0f} while the "
        f"mask or map reaches {reach:,.0f}, so the two are misaligned unless -start was 0. Give "
        f"the place of the trees, as in --region chr20:1000001-{1_000_000 + length:.0f}.",
        "The mask or map may be misaligned",
    )
    return replace(trees, warnings=(*trees.warnings, alert))


def bounds_of(region: str) -> tuple[str, int, int]:
    """The contig, the start counted from 0, and the end."""
    match = _REGION.fullmatch(re.sub(r"[\s,]", "", region))
    if match is None:
        raise InputError(f"{region[:60]!r} has no start and end", "Write it as 20:1000001-2000000.")
    return match[1], max(int(match[2]) - 1, 0), int(match[3])


@dataclass(frozen=True, eq=False)
class Place:
    """What tells whether two tree sequences describe the same stretch of the same genomes."""

    contig: str | None
    length: float
    sites: np.ndarray
    simulated: bool

    @classmethod
    def of(cls, sequence: tskit.TreeSequence, contig: str | None) -> Place:
        makers = makers_of(sequence) - {"tskit", "pyslim"}
        simulated = bool(makers) and makers <= _SIMULATORS
        return cls(contig, sequence.sequence_length, sequence.sites_position.copy(), simulated)

    def matches(self, other: Place) -> bool:
        if self.simulated or (self.contig, self.length) != (other.contig, other.length):
            return self is other
        # A sampler may drop a few sites from one draw and keep them in the next.
        shared = np.intersect1d(self.sites, other.sites, assume_unique=True)
        return 2 * len(shared) >= min(len(self.sites), len(other.sites))
