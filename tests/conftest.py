import ctypes
import gc
import os
import resource
import subprocess
import sys
from pathlib import Path

import jax
import psutil
import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
# A worker drops its compiled programs when it holds more than this many bytes. Tests of one file
# share programs, so the limit between them is higher.
MOST_AFTER_A_FILE, MOST_AFTER_A_TEST = 0.9e9, 1.2e9
# These go first, so that neither worker is left alone with one of them at the end.
LONG_FILES = (
    "test_examples.py",
    "fitting/test_calibration.py",
    "fitting/test_fitting.py",
    "thinning/test_posterior.py",
    "devices/test_several_devices.py",
)
# These compile much and compute little, so LLVM's optimiser would take most of their time.
QUICKLY_COMPILED = (
    "demography/*",
    "likelihoods/frequencies/*",
    "likelihoods/hmm/*",
    "likelihoods/test_dical.py",
    "likelihoods/test_kingman.py",
    "likelihoods/test_smc_prime.py",
    "likelihoods/test_substitution.py",
    "likelihoods/test_tajima.py",
    "likelihoods/test_transformations.py",
    "models/test_distributions.py",
    "simulate/*",
)
PEAKS = {}

jax.config.update("jax_enable_x64", True)
# Much of the tests' time goes into compiling. Fits ask for XLA's older and quicker code generator
# themselves, and this extends it to all else. Where XLA does not know a flag, it aborts.
if jax.__version_info__ < (0, 11):
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")
# Tracing makes many short-lived objects, and each search for cycles walks all of JAX's.
gc.set_threshold(50_000, 20, 100)


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's data and reference values, which is not distributed."""
    if not SHARED.is_dir():
        pytest.skip("the real data sets are not beside this checkout")
    return SHARED


def pytest_configure(config):
    # ArviZ 0.23 writes a stamp file at the day's first import, and fails if two workers race to.
    if not hasattr(config, "workerinput") and getattr(config.option, "numprocesses", None):
        subprocess.run([sys.executable, "-c", "import arviz"], capture_output=True, check=False)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [not item.path.match(pattern) for pattern in LONG_FILES])


def is_compiled_quickly(item):
    return any(map(item.path.match, QUICKLY_COMPILED)) and not item.get_closest_marker("slow")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    jax.config.update("jax_disable_most_optimizations", is_compiled_quickly(item))


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(item, nextitem):
    if nextitem is None:
        return
    limit = MOST_AFTER_A_TEST if nextitem.path == item.path else MOST_AFTER_A_FILE
    # An unoptimised program may round differently, and later tests compare draws bit for bit.
    must_forget = is_compiled_quickly(item) and not is_compiled_quickly(nextitem)
    if must_forget or psutil.Process().memory_info().rss > limit:
        free_programs()


def free_programs():
    # Importing these starts XLA, which must first be given its flags.
    from jaxcoal.batch.lanes import stacked
    from jaxcoal.runtime.compilation import _program

    _program.cache_clear()
    stacked.cache_clear()
    jax.clear_caches()
    gc.collect()
    # glibc keeps what XLA's threads have freed unless it is asked to give it back.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def pytest_sessionfinish(session):
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    if hasattr(session.config, "workeroutput"):
        session.config.workeroutput["peak"] = peak
    elif not PEAKS:
        PEAKS["main"] = peak


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node):
    PEAKS[node.gateway.id] = getattr(node, "workeroutput", {}).get("peak", float("nan"))


def pytest_terminal_summary(terminalreporter):
    peaks = (f"{worker} {peak / 1e9:.2f} GB" for worker, peak in sorted(PEAKS.items()))
    terminalreporter.write_line(f"Peak memory: {', '.join(peaks)}")
