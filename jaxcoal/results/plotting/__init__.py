"""Pictures of bands: N through time, and quantities along the genome."""
