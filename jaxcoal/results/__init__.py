"""A fitted history: its draws, diagnostics, files, plot and report. Needs no JAX."""

from jaxcoal.results.fit import Fit
from jaxcoal.results.storage.saving import load

__all__ = ["Fit", "load"]
