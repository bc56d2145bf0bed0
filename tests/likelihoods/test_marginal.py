"""The span-weighted likelihood, its calibration, and the choice between it and the SMC'."""

import json
from dataclasses import replace

import msprime
import numpy as np
import pytest

import jaxcoal
from benchmarks.local_tree_simulations import simulate
from benchmarks.marginal_coverage import CASES, coverage
from jaxcoal import Exponential, Grid, PiecewiseConstant
from jaxcoal.data import Genealogies
from jaxcoal.likelihoods import find_likelihood
from jaxcoal.likelihoods.marginal import Marginal
from jaxcoal.likelihoods.smc_prime import SmcPrime
from tests.io.saving import says
from tests.reference.smc_prime import History, LocalTree

TIMES, SIZES = np.array([0.0, 0.3, 0.5]), np.array([1.0, 0.2, 1.5])
STEPS = PiecewiseConstant(TIMES, SIZES)


@pytest.fixture(scope="module")
def sequence():
    return simulate("constant", [msprime.SampleSet(5), msprime.SampleSet(2, time=0.2)], 9.0, 1)


@pytest.mark.parametrize(
    ("demography", "history"),
    [(STEPS, History.steps(TIMES, SIZES, 2)), (Exponential(1.0, 0.3), History.exponential(2, 0.3))],
)
def test_uncalibrated_is_the_mean_over_sites(sequence, demography, history):
    expected = sum(tree.span * LocalTree(tree, history).kingman() for tree in sequence.trees())
    data = jaxcoal.read(sequence, ploidy=2)
    value = jaxcoal.log_likelihood(demography, data, likelihood="marginal", calibrated=False)
    assert float(value) == pytest.approx(expected / sequence.sequence_length, abs=1e-9)


def test_grid_gives_the_same_value(sequence):
    data = jaxcoal.read(sequence)
    on_grid, free = Marginal.prepare(data, Grid(TIMES)), Marginal.prepare(data)
    assert float(on_grid(STEPS)) == pytest.approx(float(free(STEPS)), abs=1e-9)


@pytest.mark.parametrize("loci", [1, 40])
def test_unlinked_trees_count_once_each(loci):
    runs = simulate("constant", 6, 100.0, seed=1, recombination_rate=0, num_replicates=loci)
    data = jaxcoal.read(list(runs))
    expected = jaxcoal.log_likelihood(STEPS, Genealogies.from_times(data.coalescent_times))
    assert float(Marginal.prepare(data)(STEPS)) == pytest.approx(float(expected), abs=1e-9)


def test_calibration_is_free_of_the_units(sequence):
    data = jaxcoal.read(sequence)
    times = {name: getattr(data, name) * 365 for name in ("coalescent_times", "sample_times")}
    scaled = replace(data, spans=data.spans * 1e6, **times)
    events = [
        Marginal.prepare(each, Grid(TIMES * unit)).events(SIZES, {})
        for each, unit in ((data, 1), (scaled, 365))
    ]
    np.testing.assert_allclose(*events, rtol=1e-6)


@pytest.mark.parametrize("case", ["short region", "nodes split"])
def test_intervals_cover_the_truth(case):
    """Of 300 intervals, the share that covers has a standard error of about 0.015."""
    assert coverage(CASES[case], replicates=60, seed=1).mean() >= 0.9


def test_a_path_of_single_moves_gets_the_smc_prime(sequence):
    assert find_likelihood(jaxcoal.read(sequence))[0] == "smc_prime"


def test_many_moves_at_one_site_get_the_marginal_likelihood():
    data = jaxcoal.read(simulate("constant", 10, 30, seed=1, discrete_genome=True))
    assert data.unresolved_share > 0.5 and find_likelihood(data)[0] == "marginal"
    assert f"{data.unresolved_share:.2%}" in Marginal.plan(data).reason
    assert says(SmcPrime.plan(data).warnings, "--likelihood marginal")


def test_pairs_from_tsinfer_get_the_marginal_likelihood():
    """Any two trees of two samples are one move apart, so only the provenance can tell."""
    tables = simulate("constant", 2, 20.0, seed=1).dump_tables()
    tables.provenances.add_row(json.dumps({"software": {"name": "tsinfer"}}))
    assert find_likelihood(jaxcoal.read(tables.tree_sequence()))[0] == "marginal"


@pytest.mark.parametrize(
    ("name", "likelihood"),
    [
        ("argweaver.smc.gz", "smc"),
        ("macs.txt", "smc_prime"),
        ("macs_bottleneck_20.nwk", "smc_prime"),
        ("ms.txt", "smc_prime"),
        ("singer_chr20.trees", "smc"),
        ("tsdate_chr20.trees", "marginal"),
        ("unified_genealogy_2q.tsz", "marginal"),
    ],
)
def test_real_files_get_the_likelihood_of_their_makers(shared, name, likelihood):
    assert find_likelihood(jaxcoal.read(shared / "data/local-trees" / name))[0] == likelihood
