"""Felsenstein's pruning, with derivatives from one pass down the tree.

Differentiating the loop over nodes would handle every node's partial likelihoods at each step,
which is quadratic. Patterns are taken in blocks, so memory does not grow with their number.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxcoal.data.alignments import MISSING

Matrices = Float[Array, "branches categories 4 4"]
Frequencies = Float[Array, "4"]
Children = Int[Array, "mergers 2"]
# The chance of the tips below a node given its base, on any scale for each category and pattern.
Partial = Float[Array, "categories 4 patterns"]
Partials = Float[Array, "nodes categories 4 patterns"]
Scales = Float[Array, "mergers categories patterns"]
# The value, and its derivatives in the matrices and the frequencies.
Sums = tuple[Array, Matrices, Frequencies]

# A block has at most this many patterns, and this many patterns times tips (64 MB of partials).
_MOST_PATTERNS, _MOST_CELLS = 256, 2**18


class Sites(NamedTuple):
    """Patterns in blocks of one size, filled up with patterns of no weight.

    Attributes:
        states: (blocks, tips, patterns).
        weight: (blocks, patterns).
    """

    states: np.ndarray | Array
    weight: np.ndarray | Array


def blocks_of(states: np.ndarray, weight: np.ndarray) -> Sites:
    """From (patterns, tips) states and (patterns,) numbers of sites."""
    patterns, tips = states.shape
    blocks = -(-patterns // int(np.clip(_MOST_CELLS // tips, 8, _MOST_PATTERNS)))
    spare = -patterns % blocks
    padded = np.pad(states, ((0, spare), (0, 0)), constant_values=MISSING)
    return Sites(
        padded.reshape(blocks, -1, tips).transpose(0, 2, 1),
        np.pad(weight, (0, spare)).reshape(blocks, -1).astype(float),
    )


@jax.custom_jvp
def log_probability(
    matrices: Matrices, frequencies: Frequencies, children: Children, sites: Sites
) -> Float[Array, ""]:
    """The sum over sites, each a mixture of equally likely categories.

    Args:
        matrices: of the branch above each node but the root, from the older base to the younger.
        children: as in `Topology`.
    """

    def of_block(block: Sites) -> Array:
        partials, scales = _upward(matrices, children, block.states)
        return _at_root(partials[-1], frequencies, scales, block.weight)

    return jax.lax.map(of_block, sites).sum()


@log_probability.defjvp
def _tangent(
    primals: tuple[Matrices, Frequencies, Children, Sites], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    matrices, frequencies, children, sites = primals

    def add_block(sums: Sums, block: Sites) -> tuple[Sums, None]:
        partials, scales = _upward(matrices, children, block.states)
        value, (by_root, by_frequency) = jax.value_and_grad(_at_root, (0, 1))(
            partials[-1], frequencies, scales, block.weight
        )
        by_message = _downward(matrices, children, partials, scales, by_root)
        by_matrix = jnp.einsum("nkip,nkjp->nkij", by_message, partials)[:-1]
        return (sums[0] + value, sums[1] + by_matrix, sums[2] + by_frequency), None

    zeros = jnp.zeros(()), jnp.zeros_like(matrices), jnp.zeros_like(frequencies)
    (value, by_matrix, by_frequency), _ = jax.lax.scan(add_block, zeros, sites)
    return value, jnp.vdot(by_matrix, tangents[0]) + by_frequency @ tangents[1]


def _upward(
    matrices: Matrices, children: Children, states: np.ndarray | Array
) -> tuple[Partials, Scales]:
    """Every node's partials, and what each merger's were divided by against underflow."""
    (tips, patterns), categories = states.shape, matrices.shape[1]
    states = jnp.pad(states, ((0, tips - 1), (0, 0)))[:, None, None, :]
    fits = (states == jnp.arange(4, dtype=states.dtype)[None, None, :, None]) | (states == MISSING)
    start = jnp.broadcast_to(fits, (2 * tips - 1, categories, 4, patterns)).astype(float)

    def merge(partials: Partials, index: Array) -> tuple[Partials, Array]:
        left, right = (_times(matrices[child], partials[child]) for child in children[index])
        product = left * right
        # The factor cancels from every result, so it needs no derivative.
        total = jax.lax.stop_gradient(sum((product[:, base] for base in (1, 2, 3)), product[:, 0]))
        scale = jnp.where(total > 0, total, 1)
        return partials.at[tips + index].set(product / scale[:, None]), scale

    return jax.lax.scan(merge, start, jnp.arange(tips - 1))


def _at_root(
    partial: Partial, frequencies: Frequencies, scales: Scales, weight: np.ndarray | Array
) -> Array:
    chance = jnp.sum(frequencies[None, :, None] * partial, axis=1)
    logs = jnp.log(jnp.where(chance > 0, chance, 1)) + jnp.log(scales).sum(axis=0)
    of_pattern = jax.nn.logsumexp(jnp.where(chance > 0, logs, -jnp.inf), axis=0)
    return (of_pattern - np.log(len(logs))) @ weight


def _downward(
    matrices: Matrices, children: Children, partials: Partials, scales: Scales, by_root: Partial
) -> Partials:
    """The derivative in each node's message: its matrix times its partials.

    XLA updates an array in place only if all that is read from it feeds the update. So this loop
    does nothing else.
    """
    tips = len(children) + 1
    identity = jnp.broadcast_to(jnp.eye(4), (1, *matrices.shape[1:]))
    transposed = jnp.concatenate([matrices.swapaxes(2, 3), identity])

    def split(step: Array, by_message: Partials) -> Partials:
        index = tips - 2 - step
        node, pair = tips + index, children[index]
        by_product = _times(transposed[node], by_message[node]) / scales[index][:, None]
        messages = jax.vmap(_times)(matrices[pair], partials[pair])
        return by_message.at[pair[::-1]].set(by_product[None] * messages)

    return jax.lax.fori_loop(0, tips - 1, split, jnp.zeros_like(partials).at[-1].set(by_root))


def _times(matrix: Float[Array, "categories 4 4"], partial: Partial) -> Partial:
    first, *rest = (matrix[:, :, base, None] * partial[:, None, base] for base in range(4))
    return sum(rest, first)
