"""A made-up fit whose right answers are known by construction."""

import numpy as np

from jaxcoal.results import Fit

TIMES = np.array([0.0, 10.0, 30.0, 70.0])
SIZES = np.array([1000.0, 200.0, 50.0, 400.0])
# 201 evenly spaced offsets of log N: their 2.5%, 50% and 97.5% points are -0.95, 0 and 0.95.
OFFSETS = np.linspace(-1, 1, 201).reshape(3, 67)
SPREAD = np.exp(0.95)


def example(run=None, **fields):
    defaults = {
        "times": TIMES,
        "draws": {"log_size": np.log(SIZES) + OFFSETS[..., None], "precision": np.exp(OFFSETS)},
        "stats": {"diverging": OFFSETS > 0.99, "lp": -(OFFSETS**2)},
        "arrays": {"events": np.array([0.0, 5.0, 3.0, 1.0])},
    }
    record = {
        "data": "one tree of 10 tips",
        "method": "nuts",
        "end": 100.0,
        "time_unit": "generations",
        "min_ess": 512.3,
        "max_rhat": 1.004,
        "divergences": 1,
    }
    return Fit(**(defaults | fields), run=record | (run or {}))


def with_unknown_cell(cell, **fields):
    log_size = example().draws["log_size"]
    log_size[..., cell] = np.nan
    return example(draws={"log_size": log_size}, **fields)


def several(names=("north", "south"), run=None, **fields):
    """Histories of which each is twice the one before."""
    doublings = np.log(2) * np.arange(len(names))[:, None]
    one = example()
    defaults = {
        "draws": {**one.draws, "log_size": one.draws["log_size"][:, :, None] + doublings},
        "arrays": {"events": one.arrays["events"] + np.arange(len(names))[:, None]},
    }
    return example(run, populations=names, **(defaults | fields))
