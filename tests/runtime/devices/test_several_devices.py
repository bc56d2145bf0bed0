"""Four simulated devices, and two processes over loopback, against one device."""

import ipaddress
import socket
import subprocess
import sys
from functools import cache, partial
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxcoal
from tests.runtime.devices import cases, launch
from tests.small_data import tree

ROOT = Path(__file__).parents[3]
slow = partial(pytest.param, marks=pytest.mark.slow)
WHOLE_FITS = [slow("fits"), slow("exact_sampler")]


@cache
def on_one_device(case):
    return getattr(cases, case)("cpu")


def assert_equal_to_one_device(case, folder, *arguments):
    """Runs a process for each list of arguments."""
    outs = [folder / f"{index}.npz" for index in range(len(arguments))]
    processes = [
        subprocess.Popen([sys.executable, "-m", launch.__name__, out, case, *each], cwd=ROOT)
        for out, each in zip(outs, arguments, strict=True)
    ]
    try:
        assert [process.wait(900) for process in processes] == [0] * len(processes)
    finally:
        for process in processes:
            process.kill()
    first, *others = (dict(np.load(out)) for out in outs)
    for name, expected in on_one_device(case).items():
        print(case, name, np.abs(first[name] - expected).max())
        assert_equal(name, first[name], expected)
        assert all(np.array_equal(first[name], other[name]) for other in others)


def assert_equal(name, found, expected):
    if name.isdigit():  # a fit of a batch, whose arithmetic is the same on any device
        np.testing.assert_array_equal(found, expected)
    elif name.startswith("sampled"):  # warm-up magnifies rounding until the chains part
        assert np.all(np.abs(found[0] - expected[0]) < 4 * np.hypot(found[1], expected[1]))
    else:  # sums are taken in another order
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("case", ["gradients", "many_in_lanes", slow("many"), *WHOLE_FITS])
def test_four_devices(case, tmp_path):
    assert_equal_to_one_device(case, tmp_path, ["4"])


@pytest.mark.parametrize("case", ["gradients", *WHOLE_FITS])
def test_two_processes(case, tmp_path):
    # JAX's CPU collectives listen on the address of the machine's name.
    try:
        own = [each[4][0] for each in socket.getaddrinfo(socket.gethostname(), None)]
    except OSError:
        own = []
    if not own or not all(ipaddress.ip_address(each).is_loopback for each in own):
        pytest.skip("this machine's name is not on loopback")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    assert_equal_to_one_device(case, tmp_path, ["1", port, "0"], ["1", port, "1"])


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="there is a GPU")
def test_an_absent_gpu_is_an_error():
    with pytest.raises(jaxcoal.InputError, match=r"finds no GPU.*cuda"):
        jaxcoal.fit(tree(5, 1), device="gpu")
