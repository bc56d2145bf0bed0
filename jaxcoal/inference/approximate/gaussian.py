"""Draws from normal approximations at modes."""

import numpy as np
from scipy.linalg import solve_triangular

from jaxcoal.inference.estimate import Estimate
from jaxcoal.inference.posterior.modes import Mode
from jaxcoal.inference.posterior.target import Target, describe_all
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings

DRAWS_PER_CHAIN = 1_000
# A size whose logarithm has a larger standard error than this is unknown.
_UNKNOWN_SD = 5.0


def displacements(mode: Mode, normals: np.ndarray) -> np.ndarray:
    """(draws, size) offsets with the mode's covariance, from (draws, free) standard normals."""
    offsets = np.zeros((len(normals), len(mode.position)))
    offsets[:, : len(mode.root)] = solve_triangular(mode.root, normals.T, check_finite=False).T
    return offsets


def described(target: Target, positions: np.ndarray, settings: Settings) -> dict[str, np.ndarray]:
    """The named quantities of (draws, size) positions, each (draws, ...)."""
    values = compiled(describe_all, settings)(target, positions)
    return {name: np.array(value) for name, value in values.items()}


def as_chains(values: dict[str, np.ndarray], chains: int) -> dict[str, np.ndarray]:
    """(draws, ...) arrays as (chains, draws / chains, ...)."""
    return {name: x.reshape(chains, -1, *x.shape[1:]) for name, x in values.items()}


def around_optimum(target: Target, mode: Mode, settings: Settings) -> Estimate:
    """An optimum, with draws that carry the intervals of its Hessian."""
    random = np.random.default_rng(settings.seed)
    normals = random.normal(size=(settings.chains * DRAWS_PER_CHAIN // 2, len(mode.root)))
    offsets = displacements(mode, np.concatenate([0 * normals[:1], normals, -normals]))
    values = described(target, mode.position + offsets, settings)
    with np.errstate(invalid="ignore"):
        unknown = ~(values["log_size"].std(axis=0) < _UNKNOWN_SD)
    estimate = Estimate(
        draws=as_chains({name: x[1:] for name, x in values.items()}, settings.chains),
        positions=(mode.position + offsets[1:]).reshape(settings.chains, DRAWS_PER_CHAIN, -1),
        point={name: x[0] for name, x in values.items()},
        converged=mode.converged,
        notes=["The band comes from the Hessian at the optimum, and is normal in log N."],
    )
    if target.knots is None and unknown.any():
        estimate.draws["log_size"][..., unknown] = estimate.point["log_size"][unknown] = np.nan
        estimate.warnings.append(
            f"The data do not bound N in {unknown.sum()} of {unknown.size} cells, which are "
            "reported as unknown. Use fewer cells, or a method that smooths."
        )
    if not mode.converged:
        estimate.warnings.append(
            "The optimiser has not converged. Do not use these numbers; try a simpler model or "
            "--method nuts."
        )
    return estimate
