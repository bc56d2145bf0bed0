"""Every model, recipe and notebook runs, and finds the truth that it simulated."""

import runpy
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[1]
# Posterior standard deviations by which a right answer misses about once in a thousand runs.
MISS = 3.3
PARAMETRIC = {
    "bottleneck": {"loci": 30},
    "covariates": {"samples": 200, "cells": 50},
    "epidemic": {},
    "hierarchy": {},
    "isolation_with_migration": {"sequence_length": 1e7},
}
CURVES = {
    "neural_network": {"loci": 3, "min_ess": 100},
    "mitochondria_and_genomes": {"sequence_length": 1e7, "cells": 20, "samples": 40},
    "own_likelihood": {},
}


def load(folder, name):
    return runpy.run_path(str(ROOT / folder / f"{name}.py"))


def assert_near(draws, truth):
    assert np.all(np.abs(np.mean(draws, axis=0) - truth) < MISS * np.std(draws, axis=0))


def test_every_model_has_a_test():
    names = {path.stem for path in (ROOT / "models").glob("*.py")}
    assert names == {*PARAMETRIC, *CURVES, "sampling_design"}


@pytest.mark.parametrize("name", PARAMETRIC)
def test_a_model_recovers_its_parameters(name):
    example = load("models", name)
    fit = example["main"](**PARAMETRIC[name])
    assert fit.converged
    for site, truth in example["TRUTH"].items():
        assert_near(fit.draws[site].ravel(), truth)


@pytest.mark.parametrize("name", CURVES)
def test_a_model_recovers_its_history(name):
    example = load("models", name)
    fit, times = example["main"](**CURVES[name]), example["TIMES"]
    assert fit.converged
    assert_near(np.log(fit.size(times)), example["HISTORY"].log_size(times))


def test_the_information_of_a_design_counts_its_coalescences():
    total = load("models", "sampling_design")["main"](designs=[(10, 3)], replicates=2000)[10, 3]
    # One locus's information is a sum of nine standard exponentials.
    assert total.sum() / 3 == pytest.approx(9, abs=MISS * np.sqrt(9 / 2000))


@pytest.mark.parametrize("name", ["blackjax_loop", "variational"])
def test_a_recipe_recovers_its_parameters(name):
    example = load("inference", name)
    draws = example["main"]()
    for site, truth in example["TRUTH"].items():
        assert_near(draws[site], truth)


def test_the_recipe_for_many_data_sets_fits_them_all(capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", ["many_data_sets.py"])
    runpy.run_path(str(ROOT / "inference" / "many_data_sets.py"), run_name="__main__")
    said = capsys.readouterr().out
    assert said.count("N(0) is") == 4 and "NOT CONVERGED" not in said


def test_the_optimiser_recovers_its_sizes():
    example = load("inference", "optax_fit")
    best, errors = example["main"]()
    assert np.all(np.abs(best - np.log(example["SIZES"])) < MISS * errors)


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_and_plots(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", ()) for output in outputs)
    assert "NOT CONVERGED" not in str(outputs)
