"""A fitted history: its draws, diagnostics, files, plot and report. Needs no JAX."""

from jaxcoal.results.fit import Fit, load

__all__ = ["Fit", "load"]
