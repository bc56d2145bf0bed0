"""Sample the joint posterior of genealogies and N(t) from infinite-sites haplotypes.

The chain carries one allocation of mutations to branches, so the likelihood is a product over
branches and no sum is needed. The posterior of shapes, times and sizes is the same either way.
"""

from jaxcoal.inference.mcmc.gibbs.sampler import run

__all__ = ["run"]
