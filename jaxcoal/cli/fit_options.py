"""The options of `jaxcoal fit`. Each reaches `jaxcoal.read` or `jaxcoal.fit` under its own name."""

from pathlib import Path

import click

from jaxcoal.cli.options import COUNT, POSITIVE, GridChoice, Names, Number, option, switch
from jaxcoal.inference.methods import METHODS
from jaxcoal.io.formats import FORMATS

_KINDS = sorted({kind for kinds in FORMATS.values() for kind in kinds})
# Spelled out because their registry needs JAX; a test keeps the two alike.
PRIORS = (
    "trend",
    "brownian",
    "ou",
    "ibm",
    "student",
    "rugged",
    "skygrid",
    "paper",
    "constant",
    "exponential",
    "logistic",
)

OUTPUT = [
    click.Option(
        ["--out", "-o"],
        type=click.Path(path_type=Path),
        required=True,
        metavar="DIR",
        help="Folder for the result.",
    ),
    switch("--force", "Replace an earlier result in that folder."),
    switch("--quiet", "Print only warnings and errors."),
]

# For jaxcoal.read.
INPUT = [
    option("--kind", "NAME", f"What the input is, if it could be several: {', '.join(_KINDS)}."),
    option("--ploidy", COUNT, "Two lineages coalesce at rate 1 / (ploidy x N). Default: by input."),
    option("--time-unit", "NAME", "The input's unit: generations, years, months, weeks or days."),
    option("--dates", "FILE", "Table of sample names and dates, or the word names."),
    option("--date-order", click.Choice(["dmy", "mdy"]), "How to read dates such as 01/02/2024."),
    option("--most-recent-date", "DATE", "Date of the youngest sample: 2015-10-24 or 2015.81."),
    option("--burn-in", Number(zero=True), "Share of a posterior sample of trees to drop."),
    option("--max-trees", COUNT, "Most trees of a posterior sample to fit."),
    option("--samples", Names(), "Samples to use, by name; haplotype indices for multihetsep."),
    option("--population", "NAME", "Use only the samples of this population."),
    option("--sequence-length", COUNT, "Sites in the sequence, where the input does not say."),
    option("--mask", "BED", "The stretches to keep; all others count as missing."),
    option("--region", "REGION", "Use only this stretch, such as chr20:1000000-4000000."),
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
]

# For jaxcoal.fit.
MODEL = [
    option("--mutation-rate", POSITIVE, "Per site per unit of time."),
    option("--relative-rates", Names(), "Haplotypes: a factor on that rate for each locus.", "X,Y"),
    option("--recombination-rate", Number(zero=True), "Per site per unit of time."),
    option(
        "--generation-time",
        POSITIVE,
        "Years per generation if the input counts generations, which adds years. Otherwise in "
        "the input's unit, which adds sizes in individuals.",
    ),
    option("--likelihood", "NAME", "Default: the one that suits the input."),
    option("--prior", "NAME", f"One of {', '.join(PRIORS)}."),
    option("--precision", POSITIVE, "Fix the smoothing precision instead of estimating it."),
    option("--covariates", "FILE", "Table with a column time or date, and covariates of log N."),
    switch("--preferential", "Let the rate of sampling depend on N, for dated samples."),
    option("--grid", GridChoice(), "auto, linear, log, or cell starts such as 0,10,50."),
    option("--cells", COUNT, "Number of cells in the grid."),
    option("--grid-end", POSITIVE, "Time at which the grid ends."),
    option("--pattern", "TEXT", "psmc's grouping of intervals, such as 4+25*2+4+6."),
    option("--states", COUNT, "Number of hidden states of the model of genomes."),
    option("--max-evidence", POSITIVE, "Genomes count as at most this many heterozygous sites."),
    option("--mutation-matrix", "TEXT", "diCal: jukes-cantor, infinite-sites or 16 rates."),
]
METHOD = [
    option("--method", "NAME", f"One of {', '.join(METHODS)}."),
    option("--seed", click.IntRange(0, 2**32 - 1), "Seed of the random numbers.", "N"),
    option("--chains", COUNT, "Number of Markov chains."),
    option("--min-ess", POSITIVE, "Sample until every effective sample size reaches this."),
    option("--max-draws", COUNT, "Stop at this many draws per chain, converged or not."),
    option("--growth-window", POSITIVE, "Also report the growth rate, averaged over this time."),
    switch("--marginal-likelihood", "Also compute it, for `jaxcoal compare`. Trees only."),
    option("--iterations", COUNT, "Most iterations of EM."),
    option("--target-acceptance", POSITIVE, "Raise toward 1 if transitions diverge."),
    option("--checks", COUNT, "Surrogate: draws at which to evaluate the exact likelihood."),
    option("--order", COUNT, "Popsicle: the paper's j. Above 2, it favours recent mergers."),
    option("--bootstrap", COUNT, "Popsicle: number of bootstrap replicates."),
    option("--blocks", COUNT, "Popsicle: number of blocks of loci or of genome to resample."),
    option("--bound", POSITIVE, "Thinning: a guess of the highest 1/N. Default: by the data."),
    option("--precision-prior", "SHAPE,RATE", "Thinning: Gamma prior of the precision."),
]
RUNNING = [
    option("--device", "NAME", "cpu, gpu, gpu:N, or all to split the data over every device."),
    option("--checkpoint", "DIR", "Where a long fit keeps its progress. Default: by --out."),
]
