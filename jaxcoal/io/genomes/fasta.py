"""Genomes from aligned FASTA: one file per contig, one sequence per haplotype or diploid."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from jaxcoal.data.genomes import BASES, MISSING, Contig, Genomes, contains
from jaxcoal.errors import InputError
from jaxcoal.io.genomes.selection import Selection, check_size, runs_of
from jaxcoal.io.masks import MaskFiles
from jaxcoal.io.source import Source, blaming
from jaxcoal.io.syntax import fasta
from jaxcoal.io.syntax.vcf import Samples, choose_samples

GENOME_LENGTH = 100_000
_HETEROZYGOTES = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}
_GENOTYPES = {base: 2 * base for base in BASES} | {"U": "TT"} | _HETEROZYGOTES
ALPHABET = "".join(_GENOTYPES) + "BDHVNX?-"
# Sequences are diploid where heterozygotes are this share of their differences.
_DIPLOID_SHARE = 0.1

# A letter's code is 4 x its first allele + its second, or MISSING.
CODES = np.full(256, MISSING, dtype=np.int8)
for _letter, (_first, _second) in ((k, tuple(v)) for k, v in _GENOTYPES.items()):
    CODES[ord(_letter)] = 4 * BASES.index(_first) + BASES.index(_second)


class _Alignment(NamedTuple):
    names: list[str]
    length: int
    positions: np.ndarray
    codes: np.ndarray  # (positions, sequences)
    gaps: list[np.ndarray]


def looks_like_genomes(source: Source) -> bool:
    """Whether a FASTA holds one or two long sequences, which say nothing as haplotypes."""
    first = list(islice((len(record.letters) for record in fasta.records(source)), 3))
    return len(first) <= 2 and first[0] >= GENOME_LENGTH


def claims(source: Source, kind: str | None) -> bool:
    """Any FASTA on request, and otherwise one that is clearly genomes."""
    return fasta.is_fasta(source) and (kind == "genomes" or looks_like_genomes(source))


def read(
    sources: Sequence[Source],
    *,
    samples: Samples | None = None,
    mask: MaskFiles | None = None,
    exclude: MaskFiles | None = None,
    region: str | None = None,
    inbred: bool = False,
) -> Genomes:
    """Read the named sequences. `mask` is a BED file of the sites to keep."""
    selection = Selection(region, mask, exclude, inbred=inbred)
    alignments: list[_Alignment] = []
    for source in sources:
        with blaming(source.name):
            alignments.append(_alignment(source, alignments[0].names if alignments else samples))
    mixed = sum(int(is_heterozygous(each.codes).any(axis=1).sum()) for each in alignments)
    diploid = mixed > _DIPLOID_SHARE * sum(len(each.positions) for each in alignments)
    names = selection.names_of(sources)
    contigs = [_contig(*pair, diploid) for pair in zip(names, alignments, strict=True)]
    selection.notes.append(
        "The sequences hold many IUPAC codes, so each is read as an unphased diploid."
        " In a file of one sequence, lower case is missing."
        if diploid
        else "Each sequence is read as one haplotype of a diploid species; if not, give --ploidy 1."
    )
    owners = tuple(name for name in alignments[0].names for _ in range(1 + diploid))
    return selection.genomes(contigs, owners)


def _alignment(source: Source, samples: Samples | None) -> _Alignment:
    titles, has_capitals = [], False
    for record in fasta.records(source, keep_case=True):
        titles.append((record.name, record.title))
        has_capitals = len(titles) == 1 and bool(np.any(CODES[record.letters] != MISSING))
    first_words = [name for name, _ in titles]
    names = first_words if len(set(first_words)) == len(titles) else [title for _, title in titles]
    if len(set(names)) < len(names):
        raise InputError("two sequences have one name", "Rename one of them.")
    columns = choose_samples(names, samples)
    in_file_order = sorted(columns)
    # A lone sequence is a diploid's consensus, in which psmc's pipeline lowers the uncalled sites.
    records = fasta.records(source, ALPHABET, keep_case=has_capitals)
    chosen = (each for i, each in enumerate(records) if i in columns)
    length, positions, codes, gaps = _variable_sites(chosen)
    order = np.searchsorted(in_file_order, columns)
    return _Alignment(
        [names[i] for i in columns], length, positions, codes[:, order], [gaps[i] for i in order]
    )


def _variable_sites(
    records: Iterable[fasta.Entry],
) -> tuple[int, np.ndarray, np.ndarray, list[np.ndarray]]:
    """Holds two sequences at a time: the current one, and the first letter seen at each site."""
    seen, gaps = np.zeros(0, dtype=np.int8), []
    changes: list[tuple[np.ndarray, np.ndarray]] = []
    for record in records:
        codes = CODES[record.letters]
        if not changes:
            seen = codes.copy()
        if len(codes) != len(seen):
            raise InputError(
                f"{record.name[:40]!r} has {len(codes):,} letters and the first {len(seen):,}",
                "Align the sequences, and give each contig a file of its own.",
                place=f"line {record.line}",
            )
        np.copyto(seen, codes, where=seen == MISSING)
        known = codes != MISSING
        different = np.flatnonzero(((codes != seen) & known) | is_heterozygous(codes))
        changes.append((different, codes[different]))
        gaps.append(runs_of(~known))
    positions = np.unique(np.concatenate([different for different, _ in changes]))
    check_size(len(positions) * len(changes))
    table = np.repeat(seen[positions, None], len(changes), axis=1)
    for column, (different, own) in enumerate(changes):
        table[np.searchsorted(positions, different), column] = own
        table[contains(gaps[column], positions), column] = MISSING
    return len(seen), positions, table, gaps


def is_heterozygous(codes: np.ndarray) -> np.ndarray:
    """Which of CODES are two different bases."""
    return (codes != MISSING) & (codes >> 2 != codes & 3)


def _contig(name: str, alignment: _Alignment, diploid: bool) -> Contig:
    codes, mixed = alignment.codes, is_heterozygous(alignment.codes)
    first, second = codes >> 2, np.where(codes == MISSING, codes, codes & 3)
    if diploid:
        alleles = np.stack([first, second], axis=2).reshape(len(codes), 2 * codes.shape[1])
    else:
        alleles = np.where(mixed, np.int8(MISSING), first)
    return Contig(
        name=name,
        positions=alignment.positions,
        alleles=alleles,
        called=np.array([[0, alignment.length]]),
        phased=np.repeat(~mixed, 2, axis=1) if diploid else None,
        gaps=tuple(gap for gap in alignment.gaps for _ in range(1 + diploid)),
    )
