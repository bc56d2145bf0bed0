import numpy as np
import pytest

import jaxcoal
from jaxcoal import Constant, InputError, simulate
from jaxcoal.data import Genealogies
from jaxcoal.inference.standalone.popsicle import coefficients
from jaxcoal.results import accuracy
from tests.reference import popsicle as paper


def popsicle(data, edges, **options):
    return jaxcoal.fit(data, method="popsicle", grid=edges[:-1], grid_end=edges[-1], **options)


@pytest.mark.parametrize("n", range(2, 13))
def test_b_inverts_a_exactly(n):
    sizes = range(2, n + 1)
    for j in sizes:
        product = [sum(paper.b(n, j, k) * paper.a(n, k, i) for k in sizes) for i in sizes]
        assert product == [int(i == j) for i in sizes]
        exact = [float(paper.b(n, j, k)) for k in reversed(sizes)]
        np.testing.assert_allclose(coefficients(n, j), exact, rtol=1e-14, atol=0)


def test_b_is_stable_for_ten_thousand_samples():
    n, k = 10_000, np.arange(10_000, 1, -1.0)
    np.testing.assert_allclose(coefficients(n), 2 * (n + 1) / (n - 1) / k / (k + 1), rtol=1e-11)
    for j in (3, 100, 5_000, 10_000):
        assert coefficients(n, j).min() >= 0
        assert coefficients(n, j).sum() == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize("order", [2, 4])
def test_matches_the_papers_formula_for_loci_of_different_sizes(order):
    rng = np.random.default_rng(0)
    rows = [np.sort(rng.exponential(size=rng.integers(3, 8))) for _ in range(40)]
    fit = popsicle(Genealogies.from_times(rows, ploidy=2), [0, 0.1, 0.5], order=order)
    expected = [paper.estimate(rows, *ends, order) / 2 for ends in [(0, 0.1), (0.1, 0.5)]]
    np.testing.assert_allclose(fit.summary([0.05, 0.5])["median"], expected, rtol=1e-12)


def test_an_interval_without_coalescences_is_unknown(tmp_path):
    data = Genealogies.from_times(np.repeat([0.5, 2.5, 3.5], 10)[:, None])
    fit = jaxcoal.load(popsicle(data, [0, 1, 2, 3, 4]).save(tmp_path / "out"))
    assert np.isnan(fit.size([0.5, 1.5, 2.5, 3.5, 9])).mean(axis=0).tolist() == [0, 1, 0, 1, 1]
    assert "N is unknown in 2 of the 4 intervals" in fit.run["warnings"][0]


def test_the_band_covers_the_truth_at_its_stated_rate():
    history, edges = simulate.SCENARIOS["bottleneck-2015"].demography, [0, 0.05, 0.2, 0.4, 0.6, 1.0]
    truth, covered = accuracy.harmonic_means(history, edges), []
    for times in np.split(simulate.coalescent_times(history, 8, loci=150 * 600), 150):
        band = popsicle(Genealogies.from_times(times), edges, bootstrap=400).summary(edges[:-1])
        covered.append(accuracy.env(band["lower"], band["upper"], truth))
    assert abs(np.mean(covered) - 0.95) < 3.5 * np.sqrt(0.95 * 0.05 / (150 * 5))


def test_default_intervals_are_all_known_and_follow_the_time_unit():
    data = simulate.genealogies(Constant(1.0), 8, loci=2000)
    fit = jaxcoal.fit(data, method="popsicle")
    assert not fit.run["warnings"] and np.isfinite(fit.band.median).all()
    days = Genealogies.from_times(256 * data.coalescent_times.reshape(2000, -1))
    np.testing.assert_allclose(
        jaxcoal.fit(days, method="popsicle").band.upper, 256 * fit.band.upper
    )


def test_a_tree_sequence_counts_by_span_and_is_resampled_in_blocks():
    pytest.importorskip("msprime")
    chromosome = simulate.tree_sequence(
        Constant(1.0), 6, sequence_length=10**6, recombination_rate=4e-4, ploidy=2
    )
    data, edges = jaxcoal.read(chromosome), [0, 0.5, 2, 4]
    rows = [sorted(tree.time(u) for u in tree.nodes() if u >= 6) for tree in chromosome.trees()]
    spans = np.diff(chromosome.breakpoints(as_array=True))
    fit = popsicle(data, edges, blocks=40)
    assert fit.summary([1.0])["median"] == pytest.approx(paper.estimate(rows, 0.5, 2, 2, spans) / 2)
    spread = np.log(fit.size(edges[:-1])).std(axis=0)
    assert np.all(np.abs(np.log(fit.summary(edges[:-1])["median"])) < 4 * spread)
    as_if_unlinked = popsicle(Genealogies.from_times(rows), edges)
    assert np.all(spread > np.log(as_if_unlinked.size(edges[:-1])).std(axis=0))


@pytest.mark.parametrize(
    ("samples", "loci", "options", "message"),
    [
        (4, 3, {}, "at least 10 trees"),
        ([0, 0, 0, 1], 30, {}, "one date"),
        (4, 30, {"order": 5}, "from 2 to 4"),
        (4, 30, {"bootstrap": 1}, "at least 2"),
        (4, 30, {"mutation_rate": 1e-8}, "no use"),
        (4, 30, {"grid": [0, 1e3], "grid_end": 2e3}, "no interval"),
    ],
)
def test_refusals(samples, loci, options, message):
    data = simulate.genealogies(Constant(1.0), samples, loci=loci)
    with pytest.raises(InputError, match=message):
        jaxcoal.fit(data, method="popsicle", **options)
