"""Histories made of epochs."""

from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from jaxcoal.demography.base import Demography, as_floats, check, check_sizes, exprel


class _Epochs(Demography):
    event_ndim: ClassVar[int] = 1

    times: Any = eqx.field(converter=as_floats)
    sizes: Any = eqx.field(converter=as_floats)

    def __check_init__(self) -> None:
        epochs = self.times.shape[-1:]
        if not (epochs and self.times.size) or epochs != self.sizes.shape[-1:]:
            raise ValueError(
                "times and sizes must be lists of one length, one entry per epoch; "
                f"got shapes {self.times.shape} and {self.sizes.shape}"
            )
        check(
            self.times,
            lambda t: np.all(t[..., 0] == 0) and np.all(np.diff(t) > 0),
            "times are epoch starts, so they must begin at 0 and increase",
        )
        check_sizes(self.sizes)

    def breakpoints(self) -> Float[Array, " breaks"]:
        return jnp.asarray(self.times)[..., 1:]

    def _locate(self, times: ArrayLike) -> tuple[Int[Array, "..."], Float[Array, "..."]]:
        """Each time's epoch, and how far into it the time lies."""
        if self.times.ndim > 1 or self.sizes.ndim > 1:
            raise ValueError("this is a batch of histories; evaluate them one at a time")
        t, starts = jnp.asarray(times, dtype=float), jnp.asarray(self.times)
        epoch = jnp.searchsorted(starts[1:], t, side="right")
        return epoch, t - starts[epoch]


class PiecewiseConstant(_Epochs):
    """N(t) = sizes[i] from times[i] up to, but not at, times[i + 1]. The last epoch is open."""

    def log_size(self, times: ArrayLike) -> Float[Array, "..."]:
        return jnp.log(self.sizes)[self._locate(times)[0]]

    def intensity(self, times: ArrayLike) -> Float[Array, "..."]:
        epoch, elapsed = self._locate(times)
        rate = 1 / jnp.asarray(self.sizes)
        before = jnp.cumulative_sum(jnp.diff(self.times) * rate[:-1], include_initial=True)
        return before[epoch] + elapsed * rate[epoch]


class PiecewiseExponential(_Epochs):
    """N(times[i]) = sizes[i], with log N linear in between and constant after the last time."""

    def _slopes(self) -> Float[Array, " epochs"]:
        return jnp.append(jnp.diff(jnp.log(self.sizes)) / jnp.diff(self.times), 0.0)

    def log_size(self, times: ArrayLike) -> Float[Array, "..."]:
        epoch, elapsed = self._locate(times)
        return jnp.log(self.sizes)[epoch] + self._slopes()[epoch] * elapsed

    def intensity(self, times: ArrayLike) -> Float[Array, "..."]:
        epoch, elapsed = self._locate(times)
        sizes, slopes, widths = jnp.asarray(self.sizes), self._slopes(), jnp.diff(self.times)
        whole = widths * exprel(-slopes[:-1] * widths) / sizes[:-1]
        before = jnp.cumulative_sum(whole, include_initial=True)
        return before[epoch] + elapsed * exprel(-slopes[epoch] * elapsed) / sizes[epoch]
