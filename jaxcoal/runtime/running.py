"""What surrounds every fit: precision, device, caches and checkpoint."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import blackjax
import jax
import numpy as np
import numpyro
from threadpoolctl import ThreadpoolController

import jaxcoal
from jaxcoal.errors import InputError
from jaxcoal.runtime.cache import disk_cache
from jaxcoal.runtime.checkpoint import Journal, recording
from jaxcoal.runtime.checkpoint.fingerprint import fingerprint
from jaxcoal.runtime.compilation import booking
from jaxcoal.runtime.devices import find_devices, first_local
from jaxcoal.runtime.disk import check_space
from jaxcoal.runtime.settings import Settings
from jaxcoal.runtime.threads import in_turn

# A batch sets `execute` here, on the thread of each of its fits.
THREAD = threading.local()


@contextmanager
def running(
    settings: Settings,
    identity: Any = None,
    device: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    is_small: bool = False,
) -> Iterator[Settings]:
    """The context of one fit, and the settings to use in it.

    Args:
        identity: the data and every choice, which key the checkpoint.
        device: see `find_devices`.
        checkpoint: a folder to keep the fit's progress in, and to resume from.
        is_small: whether the work is too little to gain from an accelerator.
    """
    devices = find_devices(device)
    settings = replace(settings, devices=devices, execute=getattr(THREAD, "execute", None))
    with ExitStack() as stack:
        stack.enter_context(jax.enable_x64(True))
        stack.enter_context(jax.default_device(first_local(devices, is_small)))
        stack.enter_context(disk_cache())
        stack.enter_context(booking(settings))
        if settings.execute is None:
            stack.enter_context(one_blas_thread())
        # Programs that span devices must start in the same order on all of them.
        if len(devices) > 1 or settings.execute is not None:
            stack.enter_context(in_turn())
        if checkpoint is not None:
            stack.enter_context(recording(_journal(Path(checkpoint), identity, settings)))
        yield settings


def one_blas_thread() -> Any:
    """The matrices are small, and idle BLAS threads would spin on the cores that chains need."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _journal(folder: Path, identity: Any, settings: Settings) -> Journal:
    if len({each.process_index for each in settings.devices}) > 1:
        raise InputError(
            "a fit that spans several processes cannot keep a checkpoint", "Leave it out."
        )
    check_space(folder)
    versions = [each.__version__ for each in (jaxcoal, jax, numpyro, blackjax, np)]
    chosen = [getattr(settings, name) for name in Settings.RECORDED]
    journal = Journal(folder, lambda: fingerprint([identity, chosen, versions]))
    if journal.resumes():
        settings.progress("resuming from the checkpoint", None)
    return journal
