import itertools
import math
from collections import Counter

import numpy as np
import pytest

from jaxcoal.data import Tree
from jaxcoal.data.ranked_shapes import RankedShape, ranked_shapes
from jaxcoal.errors import InputError


def labelled_histories(tips):
    """Every order in which labelled lineages can merge, as trees. All are equally likely."""

    def grow(lineages, parent):
        node = 2 * tips - len(lineages)
        if len(lineages) == 1:
            time = np.maximum(np.arange(2 * tips - 1) - tips + 1.0, 0)
            yield Tree(np.array([*map(parent.get, range(node - 1)), -1]), time, ("x",) * tips)
        for a, b in itertools.combinations(lineages, 2):
            yield from grow(lineages - {a, b} | {node}, parent | {a: node, b: node})

    return grow(set(range(tips)), {})


def test_counts_are_the_zigzag_numbers():
    assert [len(set(ranked_shapes(n))) for n in range(2, 10)] == [1, 1, 2, 5, 16, 61, 272, 1385]


@pytest.mark.parametrize("tips", [2, 3, 4, 5, 6])
def test_probability_is_the_share_of_labelled_histories(tips):
    seen = Counter(map(RankedShape.from_tree, labelled_histories(tips)))
    assert set(seen) == set(ranked_shapes(tips))
    for shape, count in seen.items():
        assert math.exp(shape.log_probability()) == pytest.approx(count / seen.total())


@pytest.mark.parametrize("tips", [2, 3, 7])
def test_f_matrix_round_trip(tips):
    for shape in ranked_shapes(tips):
        assert RankedShape.from_f_matrix(shape.f_matrix()) == shape


def test_f_matrices_of_four_tips():
    caterpillar, balanced = RankedShape((1, 2, -1)), RankedShape((2, 2, -1))
    assert caterpillar.f_matrix().tolist() == [[2, 0, 0], [1, 3, 0], [1, 2, 4]]
    assert balanced.f_matrix().tolist() == [[2, 0, 0], [1, 3, 0], [0, 2, 4]]
    assert (caterpillar.cherries, balanced.cherries) == (1, 2)


def test_tied_mergers_are_ranked_from_the_tips_up():
    tree = Tree(np.array([4, 4, 3, -1, 3]), np.array([0, 0, 0, 1.0, 1.0]), ("a", "b", "c"))
    assert RankedShape.from_tree(tree) == RankedShape((1, -1))


@pytest.mark.parametrize("parents", [(), (0, -1), (1, 1), (3, 3, 3, -1), (5, -1)])
def test_impossible_shapes_are_refused(parents):
    with pytest.raises(InputError):
        RankedShape(parents)


def test_impossible_matrices_and_sizes_are_refused():
    with pytest.raises(InputError):
        RankedShape.from_f_matrix([[2, 0, 0], [1, 3, 0], [2, 2, 4]])
    with pytest.raises(InputError):
        ranked_shapes(40)
