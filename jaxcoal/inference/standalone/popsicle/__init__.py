"""Popsicle: N(t) in closed form from the coalescent times of many loci."""

from jaxcoal.inference.standalone.popsicle.estimator import coefficients
from jaxcoal.inference.standalone.popsicle.method import Popsicle

__all__ = ["Popsicle", "coefficients"]
