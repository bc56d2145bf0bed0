"""Optimisers, normal approximations and the surrogate."""
