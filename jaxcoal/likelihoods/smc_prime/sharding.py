"""Local trees: each device sums over its own chunks, and one reduction adds the sums."""

from types import ModuleType
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array

from jaxcoal.likelihoods.smc_prime.integrals import RateGrid
from jaxcoal.likelihoods.smc_prime.rows import TreeRows, Weights
from jaxcoal.likelihoods.smc_prime.terms import tree_terms
from jaxcoal.runtime.sharding import along, place

Tables = TypeVar("Tables", TreeRows, Weights)


def split(rows: TreeRows, mesh: Mesh) -> TreeRows:
    """The chunks of trees, dealt out over the mesh."""
    return jax.tree.map(lambda each: place(each, along(mesh, 0)), _filled(rows, mesh.size, np))


def split_tree_terms(
    cells: RateGrid, rows: TreeRows, rate: Array, mesh: Mesh, *, prime: bool
) -> Array:
    """`tree_terms` of rows on a mesh."""
    shared, fixed = eqx.partition((cells, rate), eqx.is_array)

    def own_sum(shared: tuple[RateGrid, Array], rows: TreeRows) -> Array:
        cells, rate = eqx.combine(shared, fixed)
        return jax.lax.psum(tree_terms(cells, rows, rate, prime=prime), mesh.axis_names)

    everywhere, parts = PartitionSpec(), along(mesh, 0).spec
    summed = jax.shard_map(
        own_sum, mesh=mesh, in_specs=(everywhere, parts), out_specs=everywhere, check_vma=False
    )
    return summed(shared, _filled(rows, mesh.size, jnp))


def _filled(rows: TreeRows, devices: int, library: ModuleType) -> TreeRows:
    """Copies of the last chunk, without weight, until every device has as many."""
    extra = -len(rows.length) % devices

    def fill(tree: Tables, mode: str) -> Tables:
        return jax.tree.map(
            lambda each: library.pad(each, [(0, extra)] + [(0, 0)] * (each.ndim - 1), mode), tree
        )

    if not extra:
        return rows
    return fill(rows, "edge")._replace(weights=fill(rows.weights, "constant"))
