import jaxcoal
from tests import small_data as small


def test_a_surrogate_of_few_heterozygous_sites_draws_one_warning():
    fit = jaxcoal.fit(small.genomes(1, 5e4), cells=4, seed=1, **small.GENOME_RATES)
    assert sum("can rule out histories" in each for each in fit.run["warnings"]) == 1
    for length, warns in [(5e4, True), (1e6, False)]:
        plan = jaxcoal.Dataset(small.genomes(1, length), **small.GENOME_RATES).plan
        assert bool(plan.surrogate_warnings) == warns
