"""The sampler against posteriors that are known by other means."""

import numpy as np
import pytest
from scipy import stats

import jaxcoal
from jaxcoal import simulate
from jaxcoal.data import Genealogies
from jaxcoal.inference.mcmc.diagnostics import ess_and_rhat
from jaxcoal.inference.standalone.thinning.method import sample
from jaxcoal.inference.standalone.thinning.posterior import Posterior
from jaxcoal.inference.standalone.thinning.priors import Priors, smoothness
from jaxcoal.inference.standalone.thinning.sampler import start, sweep
from jaxcoal.inference.standalone.thinning.timeline import ScaledEvents
from jaxcoal.models import PRIORS
from jaxcoal.runtime.settings import Settings
from tests.reference import sigmoid_grid

TREE = Genealogies.from_times(
    [0.3, 0.9, 1.0, 1.05, 1.1, 1.1, 2.4, 3.0], [0, 0, 0, 0, 0, 0.5, 0.5, 0.8, 2.0], ploidy=2
)
SCALES = {
    "brownian": lambda rng, count: rng.exponential(1.5, count),
    "ou": lambda rng, count: rng.exponential(2.5, count),
    "ibm": lambda rng, count: 12 * np.abs(rng.standard_cauchy(count)),
}


def columns_of(log_size, draws):
    logs = [np.log(draws[name])[..., None] for name in ("scale", "bound")]
    return np.concatenate([log_size.reshape(*draws["scale"].shape, -1), *logs], axis=-1)


def mean_and_error(chains):
    """Of each column of (chains, draws, columns)."""
    return chains.mean((0, 1)), chains.std((0, 1)) / np.sqrt(ess_and_rhat(chains)[0])


def assert_same_distributions(ours, theirs):
    """Compare the chances of falling below three quantiles, within four standard errors."""
    for share in (0.1, 0.5, 0.9):
        cut = np.quantile(theirs, share, axis=0)
        found, error = mean_and_error(1.0 * (ours < cut))
        their_error = mean_and_error(1.0 * (theirs < cut)[None])[1]
        assert np.all(np.abs(found - share) < 4 * np.hypot(error, their_error))


@pytest.mark.parametrize("prior", SCALES)
def test_agrees_with_a_fine_grid_even_with_only_three_knots(prior):
    """So few knots leave most of the work to the residual and the thinned points."""
    smooth, timeline = smoothness(PRIORS[prior](), 3.0), ScaledEvents.of(TREE, cells=2)
    priors = Priors(smooth, guess=2.5, mean_rate=1.0)
    ours = sample(Posterior(timeline, priors, 0.0), Settings(chains=2, min_ess=1e4, max_draws=600))
    theirs = sigmoid_grid.metropolis_draws(
        TREE,
        prior,
        lambda rng, count: smooth.unit * SCALES[prior](rng, count),
        guess=2.5,
        level_mean=np.log(1 / 2.5),
        wanted=ours.times[::4],
    )
    theirs[:, -2] -= np.log(smooth.unit)
    assert_same_distributions(columns_of(ours.draws["log_size"][..., ::4], ours.draws), theirs)


def test_a_fit_predicts_between_its_knots_and_beyond_the_root():
    fit = jaxcoal.fit(TREE, method="thinning", prior="paper", precision_prior=(3, 2), chains=2)
    wanted, details = np.array([0.123, 1.021, 1.7, 2.999, 3.5, 9.0]), fit.run["details"]
    theirs = sigmoid_grid.metropolis_draws(
        TREE,
        "brownian",
        lambda rng, count: np.sqrt(3.0 / rng.gamma(3, 1 / 2, count)),
        details["bound_guess"],
        details["level_mean"],
        wanted,
    )
    theirs[:, -2] -= np.log(3.0) / 2
    assert_same_distributions(columns_of(np.log(fit.size(wanted)), fit.draws), theirs)


def censored_timeline(samples, mergers):
    """A genealogy watched until time 1, so that the process's time does not depend on it."""
    mergers = mergers[np.isfinite(mergers)]
    changes = np.unique([*samples, *mergers, 1.0])
    lineages = np.array([np.sum(samples <= t) - np.sum(mergers <= t) for t in changes[:-1]])
    exposure = np.append(0, np.cumsum(lineages * (lineages - 1) / 2 * np.diff(changes)))
    knots = np.linspace(0, 1, 5)
    sites = np.union1d(knots, [0.1, *mergers])
    return ScaledEvents(1.0, changes, exposure, knots, sites, 1.0 * np.isin(sites, mergers), knots)


@pytest.mark.slow
@pytest.mark.parametrize("prior", SCALES)
def test_simulation_based_calibration(prior):
    """Truths drawn from the prior have uniform ranks among the posterior draws."""
    rng, count, kept = np.random.default_rng(1), 200, 7
    samples, times = np.repeat([0, 0.2, 0.6], [6, 3, 3]), [0.1, 0.5, 1.0]
    smooth = smoothness(PRIORS[prior](), 1.0)
    priors = Priors(smooth, guess=3.0, mean_rate=1.0)
    ranks = []
    for seed in range(count):
        scale, bound = SCALES[prior](rng, 1)[0], sigmoid_grid.draw_bounds(3.0, 1, rng)[0]
        level = rng.normal(np.log(1 / 3), 3.0)
        model = {"bound": bound, "precision": (smooth.unit * scale) ** -2, "level": level}
        (mergers,), (sizes,) = simulate.gaussian_process_times(
            samples, **model, process=prior, times=times, until=1.0, seed=seed
        )
        posterior = Posterior(censored_timeline(samples, mergers), priors, smooth.start)
        state, draws = start(posterior, rng), []
        at = np.searchsorted(posterior.timeline.sites, times)
        for step in range(-15, 6 * kept):
            state = sweep(posterior, state, rng)
            if step >= 0 and step % 6 == 5:
                log_sizes = np.logaddexp(0, -posterior.f_at_sites(state)[at]) - state.log_bound
                draws.append([*log_sizes, state.log_scale, state.log_bound, state.vector[0]])
        truth = np.minimum([*np.log([*sizes, scale, bound]), level], 700)
        # N overflows where the process runs away; ties there are broken at random.
        blurred = np.minimum(draws, 700) + 1e-9 * rng.normal(size=(kept, 6))
        ranks.append(np.sum(blurred < truth + 1e-9 * rng.normal(size=6), axis=0))
    tables = [np.bincount(column, minlength=kept + 1) for column in np.transpose(ranks)]
    chances = stats.chisquare(tables, axis=1).pvalue
    print(prior, chances.round(3))
    assert chances.min() > 1e-3 / len(chances)


@pytest.mark.slow
def test_hcv_grew_in_the_twentieth_century_as_on_a_fine_grid(shared):
    data = jaxcoal.read(shared / "data/trees/hcv.nwk")
    fit = jaxcoal.fit(data, method="thinning", seed=1)
    assert fit.converged and ["lags" in each for each in fit.run["warnings"]] == [True]
    wanted, details = 1993 - np.array([1990.0, 1970, 1950, 1930, 1900, 1800]), fit.run["details"]
    sizes = fit.size(wanted)
    print(fit.run["min_ess"], np.quantile(sizes[:, 1] / sizes[:, 4], [0.025, 0.5, 0.975]))
    assert np.mean(sizes[:, 1] > 5 * sizes[:, 4]) > 0.975
    theirs = sigmoid_grid.nuts_draws(data, details["bound_guess"], details["level_mean"], wanted)
    ours = columns_of(np.log(sizes), fit.draws)
    print(
        np.quantile(ours, [0.025, 0.5, 0.975], (0, 1)), np.quantile(theirs, [0.025, 0.5, 0.975], 0)
    )
    assert_same_distributions(ours, theirs)
