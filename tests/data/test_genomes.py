import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxcoal.data.genomes import (
    MISSING,
    Contig,
    Genomes,
    contains,
    intersect,
    merge,
    stretches_from_counts,
    subtract,
)
from jaxcoal.errors import InputError

STRETCHES = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), max_size=6)


def as_set(stretches):
    return {site for start, end in stretches for site in range(start, end)}


def contig(alleles, positions=(1, 5), called=((0, 9),), **more):
    arrays = {"positions": positions, "alleles": alleles, "called": called}
    return Contig(name="1", **{name: np.array(x) for name, x in arrays.items()}, **more)


@settings(derandomize=True, deadline=None)
@given(STRETCHES, STRETCHES)
def test_interval_arithmetic_is_that_of_sets(first, second):
    assert as_set(merge(first)) == as_set(first)
    assert np.all(np.diff(merge(first).ravel()) > 0)
    assert as_set(subtract(first, second)) == as_set(first) - as_set(second)
    assert as_set(intersect(first, second)) == as_set(first) & as_set(second)
    assert set(np.flatnonzero(contains(merge(first), np.arange(32)))) == as_set(first)


def test_counts_of_called_sites_are_kept():
    positions, counts = np.array([10, 20, 21, 40, 90]), np.array([3, 10, 1, 6, 1])
    called = np.array(sorted(as_set(stretches_from_counts(positions, counts))))
    assert np.searchsorted(called, positions, side="right").tolist() == np.cumsum(counts).tolist()
    assert set(positions) <= set(called)


def test_a_missing_call_is_missing_only_for_its_own_pairs():
    gaps = (np.zeros((0, 2), int), np.zeros((0, 2), int), np.array([[0, 2]]))
    three = contig([[0, 1, 1], [0, MISSING, 2]], gaps=gaps)
    assert [x.tolist() for x in three.compare(0, 1)] == [[1], [[0, 5], [6, 9]]]
    assert [x.tolist() for x in three.compare(0, 2)] == [[5], [[2, 9]]]


def test_pairs_are_diploids_and_all_pairs_of_haploids():
    data = Genomes(contigs=(contig([[0, 1, 0, 0, 1]] * 2),), samples=("a", "a", "b", "c", "d"))
    assert data.pairs == ((0, 1), (2, 3), (2, 4), (3, 4))


def test_bad_genomes_are_refused_with_the_cause():
    with pytest.raises(InputError, match="no called site is heterozygous"):
        Genomes(contigs=(contig([[0, 1], [1, 1]], called=[[2, 9]]),), samples=("a", "a"))
    with pytest.raises(InputError, match="out of order"):
        contig([[0, 1], [0, 1]], positions=(5, 5))
