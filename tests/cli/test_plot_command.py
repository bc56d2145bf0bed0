from pathlib import Path

import pytest
from click.testing import CliRunner

from jaxcoal.cli import app
from tests.results.example import example, several

MSMC = "time_index left_time_boundary right_time_boundary lambda\n0 0 1e-6 50\n1 1e-6 inf 90\n"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    example({"ploidy": 2, "settings": {"mutation_rate": 2e-8}}).save(folder / "genome")
    example({"time_unit": None, "converged": False}).save(folder / "tree")
    dated = {"time_unit": "years", "most_recent_date": 2020.0, "alerts": ["Tied"]}
    several(run=dated).save(folder / "regions", report=False)
    prior = {"settings": {"mutation_rate": "LogNormal(loc=-17, scale=1)"}}
    example(prior | {"mutation_rate": {"median": 3e-8}}).save(folder / "estimated", report=False)
    (folder / "peer.final.txt").write_text(MSMC, encoding="utf-16")
    return folder


@pytest.fixture
def run(results, monkeypatch):
    monkeypatch.chdir(results)

    def invoke(arguments, out):
        words = ["plot", *arguments.split(), "--out", str(out)]
        return CliRunner().invoke(app, words, catch_exceptions=False)

    return invoke


def test_a_peer_is_scaled_by_the_rate_of_the_fit_beside_it(run, tmp_path):
    result = run("genome peer.final.txt --generation-time 25", tmp_path / "both.svg")
    assert (result.exit_code, result.stderr) == (0, "")
    assert "2e-08" in result.stdout
    picture = (tmp_path / "both.svg").read_text()
    assert all(text in picture for text in ("genome", "peer.final.txt", "(years)"))


def test_an_estimated_rate_scales_a_peer_too(run, tmp_path):
    assert "3e-08" in run("estimated peer.final.txt", tmp_path / "both.png").stdout


def test_histories_and_dates_can_be_chosen(run, tmp_path):
    result = run("regions --population south --date-window 1989-12-31,", tmp_path / "a.svg")
    assert (result.exit_code, result.stderr.count("regions: Tied")) == (0, 1)
    picture = (tmp_path / "a.svg").read_text()
    assert "south" in picture and "north" not in picture and "the last 30 of 100 years" in picture


def test_doubts_about_a_comparison_are_told(run, tmp_path):
    result = run("genome tree --time-unit generations", tmp_path / "both.png")
    assert result.exit_code == 0
    assert "tree has NOT CONVERGED" in result.stderr
    assert "ploidies differ" in result.stderr


def test_a_picture_is_replaced_only_by_force(run, tmp_path):
    out = tmp_path / "plot.pdf"
    out.write_text("mine")
    assert (run("genome", out).exit_code, out.read_text()) == (2, "mine")
    assert run("genome --force", out).exit_code == 0
    assert out.read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "name", "cause"),
    [
        ("genome tree", "a.png", "--time-unit"),
        ("tree peer.final.txt", "a.png", "--mutation-rate"),
        ("genome --mutation-rate 1e-8", "a.png", "mutation-scaled"),
        ("genome tree --time-unit days --generation-time 2", "a.png", "days and in years"),
        ("genome --labels a,b", "a.png", "2 labels"),
        ("regions --population west", "a.png", "north, south"),
        ("regions --window 5", "a.png", "one comma"),
        ("regions --window a,5", "a.png", "not a number"),
        ("genome --date-window 1990,2000", "a.png", "calendar"),
        ("absent", "a.png", "absent"),
        (".", "a.png", "run.json"),
        ("genome", "a.doc", ".png"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(run, tmp_path, arguments, name, cause):
    result = run(arguments, Path(tmp_path, name))
    (line,) = result.stderr.splitlines()
    assert (result.exit_code, cause in line) == (2, True)
    assert not list(tmp_path.iterdir())
