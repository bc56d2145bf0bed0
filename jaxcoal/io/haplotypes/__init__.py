"""The readers of haplotypes, and the way from columns of bases to 0 and 1."""
