"""What a model returns: one history, or several with names."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxcoal.demography.base import Demography
from jaxcoal.demography.batches import batch_shape, map_batch


class Histories(NamedTuple):
    """Demographies, of which any may be a batch.

    Attributes:
        names: of every history, in order; none if there is only one.
    """

    parts: tuple[Demography, ...]
    names: tuple[str, ...] = ()

    def map(self, function: Callable[[Demography], ArrayLike]) -> Array:
        """`function` of each history. With names, the results lie along a first axis."""
        if not self.names:
            return jnp.asarray(function(self.parts[0]))
        shapes = [batch_shape(part) for part in self.parts]
        return jnp.concatenate(
            [
                map_batch(function, part, shape) if shape else jnp.asarray(function(part))[None]
                for part, shape in zip(self.parts, shapes, strict=True)
            ]
        )

    def places(self) -> Iterator[tuple[Demography, range]]:
        """Each part, and the indices of its histories."""
        first = 0
        for part in self.parts:
            count = math.prod(batch_shape(part))
            yield part, range(first, first + count)
            first += count
