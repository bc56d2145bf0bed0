"""The expected length of the branches above each number of tips (Polanski and Kimmel 2003).

It is a fixed matrix times the mean waits for the first merger among 2, 3, ... lineages.
"""

from functools import lru_cache
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.linalg import qr

from jaxcoal.data.spectra import MOST_HAPLOTYPES
from jaxcoal.demography import Constant, Demography, PiecewiseConstant
from jaxcoal.demography.batches import single
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.precision import warn_if_float32
from jaxcoal.simulate.arguments import whole

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_PANELS = 48
_TOLERANCE = 1e-5
# A pair outlasts this cumulative hazard once in 2e17.
_LAST_HAZARD = 40.0
# Times, in units of the present wait of a pair, among which the panels' edges are sought.
_SCOUTED = np.geomspace(1e-12, 1e12, 1_000)


def expected_spectrum(
    demography: Demography, *, haplotypes: int, ploidy: int = 2
) -> Float[Array, " classes"]:
    """The mean length of branch above 1, 2, ..., `haplotypes` - 1 tips, in units of time.

    Times the mutation rate and the number of sites, that is the expected unfolded spectrum. Pairs
    coalesce at rate 1 / (ploidy x N). Works under `jit`, `grad`, `hessian` and `vmap`, and needs
    float64 under strong growth.
    """
    warn_if_float32()
    return Branches.of(haplotypes).lengths(single(demography), whole(ploidy, "ploidy"))


class Branches(NamedTuple):
    """At a pair's cumulative hazard h, each class has weights @ exp(-pairs x h) branches."""

    weights: Float[np.ndarray, "classes terms"]
    pairs: Float[np.ndarray, " terms"]

    @classmethod
    def of(cls, haplotypes: int) -> Self:
        """With a class for each of 1 to `haplotypes` - 1 tips."""
        if not 2 <= whole(haplotypes, "haplotypes") <= MOST_HAPLOTYPES:
            raise InputError(
                f"a spectrum cannot have {haplotypes:,} haplotypes",
                f"Use 2 to {MOST_HAPLOTYPES:,}; --haplotypes projects a larger one down.",
            )
        weights = _weights(int(haplotypes))
        lineages = np.arange(weights.shape[1]) + 2.0
        return cls(weights, lineages * (lineages - 1) / 2)

    def summed(self, matrix: np.ndarray) -> Self:
        """With the classes that the rows of a (groups, classes) matrix add up."""
        return self._replace(weights=matrix @ self.weights)

    def shortened(self) -> Self:
        """With as few terms as keep every count within `_TOLERANCE` branches at any hazard."""
        hazards = np.append(0.0, np.geomspace(0.01 / self.pairs[-1], _LAST_HAZARD, 300))
        terms, exact = np.exp(-np.outer(hazards, self.pairs)), self.count_at(hazards).T
        order = qr(terms, mode="r", pivoting=True)[1]
        for count in range(8, len(order), 4):
            kept = np.sort(order[:count])
            weights = np.linalg.lstsq(terms[:, kept], exact)[0]
            if np.abs(terms[:, kept] @ weights - exact).max() < _TOLERANCE:
                return type(self)(weights.T, self.pairs[kept])
        return self

    def count_at(self, hazards: np.ndarray) -> np.ndarray:
        """(classes, hazards) the expected number of branches."""
        return self.weights @ np.exp(-np.outer(self.pairs, hazards))

    def lengths(self, demography: Demography, ploidy: int) -> Float[Array, " classes"]:
        """In units of time."""
        if isinstance(demography, Constant):
            return self.weights @ (ploidy * jnp.asarray(demography.size) / self.pairs)
        waits = _by_epochs if isinstance(demography, PiecewiseConstant) else _by_quadrature
        return self.weights @ waits(demography, jnp.asarray(self.pairs) / ploidy)  # type: ignore[arg-type]


@lru_cache(4)
def _weights(n: int) -> np.ndarray:
    """(n - 1, terms). The columns fall like exp(-j^2 / 2n), and the negligible ones are cut."""
    tilt = n - 2.0 * np.arange(1, n)
    columns = [np.full(n - 1, 6 / (n + 1)), 30 * tilt / ((n + 1) * (n + 2))]
    for j in range(2, n - 1):
        fall = (1 + j) * (n - j) / (2 * j - 1)
        columns.append((3 + 2 * j) / (j * (n + j + 1)) * (tilt * columns[-1] - fall * columns[-2]))
        if np.abs(columns[-1]).max() < 1e-16:
            break
    return np.column_stack(columns[: n - 1])


def _by_epochs(history: PiecewiseConstant, rates: Array) -> Float[Array, " terms"]:
    """The integral of exp(-rate x intensity) over all time."""
    sizes = jnp.asarray(history.sizes)
    intensity = jnp.cumsum(jnp.diff(history.times) / sizes[:-1])
    merged = -jnp.expm1(-intensity[:, None] * rates[None])
    return (sizes[-1] - jnp.diff(sizes) @ merged) / rates


def _by_quadrature(demography: Demography, rates: Array) -> Float[Array, " terms"]:
    edges = jax.lax.stop_gradient(_panel_edges(demography, rates))
    edges = jnp.sort(jnp.append(edges, jnp.clip(demography.breakpoints(), 0.0, edges[-1])))
    half = jnp.diff(edges)[:, None] / 2
    intensity = demography.intensity(edges[:-1, None] + half * (_NODES[None] + 1)).ravel()
    return (half * _WEIGHTS[None]).ravel() @ jnp.exp(-intensity[:, None] * rates[None])


def _panel_edges(demography: Demography, rates: Array) -> Float[Array, " edges"]:
    """From 0, then even in log time plus log hazard, so that neither changes much in a panel."""
    times = demography.size_at(0.0) / rates[0] * _SCOUTED
    steps = jnp.diff(times, prepend=0.0) * jnp.exp(jnp.minimum(-demography.log_size(times), 80))
    log_hazard = jnp.log(rates[0] * jnp.cumsum(jnp.minimum(steps, _LAST_HAZARD / rates[0])))
    place = jnp.log(times) + log_hazard
    ends = jnp.interp(
        jnp.log(jnp.array([0.01 * rates[0] / rates[-1], _LAST_HAZARD])), log_hazard, place
    )
    return jnp.append(
        0.0, jnp.exp(jnp.interp(jnp.linspace(ends[0], ends[1], _PANELS), place, jnp.log(times)))
    )
