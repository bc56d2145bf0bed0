"""The spectrum of genomes or of short loci, counted from whatever the readers of genomes take."""

from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType

import numpy as np

from jaxcoal.data.allele_counts import spectrum_of
from jaxcoal.data.base import Alert, IfLengthUnknown, IfPairsCompared
from jaxcoal.data.genomes import Genomes, contains, count_sites, merge
from jaxcoal.data.spectra import MOST_HAPLOTYPES, Spectrum
from jaxcoal.errors import InputError
from jaxcoal.io.genomes import fasta, multihetsep, smcpp, tree_sequence, vcf
from jaxcoal.io.genomes.selection import Names
from jaxcoal.io.masks import MaskFiles
from jaxcoal.io.source import Source
from jaxcoal.io.spectra.choices import Classes, checked_size, with_masked
from jaxcoal.io.spectra.written import diversity
from jaxcoal.io.syntax.vcf import Samples
from jaxcoal.options import accepted, keywords, refuse_unused

_READERS = (tree_sequence, vcf, smcpp, multihetsep, fasta)
_OWN = {"ploidy", "sequence_length", "haplotypes", "fold", "mask_classes"}
_SAME_LENGTH = 0.01
# Variants of whole genomes are denser than this theta per site, and their median spacing is more
# than this share of the mean one.
_LEAST_DIVERSITY, _CLUSTERED = 1e-4, 0.1
# Bases within which even the shortest reads hold pairs of variants; and the variants per base
# that are supposed where the sequence length is unknown.
_CLOSE, _USUAL_DENSITY = 30, 1e-3
_ENOUGH_PAIRS, _TOO_FEW_PAIRS = 10, 0.2


def claims(source: Source, kind: str | None) -> bool:
    """Genomes of several individuals, but only on request."""
    return kind == "spectrum" and _reader_of(source) is not None


def _reader_of(source: Source) -> ModuleType | None:
    readers = _READERS if source.value is None else _READERS[:1]
    return next((each for each in readers if each.claims(source, "genomes")), None)


def read(
    sources: Sequence[Source],
    *,
    ploidy: int | None = None,
    samples: Samples | None = None,
    population: str | int | None = None,
    mask: MaskFiles | None = None,
    exclude: MaskFiles | None = None,
    region: str | None = None,
    exclude_contigs: Names | None = None,
    min_contig_length: int | None = None,
    min_depth: float | None = None,
    min_gq: float | None = None,
    inbred: bool | None = None,
    sequence_length: float | None = None,
    haplotypes: int | None = None,
    fold: bool | None = None,
    mask_classes: Classes | None = None,
) -> Spectrum:
    """Always folded. `sequence_length` counts the sites examined in the parts that are used."""
    arguments = locals()
    options = {name: arguments[name] for name in keywords(read) if arguments[name] is not None}
    reader, *others = {_reader_of(source) for source in sources}
    if others or reader is None:
        raise InputError("the files are not of one format", "Give files of one format.")
    if reader is smcpp:
        raise InputError("only one individual of SMC++'s format is read", "Give the VCF.")
    refuse_unused(options, keywords(reader.read) | _OWN, "this input")
    haplotypes = checked_size(haplotypes)
    genomes = reader.read(sources, **accepted(reader.read, options))
    _refuse_separate_samples(genomes)
    counted = _counted(genomes, haplotypes and min(haplotypes, MOST_HAPLOTYPES), sequence_length)
    warnings = (*counted.warnings, *_thinned(genomes, counted))
    return with_masked(
        replace(counted, ploidy=ploidy or genomes.ploidy, warnings=warnings), mask_classes
    )


def _refuse_separate_samples(genomes: Genomes) -> None:
    if any(
        set(each.samples or genomes.samples) != set(genomes.samples) for each in genomes.contigs
    ):
        raise InputError(
            "the files hold different individuals, whose alleles cannot be counted together",
            "Call them jointly, or merge files of all sites with bcftools merge.",
        )


def _counted(genomes: Genomes, haplotypes: int | None, length: float | None) -> Spectrum:
    """With the user's length, else that of the called sites, if they are known well enough."""
    doubts = [each for each in genomes.warnings if isinstance(each, IfLengthUnknown)]
    is_unmasked = any(isinstance(each, IfLengthUnknown) for each in genomes.notes)
    in_loci = is_unmasked and any(isinstance(each, Alert) for each in doubts)
    spread = _as_equal_loci(genomes) if in_loci else genomes
    spectrum = spectrum_of(spread, haplotypes)
    called = sum(count_sites(contig.called) for contig in spread.contigs)
    is_unknown = in_loci or (is_unmasked and _is_patchy(genomes, called))
    moot = (IfPairsCompared, IfLengthUnknown) if length or is_unknown else IfPairsCompared
    notes = [each for each in genomes.notes + spectrum.notes if not isinstance(each, moot)]
    warnings = [each for each in genomes.warnings + spectrum.warnings if not isinstance(each, moot)]
    examined = spectrum.sequence_length
    if length is not None and examined is not None:
        # What missing calls took from the called sites, they take from the user's as well.
        examined *= length / called
        if not is_unmasked and abs(length / called - 1) > _SAME_LENGTH:
            warnings.append(
                f"The sequence length given, {length:,.0f}, replaces the {called:,} called sites. "
                "Times and sizes go as its inverse."
            )
    elif is_unknown:
        examined = None
        notes.append(
            "The variants seem to come from parts of the genome, as RAD loci do, so the number of "
            "sites examined is unknown. Give it as --sequence-length, or give --mask."
        )
    return replace(spectrum, sequence_length=examined, notes=tuple(notes), warnings=tuple(warnings))


def _as_equal_loci(genomes: Genomes) -> Genomes:
    """Contigs of one length, so that blocks hold equal numbers of loci and not of variants."""
    size = max(count_sites(contig.called) for contig in genomes.contigs) + _CLOSE
    contigs = []
    for contig in genomes.contigs:
        end = contig.called[-1, 1]
        flank = [end, end + size - count_sites(contig.called)]
        contigs.append(replace(contig, called=merge(np.vstack([contig.called, flank]))))
    return replace(genomes, contigs=tuple(contigs))


def _spacings(genomes: Genomes) -> tuple[np.ndarray, int]:
    """The distances between neighbouring variants of a contig, and the number of variants."""
    places = [each.positions[contains(each.called, each.positions)] for each in genomes.contigs]
    return np.concatenate([np.diff(each) for each in places]), sum(map(len, places))


def _is_patchy(genomes: Genomes, called: int) -> bool:
    """Whether the variants are too sparse or too clustered to cover what lies between them."""
    spacings, variants = _spacings(genomes)
    if not len(spacings) or diversity(variants, called, len(genomes.samples)) < _LEAST_DIVERSITY:
        return True
    return bool(np.median(spacings) < _CLUSTERED * spacings.mean())


def _thinned(genomes: Genomes, spectrum: Spectrum) -> list[str]:
    """An alert if variants are close to each other far less often than by chance."""
    spacings, variants = _spacings(genomes)
    length = spectrum.sequence_length
    density = spectrum.variable_sites / length if length else _USUAL_DENSITY
    # Halved, since a locus may end before the next variant.
    expected = variants * -np.expm1(-_CLOSE * density) / 2
    close = int(np.count_nonzero(spacings <= _CLOSE))
    if expected < _ENOUGH_PAIRS or close > _TOO_FEW_PAIRS * expected:
        return []
    text = (
        f"Of {variants:,} variants, {close:,} lie within {_CLOSE} bases of the next. There seems "
        "to be one SNP per locus, or the file was thinned. That makes times and sizes too small "
        "and distorts the spectrum. Give all the SNPs: the fit allows for their linkage."
    )
    return [Alert(text, "One SNP per locus")]
