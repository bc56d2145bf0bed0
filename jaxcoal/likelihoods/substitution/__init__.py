"""Aligned DNA under a substitution model, by Felsenstein's pruning."""

from jaxcoal.likelihoods.substitution.exact import substitution_log_likelihood

__all__ = ["substitution_log_likelihood"]
