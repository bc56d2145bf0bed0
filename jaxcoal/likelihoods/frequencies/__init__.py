"""The site frequency spectrum: its expectation, and its likelihood alone and beside the HMM."""

from jaxcoal.likelihoods.frequencies.branch_lengths import expected_spectrum
from jaxcoal.likelihoods.frequencies.likelihood import AlleleFrequencies
from jaxcoal.likelihoods.frequencies.with_pairs import PairsAndSpectrum

__all__ = ["AlleleFrequencies", "PairsAndSpectrum", "expected_spectrum"]
