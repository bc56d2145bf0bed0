"""A sum of products of branch terms: written down on the host, evaluated in JAX."""

from itertools import chain

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Float, Int

from jaxcoal.runtime.padding import padded, size_class

ONE, _ZERO = 0, 1
# Stands for log 0, so that derivatives stay finite. Sums of it still fit in float32.
_FLOOR = -1e30
_MOST_TERMS_PER_ROW = 2048


class Circuit:
    """Numbered values. Each is a constant, a branch's factor, or a sum of products of two."""

    def __init__(self) -> None:
        self._terms: list[list[tuple[int, int]]] = [[], []]
        self._depth = [0, 0]
        self._factors: dict[tuple[int, int], int] = {}

    def factor(self, branch: int, mutations: int) -> int:
        """The value x^mutations / mutations!, where x is the branch's expected count."""
        if (branch, mutations) not in self._factors:
            self._factors[branch, mutations] = self._new([], 0)
        return self._factors[branch, mutations]

    def add(self, products: list[tuple[int, int]]) -> int | None:
        """The value that sums these products; None if there are none."""
        if not products:
            return None
        if len(products) == 1 and ONE in products[0]:
            return max(products[0])
        deepest = max(map(self._depth.__getitem__, chain.from_iterable(products)))
        return self._new(products, deepest + 1)

    def log_product(self, expected: Float[Array, " branches"], wanted: list[int]) -> Array:
        """The log of the product of the `wanted` values, given each branch's expected count."""
        # Padding adds factors of no mutations, which are one, in the place of the constant one.
        factors = [(value, *factor) for factor, value in self._factors.items()]
        return _evaluate(
            np.full(size_class(len(self._terms), 64), _FLOOR),
            expected,
            padded(np.array([(ONE, 0, 0), *factors]), ONE),
            self._rows(wanted),
            padded(np.array(wanted), ONE),
        )

    def _new(self, terms: list[tuple[int, int]], depth: int) -> int:
        self._terms.append(terms)
        self._depth.append(depth)
        return len(self._terms) - 1

    def _rows(self, wanted: list[int]) -> np.ndarray:
        """(rows, 4, width) terms, such that each row needs only the rows before it.

        The four lines are each term's left and right value and its sum's place in the fourth, which
        lists the row's sums.
        """
        needed = set(wanted)
        levels: dict[int, list[tuple[int, int, int]]] = {}
        for value in range(len(self._terms) - 1, _ZERO, -1):
            if value in needed and self._terms[value]:
                needed.update(chain.from_iterable(self._terms[value]))
                level = levels.setdefault(self._depth[value], [])
                level.extend((*pair, value) for pair in self._terms[value])
        mean = sum(map(len, levels.values())) // max(len(levels), 1)
        width = min(size_class(mean), _MOST_TERMS_PER_ROW)
        rows = [
            _row(np.array(levels[depth][start : start + width]), width)
            for depth in sorted(levels)
            for start in range(0, len(levels[depth]), width)
        ]
        return padded(np.array(rows, dtype=np.int32).reshape(-1, 4, width), _ZERO)


def _row(terms: np.ndarray, width: int) -> np.ndarray:
    row = np.full((4, width), _ZERO)
    sums, places = np.unique(terms[:, 2], return_inverse=True)
    row[:3, : len(terms)] = terms[:, 0], terms[:, 1], places
    row[3, : len(sums)] = sums
    return row


@jax.jit
def _evaluate(values: Array, expected: Array, factors: Array, rows: Array, wanted: Array) -> Array:
    places, branch, count = factors.T
    mean = expected[branch]
    logs = count * jnp.log(jnp.where(mean > 0, mean, 1.0)) - gammaln(count + 1.0)
    values = values.at[places].set(jnp.where((mean > 0) | (count == 0), logs, _FLOOR))
    total = jax.lax.scan(_add_row, values, rows)[0][wanted].sum()
    return jnp.where(total > _FLOOR / 2, total, -jnp.inf)


def _add_row(values: Float[Array, " values"], row: Int[Array, "4 width"]) -> tuple[Array, None]:
    left, right, places, sums = row
    terms, before = values[left] + values[right], values[sums]
    peak = jax.lax.stop_gradient(before).at[places].max(jax.lax.stop_gradient(terms))
    total = jnp.exp(before - peak).at[places].add(jnp.exp(terms - peak[places]))
    # Spare places all name the constant zero, and must leave it alone.
    targets = jnp.where(sums == _ZERO, len(values), sums)
    return values.at[targets].set(peak + jnp.log(total), mode="drop"), None
