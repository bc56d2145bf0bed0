"""Newton's method for the posterior mode at a given smoothing scale, and across scales."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree
from scipy.linalg import LinAlgError, cho_solve, cholesky

from jaxcoal.errors import InputError
from jaxcoal.inference.posterior.target import Target
from jaxcoal.runtime.compilation import ahead, compiled
from jaxcoal.runtime.settings import Settings

# The scan over scales moves the log precision by this much at a time.
_STRIDE = 1.5
# It stops this far below the best log marginal density: far enough to cross a shallow valley.
_DEPTH = 15.0


@dataclass(frozen=True)
class Mode:
    """A maximum over all coordinates but the smoothing scale, which is the last if there is one.

    Attributes:
        position, gradient: (size,).
        hessian: (size, size) of the log-density.
        root: (free, free) upper Cholesky factor of the free coordinates' precision.
    """

    position: np.ndarray
    value: float
    gradient: np.ndarray
    hessian: np.ndarray
    root: np.ndarray
    converged: bool

    @property
    def log_marginal(self) -> float:
        """Laplace's approximation to the log-density of the scale, up to a constant."""
        return self.value - float(np.log(np.diag(self.root)).sum())


def derivatives(target: Target, position: Array, rows: Array) -> tuple[Array, Array, Array]:
    """Value, gradient, and the first `rows` rows of the Hessian, in one program."""
    evaluate = jax.value_and_grad(target.log_density)

    def add_row(index: Array, hessian: Array) -> Array:
        direction = (jnp.arange(len(position)) == index).astype(position.dtype)
        return hessian.at[index].set(jax.jvp(evaluate, (position,), (direction,))[1][1])

    empty = jnp.zeros((len(position), len(position)))
    return *evaluate(position), jax.lax.fori_loop(0, rows, add_row, empty)


class Surface:
    """A target's derivatives, on the host."""

    def __init__(self, target: Target, settings: Settings) -> None:
        self.target = jax.tree.map(on_device, target)
        self._secant = replace(self.target, secant=True)
        self.size = len(target.start)
        self.free = self.size - bool(target.layout.precision_power)
        self._derivatives = compiled(derivatives, settings)
        ahead(derivatives, settings, self._secant, target.start, np.int32(0))

    def slope(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """Value and (size,) gradient."""
        value, gradient, _ = self._derivatives(self._secant, position, np.int32(0))
        return float(value), np.asarray(gradient)

    def curvature(self, position: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Value, gradient and (size, size) Hessian."""
        value, gradient, rows = self._derivatives(self._secant, position, np.int32(self.size))
        hessian = np.asarray(rows)
        return float(value), np.asarray(gradient), (hessian + hessian.T) / 2

    def climb(
        self,
        position: np.ndarray,
        tolerance: float = 1e-2,
        steps: int = 200,
        fixed: tuple[str, ...] = (),
    ) -> Mode:
        """Newton steps until the gain that is left is below `tolerance` log units.

        The sites named `fixed` stay where they are.
        """
        layout = self.target.layout
        is_fixed = layout.join({n: np.full(shape, n in fixed) for n, shape in layout.sites})
        free = np.flatnonzero(~is_fixed[: self.free])
        for remaining in range(steps, -1, -1):
            value, gradient, hessian = self.curvature(position)
            if not (np.isfinite(value) and np.isfinite(hessian).all()):
                raise InputError(
                    "the model gives the data no finite density at its starting values",
                    "Run `jaxcoal check` on the input. If that is sound, check the units of the "
                    "rates, or give the model's sites a better start.",
                )
            root = positive_root(-hessian[np.ix_(free, free)])
            step = np.zeros(self.size)
            step[free] = cho_solve((root, False), gradient[free], check_finite=False)
            gain = gradient @ step / 2
            converged = gain < tolerance + 1e-13 * abs(value)
            moved = (
                None if converged or not remaining else self._search(position, step, value, gain)
            )
            if moved is None:
                break
            position = moved
        return Mode(position, value, gradient, hessian, root, bool(converged))

    def _search(
        self, position: np.ndarray, step: np.ndarray, value: float, gain: float
    ) -> np.ndarray | None:
        # Coordinates are logarithms, so a long step would overflow before it overshot.
        share = min(1.0, 4 / np.abs(step).max())
        for _ in range(30):
            trial, gradient = self.slope(position + share * step)
            if trial > value + 1e-4 * share * gain and np.isfinite(gradient).all():
                return position + share * step
            share /= 2
        return None

    def at_scale(self, near: Mode, coordinate: float) -> Mode:
        """The mode with the last coordinate moved, searched for from a mode nearby."""
        return self.climb(np.append(near.position[:-1], coordinate))

    def scan(self, start: np.ndarray) -> list[Mode]:
        """Modes at all plausible smoothing scales, in order; just one if there is no scale."""
        if (late := self.target.layout.late) and len(late) < len(self.target.layout.sites):
            start = self.climb(start, fixed=late).position
        modes = [self.climb(start)]
        if self.free == self.size:
            return modes
        stride = _STRIDE / self.target.layout.precision_power
        # Toward rougher curves first: from there a heavy-tailed prior finds its jumps.
        # Toward smoother ones the density ends in a long, even slope, which needs fewer steps.
        for direction in (-stride, stride):
            edge, fall = modes[0], 0.0
            for _ in range(20):
                pace = 3 if fall > _DEPTH / 3 and direction == stride else 1
                edge = self.at_scale(edge, edge.position[-1] + pace * direction)
                modes.append(edge)
                if (fall := best_of(modes).log_marginal - edge.log_marginal) > _DEPTH:
                    break
        return self._refine(sorted(modes, key=lambda mode: mode.position[-1]))

    def fill(self, modes: list[Mode], spacing: float) -> list[Mode]:
        """Add modes where the scale has mass, at most `spacing` of its standard deviation apart."""
        scales = np.array([mode.position[-1] for mode in modes])
        weights = scale_weights(modes)
        gap = spacing * np.sqrt(weights @ (scales - weights @ scales) ** 2)
        filled = modes[:1]
        for index, mode in enumerate(modes[1:]):
            if weights[index : index + 2].max() > 1e-5:
                parts = min(int(np.ceil((scales[index + 1] - scales[index]) / gap)), 16)
                for scale in np.linspace(scales[index], scales[index + 1], parts + 1)[1:-1]:
                    filled.append(self.at_scale(filled[-1], scale))
            filled.append(mode)
        return filled

    def _refine(self, modes: list[Mode]) -> list[Mode]:
        """Halve the gaps beside the best mode until they resolve the peak."""
        for _ in range(12):
            index = int(np.argmax([mode.log_marginal for mode in modes]))
            best = modes[index]
            sides = [side for side in (index - 1, index + 1) if 0 <= side < len(modes)]
            side = min(sides, key=lambda side: modes[side].log_marginal)
            if best.log_marginal - modes[side].log_marginal < 2:
                break
            middle = (best.position[-1] + modes[side].position[-1]) / 2
            modes.insert(max(side, index), self.at_scale(best, middle))
        return modes


def on_device(leaf: PyTree) -> PyTree:
    """A leaf that many calls will take, sent once."""
    return jax.device_put(leaf) if isinstance(leaf, np.ndarray) else leaf


def best_of(modes: list[Mode]) -> Mode:
    """The mode at the most probable scale."""
    return max(modes, key=lambda mode: mode.log_marginal)


def scale_weights(modes: list[Mode]) -> np.ndarray:
    """The posterior mass of each mode's stretch of scales."""
    heights = np.array([mode.log_marginal for mode in modes])
    widths = np.gradient([mode.position[-1] for mode in modes]) if len(modes) > 1 else 1.0
    weights = np.exp(heights - heights.max()) * widths
    return weights / weights.sum()


def positive_root(precision: np.ndarray) -> np.ndarray:
    """The upper Cholesky factor, after turning any curvature that is not positive."""
    try:
        return cholesky(precision, check_finite=False)
    except LinAlgError:
        unit = np.sqrt(np.maximum(np.abs(np.diag(precision)), 1e-8))
        values, vectors = np.linalg.eigh(precision / np.outer(unit, unit))
        repaired = (vectors * np.maximum(np.abs(values), 1e-8)) @ vectors.T
        return cholesky(repaired, check_finite=False) * unit
