"""Latent genealogies, and the moves on them."""
