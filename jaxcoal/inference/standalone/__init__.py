"""Estimators that use no NumPyro model."""
