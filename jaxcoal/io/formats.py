"""The readers, in the order in which they are asked whether a file is theirs."""

# Module in jaxcoal.io, and the kinds of data that it can return. Each module has
#   claims(source: Source, kind: str | None) -> bool
#   read(sources: Sequence[Source], *, <its options>) -> Data
FORMATS: dict[str, tuple[str, ...]] = {
    "local_trees.tree_sequence": ("local-trees", "posterior"),
    "genomes.tree_sequence": ("genomes",),
    "local_trees.argweaver": ("local-trees", "posterior"),
    "haplotypes.vcf": ("haplotypes",),
    "genomes.vcf": ("genomes",),
    "genomes.psmcfa": ("genomes",),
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
    "haplotypes.table": ("haplotypes",),
}
# The options, of `read` and of `fit`, whose value can be a file.
FILE_OPTIONS = ("dates", "mask", "regions", "ancestral", "recombination_map", "covariates")
