import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import jaxcoal
from jaxcoal.cli import app
from jaxcoal.likelihoods.hmm.model import PairModel
from tests import small_data as small
from tests.reference import hmm as reference

HISTORY = jaxcoal.PiecewiseConstant([0, 3_000], [4e3, 1.5e4])
RATES = {"mutation_rate": 1.25e-8, "recombination_rate": 1e-8}


def test_posterior_matches_the_textbook_tables():
    random = np.random.default_rng(0)
    letters = "".join(random.choice(list("TKN"), 4_000, p=[0.8, 0.1, 0.1]))
    sequences = ["K" + letters + "N" * 50 + "T" * 300 + "K", "TKT"]
    starts = np.array([0.0, 500, 5_000, 20_000, 60_000])
    data = reference.genomes(*sequences, bin_size=100)
    decoding = jaxcoal.decode(data, HISTORY, step=300, states=starts, **RATES)
    chain = PairModel(starts, False, 100, 2, True).chain(HISTORY, **RATES)
    for sequence, pair in zip(sequences, decoding.pairs, strict=True):
        middles = ((pair.starts + pair.ends) // 100 - 1) // 2
        expected = reference.posterior(chain, sequence)[middles]
        np.testing.assert_allclose(pair.probabilities, expected, atol=1e-6)
        called = np.sum(pair.called * (pair.ends - pair.starts))
        assert called == pytest.approx(100 * (len(sequence) - sequence.count("N")))


def test_the_command_recovers_a_simulated_history_and_its_times(tmp_path):
    pytest.importorskip("msprime")
    sequence = jaxcoal.simulate.tree_sequence(
        HISTORY, 2, sequence_length=2e7, ploidy=2, seed=2, **RATES
    )
    source, fitted, out = (str(tmp_path / name) for name in ("in.trees", "fit", "decoded"))
    sequence.dump(source)
    data = jaxcoal.read(source, kind="genomes")
    fit = jaxcoal.fit(
        data, mutation_rate=1.25e-8, prior="brownian", flaws=False, seed=1, min_ess=200
    )
    fit.save(fitted, report=False)
    assert fit.converged and fit.run["details"]["log_weight_sd"] < 1.5
    times = np.array([1_000, 10_000, 30_000])
    logs = np.log(fit.size(times))
    assert np.all(np.abs(logs.mean(axis=0) - HISTORY.log_size(times)) < 3.5 * logs.std(axis=0))
    rate = np.log(fit.draws["recombination_rate"])
    assert abs(rate.mean() - np.log(1e-8)) < 3.5 * rate.std() < 0.3

    result = CliRunner().invoke(app, ["decode", source, "--fit", fitted, "--out", out])
    assert result.exit_code == 0, result.output
    start, end, median, lower, upper = np.loadtxt(f"{out}/tmrca.bed", usecols=(1, 2, 4, 5, 6)).T
    truth = np.array([sequence.at(middle).tmrca(0, 1) for middle in (start + end - 1) // 2])
    # The 2,000 windows are worth about 500 independent ones: a standard error of 0.01.
    assert np.mean((lower < truth) & (truth < upper)) == pytest.approx(0.95, abs=0.035)
    assert np.mean(truth < median) == pytest.approx(0.5, abs=0.08)
    assert json.loads((tmp_path / "decoded/run.json").read_text())["time_unit"] == "generations"

    # Where a fit takes a quarter of the heterozygous sites for false calls, the times are younger.
    flawed = replace(fit, run=fit.run | {"parameters": {"false_het_rate": {"median": 1.5e-4}}})
    pair = jaxcoal.decode(data, flawed).pairs[0]
    np.testing.assert_allclose(pair.probabilities.sum(axis=1), 1, atol=1e-4)
    assert np.median(pair.quantile(0.5)) < 0.8 * np.median(median)

    for arguments, message in [
        (["--out", fitted, "--force"], "holds a fit"),
        (["--out", out], "already holds"),
        (["--out", out, "--force", "--mutation-rate", "1e-8"], "both a fit and a rate"),
    ]:
        result = CliRunner().invoke(app, ["decode", source, "--fit", fitted, *arguments])
        assert result.exit_code == 2 and message in result.output


def test_a_fit_that_used_the_spectrum_too_can_be_decoded():
    data, rates = small.genomes(3, 1e4), small.GENOME_RATES
    fit = jaxcoal.fit(data, method="map", cells=4, seed=1, **rates)
    assert fit.run["likelihood"] == "hmm_spectrum"
    history = jaxcoal.PiecewiseConstant(fit.times, np.exp(fit.arrays["estimate"]))
    pairs = zip(
        jaxcoal.decode(data, fit, step=500).pairs,
        jaxcoal.decode(data, history, step=500, **rates).pairs,
        strict=True,
    )
    for from_fit, from_history in pairs:
        np.testing.assert_allclose(from_fit.probabilities, from_history.probabilities, atol=1e-6)
