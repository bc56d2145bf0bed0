"""The interface of a population size history."""

from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float


class Demography(eqx.Module):
    """N(t) for t >= 0, with time running backward. Methods map times of any shape elementwise.

    A subclass declares its parameters as fields, and defines `log_size` and `intensity`.
    Parameters with leading axes make a batch of histories, for use in a NumPyro plate.
    """

    # The trailing axes of each parameter that belong to one history.
    event_ndim: ClassVar[int] = 0

    def log_size(self, times: ArrayLike) -> Float[Array, "..."]:
        """log N(t)."""
        raise NotImplementedError

    def intensity(self, times: ArrayLike) -> Float[Array, "..."]:
        """The integral of 1/N from 0 to t. Divide by ploidy for a pair's cumulative hazard."""
        raise NotImplementedError

    def size_at(self, times: ArrayLike) -> Float[Array, "..."]:
        """N(t)."""
        return jnp.exp(self.log_size(times))

    def breakpoints(self) -> Float[Array, " breaks"]:
        """The times at which N or its slope may jump, where quadrature must split."""
        return jnp.zeros(0)


def as_floats(value: Any) -> Any:
    """Concrete values as NumPy float64, which loses nothing in either JAX precision."""
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value)):
        return jnp.asarray(value, dtype=float)
    return np.asarray(value, dtype=float)


def check(value: Any, holds: Callable[[np.ndarray], Any], message: str) -> None:
    """Validate a concrete value. Traced values cannot be inspected, and pass."""
    if isinstance(value, np.ndarray) and not np.all(holds(value)):
        raise ValueError(f"{message}; got {value}")


def check_sizes(sizes: Any) -> None:
    """Refuse sizes that are not positive and finite."""
    check(sizes, lambda x: (x > 0) & np.isfinite(x), "sizes must be positive and finite")


def exprel(x: ArrayLike) -> Float[Array, "..."]:
    """(exp(x) - 1) / x, with exact derivatives at and near zero."""
    x = jnp.asarray(x)
    small = jnp.abs(x) < 1e-2
    near, far = jnp.where(small, x, 0.0), jnp.where(small, 1.0, x)
    series = jnp.polyval(1 / jnp.array([5040.0, 720, 120, 24, 6, 2, 1], dtype=near.dtype), near)
    return jnp.where(small, series, jnp.expm1(far) / far)
