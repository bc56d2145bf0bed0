"""A surrogate whose cost does not depend on the number of trees.

Were the pruning points known, the log-likelihood would be a sum over cells of
events x log(rate) - exposure x rate. The surrogate keeps that form, which holds far from where it
was built, and adds the curvature that comes of not knowing them.
"""

from collections.abc import Callable
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcoal.demography import PiecewiseConstant
from jaxcoal.likelihoods.base import Likelihood
from jaxcoal.likelihoods.smc_prime.rows import TreeRows, Weights, chunked, fill_chunks

# The curvature of the hidden pruning points is estimated from a sample of the trees.
_SAMPLED_ENTRIES, _LEAST_TREES, _MOST_TREES = 100_000, 1_000, 10_000
_STEP = 1e-5
_LEAST_POWER, _LEAST_EXPOSURE = 0.2, 0.1


class PathSurrogate(Likelihood):
    """A function of x, the ratios of each cell's 1/N and of the rate to their values at `centre`.

    It is value + events . log(x) - exposure . (x^power - 1) / power + a quadratic in a bounded
    function of x. All arrays are over the cells and then the recombination rate.
    """

    centre: np.ndarray
    value: np.ndarray
    counts: np.ndarray
    exposure: np.ndarray
    power: np.ndarray
    slope: np.ndarray
    coupling: np.ndarray

    @classmethod
    def matching(
        cls, centre: np.ndarray, value: Any, score: Any, missing: np.ndarray, counts: np.ndarray
    ) -> Self:
        """With this value, and this score and `missing_information` at the centre."""
        net = counts - np.asarray(score)
        # Far below its best rate a cell's net exposure can be nil. A floor on it and on the power
        # keeps the peak in reach, and the bounded terms make up the difference at the centre.
        exposure = np.maximum(net, _LEAST_EXPOSURE * counts)
        slope, safe = exposure - net, np.where(exposure > 0, exposure, 1.0)
        least = np.maximum(_LEAST_POWER, 1 - exposure / np.maximum(counts, safe))
        power = np.clip(1 - np.diag(missing) / safe, least, 1.0)
        coupling = missing - np.diag(exposure * (1 - power) - slope / 2)
        return cls(centre, np.asarray(value), counts, exposure, power, slope, coupling)

    def __call__(  # type: ignore[override]
        self, demography: PiecewiseConstant, recombination_rate: Any = 0.0
    ) -> Float[Array, ""]:
        point = jnp.append(1 / jnp.asarray(demography.sizes), recombination_rate)
        matters = self.centre > 0
        ratio = jnp.where(matters, point / jnp.where(matters, self.centre, 1.0), 1.0)
        shift = jnp.log(ratio)
        # Its half square stays below the Poisson deviance, so it cannot make a second peak.
        bounded = 4 * (ratio - 1) / (ratio + 3)
        return (
            self.value
            + self.counts @ shift
            - self.exposure @ (jnp.expm1(self.power * shift) / self.power)
            + bounded @ (self.slope + self.coupling @ bounded / 2)
        )


def missing_information(
    score: Callable[[np.ndarray], Any], point: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """The Hessian, in the ratios to `point`, of the log-likelihood less counts . log(ratios).

    Differences of the score are good to five digits, ample for a surrogate, and spare the ten
    seconds that second derivatives take to compile.
    """

    def slope(ratios: np.ndarray) -> np.ndarray:
        return (np.asarray(score(point * ratios)) - counts) / ratios

    here = slope(np.ones(len(point)))
    hessian = (np.array([slope(each) for each in 1 + _STEP * np.eye(len(point))]) - here) / _STEP
    return (hessian + hessian.T) / 2


def representative(rows: TreeRows, cells: int, tips: int) -> TreeRows:
    """A weighted systematic sample of the trees, keeping the few that reach the oldest cells."""
    wanted = int(np.clip(_SAMPLED_ENTRIES // tips, _LEAST_TREES, _MOST_TREES))
    if rows.length.size <= 1.5 * wanted:
        return rows
    top = rows.cells[:, -1].ravel()
    reaching = np.cumsum(np.bincount(top, minlength=cells)[::-1])[::-1]
    leverage = np.cumsum(1 / np.maximum(reaching, 1))[top] / cells + 1 / len(top)
    chance = np.minimum(leverage * wanted / 2, 1.0)
    order = np.argsort(top, kind="stable")
    chosen = order[np.diff(np.floor(np.cumsum(chance[order]) + 0.5), prepend=0) > 0]
    filled, real = fill_chunks(chosen, tips)
    trees, real = filled.ravel(), real.ravel()
    chunk, place = np.divmod(trees, rows.length.shape[1])
    taken = jax.tree.map(lambda x: np.moveaxis(np.asarray(x)[chunk, ..., place], 0, -1), rows)
    weights = Weights(*(each * real / chance[trees] for each in taken.weights))
    return chunked(taken._replace(weights=weights), filled.shape[1])
