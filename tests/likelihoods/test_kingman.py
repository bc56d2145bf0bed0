import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcoal
from jaxcoal.data import Genealogies
from jaxcoal.errors import InputError
from jaxcoal.likelihoods.kingman import Kingman
from tests.reference.kingman import log_density

# The second locus starts late, has one lineage for a while, a polytomy and a zero branch.
DATED = ([[0, 0, 0.2, 0.9], [0.1, 0.1, 1.5, 1.5, 1.5]], [[0.3, 1.1, 2.4], [0.4, 1.5, 1.8, 1.8]])
ONE_DATE = ([[0, 0, 0], [0, 0, 0, 0]], [[0.2, 1.4], [0.1, 0.7, 3.0]])
STARTS, SIZES = np.array([0, 0.5, 1.6, 4.0]), np.array([2.0, 0.4, 1.3, 9.0])


def steps(time):
    return SIZES[np.searchsorted(STARTS, time, side="right") - 1]


@pytest.mark.parametrize("loci", [DATED, ONE_DATE])
@pytest.mark.parametrize("ploidy", [1, 2])
def test_every_path_matches_the_event_by_event_density(loci, ploidy):
    data = Genealogies.from_times(loci[1], loci[0], ploidy=ploidy)

    def expected(size):
        return sum(log_density(size, *locus, ploidy, STARTS) for locus in zip(*loci, strict=True))

    piecewise = jaxcoal.PiecewiseConstant(STARTS, SIZES)
    traced = jax.jit(lambda demography: jaxcoal.log_likelihood(demography, data))
    on_grid = Kingman.prepare(data, jaxcoal.Grid(STARTS))
    for value in (jaxcoal.log_likelihood(piecewise, data), traced(piecewise), on_grid(piecewise)):
        assert value == pytest.approx(expected(steps), rel=1e-11)
    growth = expected(lambda t: 3 * np.exp(-0.8 * t))
    assert traced(jaxcoal.Exponential(3.0, 0.8)) == pytest.approx(growth, rel=1e-11)


@pytest.mark.parametrize("index", range(3))
def test_real_trees_match_beast_and_phylodyn(shared, index):
    case = json.loads((shared / "reference/kingman.json").read_text())["cases"][index]
    data = jaxcoal.read(shared / "data" / case["file"])
    evaluate = jax.jit(lambda demography: jaxcoal.log_likelihood(demography, data))
    kinds = {
        "constant": jaxcoal.Constant,
        "exponential": jaxcoal.Exponential,
        "piecewise": jaxcoal.PiecewiseConstant,
    }
    for name, kind in kinds.items():
        arguments = {k: v for k, v in case[name].items() if k not in ("log_likelihood", "gradient")}
        assert evaluate(kind(**arguments)) == pytest.approx(case[name]["log_likelihood"], abs=1e-5)

    def of_log_sizes(log_sizes):
        demography = jaxcoal.PiecewiseConstant(case["piecewise"]["times"], jnp.exp(log_sizes))
        return jaxcoal.log_likelihood(demography, data)

    gradient = jax.jit(jax.grad(of_log_sizes))(np.log(case["piecewise"]["sizes"]))
    np.testing.assert_allclose(gradient, case["piecewise"]["gradient"], rtol=1e-6)


def test_on_a_grid_the_program_does_not_grow_with_the_data():
    def program(tips):
        data = Genealogies.from_times(np.arange(1.0, tips))
        trace = jax.make_jaxpr(
            lambda sizes: jaxcoal.log_likelihood(jaxcoal.PiecewiseConstant(STARTS, sizes), data)
        )(SIZES)
        return len(trace.eqns), [np.shape(constant) for constant in trace.consts]

    assert program(10) == program(10_000)


@pytest.mark.parametrize(
    ("mergers", "samples", "cause"),
    [
        ([0.5, 2.0], [0, 1, 1], "lineage counts are impossible"),
        ([1.0], [0, 0, 0], "3 samples and 1 coalescences"),
        ([0.0, 0.0], None, "branch lengths were zero"),
        ([1.0, np.nan], None, "missing"),
    ],
)
def test_impossible_genealogies_are_refused(mergers, samples, cause):
    with pytest.raises(InputError, match=cause):
        Genealogies.from_times(mergers, samples)
