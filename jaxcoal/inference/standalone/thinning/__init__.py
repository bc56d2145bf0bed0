"""The grid-free sampler of Palacios and Minin (2013): 1 / N(t) = bound x sigmoid(f(t)).

Here f = level + scale x b, where b is a unit process in a time that reaches 1 at the root. The
sampler holds b as its states at fixed knots plus a residual, which is zero at the knots and is
drawn wherever it is needed. The knots only organise the work: they do not change the posterior.

The number of latent points changes at every step, and compiling would take as long as a small
fit does. So this is NumPy and not JAX.
"""

from jaxcoal.inference.standalone.thinning.method import Thinning

__all__ = ["Thinning"]
