"""`jaxcoal batch` on this machine."""

import errno
import os
import shutil
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner

import jaxcoal
from jaxcoal.batch import driver
from jaxcoal.cli import app
from tests.cli import batches
from tests.cli.batches import CHEAP, results, table, write_inputs
from tests.small_data import assert_same_draws, newick


@pytest.fixture
def batch(tmp_path, monkeypatch):
    """The command in this process, with a thread in place of its worker."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(driver, "local_processes", lambda count: nullcontext(ThreadPoolExecutor(1)))
    return lambda *words: CliRunner().invoke(app, ["batch", *map(str, words), "--out", "out"])


def test_rows_are_fitted_as_fit_would_with_their_own_settings(batch, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/a.nwk").write_text(newick(20, 1))
    (tmp_path / "data/m.csv").write_text("name,input,seed,ploidy\na,a.nwk,,\n=b,a.nwk,2,2\n")
    done = batch("data/m.csv", "--seed", 1, "--cells", 8, "--chains", 2, "--no-reports")
    assert done.exit_code == 0, done.output
    for name, seed, ploidy in (("a", 1, 1), ("=b", 2, 2)):
        alone = jaxcoal.fit(jaxcoal.read("data/a.nwk", ploidy=ploidy), seed=seed, cells=8, chains=2)
        assert_same_draws(alone, jaxcoal.load(f"out/{name}"))
    rows = table(Path("out"))
    assert list(rows) == ["a", "'=b"]
    assert float(rows["'=b"]["min_ess"]) == alone.run["min_ess"]
    assert sorted(os.listdir("out")) == ["=b", "a", "status.csv"]


def test_not_converged_is_said_aloud(batch, tmp_path):
    (tmp_path / "a.nwk").write_text(newick(20, 1))
    for _ in range(2):
        done = batch("a.nwk", "--cells", 8, "--max-draws", 10, "--no-reports")
        assert "NOT CONVERGED: 1 of 1" in done.stderr
        assert table(Path("out"))["a"]["status"] == "not converged"


def test_a_rerun_does_only_what_failed_or_changed(batch, tmp_path):
    paths, out = write_inputs(tmp_path, 4), tmp_path / "out"
    good = paths[0].read_text()
    paths[0].write_text(good[:-30])
    assert batch(*paths, "absent.nwk", *CHEAP).exit_code == 1
    statuses = [row["status"] for row in table(out).values()]
    assert statuses == ["failed", *["converged"] * 3, "failed"]
    before, old = results(out), jaxcoal.load(out / "set01")

    paths[0].write_text(good)
    paths[1].write_text(good)
    (out / "set02/posterior.nc").unlink()
    assert batch(*paths, *CHEAP).exit_code == 0
    assert [row["reused"] for row in table(out).values()] == ["false"] * 3 + ["true"]
    assert results(out)["set03"] == before["set03"]
    assert_same_draws(jaxcoal.load(out / "set01"), jaxcoal.load(out / "set00"))
    assert_same_draws(jaxcoal.load(out / "set01/earlier-1"), old)

    for change in (("--seed", 5), ("--seed", 5, "--force")):
        assert batch(paths[3], *CHEAP, *change).exit_code == 0
        assert table(out)["set03"]["reused"] == "false"


def test_reports_are_added_without_fitting_again(batch, tmp_path, monkeypatch):
    paths = write_inputs(tmp_path, 1)
    batch(*paths, *CHEAP)
    assert not (tmp_path / "out/set00/report.html").exists()
    monkeypatch.setattr(jaxcoal, "fit", None, raising=False)
    assert batch(*paths, *CHEAP[:-1]).exit_code == 0
    assert (tmp_path / "out/set00/report.html").exists()


@pytest.mark.parametrize(
    "name",
    ["../up", "a/b", "..", ".", "/abs", "a\\b", "C:x", ".hid", "Status.CSV", "x" * 300, "OK"],
)
def test_names_cannot_escape_or_collide(batch, tmp_path, name):
    name = name.replace("/abs", str(tmp_path / "abs"))
    (tmp_path / "m.csv").write_text(f"name,input\nok,a.nwk\n{name},a.nwk\n")
    done = batch("m.csv")
    assert done.exit_code == 2 and "m.csv, line 3" in done.stderr
    assert os.listdir(tmp_path) == ["m.csv"]


def test_links_and_others_files_are_left_alone(batch, tmp_path):
    paths = write_inputs(tmp_path, 2)
    for folder in ("elsewhere", "out/set01"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "out/set00").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "out/set01/summary.csv").write_text("mine")
    assert batch(*paths, *CHEAP, "--force").exit_code == 1
    assert not os.listdir("elsewhere") and Path("out/set01/summary.csv").read_text() == "mine"
    Path("out/status.csv").write_text("mine")
    assert batch(*paths, *CHEAP).exit_code == 2
    assert Path("out/status.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("column", "value", "cause"), [("sed", 1, "no option"), ("chains", 2.5, "whole number")]
)
def test_a_bad_setting_stops_the_batch_before_it_starts(batch, tmp_path, column, value, cause):
    (tmp_path / "m.csv").write_text(f"name,input,{column}\na,a.nwk,{value}\n")
    done = batch("m.csv")
    assert done.exit_code == 2 and cause in done.stderr and "line 2" in done.stderr


def test_a_full_or_unwritable_folder_is_refused_before_any_fit(batch, tmp_path, monkeypatch):
    paths = write_inputs(tmp_path, 1)
    monkeypatch.setattr(jaxcoal, "fit", None, raising=False)
    (tmp_path / "out").touch()
    assert "not a folder" in batch(*paths).stderr
    (tmp_path / "out").unlink()

    def refuse(path, *mode):
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "mkdir", refuse)
        assert "cannot be written here (Permission denied)" in batch(*paths).stderr
    full = shutil.disk_usage(tmp_path)._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: full)
    for command in ("batch", "fit"):
        done = CliRunner().invoke(app, [command, str(paths[0]), "--out", "out"])
        assert done.exit_code == 2 and "the disk is full" in done.stderr


def test_a_disk_that_fills_stops_the_batch_and_keeps_the_finished(batch, tmp_path, monkeypatch):
    paths, write, saved = write_inputs(tmp_path, 6), Path.write_bytes, []

    def write_until_full(path, content):
        saved.extend([path] * (path.name == "posterior.nc"))
        if len(saved) > 1:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_until_full)
        monkeypatch.setattr(driver, "local_processes", lambda count: ThreadPoolExecutor(1))
        done = batch(*paths, *CHEAP)
    assert done.exit_code == 2 and "No space left" in done.stderr and len(saved) < 6
    assert list(results(tmp_path / "out")) == ["set00"]
    assert batch(*paths, *CHEAP).exit_code == 0
    assert table(tmp_path / "out")["set00"]["reused"] == "true"


def test_a_fit_that_always_kills_its_worker_fails_alone(batch, tmp_path, monkeypatch):
    work = driver.work

    def deadly(jobs, orders):
        if jobs[0][0].name == "set01":
            raise BrokenExecutor
        return work(jobs, orders)

    monkeypatch.setattr(driver, "work", deadly)
    assert batch(*write_inputs(tmp_path, 3), *CHEAP).exit_code == 1
    statuses = [row["status"] for row in table(tmp_path / "out").values()]
    assert statuses == ["converged", "failed", "converged"]


def test_an_absent_device_is_one_error(batch, tmp_path):
    done = batch(*write_inputs(tmp_path, 2), "--device", "gpu:99")
    assert done.exit_code == 2 and done.stderr.count("gpu:99") == 1


def workers_of(process):
    children = psutil.Process(process.pid).children()
    return [each for each in children if "spawn_main" in " ".join(each.cmdline())]


def test_a_killed_driver_and_then_a_killed_worker_lose_nothing(tmp_path):
    out = tmp_path / "out"
    arguments = [*write_inputs(tmp_path, 40), "--out", out, "--workers", 1, *CHEAP]
    with batches.started(*arguments) as process:
        batches.wait_until(lambda: results(out))
        [worker] = workers_of(process)
        assert not worker.net_connections() and not psutil.Process(process.pid).net_connections()
        process.kill()
        batches.wait_until(lambda: not worker.is_running() or worker.status() == "zombie")
    before = results(out)
    with batches.started(*arguments) as process:
        batches.wait_until(lambda: len(results(out)) > len(before))
        workers_of(process)[0].kill()
        assert len(results(out)) < 40
        assert process.wait(600) == 0, process.stderr.read()
    assert before.items() < results(out).items() and len(results(out)) == 40


def test_doctor():
    done = CliRunner().invoke(app, ["doctor"])
    assert done.exit_code == 0
    assert all(word in done.output for word in ("Devices", "float64 works", "jaxlib", "Cache"))
    assert CliRunner().invoke(app, ["doctor", "--device", "gpu:99"]).exit_code == 2
