import hashlib
import json

import numpy as np
import pytest
from click.testing import CliRunner

import jaxcoal
from jaxcoal.cli import app, fit_options
from jaxcoal.models import PRIORS
from jaxcoal.results.storage.folder import STANDARD_FILES
from tests.results.example import example

TREE = "(((a:1,b:1):2,c:3):4,((d:0.5,e:0.5):1.5,f:2):5);\n"


@pytest.fixture
def tree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tree.nwk").write_text(TREE)
    return tmp_path / "tree.nwk"


def run(arguments):
    return CliRunner().invoke(app, ["fit", *arguments.split()], catch_exceptions=False)


def stand_in(monkeypatch, function):
    monkeypatch.setitem(vars(jaxcoal), "fit", function)


def test_a_tree_becomes_every_file_of_a_result(tree):
    result = run("tree.nwk --out out --ploidy 2 --prior constant --method ml --seed 3")
    assert result.exit_code == 0
    assert "Kingman" in result.stdout
    assert "Ploidy is 2" in result.stdout
    out = tree.with_name("out")
    assert {path.name for path in out.iterdir()} == set(STANDARD_FILES)
    record = json.loads((out / "run.json").read_text())
    assert record["inputs"][0]["sha256"] == hashlib.sha256(tree.read_bytes()).hexdigest()
    assert set(record["seconds"]) == {"read", "compile", "sample"}
    assert (record["method"], record["settings"]["seed"]) == ("ml", 3)
    # The maximum of the likelihood is the time that pairs waited, per coalescence and ploidy.
    waited = np.dot([15, 10, 6, 3, 1], np.diff([0, 0.5, 1, 2, 3, 7]))
    summary = np.loadtxt(out / "summary.csv", delimiter=",", skiprows=1, usecols=range(4))
    np.testing.assert_allclose(summary[:, 1], waited / 5 / 2, rtol=1e-3)


def test_only_the_options_given_reach_fit(tree, monkeypatch):
    seen = {}
    stand_in(monkeypatch, lambda data, progress, announce, **kept: seen.update(kept) or example())
    result = run("tree.nwk -o out --quiet --grid 0,1.5 --max-draws 1e3 --recombination-rate 0")
    assert (result.exit_code, result.output) == (0, "")
    assert seen.pop("checkpoint").name == ".out.checkpoint"
    assert seen == {"grid": [0.0, 1.5], "max_draws": 1000, "recombination_rate": 0.0}


@pytest.mark.parametrize(("method", "kept_all"), [("popsicle", True), ("tajima", False)])
def test_only_popsicle_keeps_sites_that_fit_no_tree(tree, monkeypatch, method, kept_all):
    tree.write_text("ms 4 1 -t 1\n\n//\nsegsites: 2\npositions: 0.1 0.5\n00\n01\n10\n11\n")
    seen = []
    stand_in(monkeypatch, lambda data, **options: seen.append(data) or example())
    assert run(f"tree.nwk --out out --sequence-length 100 --method {method}").exit_code == 0
    assert (seen[0].loci[0].matrix.shape[1] == 2) == kept_all


def test_an_unconverged_fit_is_loud_even_when_quiet(tree, monkeypatch):
    stand_in(monkeypatch, lambda data, **options: example({"converged": False}))
    assert run("tree.nwk --out out --quiet").stderr.splitlines()[-1].startswith("NOT CONVERGED")
    assert not jaxcoal.load("out").converged


def test_an_earlier_result_stops_the_run_before_it_samples(tree, monkeypatch):
    example().save("out")
    stand_in(monkeypatch, lambda data, **options: pytest.fail("sampled"))
    result = run("tree.nwk --out out")
    assert (result.exit_code, "--force" in result.stderr) == (2, True)
    stand_in(monkeypatch, lambda data, **options: example({"method": "later"}))
    assert run("tree.nwk --out out --force").exit_code == 0
    assert jaxcoal.load("out").run["method"] == "later"


def test_an_interruption_leaves_nothing(tree, monkeypatch):
    def interrupt(data, **options):
        raise KeyboardInterrupt

    stand_in(monkeypatch, interrupt)
    assert run("tree.nwk --out out").exit_code == 130
    assert list(tree.parent.iterdir()) == [tree]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", "", "tree.nwk"),
        (TREE[:20], "", "tree.nwk"),
        ("Dear reader,\nthis is a letter.\n", "", "tree.nwk"),
        ("((a,b),c);", "", "branch length"),
        (TREE, "absent.nwk", "absent.nwk"),
        (TREE, "--method magic", "nuts"),
        (TREE, "--ploidy 1.5", "--ploidy"),
        (TREE, "--mutation-rate nan", "--mutation-rate"),
        (TREE, "--grid 0,x", "--grid"),
        (TREE, "--grid 5,1", "grid"),
        (TREE, "--pattern 4+4", "--pattern"),
        (TREE, "--sed 1", "--seed"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(tree, text, options, cause):
    tree.write_text(text)
    result = run(f"tree.nwk --out new/out {options}")
    assert result.exit_code == 2
    (line,) = result.stderr.splitlines()
    assert cause in line
    assert list(tree.parent.iterdir()) == [tree]


def test_the_help_lists_every_prior():
    assert set(fit_options.PRIORS) == set(PRIORS)
