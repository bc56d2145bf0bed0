"""Every likelihood in a user's model, with uncertain rates and beside other data."""

from dataclasses import replace

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import stats

import jaxcoal
from jaxcoal import Dataset, InputError, methods, models
from jaxcoal.data import Genealogies, Haplotypes
from jaxcoal.fitting.choices import Choices, decide
from jaxcoal.fitting.solving import _unused
from jaxcoal.inference.approximate.surrogate import _Rescaled
from jaxcoal.inference.posterior.target import Target
from jaxcoal.likelihoods.kingman import KingmanCells, KingmanEvents
from jaxcoal.models.datasets import as_data
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.settings import Settings
from tests import small_data as small
from tests.reference.monte_carlo import assert_quantiles

TREE = Genealogies.from_times([0.1, 0.4, 0.5, 1.7])
EXPOSURE = np.diff([0, 0.1, 0.4, 0.5, 1.7]) @ [10, 6, 3, 1]
RATE_PRIOR = dist.LogNormal(np.log(2.0), 0.6)


def pair(differences):
    """Two haplotypes, whose differences are geometric given N and the rate."""
    return Haplotypes.from_matrix(np.outer([1, 0], np.ones(differences, int)), 100)


def constant():
    return jaxcoal.Constant(numpyro.sample("size", dist.LogNormal(0.0, 0.8)))


def problem_of(data, **choices):
    options = {
        name: choices.pop(name) for name in list(choices) if name.endswith(("_rate", "flaws"))
    }
    return decide(as_data(data), Choices(**choices, options=options))


def test_haplotypes_with_an_uncertain_rate_beside_a_tree_have_their_exact_posterior():
    data = {
        "mito": Dataset(pair(9), share=0.5, mutation_rate=dist.LogNormal(np.log(0.02), 0.6)),
        "second": Dataset(pair(1), mutation_rate=0.02),
        "tree": TREE,
    }
    fit = jaxcoal.fit(data, prior=constant, cells=5, min_ess=2000)
    assert fit.converged and fit.run["method"] == "tajima"
    assert {"mito_genealogies.nwk", "second_genealogies.nwk"} == set(fit.files)
    logs = np.linspace(-5, 5, 1001)
    size, rate = np.exp(logs)[:, None], 0.02 * np.exp(logs)
    mass = stats.norm.pdf(logs, 0, 0.8)[:, None] * stats.norm.pdf(logs, 0, 0.6)
    mass = mass * size**-4 * np.exp(-EXPOSURE / size)
    for count, theta in ((9, 100 * size * rate), (1, 200 * size * 0.02)):
        mass = mass * theta**count / (1 + theta) ** (count + 1)
    draws = np.stack([fit.draws["size"], fit.draws["mito_mutation_rate"] / 0.02], axis=-1)
    for probability in (0.05, 0.5, 0.95):
        margins = (mass.sum(axis=1), mass.sum(axis=0))
        exact = [np.interp(probability, (x.cumsum() - x / 2) / x.sum(), logs) for x in margins]
        assert_quantiles(np.log(draws), exact, probability)


def test_a_model_observes_haplotypes_and_returns_two_histories():
    def model(haplotypes):
        demography = constant()
        rate = numpyro.sample("mutation_rate", dist.LogNormal(np.log(0.02), 0.6))
        models.observe("sites", demography, haplotypes, mutation_rate=rate)
        return {"females": demography, "all": jaxcoal.Constant(2 * demography.size)}

    fit = jaxcoal.fit(pair(9), model=model, mutation_rate=1.0, cells=5, min_ess=2000)
    assert fit.converged and not any("no likelihood" in each for each in fit.run["warnings"])
    np.testing.assert_allclose(fit.size([1.0], "all"), 2 * fit.size([1.0], "females"))
    # Only the product is informed, and a priori its logarithm is normal with sd 1.
    logs = np.linspace(-6, 6, 2001)
    theta = 4 * np.exp(logs)
    mass = stats.norm.pdf(logs) * theta**9 / (1 + theta) ** 10
    product = np.log(fit.draws["size"] * fit.draws["mutation_rate"] / 0.02)[..., None]
    for probability in (0.05, 0.5, 0.95):
        exact = np.interp(probability, (mass.cumsum() - mass / 2) / mass.sum(), logs)
        assert_quantiles(product, [exact], probability)
    assert fit.run["mutation_rate"]["median"] == pytest.approx(
        np.median(fit.draws["mutation_rate"])
    )


def rate_in_prior():
    numpyro.sample("mutation_rate", dist.LogNormal(np.log(3e-3), 0.2))
    return constant()


def test_a_rate_drawn_in_the_prior_reaches_the_likelihood():
    genomes = small.genomes(length=2e4)
    problem = problem_of(genomes, prior=rate_in_prior, flaws=False, **small.GENOME_RATES).problem
    target = replace(problem.target(Settings()), use_prior=False)
    position = target.layout.join({"mutation_rate": np.log(5e-3), "size": 0.0})
    rates = small.GENOME_RATES | {"mutation_rate": 5e-3}
    wanted = jax.jit(lambda: jaxcoal.log_likelihood(jaxcoal.Constant(1.0), genomes, **rates))()
    assert compiled(Target.log_density, Settings())(target, position) == pytest.approx(wanted)


def test_a_rate_or_a_data_set_that_goes_unused_draws_a_warning():
    def model(data):
        demography = rate_in_prior()
        models.observe("tree", demography, data["a"])
        return demography

    fit = jaxcoal.fit({"a": TREE, "b": replace(TREE)}, model=model, method="laplace")
    assert any("never observes b" in each for each in fit.run["warnings"])
    assert any("no likelihood takes it" in each for each in fit.run["warnings"])


def test_a_rate_that_its_likelihood_ignores_draws_a_warning():
    def model(trees):
        models.observe("trees", demography := constant(), trees, recombination_rate=RATE_PRIOR)
        return demography

    problem = problem_of(small.local_trees(1e4), model=model, likelihood="marginal").problem
    assert any("does not depend on the recombination_rate" in each for each in _unused(problem))


def with_default(sd=1.0):
    assert sd == 1.0
    return constant()


def with_later_frame(sd=1.0, frame=None):
    assert (sd, type(frame)) == (1.0, models.Frame)
    return constant()


def with_any_name(scales, sd=1.0):
    assert (sd, type(scales)) == (1.0, models.Frame)
    return constant()


@pytest.mark.parametrize("prior", [with_default, with_later_frame, with_any_name])
def test_a_prior_gets_the_frame_only_where_it_asks(prior):
    assert problem_of(TREE, prior=prior).problem.findings.labels.sites == ("size",)


def on_the_grid(data):
    demography = models.Brownian()(data.frame)
    models.observe("data", demography, data)
    return demography


def test_a_model_on_the_grid_has_the_fast_form_and_the_density_of_its_prior():
    whole, short = (
        problem_of(TREE, cells=6, **x).problem
        for x in ({"model": on_the_grid}, {"prior": "brownian"})
    )
    assert isinstance(whole.likelihoods[""], KingmanCells)
    position = np.cos(np.arange(7.0))
    densities = [each.target(Settings()).log_density(position) for each in (whole, short)]
    assert densities[0] == pytest.approx(densities[1])


def test_a_likelihood_that_is_also_called_directly_keeps_its_general_form():
    def model(data):
        numpyro.factor("again", data(jaxcoal.PiecewiseConstant(np.arange(6.0), np.ones(6))))
        return on_the_grid(data)

    assert isinstance(problem_of(TREE, cells=6, model=model).problem.likelihoods[""], KingmanEvents)


def test_a_model_of_genomes_gets_a_surrogate_that_can_follow_the_mutation_rate():
    prior = dist.LogNormal(np.log(2e-3), 0.2)
    decision = problem_of(small.genomes(), model=on_the_grid, mutation_rate=prior)
    assert isinstance(decision.method, methods.Surrogate)
    grid, exact = decision.problem.grid, decision.problem.likelihoods[""]
    history = jaxcoal.PiecewiseExponential([0, 1.0, 3.0], [2.0, 0.6, 1.2])

    def wrong_rate(demography, mutation_rate, recombination_rate):
        """As a surrogate is, this is deaf to the mutation rate."""
        return exact(demography, mutation_rate=2e-3, recombination_rate=recombination_rate)

    @jax.jit
    def both(rate):
        rescaled = _Rescaled(wrong_rate, np.append(grid.times, grid.end), np.array(2e-3))
        rates = {"mutation_rate": rate, "recombination_rate": 5e-4}
        return exact(history, **rates), rescaled(history, **rates)

    wanted, found = np.transpose([both(rate) for rate in (1.3e-3, 2e-3, 2.9e-3)])
    # Errors under one log unit leave importance weights nearly even.
    assert np.ptp(wanted) > 20 and np.abs(found - wanted).max() < 1


def scaled_haplotypes(haplotypes):
    demography = constant()
    with numpyro.handlers.scale(scale=0.5):
        models.observe("sites", demography, haplotypes)
    return demography


def misspelt(haplotypes):
    models.observe("sites", demography := constant(), haplotypes, mutation_rates=1.0)
    return demography


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (pair(3), {"model": scaled_haplotypes, "mutation_rate": 1.0}, "masks, scales or repeats"),
        (pair(3), {"model": scaled_haplotypes, "mutation_rate": RATE_PRIOR}, "distort its prior"),
        (pair(3), {"model": misspelt, "mutation_rate": 1.0}, "mutation_rates"),
        (pair(3), {"mutation_rate": dist.Normal(1.0, 0.1)}, "below zero"),
        (pair(3), {"prior": rate_in_prior, "mutation_rate": RATE_PRIOR}, "two priors"),
        (pair(3), {"mutation_rate": 1.0, "checks": 50}, "checks does not apply"),
        (TREE, {"mutation_rate": RATE_PRIOR}, "does not apply"),
        (TREE, {"method": methods.NUTS(target_acceptance=0.9), "target_acceptance": 0.8}, "twice"),
        (TREE, {"method": methods.NUTS(target_acceptance=2)}, "out of range"),
        (TREE, {"method": "surrogate"}, "no surrogate.*nuts"),
        (TREE, {"sed": 1}, "Did you mean seed"),
    ],
)
def test_what_would_mislead_is_refused(data, options, cause):
    with pytest.raises(InputError, match=cause):
        jaxcoal.fit(data, **options)


def test_a_method_and_its_name_give_one_result():
    by_object = jaxcoal.fit(TREE, method=methods.EM(iterations=2))
    by_name = jaxcoal.fit(TREE, method="em", iterations=2)
    small.assert_same_draws(by_object, by_name)
    assert by_object.run["settings"] == by_name.run["settings"]
