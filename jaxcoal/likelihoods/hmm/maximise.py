"""The M-step, for any model whose paths have a probability that is a product of factors."""

from collections.abc import Callable, Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array, ArrayLike

from jaxcoal.likelihoods.base import as_arrays

# One step moves no logarithm further than this, which keeps a cell without events finite.
_REACH = 2.0


def maximise(
    log_factors: Callable[[Array, dict[str, Array]], Array],
    counts: Array,
    log_size: np.ndarray,
    rates: Mapping[str, ArrayLike],
    free: tuple[str, ...],
    groups: np.ndarray,
) -> tuple[np.ndarray, dict[str, ArrayLike]]:
    """Raise counts . log_factors(log_size, rates) over the groups' sizes and the `free` rates.

    `log_factors` should be a pytree, such as a module's method, so that it is compiled only once.
    """
    known = as_arrays(rates)
    fixed = (log_factors, counts, np.asarray(log_size), known, free, np.asarray(groups))
    shared = int(np.max(groups)) + 1

    def loss(step: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = _loss(step, *fixed)
        return float(value), np.asarray(gradient, dtype=float)

    still = np.zeros(shared + len(free))
    options = {"ftol": 1e-13, "gtol": 1e-5, "maxiter": 500, "maxcor": 30}
    bounds = [(-_REACH, _REACH)] * len(still)
    best = scipy.optimize.minimize(
        loss, still, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    step = best.x if best.fun <= loss(still)[0] else still
    moved = {name: float(known[name] * np.exp(step[shared + i])) for i, name in enumerate(free)}
    return log_size + step[groups], {**rates, **moved}


@eqx.filter_jit
@jax.value_and_grad
def _loss(
    step: Array,
    log_factors: Callable[[Array, dict[str, Array]], Array],
    counts: Array,
    log_size: Array,
    rates: dict[str, Array],
    free: tuple[str, ...],
    groups: Array,
) -> Array:
    moved = {name: rates[name] * jnp.exp(step[i - len(free)]) for i, name in enumerate(free)}
    return -jnp.vdot(counts, log_factors(log_size + step[groups], rates | moved))
