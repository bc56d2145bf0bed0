"""Discrete gamma rates across sites, differentiable in the shape.

JAX has no gamma quantile, and its `gammainc` has no second derivative in the shape.
"""

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln, logsumexp, ndtri
from jaxtyping import Array, Float

CATEGORIES = 4
# The series has enough terms up to this shape. Beyond it, Wilson and Hilferty's formula is used.
_LARGE_SHAPE, _TERMS = 1_000.0, 512
_NEWTON_STEPS = 20


def gamma_rates(alpha: Float[Array, ""]) -> Float[Array, " categories"]:
    """The medians of equally likely categories, rescaled to mean 1."""
    levels = (jnp.arange(CATEGORIES, dtype=float) + 0.5) / CATEGORIES
    is_large = alpha > _LARGE_SHAPE
    small, large = jnp.where(is_large, 1.0, alpha), jnp.where(is_large, alpha, _LARGE_SHAPE)
    exact = jax.vmap(_log_quantile, (None, 0))(small, levels)
    nearly_normal = 3 * jnp.log1p(ndtri(levels) / (3 * jnp.sqrt(large)) - 1 / (9 * large))
    return CATEGORIES * jax.nn.softmax(jnp.where(is_large, nearly_normal, exact))


def _log_quantile(alpha: Array, level: Array) -> Array:
    """The log of the distribution function is concave in log x, so Newton climbs from below."""
    fixed = jax.lax.stop_gradient(alpha)
    below = (jnp.log(level) + gammaln(fixed + 1)) / fixed
    root = jax.lax.fori_loop(0, _NEWTON_STEPS, lambda _, at: _newton(fixed, level, at), below)
    # Two steps from the root stay there, and have its first three derivatives.
    return _newton(alpha, level, _newton(alpha, level, root))


def _newton(alpha: Array, level: Array, log_x: Array) -> Array:
    # P(alpha, x) = x^alpha e^-x / Gamma(alpha) times the sum of x^n / (alpha ... (alpha + n)).
    powers = jnp.arange(_TERMS, dtype=float)
    log_sum = logsumexp(powers * log_x - jnp.cumsum(jnp.log(alpha + powers)))
    log_cdf = alpha * log_x - jnp.exp(log_x) - gammaln(alpha) + log_sum
    return log_x - (log_cdf - jnp.log(level)) * jnp.exp(log_sum)
