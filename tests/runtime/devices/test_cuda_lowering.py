"""Every likelihood and sampler step lowers for CUDA. That needs no GPU, and proves no speed.

With the extra `cuda` installed and JAX_PLATFORMS=cpu, each is also compiled for an A100.
"""

from functools import cache
from importlib.util import find_spec

import jax
import numpy as np
import pytest
from jax.experimental import topologies

import jaxcoal
from jaxcoal.batch.lanes import stacked
from jaxcoal.data.allele_counts import spectrum_of
from jaxcoal.demography import Grid, PiecewiseConstant
from jaxcoal.likelihoods import LIKELIHOODS, find_likelihood
from jaxcoal.runtime import compilation
from jaxcoal.runtime.compilation import CompiledCall
from jaxcoal.runtime.running import THREAD
from tests import small_data as small
from tests.io.populations.example import split

GRID = Grid([0.0, 0.5, 2.0], 6.0)
PATH_RATES = {"recombination_rate": 5e-4}
CASES = {
    "kingman": (lambda: small.tree(20, 1), {}),
    "smc_prime": (lambda: small.local_trees(1e4), PATH_RATES),
    "smc": (lambda: small.local_trees(1e4), PATH_RATES),
    "marginal": (lambda: small.local_trees(1e4), {}),
    "hmm": (lambda: small.genomes(1, 1e4), small.GENOME_RATES),
    "hmm_smc": (lambda: small.genomes(1, 1e4), small.GENOME_RATES),
    "hmm_spectrum": (lambda: small.genomes(3, 1e4), small.GENOME_RATES),
    "spectrum": (lambda: spectrum_of(small.genomes(3, 1e4)), {"mutation_rate": 2e-3}),
    "dical": (lambda: small.genomes(2, 1e4), small.GENOME_RATES),
}
OF_TWO = {"cross_hmm": ("genomes", small.GENOME_RATES), "pair_times": (None, {})}

A100 = """platform_name: "CUDA" device_description_str: "A100" gpu_device_info {
    cuda_compute_capability { major: 8 } clock_rate_ghz: 1.41 core_count: 108 fpus_per_core: 64
    device_memory_size: 80000000000 memory_bandwidth: 2039000000000 l2_cache_size: 41943040
    threads_per_warp: 32 threads_per_block_limit: 1024 threads_per_core_limit: 2048
    registers_per_block_limit: 65536 registers_per_core_limit: 65536
    shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912
    shared_memory_per_core: 167936
    block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
}"""


@cache
def on_a100():
    jax.devices()  # finds the plugin
    card = topologies.get_topology_desc("a100", "cuda", target_config=A100, topology="1x1x1")
    return jax.sharding.SingleDeviceSharding(card.devices[0])


def assert_builds_for_a_gpu(function, *shapes):
    assert_lowers(jax.jit(function), *shapes)
    if find_spec("jax_cuda12_plugin"):
        shapes = [jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=on_a100()) for x in shapes]
        assert jax.jit(function, out_shardings=on_a100()).lower(*shapes).compile().as_text()


def assert_lowers(program, *shapes):
    text = jax.export.export(program, platforms=["cuda"])(*shapes).mlir_module()
    calls = [line for line in text.splitlines() if "stablehlo.custom_call" in line]
    assert not [line for line in calls if "callback" in line or "lapack" in line]
    assert "stablehlo.send" not in text and "stablehlo.outfeed" not in text


def assert_call_lowers(function, *arguments):
    call, _ = CompiledCall.of(function, arguments)
    assert_builds_for_a_gpu(call.flat(), *call.shapes)


def value_and_gradient(likelihood, sizes, rates):
    def value(sizes, rates):
        return likelihood(PiecewiseConstant(GRID.times, sizes), **rates)

    return value(sizes, rates), jax.grad(value, (0, 1))(sizes, rates)


def test_the_check_notices_a_host_callback():
    with pytest.raises((AssertionError, NotImplementedError, ValueError)):
        assert_call_lowers(lambda x: jax.pure_callback(np.sin, x, x), 1.0)


def test_every_likelihood_has_a_case():
    latent = {"tajima", "substitution", "mutations"}
    assert {name for table in LIKELIHOODS.values() for name in table} == {*CASES, *latent, *OF_TWO}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in CASES),
        *((name, {"recursion": "linear"}) for name in ("hmm", "dical")),
    ],
)
def test_likelihood_and_gradient(name, options):
    data, rates = CASES[name][0](), CASES[name][1]
    likelihood = find_likelihood(data, name)[1].prepare(data, None, **options)
    assert_call_lowers(value_and_gradient, likelihood, np.ones(3), rates)


@pytest.mark.parametrize("name", OF_TWO)
def test_likelihood_of_two_populations(name):
    kind, rates = OF_TWO[name]
    data = jaxcoal.read(split(), kind=kind, population="north,south")
    likelihood = find_likelihood(data, name)[1].prepare(data, None)

    def value(sizes, likelihood):
        return likelihood(jaxcoal.TwoPopulations(GRID.times, sizes, 0.1, 1.0), **rates)

    assert_call_lowers(jax.value_and_grad(value), np.ones((2, 3)), likelihood)


@pytest.mark.parametrize("name", ["kingman", "smc_prime"])
def test_likelihood_on_a_grid(name):
    data, rates = CASES[name][0](), CASES[name][1]
    likelihood = find_likelihood(data, name)[1].prepare(data, GRID)
    assert_call_lowers(value_and_gradient, likelihood, np.ones(3), rates)


def test_tajima_likelihood_and_gradient():
    genealogy = jaxcoal.simulate.with_topologies(small.tree(5, 1), seed=1)
    data = small.haplotypes()

    def value(rate):
        return jaxcoal.tajima_log_likelihood(data, genealogy, mutation_rate=rate)

    assert_call_lowers(jax.value_and_grad(value), 2.0)


class Reached(Exception):
    """The sampler's step has lowered, so there is no need to compile it."""


@pytest.fixture
def lowering(monkeypatch):
    """Lowers each program that a fit asks for, alone and in lanes."""
    seen = set()

    def execute(call, arrays, settings):
        if call not in seen and arrays:
            seen.add(call)
            assert_builds_for_a_gpu(call.flat(), *call.shapes)
        if call.function.__name__ == "run_block":
            wide = [jax.ShapeDtypeStruct((2, *each.shape), each.dtype) for each in call.shapes]
            assert_lowers(stacked(call, tuple(jax.devices()[:1])), *wide)
            raise Reached
        return compilation.execute(call, arrays, settings)

    monkeypatch.setattr(THREAD, "execute", execute, raising=False)
    return seen


@pytest.mark.parametrize("method", ["nuts", "split-hmc", "slice"])
def test_sampler_step(method, lowering):
    with pytest.raises(Reached):
        jaxcoal.fit(small.tree(20, 1), method=method, cells=8)


def test_tajima_sampler_step(lowering):
    with pytest.raises(Reached):
        jaxcoal.fit(small.haplotypes(), mutation_rate=2.0, cells=4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["smc_prime", "hmm", "dical"])
def test_sampler_step_on_a_surrogate(name, lowering):
    data, rates = CASES[name][0](), CASES[name][1]
    with pytest.raises(Reached):
        jaxcoal.fit(data, likelihood=name, method="surrogate", cells=8, **rates)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["laplace", "map", "ml"])
def test_optimisers(method, lowering):
    jaxcoal.fit(small.tree(20, 1), method=method, cells=4)
    assert len(lowering) >= 3
