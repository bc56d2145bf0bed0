"""The likelihoods of two populations, from the pairs within each and across them."""

from jaxcoal.likelihoods.populations.genomes import CrossHmm
from jaxcoal.likelihoods.populations.trees import PairTimes

__all__ = ["CrossHmm", "PairTimes"]
