"""Markov chains along the grid, as NumPyro distributions over (cells,) vectors."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Float


class RandomWalk(dist.Distribution):
    """A vector whose successive differences are `steps` and whose mean is `level`.

    Args:
        steps: a distribution of (cells - 1,) vectors. Another walk gives an integrated walk.
        level: a scalar distribution, or None for the improper flat one.
    """

    support = dist.constraints.real_vector
    pytree_data_fields: tuple[str, ...] = ("steps", "level")

    def __init__(self, steps: dist.Distribution, level: dist.Distribution | None) -> None:
        self.steps, self.level = steps, level
        super().__init__(event_shape=(steps.event_shape[0] + 1,), validate_args=False)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Float[Array, "... cells"]:
        if self.level is None:
            raise ValueError("a walk with a flat level is improper and cannot be sampled")
        step_key, level_key = jax.random.split(key)
        steps = self.steps.sample(step_key, sample_shape)
        path = jnp.cumulative_sum(steps, axis=-1, include_initial=True)
        level = jnp.asarray(self.level.sample(level_key, sample_shape))
        return path + (level - path.mean(-1))[..., None]

    def log_prob(self, value: Any, intermediates: object = None) -> Array:
        level = 0.0 if self.level is None else self.level.log_prob(value.mean(-1))
        return level + self.steps.log_prob(value[..., 1:] - value[..., :-1])


class StudentWalk(RandomWalk):
    """A random walk of `cells` values whose steps are Student-t with the given `scale`."""

    pytree_data_fields = ("steps", "level", "df", "scale")

    def __init__(
        self, df: float, scale: Array | float, cells: int, level: dist.Distribution
    ) -> None:
        self.df, self.scale = df, scale
        steps = dist.StudentT(df, 0.0, scale, validate_args=False)
        super().__init__(steps.expand((cells - 1,)).to_event(1), level)

    def secant_log_prob(self, value: Array) -> Array:
        """`log_prob` and its gradient in `value`, with the curvature of reweighted least squares.

        The true curvature is negative at a jump. This one is not, so it can whiten.
        """
        fixed, steps = jax.lax.stop_gradient(value), jnp.diff(value)
        weights = (self.df + 1) / (self.df * self.scale**2 + jnp.diff(fixed) ** 2)
        change = jnp.sum(weights * (steps**2 - jnp.diff(fixed) ** 2), axis=-1) / 2
        level = 0.0 if self.level is None else self.level.log_prob(value.mean(-1))
        return level + self.steps.log_prob(jnp.diff(fixed)) - change


class Autoregression(dist.Distribution):
    """x[i] = mean + memory x (x[i - 1] - mean) + innovation[i], from x[-1] = mean.

    Args:
        innovations: a distribution of (cells,) vectors.
    """

    support = dist.constraints.real_vector
    pytree_data_fields = ("mean_value", "memory", "innovations")

    def __init__(
        self, mean: Array | float, memory: Array | float, innovations: dist.Distribution
    ) -> None:
        self.mean_value, self.memory, self.innovations = mean, memory, innovations
        super().__init__(event_shape=innovations.event_shape, validate_args=False)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Float[Array, "... cells"]:
        index = jnp.arange(self.event_shape[0])
        decay = jnp.triu(self.memory ** jnp.abs(index[:, None] - index[None, :]))
        return self.mean_value + self.innovations.sample(key, sample_shape) @ decay

    def log_prob(self, value: Any, intermediates: object = None) -> Array:
        offset = value - self.mean_value
        before = jnp.concatenate([jnp.zeros_like(offset[..., :1]), offset[..., :-1]], axis=-1)
        return self.innovations.log_prob(offset - self.memory * before)


class ScaledNormal(dist.Distribution):
    """`scale` times a zero-mean normal whose covariance has the fixed lower Cholesky `root`.

    The covariance is inverted once, on the host, so a density and its gradient cost one product.
    """

    support = dist.constraints.real_vector
    pytree_data_fields = ("scale", "root", "precision")

    def __init__(self, scale: Array | float, root: np.ndarray) -> None:
        self.scale, self.root, self.precision = scale, root, np.linalg.inv(root @ root.T)
        super().__init__(event_shape=(len(root),), validate_args=False)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Float[Array, "... cells"]:
        return self.scale * jax.random.normal(key, sample_shape + self.event_shape) @ self.root.T

    def log_prob(self, value: Any, intermediates: object = None) -> Array:
        squares = _quadratic_form(self.precision, value) / self.scale**2
        volume = len(self.root) * jnp.log(2 * np.pi * self.scale**2)
        return -(squares + volume) / 2 - jnp.log(self.root.diagonal()).sum()


def _quadratic_form(symmetric: np.ndarray, value: Array) -> Array:
    """Autodiff cannot know that the matrix is symmetric, and would multiply by it twice."""

    def with_tangent(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        product = primals[0] @ symmetric
        return jnp.sum(product * primals[0], axis=-1), 2 * jnp.sum(product * tangents[0], axis=-1)

    form = jax.custom_jvp(lambda x: jnp.sum(x @ symmetric * x, axis=-1))
    form.defjvp(with_tangent)
    return form(value)
