"""One diploid's consensus, as psmc's pipeline writes it: FASTQ or FASTA, a sequence per contig.

IUPAC codes are its heterozygous sites, and lower case marks the sites that were not called.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from jaxcoal.data.genomes import MISSING, Contig, Genomes
from jaxcoal.errors import InputError
from jaxcoal.io.genomes.fasta import ALPHABET, CODES, GENOME_LENGTH, is_heterozygous
from jaxcoal.io.genomes.selection import Names, Selection, runs_of
from jaxcoal.io.masks import MaskFiles
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax import fasta

# What psmc's instructions give to fq2psmcfa.
USUAL_QUALITY = 20
_CONTIG_NAME = re.compile(r"chr|scaf|contig|ctg|super|lg\W?\d|N[CWT]_\d", re.IGNORECASE)
_SHORT = 1_000
_WORD, _WORDS, _COMPARED = 20, 50, 1_000_000
_UPPER = 0b1101_1111  # clears the bit that makes a letter lower case
_IS_MIXED = is_heterozygous(CODES)


def claims(source: Source, kind: str | None) -> bool:
    """Any FASTQ, and FASTA whose sequences are different contigs and not copies of one."""
    if not fasta.is_fasta(source):
        return fasta.is_fastq(source)
    first = list(islice(fasta.records(source, keep_case=True), 2))
    lengths, letters = {len(each.letters) for each in first}, first[0].letters
    is_diploid = any(_IS_MIXED[each.letters].any() for each in first)
    if len(first) == 1:
        return False  # the same as an alignment of one diploid
    if all(_CONTIG_NAME.match(each.name) for each in first):
        is_genome = len(lengths) > 1 or max(lengths) >= _SHORT
    else:
        is_genome = is_diploid and max(lengths) >= (_SHORT if kind == "genomes" else GENOME_LENGTH)
    return is_genome and not _are_homologous(letters, first[1].letters)


def read(
    sources: Sequence[Source],
    *,
    mask: MaskFiles | None = None,
    exclude: MaskFiles | None = None,
    region: str | None = None,
    exclude_contigs: Names | None = None,
    min_contig_length: int | None = None,
    min_gq: float | None = None,
) -> Genomes:
    """Read one or more individuals. In FASTQ, a site of quality below `min_gq` is missing."""
    selection = Selection(region, mask, exclude, exclude_contigs, min_contig_length)
    least = USUAL_QUALITY if min_gq is None else min_gq
    contigs: list[Contig] = []
    for source in sources:
        with blaming(source.name):
            if min_gq is not None and not fasta.is_fastq(source):
                raise InputError("FASTA has no qualities", "Leave out --min-gq.")
            own = list(_contigs(source, least, selection))
            if len({each.name for each in own}) < len(own):
                raise InputError("two sequences have one name", "Give each contig once in a file.")
            contigs += own
    poor = f", as are qualities below {least:g} (--min-gq)" * fasta.is_fastq(sources[0])
    selection.notes.append(
        "Each sequence is read as a contig of one diploid, with IUPAC codes at its heterozygous "
        f"sites. Lower case is missing, as in psmc{poor}."
    )
    return selection.genomes(contigs, ("individual",) * 2)


def _contigs(source: Source, least: float, selection: Selection) -> Iterator[Contig]:
    records = fasta.records(source, ALPHABET, keep_case=True)
    found = 0
    for number, record in enumerate(
        fasta.fastq_records(source, ALPHABET) if fasta.is_fastq(source) else records
    ):
        codes = CODES[record.letters]
        positions = np.flatnonzero(_IS_MIXED[record.letters & _UPPER])
        selection.losses["lower case"] += int(np.sum(codes[positions] == MISSING))
        if record.qualities is not None:
            called = np.count_nonzero(codes[positions] != MISSING)
            codes[record.qualities < least + 33] = MISSING
            selection.losses["min-gq"] += int(called - np.sum(codes[positions] != MISSING))
        selection.lengths[record.name] = len(codes)
        found += len(positions)
        if number >= _SHORT and not found and record.qualities is not None:
            raise InputError(
                "these look like sequencing reads, not a consensus",
                "Map them and call genotypes first, then give the VCF.",
            )
        positions = positions[codes[positions] != MISSING]
        yield Contig(
            name=record.name,
            positions=positions,
            alleles=np.column_stack([codes[positions] >> 2, codes[positions] & 3]),
            called=runs_of(codes != MISSING),
            phased=np.broadcast_to(False, (len(positions), 2)),
        )


def _are_homologous(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether they agree at most sites, or many words of the first are found in the second."""
    if len(one) == len(other):
        pair = [CODES[each[:: 1 + len(one) // _COMPARED] & _UPPER] for each in (one, other)]
        known = (pair[0] != MISSING) & (pair[1] != MISSING)
        if 2 * np.sum(known & (pair[0] == pair[1])) > known.sum():
            return True
    first, second = (
        each.tobytes().upper().translate(None, b"N-?")[:_COMPARED] for each in (one, other)
    )
    starts = range(0, len(first) - _WORD, 1 + len(first) // _WORDS)
    words = {first[start : start + _WORD] for start in starts}
    return sum(word in second for word in words) > 0.3 * len(words)
