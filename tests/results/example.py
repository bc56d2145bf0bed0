"""A made-up fit whose right answers are known by construction."""

import numpy as np

from jaxcoal.results import Fit

TIMES = np.array([0.0, 10.0, 30.0, 70.0])
SIZES = np.array([1000.0, 200.0, 50.0, 400.0])
# 201 evenly spaced offsets of log N: their 2.5%, 50% and 97.5% points are -0.95, 0 and 0.95.
OFFSETS = np.linspace(-1, 1, 201).reshape(3, 67)
SPREAD = np.exp(0.95)
SPLIT_TIME, MIGRATION = 2_000 * np.exp([0, -0.19, 0.19]), 5e-5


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


def split(names=("north", "south"), run=None, detected=True, **draws):
    """Populations of 10,000 and 3,000 that part at 2,000 x exp(OFFSETS / 5), with migration."""
    times = np.append(0, np.geomspace(20, 50_000, 150))
    joined = 2_000 * np.exp(OFFSETS / 5)
    apart = times < joined[..., None]
    exchanged = np.where(apart, -np.expm1(-2 * MIGRATION * times), 1.0)
    sizes = np.where(apart[:, :, None], np.array([[10_000], [3_000]]), 15_000)
    curves = {
        "cross_coalescence": exchanged,
        "exchanged": exchanged,
        "migration": MIGRATION * apart,
    }
    interval = dict(zip(("median", "lower", "upper"), SPLIT_TIME, strict=True))
    record = {
        "data": "8 haplotypes of two populations",
        "ploidy": 2,
        "end": 50_000.0,
        "split_time": interval,
        "parameters": {"split_time": interval},
        "details": {"separation": {"detected": detected}},
    }
    log_size = np.log(sizes) + OFFSETS[..., None, None] / 10
    return example(
        record | (run or {}),
        times=times,
        curve="log-linear",
        populations=names,
        draws={
            "log_size": log_size,
            "split_time": joined,
            "ancestor_time": joined,
            **curves,
            **draws,
        },
        arrays={},
        dims=dict.fromkeys(curves, ("time",)),
    )
