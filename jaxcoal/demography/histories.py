"""What a model returns: one history, or several with names."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxcoal.demography.base import Demography
from jaxcoal.demography.batches import batch_shape, map_batch
from jaxcoal.demography.two_populations import TwoPopulations

# The names under which a result keeps the fields of a `TwoPopulations`.
EPOCHS = ("epoch_start", "epoch_size", "epoch_migration", "ancestor_time")


class Histories(NamedTuple):
    """Demographies, of which any may be a batch.

    Attributes:
        names: of every history, in order; none if there is only one.
        joint: the two populations, if the parts are their sizes.
    """

    parts: tuple[Demography, ...]
    names: tuple[str, ...] = ()
    joint: TwoPopulations | None = None

    @classmethod
    def of_two(cls, joint: TwoPopulations, names: tuple[str, ...]) -> "Histories":
        """The sizes of each."""
        return cls((joint.population(0), joint.population(1)), names, joint)

    def epochs(self) -> dict[str, Array]:
        """The fields of `joint`, by their names in a result."""
        if (joint := self.joint) is None:
            return {}
        migration = jnp.broadcast_to(joint.migration, joint.sizes.shape)
        fields = zip(
            EPOCHS, (joint.times, joint.sizes, migration, joint.ancestor_time), strict=True
        )
        return {name: jnp.asarray(x) for name, x in fields if x is not None}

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
