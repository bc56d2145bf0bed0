"""`jaxcoal batch --scheduler`, on a real Dask scheduler with two worker processes."""

import os
import socket

import psutil
import pytest

import jaxcoal
from jaxcoal.batch import executors
from tests.cli import batches
from tests.cli.batches import CHEAP, results, table, write_inputs
from tests.small_data import assert_same_draws

distributed = pytest.importorskip("distributed")

COUNT = 40


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path_factory.mktemp("dask"),
    ) as running:
        yield running


def arguments(cluster, paths, out):
    return [*paths, "--out", out, "--scheduler", cluster.scheduler_address, *CHEAP]


def test_a_corrupt_input_fails_alone_and_a_rerun_completes(cluster, tmp_path):
    paths, out = write_inputs(tmp_path, 6), tmp_path / "out"
    good = paths[2].read_text()
    paths[2].write_text(good[:-30])
    status, errors = batches.run(*arguments(cluster, paths, out))
    assert status == 1 and "set02 failed" in errors and "cut short" in errors
    before = results(out)
    assert len(before) == 5
    paths[2].write_text(good)
    assert batches.run(*arguments(cluster, paths, out))[0] == 0
    assert before.items() < results(out).items()
    alone = jaxcoal.fit(jaxcoal.read(paths[2]), method="popsicle", bootstrap=20)
    assert_same_draws(alone, jaxcoal.load(out / "set02"))


def test_a_killed_driver_loses_nothing(cluster, tmp_path):
    paths, out = write_inputs(tmp_path, COUNT), tmp_path / "out"
    with batches.started(*arguments(cluster, paths, out)) as process:
        batches.wait_until(lambda: results(out))
        assert batches.listens_only_on_loopback(psutil.Process(os.getpid()))
        process.kill()
    before = results(out)
    assert len(before) < COUNT
    assert batches.run(*arguments(cluster, paths, out))[0] == 0
    assert before.items() < results(out).items()
    assert [row["status"] for row in table(out).values()] == ["converged"] * COUNT


def test_a_killed_worker_loses_nothing(cluster, tmp_path):
    paths, out = write_inputs(tmp_path, COUNT), tmp_path / "out"
    with batches.started(*arguments(cluster, paths, out)) as process:
        batches.wait_until(lambda: results(out))
        psutil.Process(cluster.workers[0].pid).kill()
        before = results(out)
        assert len(before) < COUNT
        assert process.wait(600) == 0, process.stderr.read()
    assert before.items() < results(out).items() and len(results(out)) == COUNT


def test_no_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(jaxcoal.InputError, match="no Dask"), executors.dask_cluster(address):
            pass
