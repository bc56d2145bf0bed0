"""The readers, in the order in which they are asked whether a file is theirs."""

from typing import Literal

Kind = Literal["loci", "posterior", "local-trees", "haplotypes", "genomes", "spectrum"]

# Module in jaxcoal.io, and the kinds of data that it can return. Each module has
#   claims(source: Source, kind: str | None) -> bool
#   read(sources: Sequence[Source], *, <its options>) -> Data
FORMATS: dict[str, tuple[Kind, ...]] = {
    "local_trees.tree_sequence": ("local-trees", "posterior"),
    "genomes.tree_sequence": ("genomes",),
    "spectra.genomes": ("spectrum",),
    "local_trees.argweaver": ("local-trees", "posterior"),
    "haplotypes.vcf": ("haplotypes",),
    "genomes.vcf": ("genomes",),
    "genomes.psmcfa": ("genomes",),
    "genomes.consensus": ("genomes",),
    "genomes.smcpp": ("genomes",),
    "genomes.multihetsep": ("genomes",),
    "local_trees.ms": ("local-trees",),
    "haplotypes.ms": ("haplotypes",),
    "haplotypes.alignment": ("haplotypes",),
    "genomes.fasta": ("genomes",),
    "trees.nextstrain": ("loci",),
    "trees.nexus": ("loci", "posterior"),
    "local_trees.newick": ("local-trees",),
    "trees.newick": ("loci", "posterior"),
    "trees.times_table": ("loci",),
    "spectra.dadi": ("spectrum",),
    "spectra.fastsimcoal": ("spectrum",),
    "spectra.stairway": ("spectrum",),
    "spectra.plain": ("spectrum",),
    "haplotypes.table": ("haplotypes",),
}
# The options, of `read` and of `fit`, whose value can be a file.
MASK_OPTIONS = ("mask", "exclude")
FILE_OPTIONS = (
    *MASK_OPTIONS,
    "dates",
    "regions",
    "ancestral",
    "recombination_map",
    "covariates",
    "partitions",
    "populations",
)
# In place of a file of populations: take all samples as one, whatever the input says.
POOLED = "pooled"
