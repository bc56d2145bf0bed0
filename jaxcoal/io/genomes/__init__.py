"""The readers of recombining genomes."""
