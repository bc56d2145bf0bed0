"""Refit surrogates to the exact gradient at some of their own posterior draws.

A surrogate takes its curvature from the spread of its scores, which is right only if the model
is. What it misses is mostly a quadratic in the few directions that the data inform, and each exact
gradient gives an equation for every one of them.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcoal.inference.approximate.importance import Check
from jaxcoal.inference.posterior.modes import on_device
from jaxcoal.inference.posterior.target import Target
from jaxcoal.likelihoods.adjustable import REACH, Adjustable, Adjustment
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings

# The gradient is taken at the draws that the surrogate missed by most, and at as many others.
_GRADIENTS = 24
# Draws from which the posterior's spread is taken.
_SPREAD_DRAWS = 500
# Of the posterior's curvature, the most that an adjustment may take away. It has seen nothing of
# the places to which more would open the way.
_MOST_FLATTENING = 0.3
# There are hundreds of terms, most of them small. Without this penalty they would fit the noise.
# It is eased where they leave less than this share of the misses unexplained.
_RIDGE, _LITTLE_NOISE = 25.0, 0.05


class Misses(NamedTuple):
    """The exact log-density less that of the surrogates before any adjustment.

    Attributes:
        positions, values: (points, size) and (points,).
        gradients: (fewer, size) at the first of the points.
    """

    positions: np.ndarray
    values: np.ndarray
    gradients: np.ndarray


def adjustables(tree: object) -> list[Adjustable]:
    """Those among the likelihoods in a pytree, at any depth."""
    return list(filter(_is_adjustable, jax.tree.leaves(tree, is_leaf=_is_adjustable)))


def measure(exact: Target, first: Target, latest: Target, check: Check) -> Misses:
    """Of the `first` target, at draws from the `latest` that have been checked."""
    settings, usable = check.settings, np.flatnonzero(check.ratios > -1e50)
    exact, first, latest = jax.tree.map(on_device, (exact, first, latest))
    worst = np.argsort(-np.abs(check.ratios[usable] - np.median(check.ratios)))[: _GRADIENTS // 2]
    order = usable[np.append(worst, np.delete(np.arange(len(usable)), worst))]
    gradient, probe, rows = compiled(_gradient, settings), compiled(_probe, settings), []
    for done, position in enumerate(check.shuffled[order[:_GRADIENTS]]):
        settings.progress("refitting the surrogate", done / _GRADIENTS)
        rows.append(np.asarray(gradient(exact, position)) - probe(first, position).gradient)
    positions = check.shuffled[order]
    adjusted = [float(probe(latest, x).value) - float(probe(first, x).value) for x in positions]
    return Misses(
        positions, check.ratios[order] + adjusted, np.nan_to_num(rows, posinf=0, neginf=0)
    )


def refitted(
    first: Target, misses: Sequence[Misses], draws: np.ndarray, settings: Settings
) -> Target:
    """The target, with the adjustments that best make up for the misses, by least squares.

    The (draws, size) positions, in random order, show how far the posterior spreads.
    """
    probe, target = compiled(_probe, settings), jax.tree.map(on_device, first)

    def places(positions: np.ndarray) -> list[list[_Place]]:
        return [jax.device_get(probe(target, each).places) for each in positions]

    surrogates, spread = adjustables(first), zip(*places(draws[:_SPREAD_DRAWS]), strict=True)
    frames = [_frame(*each) for each in zip(surrogates, spread, strict=True)]
    # A gradient counts by what it would change over the posterior's spread.
    root = _root(np.atleast_2d(np.cov(draws.T)))
    rows, wanted = [], []
    for each in misses:
        terms = [np.hstack(list(map(_terms, frames, at))) for at in places(each.positions)]
        heights = np.array([term[0] for term in terms])
        rows += [heights - heights.mean(axis=0)]
        rows += [root.T @ term[1:] for term in terms[: len(each.gradients)]]
        wanted += [each.values - each.values.mean(), (each.gradients @ root).ravel()]
    solution = _ridge(np.vstack(rows), np.concatenate(wanted))
    counts = [len(each.slope) * (len(each.slope) + 3) // 2 for each in frames]
    parts = zip(surrogates, frames, np.split(solution, np.cumsum(counts)[:-1]), strict=True)
    adjusted = [replace(each, adjustment=_filled(frame, part)) for each, frame, part in parts]
    return eqx.tree_at(adjustables, first, adjusted)


class _Place(NamedTuple):
    """A surrogate's multiple, its coordinates, and the (coordinates, size) Jacobian of both."""

    multiple: Array
    coordinates: Array
    jacobian: Array


class _Probe(NamedTuple):
    value: Array
    gradient: Array
    places: list[_Place]


def _is_adjustable(node: object) -> bool:
    return isinstance(node, Adjustable)


def _gradient(target: Target, position: Array) -> Array:
    return jax.grad(target.log_density)(position)


def _probe(target: Target, position: Array) -> _Probe:
    """The log-density, and where the position lies for each adjustable surrogate."""

    def linear_terms(tree: Target) -> list[np.ndarray]:
        return [term for each in adjustables(tree) for term in (each.value, each.slope)]

    def density(terms: list[Array], position: Array) -> Array:
        return eqx.tree_at(linear_terms, target, terms).log_density(position)

    def products(position: Array) -> tuple[list[Array], tuple]:
        terms = list(map(jnp.asarray, linear_terms(target)))
        value, (found, gradient) = jax.value_and_grad(density, argnums=(0, 1))(terms, position)
        return found[1::2], (value, gradient, found)

    jacobians, (value, gradient, found) = jax.jacfwd(products, has_aux=True)(position)
    each = zip(found[::2], found[1::2], jacobians, strict=True)
    return _Probe(value, gradient, [_Place(by, product / by, x) for by, product, x in each])


def _ridge(design: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    normal, products, unit = design.T @ design, design.T @ wanted, np.eye(design.shape[1])
    residuals = wanted - design @ np.linalg.solve(normal + unit, products)
    noise = residuals @ residuals / (wanted @ wanted)
    return np.linalg.solve(
        normal + _RIDGE * np.clip(noise / _LITTLE_NOISE, 0.01, 1) * unit, products
    )


def _root(matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0))


def _frame(surrogate: Adjustable, places: Sequence[_Place]) -> Adjustment:
    """With the directions that the data inform most, each of unit variance over these draws.

    Its curvature is the most that any direction may be given.
    """
    coordinates = np.array([each.coordinates for each in places])
    root, count = _root(surrogate.information()), len(surrogate.adjustment.slope)
    variances, turns = np.linalg.eigh(root.T @ np.cov(coordinates.T) @ root)
    # A model of few parameters leaves most directions without any spread.
    spread = np.sqrt(np.maximum(variances[-count:], 1e-6 * variances[-1]))
    basis, most = root @ turns[:, -count:] / spread, _MOST_FLATTENING / places[0].multiple
    return Adjustment(coordinates.mean(axis=0), basis, np.zeros(count), np.asarray(most))


def _terms(frame: Adjustment, place: _Place) -> np.ndarray:
    """(1 + size, terms) values and gradients, for the slope and the curvature's upper half."""
    level = np.tanh((np.asarray(place.coordinates) - frame.centre) @ frame.basis / REACH)
    along, slopes = REACH * level, np.asarray(place.jacobian).T @ frame.basis * (1 - level**2)
    one, other = np.triu_indices(len(along))
    values = np.append(along, along[one] * along[other]) * place.multiple
    products = slopes[:, one] * along[other] + slopes[:, other] * along[one]
    return np.vstack([values, np.hstack([slopes, products])])


def _filled(frame: Adjustment, terms: np.ndarray) -> Adjustment:
    count = len(frame.slope)
    upper = np.zeros((count, count))
    upper[np.triu_indices(count)] = terms[count:]
    values, vectors = np.linalg.eigh(upper + upper.T)
    curvature = vectors * np.minimum(values, frame.curvature) @ vectors.T
    return frame._replace(slope=terms[:count], curvature=curvature)
