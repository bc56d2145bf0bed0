"""Observed against fitted spectra, in the report."""

import numpy as np
from numpy.testing import assert_allclose

from jaxcoal.results.plotting.spectrum import plot
from tests.results.example import example
from tests.results.test_report import Page

RECORD = {
    "haplotypes": 12,
    "folded": True,
    "classes": [[1, 1], [2, 2], [3, 4], [5, 6]],
    "observed": [1100, 0, 800, 450],
    "fitted": [1000, 600, 800, 500],
    "sd": [0.05, None, 0.05, 0.1],
    "noise": "The noise is from 64 blocks.",
}


def test_pooled_classes_are_drawn_per_allele_count_with_their_residuals():
    above, below = plot(RECORD).axes
    assert_allclose(above.collections[1].get_offsets()[[0, 2, 3], 1], [1100, 400, 300])
    assert_allclose(below.collections[0].get_offsets()[:, 1], [0.1, -1, 0, -0.1])
    assert_allclose(below.patches[0].get_y(), np.exp(-1.96 * 0.05) - 1)


def test_masked_classes_within_a_pool_do_not_lower_it():
    record = RECORD | {"haplotypes": 20, "classes": [[1, 1], [2, 2], [3, 4], [5, 8]], "masked": [6]}
    assert plot(record).axes[0].collections[1].get_offsets()[3, 1] == 150


def test_a_spectrum_without_fitted_counts_is_not_drawn():
    observed = {key: value for key, value in RECORD.items() if key != "fitted"}
    assert Page(example({"details": {"spectrum": observed}})).tags.count("img") == 1


def test_the_report_shows_the_spectrum_of_every_data_set_that_has_one():
    assert "frequency spectrum" not in Page(example()).text
    for details in ({"spectrum": RECORD}, {"datasets": {"a": {"spectrum": RECORD}, "b": {}}}):
        page = Page(example({"details": details}))
        assert page.tags.count("img") == 2 and "The frequency spectrum" in page.text
        assert RECORD["noise"] in page.text.partition("Record of the run")[0]
