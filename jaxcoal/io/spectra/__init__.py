"""Readers of site frequency spectra."""
