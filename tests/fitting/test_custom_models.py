from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import stats

import jaxcoal
from jaxcoal import InputError, models
from jaxcoal.data import Genealogies
from jaxcoal.fitting.choices import Choices, decide
from jaxcoal.inference.problem import Settings
from tests.reference.monte_carlo import assert_quantiles

PAIRS = np.arange(30, 1, -1) * np.arange(29, 0, -1) / 2
TIMES = np.cumsum(np.random.default_rng(5).exponential(np.geomspace(8, 0.3, 29) / PAIRS))
TREE = Genealogies.from_times(TIMES)


def own_brownian(frame):
    """The built-in prior, without its hints."""
    scale = numpyro.sample("scale", dist.Exponential(1 / 1.5))
    steps = dist.Normal(0.0, scale / frame.cells**0.5).expand([frame.cells - 1]).to_event(1)
    walk = jnp.append(0.0, jnp.cumsum(numpyro.sample("steps", steps)))
    level = numpyro.sample("level", dist.Normal(frame.log_size, 5.0))
    return jaxcoal.PiecewiseConstant(frame.times, jnp.exp(level + walk - walk.mean()))


def two_scales(tree):
    """The data inform only `size`, so the rest keeps its prior."""
    for name in "ab":
        with numpyro.handlers.scope(prefix=name):
            spread = numpyro.sample("spread", dist.LogNormal(0.0, 0.3))
            numpyro.sample("x", dist.Normal(0.0, spread).expand([30]).to_event(1))
    numpyro.sample("time", dist.Normal())
    demography = jaxcoal.Constant(numpyro.sample("size", dist.InverseGamma(3.0, 2.0)))
    models.observe("tree", demography, tree)
    return demography


def sudden_change():
    sizes = numpyro.sample("sizes", dist.LogNormal(0.0, 2.0).expand([2]).to_event(1))
    when = numpyro.sample("when", dist.Uniform(0.0, TIMES[-1]))
    return jaxcoal.PiecewiseConstant(jnp.array([0.0, when]), sizes)


def test_an_unmarked_scale_does_not_collapse_the_mode():
    own, built_in = (
        jaxcoal.fit(TREE, prior=prior, cells=12, method="map")
        for prior in (own_brownian, "brownian")
    )
    assert own.curve == "step"
    assert np.ptp(built_in.arrays["estimate"]) > 1
    error = built_in.draws["log_size"].std(axis=(0, 1))
    assert np.abs((own.arrays["estimate"] - built_in.arrays["estimate"]) / error).max() < 0.25


def test_a_model_with_two_scales_has_its_exact_posterior(tmp_path):
    jaxcoal.fit(TREE, model=two_scales, min_ess=1000).save(tmp_path / "fit", report=False)
    fit = jaxcoal.load(tmp_path / "fit")
    assert fit.converged
    names = ("size", "a.spread", "b.spread", "time_parameter")
    size = stats.invgamma(3 + 29, scale=2 + np.diff(TIMES, prepend=0) @ PAIRS)
    exact = (size, stats.lognorm(0.3), stats.lognorm(0.3), stats.norm())
    draws = np.stack([fit.draws[name] for name in names], axis=-1)
    for probability in (0.05, 0.5, 0.95):
        assert_quantiles(draws, [each.ppf(probability) for each in exact], probability)
    with pytest.raises(InputError, match="would collapse"):
        jaxcoal.fit(TREE, model=two_scales, method="laplace")


def test_a_sudden_change_at_an_unknown_time_has_its_exact_posterior():
    fit = jaxcoal.fit(TREE, prior=sudden_change)
    assert (fit.run["method"], fit.converged) == ("coordinate-slice", True)
    when, levels = np.linspace(0, TIMES[-1], 4001)[1:], np.linspace(-8, 8, 801)
    paired = np.interp(
        when, np.append(0, TIMES), np.append(0, np.diff(TIMES, prepend=0) * PAIRS).cumsum()
    )
    count, mass = np.searchsorted(TIMES, when), 1.0
    for mergers, exposure in ((count, paired), (29 - count, paired[-1] - paired)):
        terms = -np.outer(mergers, levels) - np.outer(exposure, np.exp(-levels))
        mass = mass * (np.exp(terms) @ stats.norm.pdf(levels, 0, 2))
    for probability in (0.025, 0.1, 0.5, 0.9):
        quantile = np.interp(probability, mass.cumsum() / mass.sum(), when)
        assert_quantiles(fit.draws["when"][..., None], [quantile], probability)
    with pytest.raises(InputError, match="too jagged"):
        jaxcoal.fit(TREE, prior=sudden_change, method="map")


@pytest.mark.slow
def test_a_mode_that_misleads_is_reported():
    def non_centred(frame):
        scale = numpyro.sample("scale", dist.HalfCauchy(1.0))
        steps = numpyro.sample("steps", dist.Normal().expand([frame.cells]).to_event(1))
        return jaxcoal.PiecewiseConstant(frame.times, jnp.exp(scale * steps.cumsum()))

    fit = jaxcoal.fit(TREE, prior=non_centred, method="map")
    assert any("far from normal" in warning for warning in fit.run["warnings"])


def test_a_changed_global_reaches_the_next_fit():
    centre = [0.0]

    def prior():
        return jaxcoal.Constant(numpyro.sample("size", dist.LogNormal(centre[0], 1e-4)))

    for centre[0] in (0.0, 1.0):
        fit = jaxcoal.fit(TREE, prior=prior, method="laplace")
        assert np.log(fit.size([0.0])).mean() == pytest.approx(centre[0], abs=1e-3)


def test_a_factor_in_a_prior_counts_as_prior():
    """Maximum likelihood drops that part."""

    def prior():
        level = numpyro.sample("level", dist.Normal())
        numpyro.factor("expert", -7.0)
        return jaxcoal.Constant(jnp.exp(level))

    target = decide(TREE, Choices(prior=prior)).problem.target(Settings())
    likelihood = replace(target, use_prior=False).log_density(np.zeros(1))
    assert target.log_density(np.zeros(1)) - likelihood == pytest.approx(stats.norm.logpdf(0) - 7)


def constant(*data):
    return jaxcoal.Constant(numpyro.sample("size", dist.LogNormal()))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"prior": lambda: numpyro.sample("x", dist.Normal())}, "no demography"),
        ({"prior": lambda: jaxcoal.Constant(1.0)}, "nothing to estimate"),
        ({"prior": lambda: jaxcoal.Constant(numpyro.param("x", 1.0))}, "numpyro.param"),
        ({"prior": lambda: numpyro.sample("x", dist.Poisson(1.0))}, "discrete"),
        ({"model": constant}, "observes no data"),
        ({"model": constant, "prior": "brownian"}, "both"),
    ],
)
def test_models_that_cannot_work_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        jaxcoal.fit(TREE, **options)
