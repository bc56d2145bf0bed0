"""The options that say how to read the input. Each reaches `jaxcoal.read` under its own name."""

import click

from jaxcoal.cli.options import COUNT, Names, Number, option, switch
from jaxcoal.io.formats import FORMATS

_KINDS = sorted({kind for kinds in FORMATS.values() for kind in kinds})


def _masks(flag: str, text: str) -> click.Option:
    """An option that may be repeated. Its value is None, one file or a list."""
    return click.Option(
        [flag],
        multiple=True,
        callback=lambda _, __, files: files[0] if len(files) == 1 else list(files) or None,
        metavar="[SAMPLE=]BED",
        help=text,
    )


INPUT = [
    option("--kind", "NAME", f"What the input is, if it could be several: {', '.join(_KINDS)}."),
    option("--ploidy", COUNT, "Two lineages coalesce at rate 1 / (ploidy x N). Default: by input."),
    option("--time-unit", "NAME", "The input's unit: generations, years, months, weeks or days."),
    option(
        "--dates", "FILE", "Table of names and dates, BEAST's XML, augur's JSON, or the word names."
    ),
    option("--date-order", click.Choice(["dmy", "mdy"]), "How to read dates such as 01/02/2024."),
    option("--most-recent-date", "DATE", "Date of the youngest sample: 2015-10-24 or 2015.81."),
    option("--burn-in", Number(zero=True), "Share of a posterior sample of trees to drop."),
    option("--max-trees", COUNT, "Most trees of a posterior sample to fit."),
    option(
        "--samples", Names(), "Samples to use, or ^A,B for all but these; indices for multihetsep."
    ),
    option("--populations", "FILE", "Lines of sample and population, or the word pooled."),
    option("--population", "A[,B]", "Use only this population, or fit the split of these two."),
    option("--sequence-length", COUNT, "Sites in the sequence, where the input does not say."),
    option("--constant-sites", "A,C,G,T", "Counts of the sites that SNPs or a VCF leave out."),
    option("--partitions", "FILE", "Groups of sites, as for RAxML or in NEXUS, or the word codon."),
    _masks("--mask", "The sites that were called; all others are missing. Several intersect."),
    _masks("--exclude", "Sites to drop, such as repeats. May be repeated."),
    option(
        "--region", "REGION", "Use only this stretch (chr20:1000-4000), or place SINGER's trees."
    ),
    option("--exclude-contigs", Names(), "Contigs to drop, such as chr7,chrUn*."),
    option("--min-contig-length", COUNT, "Drop the contigs that have fewer bases."),
    option("--min-depth", Number(zero=True), "Calls on fewer reads are missing. Default: 1."),
    option("--min-gq", Number(zero=True), "Calls of lower quality are missing. Default: 1."),
    switch("--inbred", "Take each sample for an inbred line, and compare lines with each other."),
    option("--bin-size", COUNT, "Bases per letter of a psmcfa file. Default: 100."),
    option("--regions", "BED", "Cut a phased VCF into these loci."),
    option("--recombination-map", "FILE", "Rates along the sequence, as in HapMap's files."),
    option("--contig", "NAME", "The contig of the mask or map that a tree sequence covers."),
    option(
        "--invisible",
        click.Choice(["recorded", "unrecorded"]),
        "Whether the local trees include recombinations that leave a tree unchanged.",
    ),
    option("--ancestral", "FILE", "FASTA file of the ancestral sequence, or the word unknown."),
    option("--outgroup", "NAME", "The sample that gives the ancestral states."),
    switch("--keep-conflicts", "Keep sites that fit no single tree, as Popsicle should."),
    option("--haplotypes", COUNT, "Sample size of a spectrum, or a smaller one to project it to."),
    switch("--fold", "Count a spectrum's minor allele, in place of the derived one."),
    option("--mask-classes", "LIST", "Allele counts to leave out of a spectrum, such as 1,50-100."),
]
