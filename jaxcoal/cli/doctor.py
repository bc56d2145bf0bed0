"""`jaxcoal doctor`."""

import os
import platform
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

import click

import jaxcoal
from jaxcoal.cli.screen import Screen
from jaxcoal.runtime.cores import available_cores

if TYPE_CHECKING:
    import jax

_LIBRARIES = ("jax", "jaxlib", "numpyro", "blackjax", "optax", "equinox", "numpy", "scipy", "tskit")
_EXTRAS = {
    "vcf": "cyvcf2",
    "numba": "numba",
    "cluster": "distributed",
    "arviz": "arviz",
    "simulate": "msprime",
    "tszip": "tszip",
    "cuda": "jax-cuda12-plugin",
}


@click.command("doctor")
@click.option("--device", metavar="NAME", help="Check this one: cpu, gpu, gpu:N or all.")
def command(device: str | None) -> int:
    """Print the devices, precision, versions and cache that a fit would use."""
    import jax

    from jaxcoal.runtime.devices import find_devices

    devices = find_devices(device) or tuple(jax.local_devices())
    exact = all(map(_computes_in_float64, devices))
    versions = [f"{name} {_version(name)}" for name in _LIBRARIES]
    extras = {extra: _version(name) for extra, name in _EXTRAS.items()}
    lines = {
        "jaxcoal": f"{jaxcoal.__version__}, Python {platform.python_version()}",
        "System": f"{platform.system()} {platform.machine()}, {available_cores()} usable cores",
        "Devices": ", ".join(f"{each.platform}:{each.id} ({each.device_kind})" for each in devices),
        "Precision": "float64 works" if exact else "float64 FAILS here; use --device cpu",
        "Versions": ", ".join(versions),
        "Extras": ", ".join(extra for extra, found in extras.items() if found) or "none",
        "Not installed": ", ".join(extra for extra, found in extras.items() if not found) or "none",
        "Cache": _cache(),
    }
    screen = Screen()
    for title, text in lines.items():
        screen.say(f"{title:<14} {text}")
    if device is None and jax.default_backend() == "cpu" and os.path.exists("/dev/nvidia0"):
        screen.warn('JAX does not see this NVIDIA card. Run `pip install ".[cuda]"`.')
    return 0 if exact else 1


def _version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _computes_in_float64(device: "jax.Device") -> bool:
    import jax
    import numpy as np

    with jax.enable_x64(True):
        try:
            return float(jax.device_put(np.float64(1), device) + 2.0**-50) == 1 + 2.0**-50
        except RuntimeError:
            return False


def _cache() -> str:
    from jaxcoal.runtime.cache import cache_directory, is_writable

    directory: Path | None = cache_directory()
    if directory is None:
        return "off, since JAXCOAL_CACHE is empty; every run compiles afresh"
    if not is_writable(directory):
        return f"{directory} cannot be written, so every run compiles afresh; set JAXCOAL_CACHE"
    sizes = [each.stat().st_size for each in directory.iterdir() if each.is_file()]
    return f"{directory}, {len(sizes):,} files, {sum(sizes) / 1e6:,.1f} MB; safe to delete"
