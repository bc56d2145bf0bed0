"""Divergence against date: the line, the root that suits it, and whether it is more than chance."""
