import gc
import os

import pytest

from jaxcoal.runtime.process import SMALL_LOOPS, tune_process

OTHER, RIVAL = "--xla_force_host_platform_device_count=2", "--xla_backend_extra_options=a=1"


@pytest.mark.parametrize(
    ("given", "left"), [("", SMALL_LOOPS), (OTHER, f"{OTHER} {SMALL_LOOPS}"), (RIVAL, RIVAL)]
)
def test_the_users_own_compiler_flags_are_kept(monkeypatch, given, left):
    monkeypatch.setattr(gc, "set_threshold", lambda *thresholds: None)
    monkeypatch.setenv("XLA_FLAGS", given)
    tune_process()
    tune_process()
    assert os.environ["XLA_FLAGS"] == left
