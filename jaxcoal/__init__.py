"""Population size through time from trees, tree sequences, haplotypes and genomes."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.5.0"

# Editors and type checkers read these imports. At run time each name loads on first use, so that
# `jaxcoal --help` does not wait for JAX.
if TYPE_CHECKING:
    from jaxcoal import data as data
    from jaxcoal import demography as demography
    from jaxcoal import inference as inference
    from jaxcoal import likelihoods as likelihoods
    from jaxcoal import methods as methods
    from jaxcoal import models as models
    from jaxcoal import results as results
    from jaxcoal import simulate as simulate
    from jaxcoal.batch import fit_many
    from jaxcoal.data import Data
    from jaxcoal.demography import (
        Constant,
        Demography,
        Exponential,
        Grid,
        Logistic,
        PiecewiseConstant,
        PiecewiseExponential,
        SizeFunction,
        TwoPopulations,
    )
    from jaxcoal.errors import InputError
    from jaxcoal.fitting.decode import decode
    from jaxcoal.fitting.fit import fit
    from jaxcoal.io import read
    from jaxcoal.likelihoods import Likelihood, Plan, log_likelihood
    from jaxcoal.likelihoods.frequencies import expected_spectrum
    from jaxcoal.likelihoods.substitution import substitution_log_likelihood
    from jaxcoal.likelihoods.tajima import tajima_log_likelihood
    from jaxcoal.models import Dataset
    from jaxcoal.results import Fit, load
    from jaxcoal.results.comparison import compare
else:
    _HOMES = {
        "batch": "fit_many",
        "data": "Data",
        "demography": "Constant Demography Exponential Grid Logistic PiecewiseConstant "
        + "PiecewiseExponential SizeFunction TwoPopulations",
        "errors": "InputError",
        "fitting.decode": "decode",
        "fitting.fit": "fit",
        "io": "read",
        "likelihoods": "Likelihood Plan log_likelihood",
        "likelihoods.frequencies": "expected_spectrum",
        "likelihoods.substitution": "substitution_log_likelihood",
        "likelihoods.tajima": "tajima_log_likelihood",
        "models": "Dataset",
        "results": "Fit load",
        "results.comparison": "compare",
    }
    _PACKAGES = [
        "data",
        "demography",
        "inference",
        "likelihoods",
        "methods",
        "models",
        "results",
        "simulate",
    ]

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"jaxcoal.{home}"), name)
        if name in _PACKAGES:
            return import_module(f"jaxcoal.{name}")
        raise AttributeError(f"module 'jaxcoal' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted([*__all__, *_PACKAGES])


__all__ = [
    "Constant",
    "Data",
    "Dataset",
    "Demography",
    "Exponential",
    "Fit",
    "Grid",
    "InputError",
    "Likelihood",
    "Logistic",
    "PiecewiseConstant",
    "PiecewiseExponential",
    "Plan",
    "SizeFunction",
    "TwoPopulations",
    "compare",
    "decode",
    "expected_spectrum",
    "fit",
    "fit_many",
    "load",
    "log_likelihood",
    "read",
    "substitution_log_likelihood",
    "tajima_log_likelihood",
]
