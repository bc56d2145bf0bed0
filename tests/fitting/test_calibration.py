import numpy as np
import pytest

from benchmarks.calibration import fits, least_p_value, shares_below

LEVEL = 0.001
TOO_NARROW = pytest.mark.xfail(
    reason="on a few megabases the surrogate cuts off part of the posterior, as the fit warns",
    raises=AssertionError,
)


@pytest.mark.parametrize(
    ("case", "method", "replicates"),
    [
        ("kingman", "nuts", 100),
        ("kingman", "split-hmc", 50),
        ("kingman", "slice", 50),
        ("smc_prime", "surrogate", 15),
        ("tajima", "tajima", 30),
        ("hmm", "surrogate", 8),
        ("alignment", "gibbs", 10),
        *(
            pytest.param(case, "gibbs", 100, marks=pytest.mark.slow)
            for case in ("alignment", "relaxed_alignment", "counts", "relaxed_counts")
        ),
        pytest.param("long_hmm", "surrogate", 60, marks=pytest.mark.slow),
        pytest.param("hmm", "surrogate", 60, marks=[pytest.mark.slow, TOO_NARROW]),
        pytest.param("haplotypes_and_tree", "tajima", 100, marks=pytest.mark.slow),
        pytest.param("haplotypes_and_genome", "tajima", 60, marks=pytest.mark.slow),
    ],
)
def test_the_truth_ranks_uniformly_among_the_draws(case, method, replicates):
    fitted = list(fits(case, method, replicates))
    assert p_value(fitted) > LEVEL
    assert p_value(fitted, width=0.5) < LEVEL


def test_eight_replicates_notice_a_band_half_as_wide_nine_times_in_ten():
    random = np.random.default_rng(0)
    points = np.cumsum(random.normal(size=(100, 8, 201, 7)), axis=-1)
    runs = [[(each[1:], each[0]) for each in run] for run in points]
    assert np.mean([p_value(run, width=0.5) < LEVEL for run in runs]) >= 0.9
    assert np.sum([p_value(run) < LEVEL for run in runs]) <= 1


def p_value(fitted, width=1.0):
    narrowed = ((x.mean(axis=0) + width * (x - x.mean(axis=0)), truth) for x, truth in fitted)
    return least_p_value(np.array([shares_below(*each) for each in narrowed]))
