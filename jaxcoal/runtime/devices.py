"""Which devices do the work, and what shape of work suits them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

import jax

from jaxcoal.errors import InputError

DeviceChoice: TypeAlias = str | jax.Device | Sequence[jax.Device] | None

_NAME = re.compile(r"(?:(cpu|gpu|cuda|rocm)(?::(\d+|all))?|(all))")
_WIDE = ContextVar("wide", default=False)


def find_devices(device: DeviceChoice) -> tuple[jax.Device, ...]:
    """The devices that `device` names. None names none, which leaves the choice to JAX.

    Args:
        device: "cpu" or "gpu" for the first of its kind, "gpu:1" for another, "gpu:all" or "all"
            for every one, in all processes of `jax.distributed`; or one or more `jax.Device`.
    """
    if device is None:
        return ()
    if isinstance(device, str):
        return _named(device.strip().lower())
    devices = tuple(device) if isinstance(device, list | tuple) else (device,)
    if not devices or not all(isinstance(each, jax.Device) for each in devices):
        raise _unknown(device)
    return devices


def first_local(devices: tuple[jax.Device, ...], is_small: bool = False) -> jax.Device | None:
    """Where this process does the work that is not spread. A small fit defaults to the CPU."""
    local = (each for each in devices if each.process_index == jax.process_index())
    chosen = next(local, jax.default_device.value)
    if chosen is None and is_small and jax.default_backend() != "cpu":
        try:
            return jax.local_devices(backend="cpu")[0]
        except RuntimeError:
            return None
    return chosen


def is_wide() -> bool:
    """Whether to lay work out for an accelerator: in few steps, each of them large."""
    device = jax.default_device.value or jax.default_backend()
    return _WIDE.get() or getattr(device, "platform", device) != "cpu"


@contextmanager
def as_on_an_accelerator() -> Iterator[None]:
    """A context in which the wide forms are used on any device, to test and count them."""
    token = _WIDE.set(True)
    try:
        yield
    finally:
        _WIDE.reset(token)


def _named(name: str) -> tuple[jax.Device, ...]:
    if not (match := _NAME.fullmatch(name)):
        raise _unknown(name)
    platform, which = match[1], match[2] or match[3] or "0"
    try:
        everywhere, local = jax.devices(platform), jax.local_devices(backend=platform)
    except RuntimeError:
        remedy = (
            "Allow it in JAX_PLATFORMS."
            if platform == "cpu"
            else 'For an NVIDIA card run `pip install ".[cuda]"` in the jaxcoal folder and check '
            "with `jaxcoal doctor`, or use --device cpu."
        )
        kind = "CPU" if platform == "cpu" else "GPU"
        raise InputError(
            f"the device {name} was asked for, but JAX finds no {kind}", remedy
        ) from None
    if which == "all":
        return tuple(everywhere)
    if int(which) >= len(local):
        raise InputError(
            f"there is no device {name}: JAX finds {len(local)} of that kind",
            "Count from 0. `jaxcoal doctor` lists the devices.",
        )
    return (local[int(which)],)


def _unknown(device: object) -> InputError:
    return InputError(f"there is no device {device!r}", "Choose cpu, gpu, gpu:N or all.")
