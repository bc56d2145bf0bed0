"""The pairs of two populations, and what unphased sites do to them."""

from dataclasses import replace

import numpy as np
import pytest

from jaxcoal.data.genomes import Contig, Genomes, count_sites
from jaxcoal.data.populations import TwoPopulationGenomes
from jaxcoal.data.populations.pairs import choose_pairs
from jaxcoal.errors import InputError

LENGTH, SITES = 100_000_000, 200_000


def genomes(unphased=0.0, sites=SITES):
    """Unlinked sites in two diploids of each population. Unphased alleles are swapped at random."""
    rng = np.random.default_rng(0)
    frequencies = np.repeat(rng.beta(0.4, 0.4, (sites, 2)), 4, axis=1)
    alleles = (rng.random((sites, 8)) < frequencies).astype(np.int8)
    unsure = (alleles[:, ::2] != alleles[:, 1::2]) & (rng.random((sites, 4)) < unphased)
    contig = Contig(
        name="1",
        positions=np.sort(rng.choice(LENGTH, sites, replace=False)),
        alleles=alleles ^ np.repeat(unsure & (rng.random((sites, 4)) < 0.5), 2, axis=1),
        called=np.array([[0, LENGTH // 2], [LENGTH // 2 + 1_000_000, LENGTH]]),
        phased=~np.repeat(unsure, 2, axis=1),
    )
    return Genomes(contigs=(contig,), samples=tuple("aabbccdd"))


def labelled(data):
    return TwoPopulationGenomes.of(data, {"a": "x", "b": "x", "c": "y", "d": "y"})


def totals(data):
    compared = [data.contigs[0].compare(*pair) for pair in data.pairs]
    return np.sum([(len(hets), count_sites(called)) for hets, called in compared], axis=0)


@pytest.mark.parametrize(("first", "second"), [(1, 1), (2, 2), (4, 4), (2, 5), (3, 16), (16, 16)])
@pytest.mark.parametrize("most", [3, 8, 16])
def test_pairs_use_the_haplotypes_evenly(first, second, most):
    owners = np.arange(2 * (first + second)) // 2
    ones, others = np.split(np.arange(len(owners)), [2 * first])
    across = choose_pairs(ones, others, most, owners)
    assert len(set(across)) == min(most, len(ones) * len(others))
    uses = np.bincount(np.ravel(across), minlength=len(owners))
    assert uses[ones].sum() == uses[others].sum()
    assert max(np.ptp(uses[ones]), np.ptp(uses[others])) <= 1
    within = choose_pairs(others, others, most, owners)
    assert len(set(within)) == min(most, second * (2 * second - 1))
    assert all(owners[one] == owners[other] for one, other in within[:second])


def test_unphased_sites_leave_the_density_of_differences_as_it_is():
    whole, partial = (labelled(genomes(share)).pairs(6, 16) for share in (0.0, 0.3))
    for before, after in zip(map(totals, whole), map(totals, partial), strict=True):
        assert after[1] < 0.7 * before[1]
        # Each kind keeps over 30,000 distinct differences, so the standard error is under 0.6%.
        assert after[0] / after[1] == pytest.approx(before[0] / before[1], rel=0.018)


def test_no_pair_of_two_individuals_sees_an_unphased_site():
    data = labelled(genomes(0.3, sites=2_000))
    contig, pairs = data.genomes.contigs[0], data.pairs(2, 16)
    across = pairs.across.contigs[0]
    for one, other in pairs.across.pairs:
        own = [data.genomes.samples.index(across.samples[each]) for each in (one, other)]
        unsure = contig.positions[~contig.phased[:, own].all(axis=1)]
        assert not np.isin(across.compare(one, other)[0], unsure).any()
    assert totals(pairs.first)[1] == 2 * count_sites(contig.called)
    assert "Many sites are unphased" in [each.headline for each in data.warnings]


def test_what_cannot_be_compared_is_refused():
    with pytest.raises(InputError, match="a, b, c, d are unphased"):
        labelled(genomes(1.0, sites=2_000))
    phased, bare = genomes(0.0, sites=9_000), genomes(1.0, sites=2_000).contigs[0]
    with pytest.raises(InputError, match="unphased on the contig 2"):
        labelled(replace(phased, contigs=(*phased.contigs, replace(bare, name="2"))))
    with pytest.raises(InputError, match="'y' has one haplotype"):
        TwoPopulationGenomes.of(phased, [*"xxxxxxxy"])
    with pytest.raises(InputError, match="other haplotype of its individual is left out"):
        lone = replace(genomes(0.01, sites=2_000), samples=tuple("aabbccde"))
        TwoPopulationGenomes.of(lone, [*"xxxxyyyy"])
