"""The import path that the manual gives for Popsicle's coefficients."""

from jaxcoal.inference.standalone.popsicle.estimator import coefficients

__all__ = ["coefficients"]
