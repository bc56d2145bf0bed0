import ctypes
import gc
import resource
import sys
from pathlib import Path

import jax
import psutil
import pytest

from jaxcoal.batch.lanes import stacked
from jaxcoal.runtime.compilation import _program

SHARED = Path(__file__).resolve().parents[2] / "shared"
# A worker drops its compiled programs when it holds more than this many bytes. Tests of one file
# share programs, so the limit between them is higher.
MOST_AFTER_A_FILE, MOST_AFTER_A_TEST = 0.9e9, 1.3e9
# These go first, so that neither worker is left alone with one of them at the end.
LONG_FILES = (
    "test_examples.py",
    "test_calibration.py",
)
PEAKS = {}

jax.config.update("jax_enable_x64", True)


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's data and reference values, which is not distributed."""
    if not SHARED.is_dir():
        pytest.skip("the real data sets are not beside this checkout")
    return SHARED


def pytest_collection_modifyitems(items):
    places = {name: place for place, name in enumerate(LONG_FILES)}
    items.sort(key=lambda item: places.get(item.path.name, len(places)))


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(item, nextitem):
    if nextitem is None:
        return
    limit = MOST_AFTER_A_TEST if nextitem.path == item.path else MOST_AFTER_A_FILE
    if psutil.Process().memory_info().rss > limit:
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
