"""Dated alignments and trees with mutations, as users fit them."""

import json
import sys
from dataclasses import replace

import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from click.testing import CliRunner

import jaxcoal
from benchmarks.outbreak_simulations import RATE, simulate
from jaxcoal import InputError, models
from jaxcoal.cli.app import app
from jaxcoal.data.dated_tips import DatedTips
from jaxcoal.results.quantities import Parameter
from jaxcoal.runtime.checkpoint import journal
from tests.io.saving import read_text, says
from tests.io.trees.test_ties import tied
from tests.runtime.test_checkpoint import interrupt
from tests.small_data import assert_same_draws

SITES = 10_000
QUICK = {"chains": 2, "min_ess": 50, "max_draws": 200, "cells": 8}


@pytest.fixture(scope="module")
def outbreak(tmp_path_factory):
    simulate(folder := tmp_path_factory.mktemp("outbreak"), 1, 25, SITES, size=0.3)
    return folder


@pytest.fixture
def alignment(outbreak):
    return jaxcoal.read(outbreak / "aligned.fasta", dates=outbreak / "dates.tsv")


@pytest.fixture
def counts(outbreak):
    dates = outbreak / "dates.tsv"
    return jaxcoal.read(outbreak / "counts.nwk", dates=dates, sequence_length=SITES)


def holds(interval, value):
    return interval["lower"] < value < interval["upper"]


def test_the_command_needs_only_sequences_and_dates(outbreak, tmp_path):
    inputs = [outbreak / "aligned.fasta", "--dates", outbreak / "dates.tsv"]
    done = CliRunner().invoke(app, list(map(str, ["fit", *inputs, "--out", tmp_path / "out"])))
    assert done.exit_code == 0 and "date of the root" in done.output
    fit, root = (
        jaxcoal.load(tmp_path / "out"),
        jaxcoal.read(outbreak / "truth.nwk").coalescent_times[-1],
    )
    assert fit.converged and fit.run["likelihood"] == "substitution" and not fit.run["alerts"]
    assert holds(fit.run["mutation_rate"], RATE) and holds(fit.run["tmrca"], root)
    assert holds(fit.run["parameters"]["kappa"], 1)
    assert holds(fit.run["details"]["rate_prior"], RATE)
    assert len(jaxcoal.read(tmp_path / "out/summary_tree.nexus").trees[0].names) == 25
    report = (tmp_path / "out/report.html").read_text()
    assert "Summary tree" in report and "What the dates say of the rate" in report


def test_a_joint_fit_keeps_each_clock_apart(alignment, counts, outbreak, tmp_path):
    given = jaxcoal.Dataset(
        counts, mutation_rate=dist.LogNormal(np.log(RATE), 0.01), clock="relaxed"
    )
    tree = jaxcoal.read(outbreak / "truth.nwk", time_unit="years")
    fit = jaxcoal.fit({"a": alignment, "b": given, "c": tree}, **QUICK)
    details = fit.run["details"]["datasets"]
    assert [details[name]["rate_prior"]["given"] for name in "ab"] == [False, True]
    assert {"a_kappa", "b_rate_variation", "a_tmrca", "b_tmrca"} <= fit.draws.keys()
    assert says(fit.run["notes"], "b: The dates add little")
    fit.save(tmp_path / "out")
    assert json.loads((tmp_path / "out/b_summary_tree.json").read_text())["names"]


def test_a_rate_is_per_genome_where_the_length_is_unknown(counts, outbreak):
    bare = jaxcoal.read(outbreak / "counts.nwk", dates=outbreak / "dates.tsv")
    run = jaxcoal.fit({"bare": bare, "sized": counts}, **QUICK).run
    assert holds(run["parameters"]["bare_mutation_rate"], RATE * SITES)
    assert Parameter.of("bare_mutation_rate", run).unit == "per genome per year"
    assert Parameter.of("sized_mutation_rate", run).unit == "per site per year"


def test_a_model_gives_the_rate_and_the_history(counts):
    def model(tree):
        history = jaxcoal.Constant(numpyro.sample("size", dist.LogNormal(0.0, 2.0)))
        rate = numpyro.sample("speed", dist.LogNormal(np.log(RATE), 1.0))
        models.observe("tree", history, tree, mutation_rate=rate)
        return history

    fit = jaxcoal.fit(counts, model=model, **QUICK)
    assert holds(fit.run["parameters"]["speed"], RATE) and holds(fit.run["parameters"]["size"], 0.3)


def test_covariates_and_preferential_sampling(counts):
    table = {"time": np.linspace(0, 5, 30), "rain": np.sin(np.arange(30))}
    fit = jaxcoal.fit(counts, covariates=table, preferential=True, **QUICK)
    assert holds(fit.run["mutation_rate"], RATE) and "sampling_rate" in fit.draws
    assert any("rain" in name for name in fit.draws)


def test_a_checkpoint_and_a_batch_give_the_draws_of_a_plain_fit(alignment, tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "SECONDS_BETWEEN_WRITES", 0.0)
    whole = jaxcoal.fit(alignment, **QUICK)
    interrupt(alignment, tmp_path, 2, **QUICK)
    assert_same_draws(whole, jaxcoal.fit(alignment, checkpoint=tmp_path, **QUICK))
    assert_same_draws(whole, jaxcoal.fit_many([alignment], **QUICK)[0])


def test_real_dates_beat_shuffled_ones(tmp_path):
    simulate(tmp_path, 2, 40, 50_000, size=0.1)
    data = jaxcoal.read(
        tmp_path / "counts.nwk", dates=tmp_path / "dates.tsv", sequence_length=50_000
    )
    test = jaxcoal.fit(data, shuffle_dates=2, **QUICK).run["details"]["shuffled_dates"]
    assert test["passed"] and all(each["upper"] < RATE for each in test["rates"])


def test_dates_without_signal_draw_alerts_unless_the_rate_is_given(counts):
    tips = counts.mutation_tree.tips
    # The tips were taken within hours, and those furthest from the root first.
    close = DatedTips.exact((tips.times.max() - tips.times) * 1e-3, tips.names)
    data = replace(counts, mutation_tree=replace(counts.mutation_tree, tips=close))
    fit = jaxcoal.fit(data, shuffle_dates=2, **QUICK)
    assert says(fit.run["alerts"], "do not fix the clock rate")
    assert says(fit.run["alerts"], "shuffled dates failed")
    assert not jaxcoal.fit(data, mutation_rate=RATE, **QUICK).run["alerts"]


def test_ties_are_resolved_unless_the_method_needs_known_times(tmp_path):
    data = read_text(tmp_path, tied(), time_unit="years")
    fit = jaxcoal.fit(data, **QUICK)
    assert fit.run["likelihood"] == "mutations" and says(fit.run["warnings"], "guessed")
    assert not fit.run["alerts"] and "mutation_rate" not in fit.draws
    fit = jaxcoal.fit(data, method="laplace", cells=8)
    assert fit.run["likelihood"] == "kingman" and says(fit.run["alerts"], "Tied")
    assert not says(fit.run["warnings"], "guessed")


def test_without_numba_a_known_rate_falls_back_on_tajima(alignment, monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(InputError, match="pip install numba"):
        jaxcoal.fit(alignment)
    spoilt = replace(alignment, reduction=replace(alignment.reduction, dropped_sites=10))
    fit = jaxcoal.fit(spoilt, mutation_rate=RATE, **QUICK)
    assert fit.run["likelihood"] == "tajima" and says(fit.run["warnings"], "pip install numba")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clock": "local"}, "relaxed"),
        ({"substitution": "K80"}, "HKY"),
        ({"gamma_categories": 0}, "1 to 16"),
        ({"shuffle_dates": 0}, "Give a count"),
        ({"shuffle_dates": 3, "mutation_rate": RATE, "clock": "strict"}, "this fit has none"),
        ({"method": "nuts"}, "gibbs"),
    ],
)
def test_what_cannot_be_fitted_is_refused(alignment, options, message):
    with pytest.raises(InputError, match=message):
        jaxcoal.fit(alignment, **options)


def test_samples_of_one_date_need_a_rate(outbreak):
    with pytest.raises(InputError, match="--mutation-rate"):
        jaxcoal.fit(jaxcoal.read(outbreak / "aligned.fasta"))
