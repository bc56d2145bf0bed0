"""Dated trees under a molecular clock, sampled with their mutations. The moves need numba."""
