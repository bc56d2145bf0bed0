"""Every likelihood under JAX's transformations, at extreme sizes, and in float32."""

import warnings
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcoal
from jaxcoal import simulate
from jaxcoal.likelihoods import LIKELIHOODS, precision
from jaxcoal.likelihoods.tajima import tajima_log_density
from tests.io.populations.example import split

# Those that date a tree have no density of N(t) alone.
NAMES = [
    n for table in LIKELIHOODS.values() for n in table if n not in ("mutations", "substitution")
]
# Two differ from another by one flag, one adds two others, and two take a minute to compile.
SLOW = ("smc", "hmm_smc", "hmm_spectrum", "dical", "cross_hmm")
STARTS, SIZES, RATE = np.array([0.0, 700.0]), np.array([2000.0, 600.0]), 1e-6
POINT = np.log([*SIZES, RATE])


@cache
def datasets():
    truth = jaxcoal.PiecewiseConstant(STARTS, SIZES)
    tree = simulate.genealogies(truth, 6, seed=1, topologies=True)
    rates = {"recombination_rate": RATE, "mutation_rate": RATE}
    chromosome = simulate.tree_sequence(
        truth, 3, sequence_length=20_000, model="smc_prime", seed=1, **rates
    )
    return {
        "loci": tree,
        "local-trees": jaxcoal.read(chromosome),
        "genomes": jaxcoal.read(chromosome, kind="genomes"),
        "spectrum": jaxcoal.read(chromosome, kind="spectrum"),
        "two-population-trees": jaxcoal.read(split(), population="north,south"),
        "two-population-genomes": jaxcoal.read(split(), population="north,south", kind="genomes"),
        "haplotypes": simulate.haplotypes(tree, mutation_rate=RATE, sequence_length=2000, seed=1),
    }


def log_likelihood(name, point):
    """Of two log sizes and a log rate."""
    kind = next(kind for kind, table in LIKELIHOODS.items() if name in table)
    data, rate = datasets()[kind], jnp.exp(point[2])
    demography = jaxcoal.PiecewiseConstant(STARTS, jnp.exp(point[:2]))
    if kind == "haplotypes":
        tree = datasets()["loci"]
        sites = jaxcoal.tajima_log_likelihood(data, tree, mutation_rate=rate)
        return sites + tajima_log_density(demography, tree)
    if kind.startswith("two-population"):
        sizes = jnp.stack([demography.sizes, demography.sizes[::-1]])
        demography = jaxcoal.TwoPopulations(STARTS, sizes, 100 * rate, ancestor_time=4_000.0)
    options = {
        "two-population-trees": {},
        "two-population-genomes": {"recombination_rate": 1e-8, "mutation_rate": 5e-8, "states": 6},
        "loci": {},
        "spectrum": {"mutation_rate": rate},
        "local-trees": {"recombination_rate": rate},
        "genomes": {"recombination_rate": rate, "mutation_rate": RATE, "states": 6},
    }
    return jaxcoal.log_likelihood(demography, data, likelihood=name, **options[kind])


@pytest.fixture(
    scope="module",
    params=[pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW)) for n in NAMES],
)
def name(request):
    datasets()
    return request.param


@cache
def results(name):
    """Values and gradients at POINT, a step each way along each axis, and extreme sizes."""
    steps = 1e-4 * np.concatenate([np.zeros((1, 3)), np.eye(3), -np.eye(3)])
    sizes = [*((size, size) for size in np.logspace(-3, 9, 5)), (1e-3, 1e9), (1e9, 1e-3)]
    points = np.concatenate([POINT + steps, np.log([[*pair, RATE] for pair in sizes])])
    many = jax.jit(jax.vmap(jax.value_and_grad(lambda x: log_likelihood(name, x))))
    return jax.device_get(many(points))


def test_the_gradient_matches_differences(name):
    values, gradients = results(name)
    slopes = (values[1:4] - values[4:7]) / 2e-4
    assert np.abs(slopes).max() > 0.01
    np.testing.assert_allclose(gradients[0], slopes, rtol=1e-5, atol=1e-5)


def test_the_hessian_matches_differences(name):
    _, gradients = results(name)
    hessian = jax.jit(jax.hessian(lambda x: log_likelihood(name, x)))(POINT)
    np.testing.assert_allclose(hessian, (gradients[1:4] - gradients[4:7]) / 2e-4, 1e-5, 1e-5)


def test_gradients_are_finite_at_extreme_sizes(name):
    values, gradients = results(name)
    assert np.isfinite(values).all(), values
    assert np.isfinite(gradients).all(), gradients


def test_float32_gives_one_warning_and_four_digits(name):
    precision._warn_once.cache_clear()
    with jax.enable_x64(False), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = jax.jit(lambda x: log_likelihood(name, x))(POINT)
    assert ["jax_enable_x64" in str(each.message) for each in caught] == [True]
    assert value.dtype == np.float32
    assert value == pytest.approx(results(name)[0][0], rel=1e-4)
