"""The readers, in the order in which they are asked whether a file is theirs."""

# Module in jaxcoal.io, and the kinds of data that it can return. Each module has
#   claims(source: Source, kind: str | None) -> bool
#   read(sources: Sequence[Source], *, <its options>) -> Data
FORMATS: dict[str, tuple[str, ...]] = {
    "tree_sequence": ("local-trees", "posterior"),
    "tree_sequence_genomes": ("genomes",),
    "argweaver": ("local-trees", "posterior"),
    "haplotype_vcf": ("haplotypes",),
    "genome_vcf": ("genomes",),
    "psmcfa": ("genomes",),
    "multihetsep": ("genomes",),
    "ms_trees": ("local-trees",),
    "ms_haplotypes": ("haplotypes",),
    "haplotype_alignment": ("haplotypes",),
    "genome_fasta": ("genomes",),
    "nextstrain": ("loci",),
    "nexus_trees": ("loci", "posterior"),
    "local_newick": ("local-trees",),
    "newick_trees": ("loci", "posterior"),
    "times_table": ("loci",),
    "haplotype_table": ("haplotypes",),
}
# The options, of `read` and of `fit`, whose value can be a file.
FILE_OPTIONS = ("dates", "mask", "regions", "ancestral", "recombination_map", "covariates")
