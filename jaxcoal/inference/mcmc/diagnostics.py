"""Rank-normalised R-hat and bulk effective sample size (Vehtari and others 2021), in NumPy."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpyro.diagnostics import gelman_rubin
from scipy import fft
from scipy.special import ndtri

# Values that are ranked at a time. More would cost memory, and the time to fetch it afresh.
_CHUNK = 50_000


def worst(draws: Mapping[str, np.ndarray], every: int = 1) -> tuple[float, float]:
    """The least bulk ESS and the largest R-hat over (chains, draws, ...) arrays.

    Of each array, only one quantity in `every` is looked at.
    Quantities that never vary are left out; if none varies, nothing has mixed.
    """
    # Sorted starts only stand still or change places. The times that move are judged by name.
    judged = (x for name, x in draws.items() if name != "epoch_start")
    table = np.dstack([x.reshape(*x.shape[:2], -1)[..., ::every] for x in judged])
    table = table[..., np.ptp(table, axis=(0, 1)) > 0]
    if not table.size:
        return 0.0, np.inf
    ess, rhat = ess_and_rhat(table)
    return float(np.nan_to_num(ess).min()), float(np.nan_to_num(rhat, nan=np.inf).max())


def ess_and_rhat(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(quantities,) bulk ESS and R-hat of a (chains, draws, quantities) array."""
    chains, draws, quantities = table.shape
    width = max(_CHUNK // (chains * draws), 1)
    parts = [_diagnose(table[..., first : first + width]) for first in range(0, quantities, width)]
    ess, rhat = np.concatenate(parts, axis=1)
    return ess, rhat


def _diagnose(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    half = table.shape[1] // 2
    split = np.concatenate([table[:, :half], table[:, -half:]])
    values = np.ascontiguousarray(np.moveaxis(split, 2, 0), dtype=float)
    flat = values.reshape(len(values), -1)
    order = _flat_order(flat)
    ordered, count = flat.ravel()[order], flat.shape[1]
    folded = np.abs(ordered - (ordered[:, [(count - 1) // 2]] + ordered[:, [count // 2]]) / 2)
    # Each row falls and then rises, which a stable sort merges in one pass.
    inward = _flat_order(folded, stable=True)
    bulk = _normal_scores(ordered, order).reshape(values.shape)
    tails = _normal_scores(folded.ravel()[inward], order.ravel()[inward]).reshape(values.shape)
    with np.errstate(all="ignore"):
        rhat = np.fmax(*(gelman_rubin(np.moveaxis(each, 0, 2)) for each in (bulk, tails)))
        return _effective_size(bulk), rhat


def _flat_order(rows: np.ndarray, stable: bool = False) -> np.ndarray:
    """Indices into the flattened array that sort each row."""
    return np.argsort(rows, axis=1, stable=stable) + rows.shape[1] * np.arange(len(rows))[:, None]


def _normal_scores(ordered: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Normal quantiles of the average ranks within sorted rows, put at their flat `places`."""
    count = ordered.shape[1]
    begins = np.ones(ordered.shape, dtype=bool)
    begins[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    first = np.flatnonzero(begins)
    ties = np.diff(first, append=ordered.size)
    ranks = np.broadcast_to(np.arange(count), ordered.shape)[begins]
    scores = np.empty(ordered.size)
    scores[places.ravel()] = np.repeat(_by_twice_rank(count)[2 * ranks + ties - 1], ties)
    return scores


@lru_cache(maxsize=1)
def _by_twice_rank(count: int) -> np.ndarray:
    return ndtri((np.arange(2 * count) / 2 + 5 / 8) / (count + 1 / 4))


def _effective_size(values: np.ndarray) -> np.ndarray:
    """Geyer's initial monotone sequence estimate, for (quantities, chains, draws)."""
    _, chains, draws = values.shape
    means = values.mean(axis=2, keepdims=True)
    length = fft.next_fast_len(2 * draws, real=True)
    spectrum = fft.rfft(values - means, length)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, length)[:, :draws] / draws
    within = covariance[:, :1] * draws / (draws - 1)
    total = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (within - covariance) / total
    correlation[:, 0] = 1
    pairs = correlation[:, : draws // 2 * 2].reshape(len(values), -1, 2).sum(axis=2)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0), axis=1).sum(axis=1) - 1
    return chains * draws / np.maximum(time, 1 / np.log10(chains * draws))
