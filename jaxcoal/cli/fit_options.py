"""The options of `jaxcoal fit`. Each reaches `jaxcoal.fit` under its own name."""

from pathlib import Path

import click

from jaxcoal.cli.options import COUNT, POSITIVE, GridChoice, Names, Number, option, switch
from jaxcoal.inference import METHODS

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
    "gene-flow",
    "split",
    "split-migration",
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
    option("--clock", "NAME", "Sequences and trees with mutations: strict (default) or relaxed."),
    option("--substitution", "NAME", "Sequences: JC, HKY (default) or GTR."),
    option("--gamma-categories", COUNT, "Sequences: of rates among sites. Default 4; 1 for none."),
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
    click.Option(
        ["--flaws/--no-flaws"],
        default=None,
        help="Genomes: allow for false calls, hotspots, duplications and inbreeding. "
        "Default: in long genomes, or if duplications show.",
    ),
    option("--dispersion", POSITIVE, "Spectrum: variance of a count over its mean. 1 if unlinked."),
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
    option("--shuffle-dates", COUNT, "Test the dates' signal, by this many fits to shuffled ones."),
    option("--iterations", COUNT, "Run exactly this many iterations of EM."),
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
