from dataclasses import replace

import msprime
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import stats

import jaxcoal
from jaxcoal.data.spectra import Spectrum
from jaxcoal.fitting.choices import Choices, decide
from jaxcoal.fitting.fitted_spectrum import add_fitted_spectrum
from jaxcoal.fitting.routes.fallback import with_fallback
from jaxcoal.inference.estimate import Estimate
from jaxcoal.likelihoods import preferred_likelihood
from jaxcoal.likelihoods.frequencies import PairsAndSpectrum
from jaxcoal.runtime.settings import Settings
from tests.likelihoods.frequencies.test_likelihood import HISTORY, RATE, SITES, expected, spectrum


def test_a_constant_size_has_its_exact_posterior():
    """Under Poisson counts the likelihood of N is a gamma density, and the prior all but flat."""
    counts = np.array([0.0, 310, 170, 60, 0, 0, 0])
    data = Spectrum(counts=counts, folded=True, sequence_length=1e6)
    fit = jaxcoal.fit(data, prior="constant", calibrated=False, mutation_rate=RATE, seed=1)
    exact = stats.gamma(540, scale=1 / (4 * RATE * 1e6 * np.sum(1 / np.arange(1, 6))))
    draws, error = fit.size(0.0).ravel(), 4 / np.sqrt(fit.run["min_ess"])
    assert draws.mean() == pytest.approx(exact.mean(), abs=error * exact.std())
    assert draws.std() == pytest.approx(exact.std(), rel=error)
    assert "too narrow" in fit.run["warnings"][0]


def test_a_history_and_the_share_of_wrong_ancestors_are_recovered():
    data = spectrum(expected(haplotypes=60, wrong=0.04), mutation_rate=RATE, generation_time=25.0)
    fit = jaxcoal.fit(data, seed=1)
    assert fit.converged and fit.run["generation_time"] == 25
    assert fit.run["settings"]["mutation_rate"] == RATE
    times = np.array([200, 800, 8_000, 30_000])
    lower, upper = np.quantile(fit.size(times), [0.025, 0.975], axis=0)
    assert np.all((lower < HISTORY.size_at(times)) & (HISTORY.size_at(times) < upper))
    assert lower[1] > upper[2]
    wrong = fit.run["parameters"]["wrong_ancestors"]
    assert 0.02 < wrong["lower"] < 0.04 < wrong["upper"] < 0.06
    shown = fit.run["details"]["spectrum"]
    assert np.all(np.abs(np.log(np.divide(shown["fitted"], shown["observed"]))) < shown["sd"])


@pytest.fixture(scope="module")
def grown():
    """Forty diploids of a population that grew twentyfold 150 generations ago."""
    model = msprime.Demography.isolated_model([1e5])
    model.add_population_parameters_change(150, initial_size=5e3)
    trees = msprime.sim_ancestry(
        40, demography=model, sequence_length=SITES / 2, recombination_rate=RATE, random_seed=1
    )
    return jaxcoal.read(msprime.sim_mutations(trees, 2 * RATE, random_seed=1), kind="genomes")


def test_many_genomes_show_recent_growth(grown):
    fit = jaxcoal.fit(grown, mutation_rate=2 * RATE, seed=1, min_ess=100, cells=20, states=16)
    assert fit.run["likelihood"] == "hmm_spectrum" and fit.run["details"]["pairs"] < 40
    assert not fit.run["alerts"]
    lower, upper = np.quantile(fit.size([40, 3_000]), [0.025, 0.975], axis=0)
    assert lower[1] < 5e3 < upper[1] < lower[0] < 1e5 < upper[0]
    shown = fit.run["details"]["spectrum"]
    assert np.all(
        np.abs(np.log(np.divide(shown["fitted"], shown["observed"]))) < 3 * np.array(shown["sd"])
    )


def test_a_history_that_misses_the_spectrum_draws_an_alert(grown):
    problem = decide(grown, Choices(cells=20, options={"mutation_rate": 2 * RATE})).problem
    constant = Estimate(draws={"log_size": np.full((1, 2, 20), np.log(5e3))})
    add_fitted_spectrum(constant, problem, Settings())
    assert [each.headline for each in constant.warnings] == ["Spectrum and pairs disagree"]


def test_the_bare_likelihood_of_genomes_is_still_that_of_their_pairs(grown):
    assert jaxcoal.models.Dataset(grown).fallback().likelihood == "hmm"
    assert preferred_likelihood(grown, {"pattern": "4+4"}) is None


def test_genomes_filtered_on_frequency_are_fitted_without_their_spectrum(grown):
    (contig,) = grown.contigs
    common = np.count_nonzero(contig.alleles != contig.alleles[:, :1], axis=1) > 3
    kept = replace(contig, positions=contig.positions[common], alleles=contig.alleles[common])
    filtered = replace(grown, contigs=(replace(kept, phased=None),))
    with pytest.raises(jaxcoal.InputError, match="rare variants are missing"):
        PairsAndSpectrum.plan(filtered)
    (decision,) = with_fallback(lambda *given: [decide(*given)], filtered, Choices())
    assert decision.likelihood == "hmm"
    alert = decision.problem.plan.warnings[-1]
    assert "adds the frequency spectrum" in alert and alert.headline == "Rare variants are missing"


def test_stairway_plots_two_epochs_are_recovered(shared):
    fit = jaxcoal.fit(jaxcoal.read(shared / "data/spectra/two-epoch.blueprint"), seed=1)
    times = np.array([500, 2_000, 4_000, 12_000, 30_000])
    truth = np.where(times < 6_820, 25_550, 7_690)
    lower, upper = np.quantile(fit.size(times), [0.025, 0.975], axis=0)
    assert fit.converged and np.all((lower < truth) & (truth < upper))
    assert lower[1] > upper[-1]


def test_spectra_compose_in_a_plate_with_an_uncertain_rate():
    """Only the product of N and the rate is seen, so the rate keeps its prior."""

    def model(data):
        rate = numpyro.sample("rate", dist.LogNormal(np.log(RATE), 0.2))
        with numpyro.plate("population", 2):
            history = jaxcoal.Constant(numpyro.sample("size", dist.LogNormal(9.0, 3.0)))
            jaxcoal.models.observe("spectra", history, data, mutation_rate=rate)
        return history

    sizes = np.array([5e3, 4e4])
    spectra = [
        spectrum(expected(jaxcoal.Constant(each)), mutation_rate=RATE).fold() for each in sizes
    ]
    fit = jaxcoal.fit(spectra, model=model, seed=1)
    error, logs = 4 / np.sqrt(fit.run["min_ess"]), np.log(fit.draws["rate"] / RATE)
    assert logs.std() == pytest.approx(0.2, rel=error)
    products = np.log(fit.draws["size"] / sizes) + logs[..., None]
    assert np.all(np.abs(products.mean((0, 1))) < error * products.std((0, 1)))
