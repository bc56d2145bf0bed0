import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxcoal import InputError, load
from jaxcoal.results.storage.folder import STANDARD_FILES, check_destination, publish
from tests.results.example import example

# Never regenerate these. `format_1_methods` holds a few draws of each layout that jaxcoal 0.2.1
# wrote, from simulated data, and in sizes.json what its `Fit.size` made of them.
FORMAT_1, METHODS, FORMAT_2, SPLIT = (
    Path(__file__).parent / f"format_{name}" for name in ("1", "1_methods", "2", "2_split")
)
RECORD = json.dumps({"format_version": 1, "ploidy": 1, "files": ["old.nwk"]}).encode()
EARLIER = {"run.json": RECORD, "summary.csv": b"old", "old.nwk": b"old"}
LATER = {"run.json": RECORD, "summary.csv": b"new"}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    fit = example(
        {"ploidy": 2, "details": {"array": np.arange(2), "missing": np.nan}},
        curve="log-linear",
        arrays={"events": np.ones(4), "bound": np.array(2.5), "table": np.eye(3, dtype=int)},
        files={"trees.nwk": "(é:1,b:1);\n"},
    )
    return fit, fit.save(tmp_path_factory.mktemp("results") / "made" / "out")


def test_a_fit_comes_back_as_it_was_saved(saved):
    fit, folder = saved
    assert set(contents(folder)) == {*STANDARD_FILES, "trees.nwk"}
    back = load(folder)
    assert (back.curve, back.files, back.run) == (fit.curve, fit.files, fit.run)
    for field in ("draws", "stats", "arrays"):
        assert getattr(back, field).keys() == getattr(fit, field).keys()
        for name, values in getattr(fit, field).items():
            assert_array_equal(getattr(back, field)[name], values, strict=True)


def test_a_save_without_the_report_leaves_no_stale_one(saved, tmp_path):
    folder = shutil.copytree(saved[1], tmp_path / "copy")
    example().save(folder, force=True, report=False)
    assert set(contents(folder)) == {"summary.csv", "posterior.nc", "run.json"}


def test_an_input_whose_name_is_not_utf8_does_not_lose_the_fit(tmp_path):
    inputs = [{"path": "caf\udce9.nwk", "sha256": "0"}]
    assert load(example({"inputs": inputs}).save(tmp_path)).run["inputs"] == inputs


def test_the_record_is_strict_json(saved):
    run = json.loads((saved[1] / "run.json").read_text(), parse_constant=pytest.fail)
    assert run["format_version"] == 2
    assert run["details"] == {"array": [0, 1], "missing": None}


def test_arviz_opens_the_draws(saved):
    arviz = pytest.importorskip("arviz")
    fit, folder = saved
    for data in (arviz.from_netcdf(folder / "posterior.nc"), fit.to_arviz()):
        assert data.posterior["log_size"].dims == ("chain", "draw", "time")
        assert_array_equal(data.posterior["time"], fit.times)
        assert_array_equal(data.posterior["log_size"], fit.draws["log_size"])
        assert_array_equal(
            data.sample_stats["diverging"].values, fit.stats["diverging"], strict=True
        )
        assert data.posterior.attrs["ploidy"] == 2
        assert len(arviz.summary(data)) == 5


def test_a_result_of_format_1_always_opens(tmp_path):
    """The folder was written by jaxcoal 0.1.0 from a simulated tree. Never regenerate it."""
    fit = load(FORMAT_1)
    written = np.loadtxt(FORMAT_1 / "summary.csv", delimiter=",", skiprows=1, usecols=range(4))
    assert_allclose(np.transpose(list(fit.summary().values())[:4]), written, rtol=1e-12)
    assert set(contents(fit.save(tmp_path / "again"))) == set(STANDARD_FILES)


@pytest.mark.parametrize("method", ["nuts", "em", "tajima", "thinning", "popsicle"])
def test_every_layout_of_format_1_opens_whole(tmp_path, method):
    fit, written = load(METHODS / method), contents(METHODS / method)
    expected, run = json.loads(written.pop("sizes.json")), json.loads(written.pop("run.json"))
    assert_allclose(fit.size(expected["times"]), expected["sizes"], rtol=1e-12)
    assert {**fit.run, "files": list(fit.files)} == run
    table = np.genfromtxt(METHODS / method / "summary.csv", delimiter=",", names=True)
    for name, column in fit.summary().items():
        assert_allclose(column, table[name], rtol=1e-12)
    again = load(fit.save(tmp_path))
    assert (again.run["format_version"], again.files) == (2, fit.files)
    with h5py.File(METHODS / method / "posterior.nc") as file:
        stored = {name for group in file.values() for name in group if not group[name].is_scale}
    assert {*again.draws, *again.stats, *again.arrays} == stored


def test_a_result_of_format_2_always_opens():
    fit = load(FORMAT_2)
    written = np.loadtxt(FORMAT_2 / "summary.csv", delimiter=",", skiprows=1, usecols=range(4))
    assert_allclose(np.transpose(list(fit.summary().values())[:4]), written, rtol=1e-12)
    assert (fit.populations, fit.coords) == (("north", "south"), {"locus": ["a", "b", "c"]})
    assert fit.dims == {"trees/effect": ("locus",), "trees": ("locus",)}
    assert fit.draws["trees/effect"].shape == fit.log_likelihood["trees"].shape == (2, 3, 3)


def test_a_split_of_format_2_always_opens():
    fit = load(SPLIT)
    table = np.genfromtxt(SPLIT / "summary.csv", delimiter=",", names=True)
    for name in ("median", "lower", "cross_coalescence", "exchanged_upper", "split_time"):
        assert_allclose(fit.summary()[name], table[name], rtol=1e-12)
    assert fit.populations == ("north", "south")
    assert fit.cross_coalescence([100, 1e4]).shape == (6, 2)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("run.json", None, "no run.json"),
        ("run.json", b'{"format_ver', "run.json: this is damaged"),
        ("run.json", b"[1]", "run.json: this is damaged"),
        ("run.json", b'{"format_version": 3}', "format 3.*Upgrade"),
        ("run.json", b'{"format_version": 1, "ploidy": "two"}', "damaged"),
        ("posterior.nc", None, "posterior.nc: this is missing"),
        ("posterior.nc", b"\x89HDF\r\n\x1a\n", "posterior.nc: this is damaged"),
    ],
)
def test_a_broken_result_is_named(saved, tmp_path, name, content, message):
    folder = shutil.copytree(saved[1], tmp_path / "copy")
    (folder / name).unlink()
    if content is not None:
        (folder / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        load(folder)


def test_an_earlier_result_is_kept_without_force(tmp_path):
    publish(tmp_path, EARLIER, force=False)
    with pytest.raises(InputError, match="--force"):
        publish(tmp_path, LATER, force=False)
    assert contents(tmp_path) == EARLIER


def test_force_replaces_the_result_and_nothing_else(tmp_path):
    publish(tmp_path, EARLIER, force=False)
    (tmp_path / "notes.txt").write_bytes(b"mine")
    publish(tmp_path, LATER, force=True)
    assert contents(tmp_path) == LATER | {"notes.txt": b"mine"}


@pytest.mark.parametrize("name", ["summary.csv", "run.json"])
def test_force_spares_a_file_of_the_same_name_that_is_not_ours(tmp_path, name):
    (tmp_path / name).write_bytes(b'{"mine": 1}')
    with pytest.raises(InputError, match="not part of a jaxcoal result"):
        publish(tmp_path, LATER, force=True)
    assert contents(tmp_path) == {name: b'{"mine": 1}'}


def test_a_record_cannot_claim_files_outside_its_folder(tmp_path):
    (tmp_path / "mine").write_bytes(b"mine")
    record = json.dumps({"format_version": 1, "ploidy": 1, "files": ["../mine"]}).encode()
    publish(tmp_path / "out", {"run.json": record}, force=False)
    publish(tmp_path / "out", LATER, force=True)
    assert (tmp_path / "mine").read_bytes() == b"mine"


@pytest.mark.parametrize("place", ["file", "file/below"])
def test_a_file_is_not_a_folder(tmp_path, place):
    (tmp_path / "file").write_bytes(b"mine")
    with pytest.raises(InputError, match="not a folder"):
        check_destination(tmp_path / place, force=True)
    assert contents(tmp_path) == {"file": b"mine"}


def fail_on_call(monkeypatch, method, number, error):
    original, calls = getattr(Path, method), []

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == number:
            raise error
        return original(*arguments)

    monkeypatch.setattr(Path, method, failing)


def test_a_full_disk_leaves_nothing(tmp_path, monkeypatch):
    fail_on_call(monkeypatch, "write_bytes", 2, OSError(28, "No space left on device"))
    with pytest.raises(InputError, match="No space left"):
        publish(tmp_path / "deep" / "out", LATER, force=False)
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("move", range(1, len(EARLIER) + len(LATER) + 1))
def test_an_interrupted_replacement_leaves_the_earlier_result(tmp_path, monkeypatch, move):
    publish(tmp_path, EARLIER, force=False)
    fail_on_call(monkeypatch, "rename", move, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        publish(tmp_path, LATER, force=True)
    assert contents(tmp_path) == EARLIER
