"""The forms that an accelerator takes, on the CPU, against the narrow ones."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcoal
from benchmarks.sequential_steps import count
from jaxcoal.fitting import fit as fitting
from jaxcoal.likelihoods.hmm import PairwiseSmcPrime
from jaxcoal.likelihoods.smc_prime import SmcPrime
from jaxcoal.runtime import lockstep
from jaxcoal.runtime.compilation import compiled
from jaxcoal.runtime.devices import as_on_an_accelerator, first_local
from jaxcoal.runtime.settings import Settings
from jaxcoal.runtime.threads import map_chains
from tests import small_data as small

POINT = np.array([0.2, -0.5])


def value(point, likelihood):
    history = jaxcoal.PiecewiseConstant([0.0, 0.5], jnp.exp(point))
    return likelihood(history, **small.GENOME_RATES)


@eqx.filter_jit
def derivatives(point, likelihood):
    slope, bend = jax.jvp(lambda x: jax.grad(value)(x, likelihood), (point,), (point,))
    return jnp.hstack([value(point, likelihood), slope, bend])


def test_many_stretches_give_the_same_derivatives():
    data = small.genomes(1, 2e6)
    narrow = PairwiseSmcPrime.prepare(data, states=6)
    with as_on_an_accelerator():
        wide = PairwiseSmcPrime.prepare(data, states=6)
    assert not eqx.tree_equal(narrow.recursion, wide.recursion)
    assert_allclose(derivatives(POINT, wide), derivatives(POINT, narrow), rtol=1e-6)


def test_wide_chunks_of_local_trees_give_the_same_value():
    data, history = small.local_trees(2e6), jaxcoal.PiecewiseConstant([0.0, 0.5], [1.0, 2.0])
    narrow = SmcPrime.prepare(data)
    with as_on_an_accelerator():
        wide = SmcPrime.prepare(data)
    assert not eqx.tree_equal(narrow, wide)
    run = eqx.filter_jit(lambda likelihood: likelihood(history, recombination_rate=5e-4))
    assert_allclose(run(wide), run(narrow), rtol=1e-10)


def weighted_sum(weights, x):
    return weights @ x


def test_chains_that_make_unequal_numbers_of_calls_share_them(monkeypatch):
    widths, together, weights = [], lockstep._together, np.arange(3.0)
    monkeypatch.setattr(
        lockstep, "_together", lambda *given: widths.append(len(given[1])) or together(*given)
    )

    def chain(calls):
        run = compiled(weighted_sum, Settings())
        return [float(run(weights, np.full(3, 10.0 * calls + i))) for i in range(calls)]

    with as_on_an_accelerator():
        assert map_chains(chain, [1, 3, 0, 2]) == [[30], [90, 93, 96], [], [60, 63]]
    assert widths == [3, 2, 1]


def test_a_chain_that_fails_does_not_leave_the_others_waiting():
    def chain(size):
        return compiled(weighted_sum, Settings())(np.ones(3), np.ones(3 + 0 // size))

    with as_on_an_accelerator(), pytest.raises(ZeroDivisionError):
        map_chains(chain, [1, 0, 1])


def test_chains_in_lockstep_draw_the_same_posterior():
    narrow = jaxcoal.fit(small.tree(20, 1), cells=8)
    with as_on_an_accelerator():
        wide = jaxcoal.fit(small.tree(20, 1), cells=8)
    ours, theirs = (each.draws["log_size"] for each in (wide, narrow))
    error = theirs.std((0, 1)) * np.sqrt(1 / wide.run["min_ess"] + 1 / narrow.run["min_ess"])
    assert wide.converged and np.all(abs(ours.mean((0, 1)) - theirs.mean((0, 1))) < 4 * error)
    assert len(np.unique(ours[:, -1, 0])) == 4


def test_a_small_fit_keeps_to_the_cpu_unless_told(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    assert first_local((), is_small=True).platform == "cpu"
    assert first_local((), is_small=False) is None
    genomes = small.genomes(1, 1e4)
    assert fitting._positions(genomes) == sum(len(x.positions) for x in genomes.contigs)
    assert fitting._positions(small.tree(20, 1)) == 0


def test_steps_are_counted_through_nested_loops():
    def tenfold(x):
        return jax.lax.scan(lambda x, _: (x + 1, None), x, length=10)[0]

    assert count(jax.jit(lambda x: jax.lax.while_loop(lambda x: x < 25, tenfold, x)), 0) == 30
