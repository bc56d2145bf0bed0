"""Genomes: each device takes some of the stretches that the contigs are packed into.

JAX's partitioner passes the vectors between them, so one long contig splits as well as many.
"""

import math
from collections.abc import Callable

import equinox as eqx
import jax
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, ArrayLike, Float, PyTree

from jaxcoal.likelihoods.hmm.chain import Chain
from jaxcoal.likelihoods.hmm.skipping import Skips
from jaxcoal.runtime.sharding import along, place


class SplitSkips(Skips):
    """`Skips` on a mesh. Every process gets whole results."""

    mesh: Mesh = eqx.field(static=True)

    @eqx.filter_jit
    def log_likelihood(self, chain: Chain) -> Float[Array, ""]:
        return self._whole(self._by_stretches().log_likelihood(chain))

    @eqx.filter_jit
    def block_scores(
        self, make_chain: Callable[[Array], Chain], parameters: ArrayLike
    ) -> tuple[Array, Array]:
        return self._whole(self._by_stretches().block_scores(make_chain, parameters))

    def _by_stretches(self) -> Skips:
        def constrain(each: Array) -> Array:
            return jax.lax.with_sharding_constraint(each, along(self.mesh, each.ndim - 1))

        return Skips(jax.tree.map(constrain, self.schedule))

    def _whole(self, results: PyTree[Array]) -> PyTree[Array]:
        return jax.lax.with_sharding_constraint(results, NamedSharding(self.mesh, PartitionSpec()))


def split(skips: Skips, mesh: Mesh) -> SplitSkips:
    """The same recursion, with its stretches dealt out over as many devices as divide them."""
    stretches = skips.schedule.lead.shape[-1]
    # The devices that are left over repeat the others' work, so that no process sits idle.
    shape = (math.gcd(stretches, mesh.size), -1)
    mesh = Mesh(mesh.devices.reshape(shape), (*mesh.axis_names, "spare"))
    schedule = jax.tree.map(lambda each: place(each, along(mesh, each.ndim - 1)), skips.schedule)
    return SplitSkips(schedule, mesh)
