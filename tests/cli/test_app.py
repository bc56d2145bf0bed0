import subprocess
import sys
import time

import click
import pytest
from click.testing import CliRunner

import jaxcoal
from jaxcoal.cli import app
from jaxcoal.cli.screen import Screen
from jaxcoal.runtime.progress import Sampling
from tests.results.example import example


def modules_loaded_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "jaxcoal", *map(str, arguments)]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {line.split("|")[-1].strip() for line in log.splitlines()}


def test_help_loads_no_heavy_library():
    loaded = modules_loaded_by("--help")
    assert "click" in loaded
    assert not loaded & {"jax", "matplotlib", "scipy", "h5py", "tskit"}


def test_plotting_needs_no_jax(tmp_path):
    loaded = modules_loaded_by("plot", example().save(tmp_path), "--out", tmp_path / "both.png")
    assert "matplotlib" in loaded
    assert not loaded & {"jax", "matplotlib.pyplot", "pandas", "xarray", "scipy"}


def test_checking_needs_no_jax(tmp_path):
    genome = tmp_path / "a.psmcfa"
    genome.write_text(">1\n" + "TTKTTTTNKT" * 50 + "\n")
    loaded = modules_loaded_by("check", genome, "--out", tmp_path / "out")
    assert "jaxcoal.checks.individuals" in loaded and "matplotlib" in loaded
    assert not loaded & {"jax", "jaxlib", "numpyro"}


def test_checking_dated_sequences_needs_no_jax(tmp_path):
    fasta, dates, out = tmp_path / "a.fasta", tmp_path / "dates.csv", tmp_path / "out"
    fasta.write_text("".join(f">s{k}\n{'G' * k:A<100}\n" for k in range(12)))
    dates.write_text("name,date\n" + "".join(f"s{k},{2000.5 + k}\n" for k in range(12)))
    loaded = modules_loaded_by("check", fasta, "--dates", dates, "--out", out)
    assert (out / "root_to_tip.png").exists()
    assert not loaded & {"jax", "jaxlib", "numpyro", "numba"}


@pytest.mark.parametrize("name", app.list_commands(None))
def test_every_command_has_help(name):
    result = CliRunner().invoke(app, [name, "--help"])
    assert result.exit_code == 0
    assert result.stdout.startswith(f"Usage: jaxcoal {name} ")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("fit a --out x --samples A --samples B", "--samples is given as both 'A' and 'B'"),
        ("fit a -o x --out=y", "--out is given as both 'x' and 'y'"),
        ("fit a -o x --seed oops --seed 1", "'oops'"),
        ("check a --region 1 --region 2", "--region is given as both"),
        ("plot a -o x.png --log-time --linear-time", "contradict"),
        ("simulate a -o x --seed 1 --seed 2", "--seed is given as both"),
        ("batch a -o x --method map --method ml", "--method is given as both"),
        ("decode a -o x --step 1 --step 2", "--step is given as both"),
    ],
)
def test_an_earlier_value_is_never_lost(words, cause):
    result = CliRunner().invoke(app, words)
    (line,) = result.stderr.splitlines()
    assert (result.exit_code, cause in line) == (2, True)


@pytest.mark.parametrize(
    "words",
    [
        "--mutation-rate 1e-8 --mutation-rate 0.00000001 --force --force",
        "--mask a.bed --mask b.bed",
        "--seed 1 --time-unit --seed -- --seed 2",
    ],
)
def test_a_repeat_that_loses_nothing_is_allowed(words):
    _, command, rest = app.resolve_command(click.Context(app), ["fit", *words.split()])
    assert (command.name, rest) == ("fit", words.split())


def test_version():
    assert CliRunner().invoke(app, ["--version"]).stdout == f"jaxcoal {jaxcoal.__version__}\n"


def test_an_unknown_command_is_one_line():
    result = CliRunner().invoke(app, ["fitt"])
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)


def test_a_log_names_each_stage_once_and_holds_no_control_codes(capsys):
    with Screen() as screen:
        for share in (0.0, 0.1, 0.2):
            screen.progress("sampling", share)
        screen.say("a\x1b[2J\nb")
    assert capsys.readouterr().out == "Sampling ...\na [2J b\n"


def test_a_log_gives_the_effective_sample_size_twice_a_minute(capsys, monkeypatch):
    with Screen() as screen:
        screen.progress("sampling", 0.0)
        began = time.monotonic()
        for step, left in enumerate([30, 30, 720, 30, 30, 9000], start=1):
            monkeypatch.setattr(time, "monotonic", lambda step=step: began + 11 * step)
            screen.progress(Sampling.of(171.2, 1.0261, 400, left, capped=step > 3), step / 10)
    assert capsys.readouterr().out.splitlines() == [
        "Sampling ...",
        "Sampling: 30% (ESS 171 of 400, R-hat 1.026, about 12 min left)",
        "Sampling: 60% (ESS 171 of 400, R-hat 1.026, about 2.5 h to --max-draws)",
    ]


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with Screen() as screen:
        screen.progress("[bold]compiling", None)
        screen.progress(Sampling.of(171, 1.026, 400, 42, capped=False), 0.5)
    shown = capsys.readouterr().out
    assert "[bold]compiling" in shown
    assert "50%" in shown
    assert "ESS 171 of 400, R-hat 1.026, about 40 s left" in shown
