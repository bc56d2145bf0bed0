"""A model as a density of one vector, with its modes and its whitening."""
