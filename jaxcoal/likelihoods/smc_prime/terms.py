"""Sums over all trees, chunk by chunk, so that memory does not grow with the data."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxcoal.likelihoods.smc_prime.integrals import RateGrid, invisible_length, log_move, walk
from jaxcoal.likelihoods.smc_prime.rows import Table, TreeRows


def tree_terms(
    cells: RateGrid, rows: TreeRows, rate: ArrayLike, *, prime: bool
) -> Float[Array, ""]:
    """The part of the log-density that is no simple count or exposure."""

    def chunk_total(chunk: TreeRows) -> Array:
        path = walk(cells, chunk)
        moves = jnp.matmul(chunk.weights.move, log_move(path, chunk))
        if not prime:
            return moves
        return moves + _invisible_terms(invisible_length(path, chunk), chunk, rate)

    return _sum_chunks(chunk_total, rows)


def invisible_events(cells: RateGrid, rows: TreeRows, rate: ArrayLike) -> Float[Array, " cells"]:
    """The expected number of pruned lineages that rejoined their own branch, in each cell."""

    def chunk_total(chunk: TreeRows) -> Array:
        whole = invisible_length(walk(cells, chunk), chunk)
        # An unresolved breakpoint says that a recombination was not invisible, so it adds none.
        weights = chunk.weights._replace(change=jnp.minimum(chunk.weights.change, 0))
        per_length = jax.grad(_invisible_terms)(whole, chunk._replace(weights=weights), rate)

        def before(cell: Array) -> Array:
            # Lineages that rejoin before a time are those of the tree cut off at that time.
            cut = chunk._replace(
                times=jnp.minimum(chunk.times, cells.starts[cell]),
                cells=jnp.minimum(chunk.cells, cell),
            )
            return per_length @ invisible_length(walk(cells, cut), cut)

        cumulative = jax.lax.map(before, jnp.arange(len(cells.starts), dtype=chunk.cells.dtype))
        return jnp.diff(jnp.append(cumulative, per_length @ whole))

    return _sum_chunks(chunk_total, rows)


def _invisible_terms(invisible: Array, chunk: TreeRows, rate: ArrayLike) -> Array:
    return (
        chunk.weights.span @ invisible * rate
        + chunk.weights.repeat @ _log_part(invisible, chunk.length)
        + chunk.weights.change @ _log_part(chunk.length - invisible, chunk.length)
    )


def _log_part(part: Table, length: Table) -> Array:
    """The log of a part of a tree's length, kept finite where rounding leaves no digit of it."""
    least = length * jnp.finfo(part.dtype).eps
    return jnp.log(jnp.where(length > 0, jnp.where(part > least, part, least), 1.0))


def _sum_chunks(function: Callable[[TreeRows], Array], rows: TreeRows) -> Array:
    # The barrier keeps XLA from folding constants through data that a caller has closed over.
    rows = jax.lax.optimization_barrier(rows)
    return jax.lax.map(jax.checkpoint(function, prevent_cse=False), rows).sum(axis=0)
