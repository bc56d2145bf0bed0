"""SMC++'s input: runs of like sites, with the derived alleles of a distinguished pair."""

import json
import re
from array import array
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxcoal.data.genomes import Contig, Genomes, merge
from jaxcoal.errors import InputError
from jaxcoal.io.genomes.flanks import Part, long_runs, reach_of
from jaxcoal.io.genomes.selection import Names, Selection, check_size, restricted
from jaxcoal.io.masks import MaskFiles
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax.vcf import MAX_POSITION

_HEADER = re.compile(r"\s*#\s*SMC\+\+(.*)", re.IGNORECASE)
# A run's length, then for each population the pair's count and two counts of the other haplotypes.
_ROW = re.compile(r"(\d{1,12})((?:\s+(?:-1|[012])\s+\d+\s+\d+){1,2})", re.ASCII)
_CONTIG = re.compile(
    r"(?<![a-z])(chr|scaffold|contig|super)[_-]?(\d+[a-z]?|[ivx]+|[yzw]|mt?)(?![a-z])",
    re.IGNORECASE,
)
_REMEDY = "Write the file again with smc++ vcf2smc."


def claims(source: Source, kind: str | None) -> bool:
    """A file that begins with SMC++'s header."""
    return _HEADER.match(source.head) is not None


def read(
    sources: Sequence[Source],
    *,
    mask: MaskFiles | None = None,
    exclude: MaskFiles | None = None,
    region: str | None = None,
    exclude_contigs: Names | None = None,
    min_contig_length: int | None = None,
) -> Genomes:
    """Read the distinguished pair of each file, which holds one contig."""
    selection = Selection(region, mask, exclude, exclude_contigs, min_contig_length)
    names = [_name(source, number) for number, source in enumerate(sources, 1)]
    if len(sources) == 1 and (region or len(selection.masks.contigs) == 1):
        names = selection.names_of(sources)
    contigs: list[Contig] = []
    # One contig is often written several times, with each individual distinguished in turn.
    by_length: dict[int, tuple[str, set[str]]] = {}
    for source, name in zip(sources, names, strict=True):
        with blaming(source.name):
            population, individual = _distinguished(source)
            spans, states, varies = _runs(source, population)
        first, seen = by_length.setdefault(int(spans.sum()), (name, set()))
        name = name if individual in seen or _CONTIG.fullmatch(name) else first
        seen.add(individual)
        selection.lengths[name] = int(spans.sum())
        contig = _contig(name, individual, spans, states)
        contigs.append(_trimmed(contig, np.cumsum(spans)[varies], selection.notes))
    selection.notes.append(
        "Only the distinguished pair of each SMC++ file is used, not the allele counts of the "
        "other samples. Uncalled sites pass for homozygous unless vcf2smc was given --mask."
    )
    data = selection.genomes(contigs, contigs[0].samples, has_bases=False)
    return replace(data, warnings=(*data.warnings, *long_runs(data.contigs)))


def _name(source: Source, number: int) -> str:
    """A contig's name within the file's, or else the file's without its endings."""
    if source.path is None:
        return str(number)
    stem = re.sub(r"(\.(smc|txt|gz|bz2|xz))+$", "", source.path.name)
    return match[0] if (match := _CONTIG.search(stem)) else stem


def _distinguished(source: Source) -> tuple[int, str]:
    """The place of the population that holds the pair, and a name for the pair."""
    line = next(line for line in source.lines() if line.strip())
    try:
        header = json.loads(line[line.index("{") :])
        pairs = [[str(name) for name, _ in own] for own in header["dist"]]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError("the header does not name the distinguished pair", _REMEDY) from None
    for place, pair in enumerate(pairs):
        if len(pair) == 2:
            return place, "/".join(dict.fromkeys(pair))
    raise InputError(
        "the distinguished haplotypes are not two of one population",
        "Run smc++ vcf2smc on one population.",
    )


def _runs(source: Source, population: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each run's length, the pair's derived alleles (-1 if missing), and whether any are seen."""
    spans, states, varies, end = array("q"), array("b"), array("b"), 0
    for number, line in enumerate(map(str.strip, source.lines()), 1):
        if not line or line.startswith("#"):
            continue
        row = _ROW.fullmatch(line)
        if not row or len(counts := row[2].split()) <= 3 * population:
            raise InputError(
                f"{line[:40]!r} is not a row of SMC++", _REMEDY, place=f"line {number}"
            )
        spans.append(int(row[1]))
        states.append(int(counts[3 * population]))
        varies.append(not {*counts[::3], *counts[1::3]} <= {"0", "-1"})
        if (end := end + spans[-1]) > MAX_POSITION:
            raise InputError("the contig is longer than 2^40", _REMEDY, place=f"line {number}")
    if not spans:
        raise InputError("there are no rows below the header", _REMEDY)
    return np.array(spans), np.array(states), np.array(varies, dtype=bool)


def _contig(name: str, individual: str, spans: np.ndarray, states: np.ndarray) -> Contig:
    ends = np.cumsum(spans)
    starts, mixed = ends - spans, states == 1
    check_size(8 * int(spans[mixed].sum()))
    earlier = np.cumsum(spans[mixed]) - spans[mixed]
    positions = np.repeat(starts[mixed] - earlier, spans[mixed]) + np.arange(spans[mixed].sum())
    return Contig(
        name=name,
        positions=positions,
        alleles=np.tile(np.array([0, 1], dtype=np.int8), (len(positions), 1)),
        called=merge(np.column_stack([starts, ends])[states >= 0]),
        samples=(individual,) * 2,
    )


def _trimmed(contig: Contig, variants: np.ndarray, notes: list[str]) -> Contig:
    """vcf2smc fills the whole contig, even from an extract. `variants` are positions from 1."""
    if not len(variants):
        return contig
    part = Part(contig.name, variants[0] - 1, variants[-1], len(variants), contig.called)
    reach = reach_of([part], {})
    notes += reach.notes
    return restricted(contig, np.array(reach.extents))
