"""What real genomes add to the pairwise model."""
