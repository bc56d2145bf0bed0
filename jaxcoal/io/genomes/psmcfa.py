"""psmc's input: a letter per bin, K if it is heterozygous, T if not, and N if it is missing."""

from collections.abc import Sequence

import numpy as np

from jaxcoal.data.genomes import Contig, Genomes
from jaxcoal.errors import InputError
from jaxcoal.io.genomes.selection import Names, Selection, runs_of
from jaxcoal.io.masks import MaskFiles
from jaxcoal.io.source import Source
from jaxcoal.io.syntax import fasta

USUAL_BIN_SIZE = 100


def claims(source: Source, kind: str | None) -> bool:
    """FASTA that is nearly all T and K. A stray letter is then reported with its place."""
    if not fasta.is_fasta(source):
        return False
    letters = fasta.first_letters(source)
    return letters.count("T") + letters.count("K") >= 0.95 * len(letters) and "A" not in letters


def read(
    sources: Sequence[Source],
    *,
    bin_size: int | None = None,
    mask: MaskFiles | None = None,
    exclude: MaskFiles | None = None,
    region: str | None = None,
    exclude_contigs: Names | None = None,
    min_contig_length: int | None = None,
) -> Genomes:
    """Read one or more individuals. `bin_size` is the number of bases per letter."""
    size = USUAL_BIN_SIZE if bin_size is None else bin_size
    if not (size >= 1 and float(size).is_integer()):
        raise InputError(f"the bin size is {size}", "Give the whole number of bases per letter.")
    selection = Selection(region, mask, exclude, exclude_contigs, min_contig_length)
    contigs = [_contig(record) for source in sources for record in fasta.records(source, "TKN")]
    if bin_size is None:
        selection.notes.append(
            f"Each letter is taken for {size} bases, as fq2psmcfa writes by default. "
            "If not, give --bin-size: times and sizes scale with it."
        )
    return selection.genomes(contigs, ("individual",) * 2, bin_size=int(size), has_bases=False)


def _contig(record: fasta.Entry) -> Contig:
    positions = np.flatnonzero(record.letters == ord("K"))
    return Contig(
        name=record.name,
        positions=positions,
        alleles=np.tile(np.array([0, 1], dtype=np.int8), (len(positions), 1)),
        called=runs_of(record.letters != ord("N")),
    )
