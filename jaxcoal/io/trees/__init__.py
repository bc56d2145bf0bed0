"""The readers of dated trees: independent loci, or a posterior sample."""
