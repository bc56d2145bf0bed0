"""Population size through time from trees, tree sequences, haplotypes and genomes."""

from importlib import import_module
from typing import Any

__version__ = "0.2.1"

# Names load on first use, so that `jaxcoal --help` does not wait for JAX.
_HOMES = {
    "read": "jaxcoal.io",
    "fit": "jaxcoal.fitting.fit",
    "fit_many": "jaxcoal.batch",
    "Dataset": "jaxcoal.models",
    "decode": "jaxcoal.fitting.decode",
    "load": "jaxcoal.results",
    "compare": "jaxcoal.results.comparison",
    "Fit": "jaxcoal.results",
    "InputError": "jaxcoal.errors",
    "log_likelihood": "jaxcoal.likelihoods",
    "tajima_log_likelihood": "jaxcoal.likelihoods.tajima",
    "Constant": "jaxcoal.demography",
    "Exponential": "jaxcoal.demography",
    "Logistic": "jaxcoal.demography",
    "PiecewiseConstant": "jaxcoal.demography",
    "PiecewiseExponential": "jaxcoal.demography",
    "SizeFunction": "jaxcoal.demography",
    "Grid": "jaxcoal.demography",
}
_PACKAGES = ("data", "demography", "inference", "likelihoods", "models", "results", "simulate")

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in _PACKAGES:
        return import_module(f"jaxcoal.{name}")
    raise AttributeError(f"module 'jaxcoal' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*_HOMES, *_PACKAGES])
