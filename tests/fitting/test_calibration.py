import numpy as np
import pytest
from scipy import stats

from benchmarks.calibration import least_p_value, ranks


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
        pytest.param("haplotypes_and_tree", "tajima", 100, marks=pytest.mark.slow),
        pytest.param("haplotypes_and_genome", "tajima", 60, marks=pytest.mark.slow),
    ],
)
def test_the_truth_ranks_uniformly_among_the_draws(case, method, replicates):
    assert least_p_value(np.array(list(ranks(case, method, replicates)))) > 0.001


def test_the_rank_test_notices_a_posterior_half_as_wide():
    errors = np.random.default_rng(0).normal(size=(100, 5))
    assert least_p_value(stats.norm.cdf(2 * errors)) < 0.001
