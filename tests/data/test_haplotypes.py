from itertools import combinations

import numpy as np
import pytest

from jaxcoal.data.haplotypes import Haplotypes, Locus
from jaxcoal.data.perfect_phylogeny import PerfectPhylogeny, perfect_phylogenies
from jaxcoal.errors import InputError

MATRIX = np.array([[1, 1, 0, 1, 0], [1, 1, 0, 1, 0], [1, 1, 1, 1, 0], [0, 0, 0, 1, 0]])


def test_frequencies_and_description():
    data = Haplotypes.from_matrix(MATRIX, 100)
    assert data.loci[0].frequencies()[1].tolist() == [1, 2, 1]
    assert data.describe() == "4 haplotypes with 3 variable sites"


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        ([[0, 1]], {}, "two samples"),
        ([[0], [2]], {}, "other than 0 and 1"),
        ([[0], [np.nan]], {}, "other than 0 and 1"),
        ([[0], [1]], {"sequence_length": 0}, "sequence length"),
        ([[0], [1]], {"sample_times": [0, -1]}, "sampling times"),
        ([[0], [1]], {"names": ("a",)}, "names"),
    ],
)
def test_bad_loci_are_refused(matrix, options, message):
    with pytest.raises(InputError, match=message):
        Locus(matrix, **{"sequence_length": 10} | options)


def test_equal_sites_form_one_group_and_constant_sites_none():
    tree = PerfectPhylogeny.from_matrix(MATRIX)
    assert tree.parent.tolist() == [-1, 0, 1]
    assert tree.mutations.tolist() == [0, 2, 1]
    assert tree.frequencies.tolist() == [1, 2, 1]


@pytest.mark.parametrize("known", [True, False])
def test_a_phylogeny_exists_just_if_the_gamete_test_passes(known):
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(400):
        matrix = rng.random((6, 4)) < rng.uniform(0.1, 0.9, 4)
        rows = np.vstack([matrix, np.zeros((int(known), 4))])
        passes = all(len(set(zip(*pair, strict=True))) < 4 for pair in combinations(rows.T, 2))
        data = Haplotypes.from_matrix(matrix, 10, ancestral_known=known)
        outcomes.add(passes)
        if passes:
            assert perfect_phylogenies(data)[0].mutations.sum() == data.loci[0].segregating.sum()
        else:
            with pytest.raises(InputError, match="conflicts"):
                perfect_phylogenies(data)
    assert outcomes == {True, False}
